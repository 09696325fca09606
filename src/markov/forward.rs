//! The vector kernel of the forward filter.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::Filter;
use super::operator::{Operator, States, sum};
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::{exp, ln, split_exponent};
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
    let total = sum(&filtered[..states]);
    let inverse = splat(simd, 1.0) / total;
    predict.apply(filtered, predicted);
    for k in 0..states {
        filtered[k] *= inverse;
        predicted[k] *= inverse;
    }
    total
}

/// Replaces the log densities of some steps, or those that `source` has, by densities relative to each
/// step's largest. The logarithms of the largest are added to `shifts`.
///
/// The largest becomes 1, so K - 1 exponentials suffice: each state in turn challenges the largest
/// so far, the loser is exponentiated, and retracing the contests puts each result in its place.
#[inline(always)]
fn exponentiate<S: Simd, const K: usize>(
    simd: S,
    densities: &mut Table,
    source: Option<&Table>,
    steps: Range<usize>,
    shifts: &mut Vector<S>,
) {
    let states = size::<K>(densities.width());
    let mut logs = [*shifts; K];
    let mut holders = logs;
    for step in steps.start..steps.end.min(densities.steps()) {
        let given = &source.unwrap_or(densities).step(step)[..states];
        let mut largest = given[0].load(simd);
        for k in 1..states {
            logs[k] = given[k].load(simd);
            holders[k] = largest;
            largest = largest.max(logs[k]);
        }
        let out = &mut densities.step_mut(step)[..states];
        let mut winner = splat(simd, 1.0);
        for k in (1..states).rev() {
            let loser = exp((holders[k].min(logs[k]) - largest).max(LOWEST_LOG_RATIO));
            let won = logs[k].simd_gt(holders[k]);
            out[k].store(won.select(winner, loser));
            winner = won.select(loser, winner);
        }
        out[0].store(winner);
        *shifts += largest;
    }
}

/// Fills the filtered probabilities and returns the log-likelihood.
#[inline(always)]
pub(super) fn filter<S: Simd, const K: usize>(
    simd: S,
    work: &mut Filter,
    source: Option<&Table>,
) -> f64 {
    let predict = Operator::<K>::new(&work.transition, true);
    let states = size::<K>(work.states());
    let steps = work.scales.steps();
    let mut shifts = splat(simd, 0.0);
    let mut predicted = [shifts; K];
    let mut filtered = predicted;
    // The guess: every stretch begins like the first.
    for k in 0..states {
        predicted[k] = splat(simd, work.initial[k]);
    }
    // The exponentials are taken a batch ahead. With registers to spare the batches are tiny, and fill
    // the time that the recursion spends waiting for itself.
    let mut batch = if Register::<S>::LEN == LANES { 2 } else { CHUNK };
    let mut rounds = LANES;
    if K < MAX_STATES && work.transfers.is_some() {
        (batch, rounds) = (steps, 1);
    }
    for first in (0..steps + batch).step_by(batch) {
        exponentiate::<_, K>(simd, &mut work.densities, source, first..first + batch, &mut shifts);
        if let Some(transfers) = work.transfers.as_mut().filter(|_| K < MAX_STATES && first == 0) {
            transfers.fill(simd, &predict, &work.densities);
            predicted = transfers.first_laws(simd, &work.initial);
        }
        for step in first.saturating_sub(batch)..first.min(steps) {
            work.restarts.begin(step, &mut predicted[..states], &work.initial);
            let densities = &work.densities.step(step)[..states];
            work.scales.step_mut(step)[0].store(advance(
                &predict,
                densities,
                &mut predicted,
                &mut filtered,
            ));
            for (stored, &filtered) in
                work.filtered.step_mut(step)[..states].iter_mut().zip(&filtered)
            {
                stored.store(filtered);
            }
        }
    }

    'rounds: for _ in 1..rounds {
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
    let mut powers = splat(simd, 0.0);
    for scales in work.scales.chunks(4) {
        for scale in scales {
            product *= scale.load(simd);
        }
        let (mantissa, exponent) = split_exponent(product);
        product = mantissa;
        powers += exponent;
    }
    (fma(powers, LN_2, ln(product)) + shifts).reduce_sum()
}
