//! The vector kernels of the smoother and of backward sampling.

use super::Filter;
use super::forward::replace;
use super::operator::{Operator, States};
use super::restarts::Side;
use crate::numerics::MAX_STATES;
use crate::numerics::simd::*;
use crate::numerics::table::CHUNK;
use crate::numerics::vector_random::LaneSeeds;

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
        for (filtered, &future) in work.filtered.step(work.scales.steps() - 1).iter().zip(&future) {
            total = fma(filtered.load(simd), future, total);
        }
        for k in 0..states {
            message[k] /= total;
        }
        for step in (0..work.scales.steps()).rev() {
            let densities = &work.densities.step(step)[..states];
            let inverse_scale = one / work.scales.step(step)[0].load(simd);
            back.apply(&message, &mut future);
            work.restarts.fill(Side::Before, step, &mut future[..states], 1.0);
            for k in 0..states {
                message[k] = future[k] * (densities[k].load(simd) * inverse_scale);
            }
            let stored = &mut work.weights.step_mut(step)[..states];
            if round == 0 {
                for k in 0..states {
                    stored[k].store(message[k]);
                }
            } else if replace(stored, &message[..states]) {
                break 'rounds;
            }
        }
    }

    // One more pass counts the transitions and multiplies each message by its predicted probability.
    let pairs = sum_pairs::<_, K, true>(simd, work);
    work.counts.fill_with(|k, l| work.transition[(k, l)] * pairs[k][l]);
}

/// Sets the weights to the indicators of a path drawn from its posterior, and counts its transitions.
///
/// Each round reuses the same uniforms, so a path that meets the stored one follows it from
/// there, and the result is exactly what sequential sampling would draw from those uniforms.
#[inline(always)]
pub(super) fn sample<S: Simd, const K: usize>(simd: S, work: &mut Filter, seeds: &LaneSeeds) {
    let states = size::<K>(work.states());
    let transition = Operator::<K>::new(&work.transition, false).entries;
    let zero = splat(simd, 0.0);
    let one = splat(simd, 1.0);

    // The probability of moving from each state to the one drawn last. With nothing drawn it is 1,
    // which is right for the last stretch and the guess for the others.
    let mut onward: States<S, K> = [one; K];
    let mut cumulative = [zero; K];
    let mut chosen = [zero; K];
    'rounds: for round in 0..LANES {
        for k in 0..states {
            onward[k] = onward[k].shift_elements_left::<1>(1.0);
        }
        let mut stream = seeds.start(simd);
        let steps = work.filtered.iter().rev().zip(work.weights.iter_mut().rev());
        for (step, (filtered, stored)) in (0..work.scales.steps()).rev().zip(steps) {
            work.restarts.fill(Side::Before, step, &mut onward[..states], 1.0);
            let filtered = &filtered[..states];
            let stored = &mut stored[..states];
            cumulative[0] = onward[0] * filtered[0].load(simd);
            for k in 1..states {
                cumulative[k] = fma(onward[k], filtered[k].load(simd), cumulative[k - 1]);
            }
            let target = stream.uniform() * cumulative[states - 1];
            for k in 0..states {
                onward[k] = splat(simd, transition[k][0]);
            }
            chosen[0] = one;
            for l in 1..states {
                let reached = cumulative[l - 1].simd_le(target);
                chosen[l] = reached.select(one, zero);
                chosen[l - 1] -= chosen[l];
                for k in 0..states {
                    onward[k] = reached.select(splat(simd, transition[k][l]), onward[k]);
                }
            }

            if round == 0 {
                for k in 0..states {
                    stored[k].store(chosen[k]);
                }
            } else if replace(stored, &chosen[..states]) {
                break 'rounds;
            }
        }
    }

    let pairs = sum_pairs::<_, K, false>(simd, work);
    work.counts.fill_with(|k, l| pairs[k][l]);
}

/// Sums `earlier[t - 1][k] * weights[t][l]` over the observations that follow another in their sequence.
///
/// On a sampled path, `earlier` is the weights too. When `SMOOTHING`, it is the filtered probabilities,
/// and the weights come as messages and leave as smoothed probabilities.
#[inline(always)]
fn sum_pairs<S: Simd, const K: usize, const SMOOTHING: bool>(
    simd: S,
    work: &mut Filter,
) -> [[f64; K]; K] {
    let states = size::<K>(work.states());
    let steps = work.scales.steps();
    let predict = Operator::<K>::new(&work.transition, true);
    let Filter { filtered, weights, links, initial, .. } = work;
    let mut carried = [Lanes::default(); K];
    for k in 0..states {
        let earlier = if SMOOTHING { &*filtered } else { &*weights };
        carried[k].store(earlier.step(steps - 1)[k].load(simd).shift_elements_right::<1>(0.0));
    }
    let mut totals = [[Lanes::default(); K]; K];
    for (chunk, (weights, filtered)) in
        weights.chunks_mut(CHUNK).zip(filtered.chunks(CHUNK)).enumerate()
    {
        for part in Part::all(simd) {
            let zero = part.splat(0.0);
            let mut sums = [[zero; K]; K];
            let mut before = [zero; K];
            let mut predicted = before;
            for k in 0..states {
                before[k] = part.load(&carried[k]);
            }
            let rows = weights.chunks_exact_mut(states).zip(filtered.chunks_exact(states));
            for (step, (weights, filtered)) in (chunk * CHUNK..).zip(rows) {
                if SMOOTHING {
                    predict.apply(&before, &mut predicted);
                }
                if let Some(links) = links.at(step) {
                    let is_linked = part.load(links).simd_gt(0.0);
                    for k in 0..states {
                        before[k] = is_linked.select(before[k], zero);
                        predicted[k] = is_linked.select(predicted[k], part.splat(initial[k]));
                    }
                }
                for l in 0..states {
                    let weight = part.load(&weights[l]);
                    for k in 0..states {
                        sums[k][l] = fma(before[k], weight, sums[k][l]);
                    }
                    if SMOOTHING {
                        part.store(&mut weights[l], predicted[l] * weight);
                    }
                }
                for k in 0..states {
                    before[k] = part.load(if SMOOTHING { &filtered[k] } else { &weights[k] });
                }
            }
            for k in 0..states {
                part.store(&mut carried[k], before[k]);
                for l in 0..states {
                    let total = part.load(&totals[k][l]) + sums[k][l];
                    part.store(&mut totals[k][l], total);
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
