//! The vector kernels of the smoother and of backward sampling.

use super::Filter;
use super::forward::{Operator, States, replace};
use crate::numerics::simd::*;
use crate::numerics::table::Table;
use crate::numerics::vector_random::LaneSeeds;

/// Sets the weights to smoothed probabilities and the counts to expected numbers of moves.
#[inline(always)]
pub(super) fn smooth<S: Simd, const K: usize>(simd: S, work: &mut Filter) {
    let states = size::<K>(work.states());
    let back = Operator::<K>::new(&work.transition, false);
    let one = splat(simd, 1.0);

    // First the weights hold messages: smoothed over predicted probabilities. Nothing follows the
    // last observation, so its message is 1, which is also the guess for the other stretches.
    let (mut message, mut future) = ([one; K], [one; K]);
    'rounds: for round in 0..LANES {
        for k in 0..states {
            message[k] = message[k].shift_elements_left::<1>(1.0);
        }
        for step in (0..work.scales.steps()).rev() {
            let densities = &work.densities.step(step)[..states];
            let inverse_scale = one / work.scales.step(step)[0].load(simd);
            back.apply(&message, &mut future);
            for k in 0..states {
                message[k] = future[k] * (densities[k].load(simd) * inverse_scale);
            }
            if replace(&mut work.weights.step_mut(step)[..states], &message[..states]) && round > 0
            {
                break 'rounds;
            }
        }
    }

    let pairs = sum_pairs::<S, K>(simd, work, &work.filtered);
    work.counts.fill_with(|k, l| work.transition[(k, l)] * pairs[k][l]);

    for (step, weights) in work.weights.iter_mut().enumerate() {
        let scale = work.scales.step(step)[0].load(simd);
        let (filtered, densities) = (work.filtered.step(step), work.densities.step(step));
        for k in 0..states {
            let predicted = filtered[k].load(simd) * scale / densities[k].load(simd);
            let smoothed = predicted * weights[k].load(simd);
            weights[k].store(smoothed);
        }
    }
}

/// Sets the weights to the indicators of a path drawn from its posterior, and counts its moves.
///
/// Each round reuses the same uniforms, so a path that meets the stored one follows it from
/// there, and the result is exactly what sequential sampling would draw from those uniforms.
#[inline(always)]
pub(super) fn sample<S: Simd, const K: usize>(simd: S, work: &mut Filter, seeds: &LaneSeeds) {
    let states = size::<K>(work.states());
    let transition = Operator::<K>::new(&work.transition, false).entries;
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));

    // The probability of moving from each state to the one drawn last. With nothing drawn it is 1,
    // which is right for the last stretch and the guess for the others.
    let mut onward: States<S, K> = [one; K];
    let (mut cumulative, mut chosen) = ([zero; K], [zero; K]);
    'rounds: for round in 0..LANES {
        for k in 0..states {
            onward[k] = onward[k].shift_elements_left::<1>(1.0);
        }
        let mut stream = seeds.start(simd);
        for (filtered, stored) in work.filtered.iter().rev().zip(work.weights.iter_mut().rev()) {
            let (filtered, stored) = (&filtered[..states], &mut stored[..states]);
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

    let pairs = sum_pairs::<S, K>(simd, work, &work.weights);
    work.counts.fill_with(|k, l| pairs[k][l]);
}

/// Sums `earlier[t - 1][k] * weights[t][l]` over the observations after the first.
#[inline(always)]
fn sum_pairs<S: Simd, const K: usize>(simd: S, work: &Filter, earlier: &Table) -> [[f64; K]; K] {
    let (states, steps) = (size::<K>(work.states()), earlier.steps());
    let zero = splat(simd, 0.0);
    let (mut sums, mut before) = ([[zero; K]; K], [zero; K]);
    for k in 0..states {
        before[k] = earlier.step(steps - 1)[k].load(simd).shift_elements_right::<1>(0.0);
    }
    let mut time = Vector::from_fn(simd, |lane| (lane * steps) as f64);
    for (weights, current) in work.weights.iter().zip(earlier.iter()) {
        let (weights, current) = (&weights[..states], &current[..states]);
        let observed = time.simd_lt(work.observations as f64);
        for l in 0..states {
            let weight = observed.select(weights[l].load(simd), zero);
            for k in 0..states {
                sums[k][l] = fma(before[k], weight, sums[k][l]);
            }
        }
        for k in 0..states {
            before[k] = current[k].load(simd);
        }
        time += 1.0;
    }
    let mut totals = [[0.0; K]; K];
    for k in 0..states {
        for l in 0..states {
            totals[k][l] = sums[k][l].reduce_sum();
        }
    }
    totals
}
