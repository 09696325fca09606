//! The vector kernels of the smoother and of backward sampling.

use super::Filter;
use super::forward::replace;
use super::operator::{Operator, States, store};
use super::restarts::Side;
use crate::numerics::MAX_STATES;
use crate::numerics::simd::*;
use crate::numerics::table::CHUNK;
use crate::numerics::vector_random::LaneSeeds;

/// The message of a step, from what the future says of its state.
#[inline(always)]
fn weigh<S: Simd, const K: usize>(
    future: &States<S, K>,
    densities: &[Lanes],
    factor: &Lanes,
    message: &mut States<S, K>,
) {
    let simd = future[0].simd;
    let factor = factor.load(simd);
    for k in 0..size::<K>(densities.len()) {
        message[k] = future[k] * (densities[k].load(simd) * factor);
    }
}

/// Sets the weights to smoothed probabilities and the counts to expected numbers of transitions.
#[inline(always)]
pub(super) fn smooth<S: Simd, const K: usize>(simd: S, work: &mut Filter) {
    let states = size::<K>(work.states());
    let back = Operator::<K>::new(&work.transition, false);
    let one = splat(simd, 1.0);

    // First the weights hold messages: smoothed over predicted probabilities. Nothing follows the
    // last observation, so its message is 1, which is also the guess for the other stretches.
    let mut message = [one; K];
    let mut future = [one; K];
    let transfers = work.transfers.as_ref().filter(|_| K < MAX_STATES);
    'rounds: for round in 0..if transfers.is_some() { 1 } else { LANES } {
        for k in 0..states {
            message[k] = message[k].shift_elements_left::<1>(1.0);
        }
        if let Some(transfers) = transfers {
            message = transfers.last_messages(simd);
        }
        // The recursion forgets everything but the scale of its start. Over a long stretch rounding
        // moves that scale, and unless it is put right no round would ever merge with the last.
        back.apply(&message, &mut future);
        let mut total = splat(simd, 0.0);
        for (filtered, &future) in work.filtered.step(work.factors.steps() - 1).iter().zip(&future)
        {
            total = fma(filtered.load(simd), future, total);
        }
        for k in 0..states {
            message[k] /= total;
        }
        let steps = work.factors.steps();
        let densities = work.densities.steps_from(0, steps).chunks_exact(states);
        let stored = work.weights.steps_mut(0, steps).chunks_exact_mut(states);
        let rows = densities.zip(work.factors.steps_from(0, steps)).zip(stored).enumerate().rev();
        // The usual run has a loop of its own, since any branch takes the messages out of the registers.
        if round == 0 && work.restarts.rows().is_empty() {
            for (_, ((densities, factor), stored)) in rows {
                back.apply(&message, &mut future);
                weigh(&future, densities, factor, &mut message);
                store(stored, &message);
            }
            continue;
        }
        for (step, ((densities, factor), stored)) in rows {
            back.apply(&message, &mut future);
            work.restarts.fill(Side::Before, step, &mut future[..states], 1.0);
            weigh(&future, densities, factor, &mut message);
            if round == 0 {
                store(stored, &message);
            } else if replace(stored, &message[..states]) {
                break 'rounds;
            }
        }
    }

    // One more pass counts the transitions and multiplies each message by its predicted probability.
    let pairs = sum_pairs::<_, K, true>(simd, work);
    work.counts.fill_with(|k, l| work.transition[(k, l)] * pairs[k][l]);
}

/// Stores one step of a path, and tells whether it was there already in every lane.
#[inline(always)]
fn replace_exactly<S: Simd>(stored: &mut [Lanes], chosen: &[Vector<S>]) -> bool {
    let mut overlap = splat(chosen[0].simd, 0.0);
    for (cell, &indicator) in stored.iter_mut().zip(chosen) {
        overlap = fma(cell.load(indicator.simd), indicator, overlap);
        cell.store(indicator);
    }
    overlap.simd_eq(1.0).all_true()
}

/// Draws the state of one step, writes its indicators, and sets `onward` to the moves into it.
#[inline(always)]
fn choose<S: Simd, const K: usize>(
    transition: &Operator<K>,
    filtered: &[Lanes],
    uniform: Vector<S>,
    onward: &mut States<S, K>,
    chosen: &mut States<S, K>,
) {
    let simd = uniform.simd;
    let states = size::<K>(transition.states);
    // `chosen` first holds the cumulative weights.
    chosen[0] = onward[0] * filtered[0].load(simd);
    for k in 1..states {
        chosen[k] = fma(onward[k], filtered[k].load(simd), chosen[k - 1]);
    }
    let target = uniform * chosen[states - 1];
    for k in 0..states {
        onward[k] = splat(simd, transition.entries[k][0]);
    }
    let mut is_at_least = splat(simd, 1.0);
    for l in 1..states {
        let reached = chosen[l - 1].simd_le(target);
        let is_beyond = reached.select(splat(simd, 1.0), splat(simd, 0.0));
        chosen[l - 1] = is_at_least - is_beyond;
        is_at_least = is_beyond;
        for k in 0..states {
            onward[k] = reached.select(splat(simd, transition.entries[k][l]), onward[k]);
        }
    }
    chosen[states - 1] = is_at_least;
}

/// Sets the weights to the indicators of a path drawn from its posterior, and counts its transitions.
///
/// Each round reuses the same uniforms, so a path that meets the stored one follows it from
/// there, and the result is exactly what sequential sampling would draw from those uniforms.
#[inline(always)]
pub(super) fn sample<S: Simd, const K: usize>(simd: S, work: &mut Filter, seeds: &LaneSeeds) {
    let states = size::<K>(work.states());
    let transition = Operator::<K>::new(&work.transition, false);
    let steps = work.factors.steps();

    // The probability of moving from each state to the one drawn last. With nothing drawn it is 1,
    // which is right for the last stretch and the guess for the others.
    let mut onward: States<S, K> = [splat(simd, 1.0); K];
    let mut chosen = onward;
    'rounds: for round in 0..LANES {
        for k in 0..states {
            onward[k] = onward[k].shift_elements_left::<1>(1.0);
        }
        let mut stream = seeds.start(simd);
        let stored = work.weights.steps_mut(0, steps).chunks_exact_mut(states);
        let rows =
            work.filtered.steps_from(0, steps).chunks_exact(states).zip(stored).enumerate().rev();
        if round == 0 && work.restarts.rows().is_empty() {
            for (_, (filtered, stored)) in rows {
                choose(&transition, filtered, stream.uniform(), &mut onward, &mut chosen);
                store(stored, &chosen);
            }
            continue;
        }
        for (step, (filtered, stored)) in rows {
            work.restarts.fill(Side::Before, step, &mut onward[..states], 1.0);
            choose(&transition, filtered, stream.uniform(), &mut onward, &mut chosen);
            if round == 0 {
                store(stored, &chosen);
            } else if replace_exactly(stored, &chosen) {
                break 'rounds;
            }
        }
    }

    // The last state's row and column hold the sums over all states, from which the others are taken.
    let mut pairs = sum_pairs::<_, K, false>(simd, work);
    let last = states - 1;
    pairs[last][last] = (work.observations - 1 - work.restarts.rows().len()) as f64;
    for k in 0..states {
        pairs[k][last] -= pairs[k][..last].iter().sum::<f64>();
    }
    for l in 0..states {
        pairs[last][l] -= pairs[..last].iter().map(|row| row[l]).sum::<f64>();
    }
    work.counts.fill_with(|k, l| pairs[k][l]);
}

/// The running sums of [`sum_pairs`] in some lanes.
struct Pairs<S: Simd, const K: usize> {
    part: Part<S>,
    sums: [[Register<S>; K]; K],
    before: [Register<S>; K],
    predicted: [Register<S>; K],
}

impl<S: Simd, const K: usize> Pairs<S, K> {
    /// Adds one step. If some of its rows follow no other, it comes with its links and the initial law.
    #[inline(always)]
    fn add<const SMOOTHING: bool>(
        &mut self,
        predict: &Operator<K>,
        breaks: Option<(&Lanes, &[f64])>,
        weights: &mut [Lanes],
        filtered: &[Lanes],
    ) {
        let Self { part, sums, before, predicted } = self;
        let states = size::<K>(predict.states);
        if !SMOOTHING {
            return Self::add_moves(*part, sums, before, breaks, &weights[..states]);
        }
        predict.apply(before, predicted);
        if let Some((links, initial)) = breaks {
            let is_linked = part.load(links).simd_gt(0.0);
            for k in 0..states {
                before[k] = is_linked.select(before[k], part.splat(0.0));
                predicted[k] = is_linked.select(predicted[k], part.splat(initial[k]));
            }
        }
        for l in 0..states {
            let weight = part.load(&weights[l]);
            for k in 0..states {
                sums[k][l] = fma(before[k], weight, sums[k][l]);
            }
            part.store(&mut weights[l], predicted[l] * weight);
        }
        for k in 0..states {
            before[k] = part.load(&filtered[k]);
        }
    }

    /// Adds one step of a path. Its indicators sum to 1, so the last state's are replaced by that sum,
    /// which needs no multiplication.
    #[inline(always)]
    fn add_moves(
        part: Part<S>,
        sums: &mut [[Register<S>; K]; K],
        before: &mut [Register<S>; K],
        breaks: Option<(&Lanes, &[f64])>,
        indicators: &[Lanes],
    ) {
        let last = size::<K>(indicators.len()) - 1;
        for k in 0..last {
            if let Some((links, _)) = breaks {
                before[k] *= part.load(links);
            }
            sums[k][last] += before[k];
        }
        for l in 0..last {
            let mut indicator = part.load(&indicators[l]);
            if let Some((links, _)) = breaks {
                indicator *= part.load(links);
            }
            sums[last][l] += indicator;
            for k in 0..last {
                sums[k][l] = fma(before[k], indicator, sums[k][l]);
            }
        }
        for k in 0..last {
            before[k] = part.load(&indicators[k]);
        }
    }
}

/// Sums `earlier[t - 1][k] * weights[t][l]` over the observations that follow another in their sequence.
///
/// On a sampled path, `earlier` is the weights too, and the last state stands for all. When `SMOOTHING`, it is the filtered probabilities,
/// and the weights come as messages and leave as smoothed probabilities.
#[inline(always)]
fn sum_pairs<S: Simd, const K: usize, const SMOOTHING: bool>(
    simd: S,
    work: &mut Filter,
) -> [[f64; K]; K] {
    let states = size::<K>(work.states());
    let steps = work.factors.steps();
    let predict = Operator::<K>::new(&work.transition, true);
    let Filter { filtered, weights, links, initial, .. } = work;
    let mut carried = [Lanes::default(); K];
    for k in 0..states {
        let earlier = if SMOOTHING { &*filtered } else { &*weights };
        carried[k].store(earlier.step(steps - 1)[k].load(simd).shift_elements_right::<1>(0.0));
    }
    let mut totals = [[Lanes::default(); K]; K];
    for first in (0..steps).step_by(CHUNK) {
        let end = steps.min(first + CHUNK);
        for part in Part::all(simd) {
            let zero = part.splat(0.0);
            let mut pairs = Pairs::<S, K> {
                part,
                sums: [[zero; K]; K],
                before: [zero; K],
                predicted: [zero; K],
            };
            for k in 0..states {
                pairs.before[k] = part.load(&carried[k]);
                for l in 0..states {
                    pairs.sums[k][l] = part.load(&totals[k][l]);
                }
            }
            let mut step = first;
            while step < end {
                if let Some(links) = links.at(step) {
                    let (own, filtered) = (weights.step_mut(step), filtered.step(step));
                    pairs.add::<SMOOTHING>(&predict, Some((links, initial)), own, filtered);
                    step += 1;
                    continue;
                }
                let count = links.run_from(step).min(end - step);
                let rows = weights.steps_mut(step, count).chunks_exact_mut(states);
                for (own, filtered) in
                    rows.zip(filtered.steps_from(step, count).chunks_exact(states))
                {
                    pairs.add::<SMOOTHING>(&predict, None, own, filtered);
                }
                step += count;
            }
            for k in 0..states {
                part.store(&mut carried[k], pairs.before[k]);
                for l in 0..states {
                    part.store(&mut totals[k][l], pairs.sums[k][l]);
                }
            }
        }
    }
    let mut out = [[0.0; K]; K];
    for k in 0..states {
        for l in 0..states {
            out[k][l] = totals[k][l].load(simd).reduce_sum();
        }
    }
    out
}
