//! The scaled recursions over the expanded state, in stretches that merge as in the plain filter.

use super::Trellis;
use crate::markov::LOWEST_LOG_RATIO;
use crate::markov::restarts::Side;
use crate::numerics::elementary::{exp, ln};
use crate::numerics::simd::*;
const MERGED: f64 = 1e-14;

/// Stores a value, and returns how far it was from merging with what was there.
#[inline(always)]
fn replace<S: Simd>(cell: &mut Lanes, value: Vector<S>) -> Vector<S> {
    let excess = ((cell.load(value.simd) - value).abs() - value * MERGED).max(0.0);
    cell.store(value);
    excess
}

/// Calls `visit(k, l, p)` with the probability p of every move into a step.
macro_rules! for_each_move {
    ($simd:ident, $work:ident, $step:expr, |$k:ident, $l:ident, $p:ident| $visit:block) => {
        for $k in 0..$work.states {
            for $l in 0..$work.states {
                let $p = match &$work.transitions {
                    Some(table) => table.step($step)[$k * $work.states + $l].load($simd),
                    None => splat($simd, $work.transition[($k, $l)]),
                };
                $visit
            }
        }
    };
}

/// The log-likelihood, or `None` if the scaled recursion cannot vouch for it.
#[inline(always)]
pub(super) fn filter<S: Simd>(simd: S, work: &mut Trellis) -> Option<f64> {
    let states = work.states;
    let width = work.width();
    let steps = work.densities.steps();
    let kept = width / states;
    let zero = splat(simd, 0.0);
    let mut least_move = splat(simd, work.initial.iter().fold(1.0, |least, &p| p.min(least)));
    for step in 0..if work.transitions.is_some() { steps } else { 1 } {
        for_each_move!(simd, work, step, |k, l, p| { least_move = least_move.min(p) });
    }
    if !least_move.simd_ge(1e-60).all_true() {
        return None;
    }
    for ((logs, relative), scales) in
        work.densities.iter().zip(work.relative.iter_mut()).zip(work.scales.iter_mut())
    {
        let mut largest = logs[0].load(simd);
        for log in logs {
            largest = largest.max(log.load(simd));
        }
        scales[1].store(largest);
        for (log, relative) in logs.iter().zip(relative) {
            relative.store(exp((log.load(simd) - largest).max(LOWEST_LOG_RATIO)));
        }
    }

    // `recent` is the filtered law without its oldest state. The first lane starts one row early,
    // from the initial law, and its first step then stays put instead of moving.
    let (recent, joint) = work.scratch.split_at_mut(width);
    let recent = &mut recent[..kept];
    let first_lane = Vector::from_fn(simd, |lane| lane as f64).simd_eq(0.0);
    recent.fill(Lanes([1.0 / kept as f64; LANES]));
    'rounds: for round in 0..LANES {
        for cell in recent.iter_mut() {
            cell.store(cell.load(simd).shift_elements_right::<1>(1.0 / kept as f64));
        }
        for step in 0..steps {
            let relative = work.relative.step(step);
            let mut total = zero;
            work.restarts.fill_cells(simd, Side::After, step, recent, 1.0 / kept as f64);
            let restarts = work.restarts.marks(Side::After, step);
            for_each_move!(simd, work, step, |k, l, p| {
                let p =
                    if step == 0 { first_lane.select(splat(simd, work.initial[l]), p) } else { p };
                let p = match restarts {
                    Some(marks) => {
                        marks.load(simd).simd_gt(0.0).select(splat(simd, work.initial[l]), p)
                    }
                    None => p,
                };
                for past in (k..kept).step_by(states) {
                    let value =
                        recent[past].load(simd) * p * relative[past * states + l].load(simd);
                    joint[past * states + l].store(value);
                    total += value;
                }
            });
            work.scales.step_mut(step)[0].store(total);
            let inverse = splat(simd, 1.0) / total;
            let mut excess = zero;
            recent.fill(Lanes::default());
            for (stored, joint) in
                work.filtered.step_mut(step).chunks_exact_mut(kept).zip(joint.chunks_exact(kept))
            {
                for ((stored, joint), recent) in stored.iter_mut().zip(joint).zip(recent.iter_mut())
                {
                    let value = joint.load(simd) * inverse;
                    excess += replace(stored, value);
                    recent.store(recent.load(simd) + value);
                }
            }
            if round > 0 && excess.simd_eq(0.0).all_true() {
                break 'rounds;
            }
        }
    }

    // A floored density stays in the expanded state for a few rows, and each row can magnify it
    // by one over its scale. This bound keeps the result far below anything that counts.
    let least_scale = libm::pow(1e-120, 1.0 / f64::from(width.ilog(states)));
    let mut log_likelihood = zero;
    for scales in work.scales.iter() {
        if !scales[0].load(simd).simd_ge(least_scale).all_true() {
            return None;
        }
        log_likelihood += ln(scales[0].load(simd)) + scales[1].load(simd);
    }
    Some(log_likelihood.reduce_sum())
}

#[inline(always)]
pub(super) fn smooth<S: Simd>(simd: S, work: &mut Trellis) {
    let states = work.states;
    let width = work.width();
    let kept = width / states;
    let zero = splat(simd, 0.0);
    // `future` is the scaled density of the later rows, which does not depend on the oldest state.
    let (future, message) = work.scratch.split_at_mut(width);
    let future = &mut future[..kept];
    future.fill(Lanes([1.0; LANES]));
    'rounds: for round in 0..LANES {
        for cell in future.iter_mut() {
            cell.store(cell.load(simd).shift_elements_left::<1>(1.0));
        }
        for step in (0..work.densities.steps()).rev() {
            work.restarts.fill_cells(simd, Side::Before, step, future, 1.0);
            let inverse = splat(simd, 1.0) / work.scales.step(step)[0].load(simd);
            let mut excess = zero;
            let filtered = work.filtered.step(step);
            let relative = work.relative.step(step);
            let weights = work.weights.step_mut(step);
            for oldest in 0..states {
                for (s, future) in (oldest * kept..).zip(future.iter()) {
                    excess += replace(&mut weights[s], filtered[s].load(simd) * future.load(simd));
                    message[s].store(relative[s].load(simd) * inverse * future.load(simd));
                }
            }
            if round > 0 && excess.simd_eq(0.0).all_true() {
                break 'rounds;
            }
            future.fill(Lanes::default());
            for_each_move!(simd, work, step, |k, l, p| {
                for past in (k..kept).step_by(states) {
                    let sum =
                        fma(p, message[past * states + l].load(simd), future[past].load(simd));
                    future[past].store(sum);
                }
            });
        }
    }
}

/// Sums the weights of the rows after a sequence's first by their last two states.
#[inline(always)]
pub(super) fn count_moves<S: Simd>(simd: S, work: &mut Trellis) {
    let states = work.states;
    let steps = work.weights.steps();
    let zero = splat(simd, 0.0);
    for pair in 0..states * states {
        let mut time = Vector::from_fn(simd, |lane| (lane * steps) as f64);
        let mut sum = zero;
        for (step, weights) in work.weights.iter().enumerate() {
            let mut here = zero;
            for weight in weights[pair..].iter().step_by(states * states) {
                here += weight.load(simd);
            }
            work.restarts.fill(Side::After, step, std::slice::from_mut(&mut here), 0.0);
            sum += (time.simd_gt(0.0) & time.simd_lt(work.rows as f64)).select(here, zero);
            time += 1.0;
        }
        work.counts[(pair / states, pair % states)] = sum.reduce_sum();
    }
}
