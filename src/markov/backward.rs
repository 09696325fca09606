//! The vector kernels of the smoother and of backward sampling.

use super::Filter;
use super::forward::{Operator, States, replace};
use super::restarts::{Restarts, Side};
use crate::numerics::simd::*;
use crate::numerics::table::Table;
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
    'rounds: for round in 0..LANES {
        for k in 0..states {
            message[k] = message[k].shift_elements_left::<1>(1.0);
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
    let predict = Operator::<K>::new(&work.transition, true);
    let mut pairs = Pairs::<S, K>::new(simd, &work.filtered, work.observations);
    let mut predicted = future;
    let is_first = Vector::from_fn(simd, |lane| lane as f64).simd_eq(0.0);
    predict.apply(&pairs.before, &mut predicted);
    for k in 0..states {
        predicted[k] = is_first.select(splat(simd, work.initial[k]), predicted[k]);
    }
    for (step, (weights, filtered)) in work.weights.iter_mut().zip(work.filtered.iter()).enumerate()
    {
        work.restarts.begin(step, &mut predicted[..states], &work.initial);
        pairs.part_at(&work.restarts, step, states);
        pairs.add(&weights[..states], &filtered[..states]);
        for (weight, &predicted) in weights[..states].iter_mut().zip(&predicted) {
            weight.store(predicted * weight.load(simd));
        }
        predict.apply(&pairs.before, &mut predicted);
    }
    let pairs = pairs.totals(states);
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

    let mut pairs = Pairs::<S, K>::new(simd, &work.weights, work.observations);
    for (step, weights) in work.weights.iter().enumerate() {
        pairs.part_at(&work.restarts, step, states);
        pairs.add(&weights[..states], &weights[..states]);
    }
    let pairs = pairs.totals(states);
    work.counts.fill_with(|k, l| pairs[k][l]);
}

/// Sums `earlier[t - 1][k] * weights[t][l]` over the observations after the first, step by step.
struct Pairs<S: Simd, const K: usize> {
    sums: [States<S, K>; K],
    /// The row of `earlier` that goes with the next step.
    before: States<S, K>,
    /// The steps to come before any stretch reaches its padding.
    whole: usize,
    /// The observations in each stretch after those steps.
    left: Vector<S>,
}

impl<S: Simd, const K: usize> Pairs<S, K> {
    #[inline(always)]
    fn new(simd: S, earlier: &Table, observations: usize) -> Self {
        let steps = earlier.steps();
        let zero = splat(simd, 0.0);
        let mut before = [zero; K];
        for k in 0..size::<K>(earlier.width()) {
            before[k] = earlier.step(steps - 1)[k].load(simd).shift_elements_right::<1>(0.0);
        }
        let whole = observations.saturating_sub((LANES - 1) * steps);
        let left =
            Vector::from_fn(simd, |lane| observations as f64 - (lane * steps + whole) as f64);
        Self { sums: [[zero; K]; K], before, left, whole }
    }

    /// No transition leads to the first observation of a sequence.
    #[inline(always)]
    fn part_at(&mut self, restarts: &Restarts, step: usize, states: usize) {
        restarts.fill(Side::After, step, &mut self.before[..states], 0.0);
    }

    #[inline(always)]
    fn add(&mut self, weights: &[Lanes], earlier: &[Lanes]) {
        let simd = self.left.simd;
        let states = weights.len();
        if self.whole > 0 {
            self.whole -= 1;
        } else {
            for k in 0..states {
                self.before[k] = self.left.simd_gt(0.0).select(self.before[k], splat(simd, 0.0));
            }
            self.left -= 1.0;
        }
        for l in 0..states {
            for k in 0..states {
                self.sums[k][l] = fma(self.before[k], weights[l].load(simd), self.sums[k][l]);
            }
        }
        for k in 0..states {
            self.before[k] = earlier[k].load(simd);
        }
    }

    #[inline(always)]
    fn totals(&self, states: usize) -> [[f64; K]; K] {
        let mut totals = [[0.0; K]; K];
        for k in 0..states {
            for l in 0..states {
                totals[k][l] = self.sums[k][l].reduce_sum();
            }
        }
        totals
    }
}
