//! The vector kernel of the forward filter.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::Filter;
use super::operator::{Operator, States, store, sum};
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::{exp, ln, rough_inverse, split_exponent};
use crate::numerics::simd::*;
use crate::numerics::table::{CHUNK, Table};

/// Densities are raised to e^-400 times the step's largest. That keeps every product a normal
/// number, and changes no predicted probability by more than 1e-53 of itself.
pub const LOWEST_LOG_RATIO: f64 = -400.0;
/// Two runs of a recursion have merged when they differ by this share or less in every state.
const MERGED: f64 = 1e-14;

/// Stores one step, and tells whether it has merged with what was there in every lane.
#[inline(always)]
pub(super) fn replace<S: Simd>(stored: &mut [Lanes], new: &[Vector<S>]) -> bool {
    let mut excess = splat(new[0].simd, 0.0);
    for (cell, &value) in stored.iter_mut().zip(new) {
        excess += ((cell.load(value.simd) - value).abs() - value * MERGED).max(0.0);
        cell.store(value);
    }
    excess.simd_eq(0.0).all_true()
}

/// The recursion's state in every stretch, up to a factor.
struct Laws<S: Simd, const K: usize> {
    predicted: States<S, K>,
    filtered: States<S, K>,
}

impl<S: Simd, const K: usize> Laws<S, K> {
    /// Goes from predicted to filtered weights, and on to the next predicted ones. Returns their sum.
    #[inline(always)]
    fn advance(&mut self, predict: &Operator<K>, densities: &[Lanes]) -> Vector<S> {
        let states = size::<K>(predict.states);
        for k in 0..states {
            self.filtered[k] = self.predicted[k] * densities[k].load(self.predicted[k].simd);
        }
        predict.apply(&self.filtered, &mut self.predicted);
        sum(&self.filtered[..states])
    }

    /// Multiplies the weights by a factor, which is kept in `cell`.
    #[inline(always)]
    fn rescale(&mut self, states: usize, factor: Vector<S>, cell: &mut Lanes) {
        for k in 0..states {
            self.filtered[k] *= factor;
            self.predicted[k] *= factor;
        }
        cell.store(factor);
    }
}

/// Replaces the log densities of some steps, or those that are `given`, by densities relative to each
/// step's largest. The logarithms of the largest are added to `shifts`.
///
/// The largest becomes 1, so K - 1 exponentials suffice: the first state takes the winner's place for
/// them. Two short loops keep more steps in flight than one long one.
#[inline(always)]
fn exponentiate<S: Simd, const K: usize>(
    states: usize,
    cells: &mut [Lanes],
    given: Option<&[Lanes]>,
    shifts: &mut Vector<S>,
) {
    let simd = shifts.simd;
    let one = splat(simd, 1.0);
    let mut logs = [one; K];
    for first in (0..cells.len()).step_by(states) {
        let own = &given.unwrap_or(cells)[first..][..states];
        logs[0] = own[0].load(simd);
        let mut largest = logs[0];
        let mut winner = splat(simd, 0.0);
        for k in 1..states {
            logs[k] = own[k].load(simd);
            winner = logs[k].simd_gt(largest).select(splat(simd, k as f64), winner);
            largest = largest.max(logs[k]);
        }
        *shifts += largest;
        let out = &mut cells[first..][..states];
        out[0].store(winner);
        for k in 1..states {
            let loser = winner.simd_eq(k as f64).select(logs[0], logs[k]);
            out[k].store((loser - largest).max(LOWEST_LOG_RATIO));
        }
    }
    for out in cells.chunks_exact_mut(states) {
        let winner = out[0].load(simd);
        let mut first = one;
        for k in 1..states {
            let wins = winner.simd_eq(k as f64);
            let loser = exp(out[k].load(simd));
            out[k].store(wins.select(one, loser));
            first = wins.select(loser, first);
        }
        out[0].store(first);
    }
}

/// Runs the recursion over some steps for the first time.
///
/// A division would take longer than all the rest of a step. So the weights are scaled by a power of
/// two, and sum to exactly 1 only where a stretch or a sequence may end.
#[inline(always)]
fn first_run<S: Simd, const K: usize>(
    work: &mut Filter,
    predict: &Operator<K>,
    steps: Range<usize>,
    laws: &mut Laws<S, K>,
) {
    let states = size::<K>(predict.states);
    let exact_from = if work.restarts.rows().is_empty() { work.factors.steps() - 1 } else { 0 };
    let rough = exact_from.clamp(steps.start, steps.end) - steps.start;
    let densities = work.densities.steps_from(steps.start, rough).chunks_exact(states);
    let stored = work.filtered.steps_mut(steps.start, rough).chunks_exact_mut(states);
    for ((densities, stored), factor) in
        densities.zip(stored).zip(work.factors.steps_mut(steps.start, rough))
    {
        let total = laws.advance(predict, densities);
        laws.rescale(states, rough_inverse(total), factor);
        store(stored, &laws.filtered);
    }
    for step in steps.start + rough..steps.end {
        work.restarts.begin(step, &mut laws.predicted[..states], &work.initial);
        let total = laws.advance(predict, &work.densities.step(step)[..states]);
        laws.rescale(states, splat(total.simd, 1.0) / total, &mut work.factors.step_mut(step)[0]);
        store(&mut work.filtered.step_mut(step)[..states], &laws.filtered);
    }
}

/// Fills the filtered weights and returns the log-likelihood.
#[inline(always)]
pub(super) fn filter<S: Simd, const K: usize>(
    simd: S,
    work: &mut Filter,
    source: Option<&Table>,
) -> f64 {
    let predict = Operator::<K>::new(&work.transition, true);
    let states = size::<K>(work.states());
    let steps = work.factors.steps();
    let mut shifts = splat(simd, 0.0);
    let mut laws = Laws { predicted: [shifts; K], filtered: [shifts; K] };
    // The guess: every stretch begins like the first.
    for k in 0..states {
        laws.predicted[k] = splat(simd, work.initial[k]);
    }
    let has_transfers = K < MAX_STATES && work.transfers.is_some();
    let batch = if has_transfers { steps } else { CHUNK };
    for first in (0..steps).step_by(batch) {
        let count = batch.min(steps - first);
        let given = source.map(|source| source.steps_from(first, count));
        exponentiate::<_, K>(states, work.densities.steps_mut(first, count), given, &mut shifts);
        if let Some(transfers) = work.transfers.as_mut().filter(|_| has_transfers) {
            transfers.fill(simd, &predict, &work.densities);
            laws.predicted = transfers.first_laws(simd, &work.initial);
        }
        first_run(work, &predict, first..first + count, &mut laws);
    }

    'rounds: for _ in 1..if has_transfers { 1 } else { LANES } {
        // `predicted` is each stretch's forecast for the first step of the next one.
        for k in 0..states {
            laws.predicted[k] = laws.predicted[k].shift_elements_right::<1>(work.initial[k]);
        }
        let steps =
            work.densities.iter().zip(work.filtered.iter_mut()).zip(work.factors.iter_mut());
        for (step, ((densities, stored), factor)) in steps.enumerate() {
            work.restarts.begin(step, &mut laws.predicted[..states], &work.initial);
            let total = laws.advance(&predict, &densities[..states]);
            // Each step keeps the sum that it had, or the two runs would never agree.
            let mut before = stored[0].load(simd);
            for cell in &stored[1..states] {
                before += cell.load(simd);
            }
            laws.rescale(states, before / total, &mut factor[0]);
            if replace(&mut stored[..states], &laws.filtered[..states]) {
                break 'rounds;
            }
        }
    }

    // Four factors are below 1e242 together, so their product can wait to be renormalised.
    let mut product = splat(simd, 1.0);
    let mut powers = splat(simd, 0.0);
    let (fours, rest) = work.factors.steps_from(0, steps).as_chunks::<4>();
    for [a, b, c, d] in fours {
        let four = (a.load(simd) * b.load(simd)) * (c.load(simd) * d.load(simd));
        let (mantissa, exponent) = split_exponent(product * four);
        product = mantissa;
        powers += exponent;
    }
    for factor in rest {
        product *= factor.load(simd);
    }
    (shifts - fma(powers, LN_2, ln(product))).reduce_sum()
}
