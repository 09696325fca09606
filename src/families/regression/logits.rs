//! Transition probabilities that depend on regressors.
//!
//! The regressors of observation t govern the move from t - 1 into t, by a multinomial logit
//! against the last state. The first state is stationary for its own row's matrix.

use super::shape::Regression;
use crate::data::Dataset;
use crate::markov::TransitionMatrix;
use crate::markov::trellis::Trellis;
use crate::numerics::elementary::exp;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{MAX_STATES, dot};

/// Logits are kept within this of each other, so that no move is quite impossible.
const REACH: f64 = 130.0;

/// The constant and the transition regressors of one observation.
pub fn drivers<'a>(
    model: &'a Regression,
    data: &'a Dataset,
    t: usize,
) -> impl Iterator<Item = f64> + 'a {
    let own = model
        .options
        .transition_regressors
        .iter()
        .map(move |name| data.regressor(name).map_or(f64::NAN, |column| column[t]));
    [1.0].into_iter().chain(own)
}

/// Sets the matrix of one observation.
pub fn set_transition(
    model: &Regression,
    values: &[f64],
    drivers: &[f64],
    transition: &mut TransitionMatrix,
) {
    let states = model.chain.states;
    for (k, row) in
        values[model.logit.clone()].chunks((states - 1).max(1) * drivers.len()).enumerate()
    {
        let logit =
            |l: usize| row.chunks(drivers.len()).nth(l).map_or(0.0, |slopes| dot(slopes, drivers));
        let largest = (0..states).map(logit).fold(0.0, f64::max);
        transition.set_row(k, |l| libm::exp((logit(l) - largest).max(-REACH)));
    }
}

/// The drivers of every row of the trellis.
#[derive(Clone, Debug)]
pub struct Logits {
    table: Table,
    first: Vec<f64>,
}

impl Logits {
    pub fn new(model: &Regression, data: &Dataset) -> Self {
        let (origin, length) = (model.first_state(), data.values().nrows());
        let mut table =
            Table::zeros(length - origin, 1 + model.options.transition_regressors.len());
        for t in origin..length {
            let slot = Slot::in_stretches(t - origin, table.steps());
            drivers(model, data, t)
                .enumerate()
                .for_each(|(column, value)| table[(slot, column)] = value);
        }
        Self { table, first: drivers(model, data, origin).collect() }
    }

    pub fn fill(&self, model: &Regression, values: &[f64], trellis: &mut Trellis) {
        set_transition(model, values, &self.first, &mut trellis.transition);
        let (states, width) = (model.chain.states, self.first.len());
        let Some(transitions) = &mut trellis.transitions else { return };
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            for (drivers, out) in self.table.iter().zip(transitions.iter_mut()) {
                for (slopes, out) in values[model.logit.clone()].chunks((states - 1) * width).zip(out.chunks_mut(states)) {
                    let (mut logits, mut largest, mut total) = ([zero; MAX_STATES], zero, zero);
                    for (logit, slopes) in logits.iter_mut().zip(slopes.chunks(width)) {
                        for (driver, &slope) in drivers.iter().zip(slopes) {
                            *logit = fma(driver.load(simd), slope, *logit);
                        }
                        largest = largest.max(*logit);
                    }
                    for logit in &mut logits[..states] {
                        *logit = exp((*logit - largest).max(-REACH));
                        total += *logit;
                    }
                    for (out, odds) in out.iter_mut().zip(logits) {
                        out.store(odds / total);
                    }
                }
            }
        });
    }

    /// Writes the logits' part of the gradient, from a trellis that has been smoothed.
    pub fn score(&self, model: &Regression, trellis: &Trellis, gradient: &mut [f64]) {
        let (states, width, gradient) =
            (model.chain.states, self.first.len(), &mut gradient[model.logit.clone()]);
        let first: Vec<f64> = (0..states).map(|k| trellis.weight(0, k)).collect();
        let pull = model.chain.initial.gradient(&trellis.transition, &trellis.initial, &first);
        for t in 0..trellis.rows() {
            let slot = trellis.slot(t);
            for (k, gradient) in gradient.chunks_mut((states - 1) * width).enumerate() {
                // The first row has no move; its matrix acts through the stationary law instead.
                let moves = |l: usize| match t {
                    0 => pull[(k, l)] * trellis.transition[(k, l)],
                    _ => (k * states + l..trellis.width())
                        .step_by(states * states)
                        .map(|s| trellis.weights()[(slot, s)])
                        .sum(),
                };
                let total: f64 = (0..states).map(moves).sum();
                for (l, slopes) in gradient.chunks_mut(width).enumerate() {
                    let surprise = moves(l) - total * trellis.move_into(slot, k, l);
                    slopes
                        .iter_mut()
                        .enumerate()
                        .for_each(|(r, slope)| *slope += surprise * self.table[(slot, r)]);
                }
            }
        }
    }
}
