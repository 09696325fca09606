//! The vector kernel of the forward filter.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::operator::{Operator, States, load, store, sum};
use super::{Filter, relative};
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::{ln, rough_inverse, split_exponent};
use crate::numerics::simd::*;
use crate::numerics::table::{CHUNK, Table};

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
    /// Goes from predicted to filtered weights, and returns their sum.
    #[inline(always)]
    fn weigh(&mut self, states: usize, densities: &States<S, K>) -> Vector<S> {
        for k in 0..states {
            self.filtered[k] = self.predicted[k] * densities[k];
        }
        sum(&self.filtered[..states])
    }

    /// Multiplies the filtered weights by a factor, which is kept in `cell`, and predicts the next step.
    #[inline(always)]
    fn rescale(&mut self, predict: &Operator<K>, factor: Vector<S>, cell: &mut Lanes) {
        // Scaling both sides keeps the factor and the prediction from waiting for each other.
        predict.apply(&self.filtered, &mut self.predicted);
        for k in 0..size::<K>(predict.states) {
            self.filtered[k] *= factor;
            self.predicted[k] *= factor;
        }
        cell.store(factor);
    }

    /// The same, and stores the filtered weights.
    #[inline(always)]
    fn advance(
        &mut self,
        predict: &Operator<K>,
        factor: Vector<S>,
        cell: &mut Lanes,
        stored: &mut [Lanes],
    ) {
        self.rescale(predict, factor, cell);
        store(stored, &self.filtered);
    }
}

/// The first run of the recursion, which also turns the log densities into relative ones.
struct FirstRun<'a, S: Simd, const K: usize> {
    work: &'a mut Filter,
    /// The log densities, unless they are in the filter's own table.
    source: Option<&'a Table>,
    predict: &'a Operator<K>,
    laws: Laws<S, K>,
    /// The sum of each step's largest log density.
    shifts: Vector<S>,
}

impl<S: Simd, const K: usize> FirstRun<'_, S, K> {
    /// Whether all that one step needs stays in registers. The order of the work depends on it, but no bit.
    const FITS_REGISTERS: bool = K <= if Register::<S>::LEN == LANES { 4 } else { 2 };

    #[inline(always)]
    fn exponentiate(&mut self, steps: Range<usize>) {
        let states = size::<K>(self.predict.states);
        let given = self.source.map(|source| source.steps_from(steps.start, steps.len()));
        let cells = self.work.densities.steps_mut(steps.start, steps.len());
        if !Self::FITS_REGISTERS {
            return relative::in_two_passes::<_, K>(states, cells, given, &mut self.shifts);
        }
        let mut densities = [self.shifts; K];
        for (at, cells) in cells.chunks_exact_mut(K).enumerate() {
            let given = given.map(|given| &given[at * K..]);
            relative::of_step(cells, given, &mut densities, &mut self.shifts);
        }
    }

    /// Runs over steps that have their relative densities.
    ///
    /// A division would take longer than all the rest of a step. So the weights are scaled by a power of
    /// two, and sum to exactly 1 only where a stretch or a sequence may end.
    #[inline(always)]
    fn recur(&mut self, steps: Range<usize>) {
        let Self { work, predict, laws, shifts, .. } = self;
        let simd = shifts.simd;
        let states = size::<K>(predict.states);
        let exact_from = if work.restarts.rows().is_empty() { work.factors.steps() - 1 } else { 0 };
        let rough = exact_from.clamp(steps.start, steps.end) - steps.start;
        let mut densities = [*shifts; K];
        let cells = work.densities.steps_from(steps.start, rough).chunks_exact(states);
        let stored = work.filtered.steps_mut(steps.start, rough).chunks_exact_mut(states);
        for ((cells, stored), factor) in
            cells.zip(stored).zip(work.factors.steps_mut(steps.start, rough))
        {
            load(simd, cells, &mut densities);
            let total = laws.weigh(states, &densities);
            laws.advance(predict, rough_inverse(total), factor, stored);
        }
        for step in steps.start + rough..steps.end {
            load(simd, &work.densities.step(step)[..states], &mut densities);
            work.restarts.begin(step, &mut laws.predicted[..states], &work.initial);
            let factor = splat(simd, 1.0) / laws.weigh(states, &densities);
            let stored = &mut work.filtered.step_mut(step)[..states];
            laws.advance(predict, factor, &mut work.factors.step_mut(step)[0], stored);
        }
    }

    /// Does both over one long sequence, with the same bits. The densities are a step ahead, so that
    /// their exponentials fill the time in which the recursion waits for itself.
    #[inline(always)]
    fn interleave(&mut self) {
        let last = self.work.factors.steps() - 1;
        self.exponentiate(0..1);
        let Self { work, source, predict, laws, shifts } = self;
        let mut next = [*shifts; K];
        load(shifts.simd, work.densities.step(0), &mut next);
        let given = source.map(|source| source.steps_from(1, last));
        let cells = work.densities.steps_mut(1, last).chunks_exact_mut(K);
        let stored = work.filtered.steps_mut(0, last).chunks_exact_mut(K);
        for (at, ((cells, stored), factor)) in
            cells.zip(stored).zip(work.factors.steps_mut(0, last)).enumerate()
        {
            let current = next;
            relative::of_step(cells, given.map(|given| &given[at * K..]), &mut next, shifts);
            let total = laws.weigh(K, &current);
            // Here multiplications are scarcer than time, and a power of two may come first or last.
            let inverse = rough_inverse(total);
            for weight in &mut laws.filtered {
                *weight *= inverse;
            }
            predict.apply(&laws.filtered, &mut laws.predicted);
            factor.store(inverse);
            store(stored, &laws.filtered);
        }
        self.recur(last..last + 1);
    }

    #[inline(always)]
    fn run(&mut self) {
        let simd = self.shifts.simd;
        let steps = self.work.factors.steps();
        let has_transfers = K < MAX_STATES && self.work.transfers.is_some();
        if Self::FITS_REGISTERS && !has_transfers && self.work.restarts.rows().is_empty() {
            return self.interleave();
        }
        let batch = if has_transfers { steps } else { CHUNK };
        for first in (0..steps).step_by(batch) {
            let own = first..steps.min(first + batch);
            self.exponentiate(own.clone());
            if let Some(transfers) = self.work.transfers.as_mut().filter(|_| has_transfers) {
                transfers.fill(simd, self.predict, &self.work.densities);
                self.laws.predicted = transfers.first_laws(simd, &self.work.initial);
            }
            self.recur(own);
        }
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
    let zero = splat(simd, 0.0);
    let mut laws = Laws { predicted: [zero; K], filtered: [zero; K] };
    // The guess: every stretch begins like the first.
    for k in 0..states {
        laws.predicted[k] = splat(simd, work.initial[k]);
    }
    let mut first_run = FirstRun { work, source, predict: &predict, laws, shifts: zero };
    first_run.run();
    let FirstRun { work, mut laws, shifts, .. } = first_run;

    let has_transfers = K < MAX_STATES && work.transfers.is_some();
    let mut densities = [zero; K];
    'rounds: for _ in 1..if has_transfers { 1 } else { LANES } {
        // `predicted` is each stretch's forecast for the first step of the next one.
        for k in 0..states {
            laws.predicted[k] = laws.predicted[k].shift_elements_right::<1>(work.initial[k]);
        }
        let steps =
            work.densities.iter().zip(work.filtered.iter_mut()).zip(work.factors.iter_mut());
        for (step, ((cells, stored), factor)) in steps.enumerate() {
            work.restarts.begin(step, &mut laws.predicted[..states], &work.initial);
            load(simd, &cells[..states], &mut densities);
            let total = laws.weigh(states, &densities);
            // Each step keeps the sum that it had, or the two runs would never agree.
            let mut before = stored[0].load(simd);
            for cell in &stored[1..states] {
                before += cell.load(simd);
            }
            laws.rescale(&predict, before / total, &mut factor[0]);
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
