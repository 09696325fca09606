//! Transition probabilities that depend on regressors.
//!
//! The regressors of observation t govern the move from t - 1 into t, by a multinomial logit
//! against the last state. The first state is stationary for its own row's matrix.

use super::shape::Regression;
use crate::data::Dataset;

use crate::markov::trellis::Trellis;
use crate::model::Weights;
use crate::numerics::elementary::exp;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{MAX_STATES, dot};

/// Logits are kept within this of each other, so that no move is quite impossible.
const REACH: f64 = 130.0;

/// The constant and the transition regressors of one observation.
pub fn regressors<'a>(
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

/// Writes the odds of each state after state `from`, at one observation's regressors.
pub fn write_odds(
    model: &Regression,
    values: &[f64],
    regressors: &[f64],
    from: usize,
    odds: &mut [f64],
) {
    let width = (model.states - 1) * regressors.len();
    let row = &values[model.logit.start + from * width..][..width];
    let logit = |to: usize| {
        row.chunks(regressors.len())
            .nth(to)
            .map_or(0.0, |coefficients| dot(coefficients, regressors))
    };
    let largest = (0..model.states).map(logit).fold(0.0, f64::max);
    for (to, odds) in odds.iter_mut().enumerate() {
        *odds = libm::exp((logit(to) - largest).max(-REACH));
    }
}

/// The regressors of every row of the trellis.
#[derive(Clone, Debug)]
pub struct Logits {
    table: Table,
    first: Vec<f64>,
}

impl Logits {
    pub fn new(model: &Regression, data: &Dataset) -> Self {
        let origin = model.first_state();
        let length = data.values().nrows();
        let mut table =
            Table::zeros(length - origin, 1 + model.options.transition_regressors.len());
        for t in data.rows_after(origin) {
            let slot = Slot::in_stretches(t - origin, table.steps());
            regressors(model, data, t)
                .enumerate()
                .for_each(|(column, value)| table[(slot, column)] = value);
        }
        let first = data.rows_after(origin).next().unwrap_or(origin);
        Self { table, first: regressors(model, data, first).collect() }
    }

    pub fn fill(&self, model: &Regression, values: &[f64], trellis: &mut Trellis) {
        for from in 0..model.states {
            let odds = &mut [0.0; MAX_STATES][..model.states];
            write_odds(model, values, &self.first, from, odds);
            trellis.transition.set_row(from, |to| odds[to]);
        }
        let states = model.states;
        let width = self.first.len();
        let Some(transitions) = &mut trellis.transitions else { return };
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            for (regressors, out) in self.table.iter().zip(transitions.iter_mut()) {
                for (coefficients, out) in values[model.logit.clone()].chunks((states - 1) * width).zip(out.chunks_mut(states)) {
                    let mut logits = [zero; MAX_STATES];
                    let mut largest = zero;
                    let mut total = zero;
                    for (logit, coefficients) in logits.iter_mut().zip(coefficients.chunks(width)) {
                        for (regressor, &coefficient) in regressors.iter().zip(coefficients) {
                            *logit = fma(regressor.load(simd), coefficient, *logit);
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

    /// Adds the logits' part of the gradient.
    pub fn add_gradient(&self, model: &Regression, weights: &Weights, gradient: &mut [f64]) {
        let states = model.states;
        let width = self.first.len();
        weights.for_each_transition(|t, counts| {
            let slot = weights.trellis.slot(t - model.first_state());
            let rows = gradient[model.logit.clone()].chunks_mut((states - 1) * width);
            for (k, (gradient, counts)) in rows.zip(counts.chunks(states)).enumerate() {
                let total: f64 = counts.iter().sum();
                for (l, gradient) in gradient.chunks_mut(width).enumerate() {
                    let residual = counts[l] - total * weights.trellis.move_into(slot, k, l);
                    for (r, derivative) in gradient.iter_mut().enumerate() {
                        *derivative += residual * self.table[(slot, r)];
                    }
                }
            }
        });
    }
}
