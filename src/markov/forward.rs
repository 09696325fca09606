//! The vector kernel of the forward filter, and the pieces that the backward kernels share.

use std::f64::consts::LN_2;

use super::Filter;
use crate::numerics::elementary::{exp, ln, split_exponent};
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::*;
use crate::numerics::table::Table;

/// Densities are raised to e^-400 times the step's largest. That keeps every product a normal
/// number, and changes no predicted probability by more than 1e-53 of itself.
const LOWEST_LOG_RATIO: f64 = -400.0;
/// Two runs of a recursion have merged when they differ by this share or less in every state.
const MERGED: f64 = 1e-14;

/// One vector for each state.
pub(super) type States<S, const K: usize> = [Vector<S>; K];

/// A matrix that multiplies the state vectors of all lanes.
pub(super) struct Operator<const K: usize> {
    pub entries: [[f64; K]; K],
    states: usize,
}

impl<const K: usize> Operator<K> {
    #[inline(always)]
    pub fn new(matrix: &Matrix, transposed: bool) -> Self {
        let mut entries = [[0.0; K]; K];
        let states = size::<K>(matrix.size());
        for k in 0..states {
            for l in 0..states {
                entries[k][l] = if transposed { matrix[(l, k)] } else { matrix[(k, l)] };
            }
        }
        Self { entries, states }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, input: &States<S, K>, out: &mut States<S, K>) {
        let states = size::<K>(self.states);
        for k in 0..states {
            let mut sum = input[0] * self.entries[k][0];
            for l in 1..states {
                sum = fma(input[l], self.entries[k][l], sum);
            }
            out[k] = sum;
        }
    }
}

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

/// One step: from predicted to filtered probabilities, and on to the next predicted ones. Returns
/// what it divided by. The prediction is made while the division is still under way.
#[inline(always)]
fn advance<S: Simd, const K: usize>(
    predict: &Operator<K>,
    densities: &[Lanes],
    predicted: &mut States<S, K>,
    filtered: &mut States<S, K>,
) -> Vector<S> {
    let simd = predicted[0].simd;
    let states = size::<K>(predict.states);
    for k in 0..states {
        filtered[k] = predicted[k] * densities[k].load(simd);
    }
    let mut total = filtered[0];
    for k in 1..states {
        total += filtered[k];
    }
    let inverse = splat(simd, 1.0) / total;
    predict.apply(filtered, predicted);
    for k in 0..states {
        filtered[k] *= inverse;
        predicted[k] *= inverse;
    }
    total
}

/// Replaces log densities by densities relative to the largest, whose logarithm is returned.
///
/// The largest becomes 1, so K - 1 exponentials suffice: each state in turn challenges the largest
/// so far, the loser is exponentiated, and retracing the contests puts each result in its place.
#[inline(always)]
fn exponentiate<S: Simd>(densities: &mut [Lanes], holders: &mut [Vector<S>]) -> Vector<S> {
    let simd = holders[0].simd;
    let mut largest = densities[0].load(simd);
    for k in 1..holders.len() {
        holders[k] = largest;
        largest = largest.max(densities[k].load(simd));
    }
    let mut winner = splat(simd, 1.0);
    for k in (1..holders.len()).rev() {
        let challenger = densities[k].load(simd);
        let loser = exp((holders[k].min(challenger) - largest).max(LOWEST_LOG_RATIO));
        let won = challenger.simd_gt(holders[k]);
        densities[k].store(won.select(winner, loser));
        winner = won.select(loser, winner);
    }
    densities[0].store(winner);
    largest
}

/// One step's log densities, taken from `source` first if there is one.
#[inline(always)]
fn fetch<'a>(
    own: &'a mut Table,
    source: Option<&Table>,
    step: usize,
    states: usize,
) -> &'a mut [Lanes] {
    let cells = &mut own.step_mut(step)[..states];
    if let Some(source) = source {
        cells.copy_from_slice(&source.step(step)[..states]);
    }
    cells
}

/// Fills the filtered probabilities and returns the log-likelihood.
#[inline(always)]
pub(super) fn filter<S: Simd, const K: usize>(
    simd: S,
    work: &mut Filter,
    source: Option<&Table>,
) -> f64 {
    let states = size::<K>(work.states());
    let predict = Operator::<K>::new(&work.transition, true);
    let zero = splat(simd, 0.0);
    let mut predicted = [zero; K];
    let mut filtered = [zero; K];

    // The guess: every stretch begins like the first. The exponentials are taken in this pass, a
    // little ahead, where they fill the time that the recursion spends waiting for itself.
    const AHEAD: usize = 2;
    for k in 0..states {
        predicted[k] = splat(simd, work.initial[k]);
    }
    let mut shifts = zero;
    let steps = work.scales.steps();
    for step in 0..AHEAD.min(steps) {
        shifts +=
            exponentiate(fetch(&mut work.densities, source, step, states), &mut filtered[..states]);
    }
    for (step, (stored, scale)) in work.filtered.iter_mut().zip(work.scales.iter_mut()).enumerate()
    {
        work.restarts.begin(step, &mut predicted[..states], &work.initial);
        scale[0].store(advance(
            &predict,
            &work.densities.step(step)[..states],
            &mut predicted,
            &mut filtered,
        ));
        for (stored, &filtered) in stored[..states].iter_mut().zip(&filtered) {
            stored.store(filtered);
        }
        if step + AHEAD < steps {
            shifts += exponentiate(
                fetch(&mut work.densities, source, step + AHEAD, states),
                &mut filtered[..states],
            );
        }
    }

    'rounds: for _ in 1..LANES {
        // `predicted` is each stretch's forecast for the first step of the next one.
        for k in 0..states {
            predicted[k] = predicted[k].shift_elements_right::<1>(work.initial[k]);
        }
        let steps = work.densities.iter().zip(work.filtered.iter_mut()).zip(work.scales.iter_mut());
        for (step, ((densities, stored), scale)) in steps.enumerate() {
            work.restarts.begin(step, &mut predicted[..states], &work.initial);
            scale[0].store(advance(&predict, &densities[..states], &mut predicted, &mut filtered));
            if replace(&mut stored[..states], &filtered[..states]) {
                break 'rounds;
            }
        }
    }

    // Four scales are at least 1e-240 together, so their product can wait to be renormalised.
    let mut product = splat(simd, 1.0);
    let mut powers = zero;
    for (step, scale) in work.scales.iter().enumerate() {
        product *= scale[0].load(simd);
        if step % 4 == 3 {
            let (mantissa, exponent) = split_exponent(product);
            product = mantissa;
            powers += exponent;
        }
    }
    (fma(powers, LN_2, ln(product)) + shifts).reduce_sum()
}
