//! Between standard units and the user's.

use super::shape::{DiffusionModel, Shape};
use super::standard_values::StandardValues;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::numerics::{are_finite, pairs};

/// An observation y over t steps is `(y - t * centre) / scale` in standard units.
#[derive(Clone, Debug)]
pub struct Units {
    pub centre: Vec<f64>,
    pub scale: Vec<f64>,
    pub step: f64,
}

impl Units {
    /// Units that only count time in steps.
    pub fn of_step(series: usize, step: f64) -> Self {
        Self { centre: vec![0.0; series], scale: vec![1.0; series], step }
    }

    pub fn standard_drift(&self, i: usize, drift: f64) -> f64 {
        (drift * self.step - self.centre[i]) / self.scale[i]
    }

    pub fn standard_covariance(&self, i: usize, j: usize, covariance: f64) -> f64 {
        covariance * self.step / (self.scale[i] * self.scale[j])
    }

    /// Writes the parameters in the user's units and the layout's order.
    pub fn report(&self, shape: &Shape, parameters: &StandardValues, values: &mut [f64]) {
        let mut slots = values.iter_mut();
        let mut put = |value: f64| *slots.next().expect("the layout has room") = value;
        let covariances =
            || shape.covariance_groups().map(|group| &parameters.covariance[group.start]);
        for group in shape.drift_groups() {
            for (i, drift) in parameters.drift[group.start].iter().enumerate() {
                put((self.centre[i] + self.scale[i] * drift) / self.step);
            }
        }
        for covariance in covariances() {
            (0..shape.series)
                .for_each(|i| put(self.scale[i] * (covariance[(i, i)] / self.step).sqrt()));
        }
        for covariance in covariances() {
            pairs(shape.series).for_each(|(i, j)| put(covariance.correlation(i, j)));
        }
        if shape.states > 1 {
            parameters.rate.entries().iter().for_each(|rate| put(rate / self.step));
            parameters.transition.entries().iter().for_each(|&probability| put(probability));
            (0..shape.states).for_each(|k| put(self.step * parameters.rate.duration(k)));
        }
    }

    /// The parameters in the user's units and the layout's order.
    pub fn reported(&self, model: &DiffusionModel, parameters: &StandardValues) -> Vec<f64> {
        let mut values = vec![0.0; model.layout().len()];
        self.report(&model.shape, parameters, &mut values);
        values
    }

    /// Sets the drifts and the covariances from reported values, and tells whether they describe a
    /// model. `spare` is scratch space of the covariances' size.
    pub fn load(
        &self,
        shape: &Shape,
        values: &[f64],
        parameters: &mut StandardValues,
        spare: &mut Matrix,
    ) -> bool {
        let series = shape.series;
        let (drifts, rest) = values.split_at(shape.drift_groups().len() * series);
        let (volatilities, correlations) = rest.split_at(shape.covariance_groups().len() * series);
        for (group, drift) in shape.drift_groups().zip(drifts.chunks(series)) {
            for own in &mut parameters.drift[group] {
                (0..series).for_each(|i| own[i] = self.standard_drift(i, drift[i]));
            }
        }
        let mut correlations = correlations.iter();
        let mut covariances = shape.covariance_groups().zip(volatilities.chunks(series));
        are_finite(drifts)
            && covariances.all(|(group, volatility)| {
                let entry = |i: usize, j: usize, correlation: f64| {
                    self.standard_covariance(i, j, correlation * (volatility[i] * volatility[j]))
                };
                (0..series).for_each(|i| spare[(i, i)] = entry(i, i, 1.0));
                for ((i, j), &correlation) in pairs(series).zip(&mut correlations) {
                    spare[(i, j)] = entry(i, j, correlation);
                    spare[(j, i)] = spare[(i, j)];
                }
                parameters.set_covariance(group, spare).is_ok()
            })
    }

    /// The inverse of [`Self::report`]. Either the rates or the transitions may be NaN. `None` if
    /// the values describe no model.
    pub fn parameters(&self, shape: &Shape, values: &[f64]) -> Option<StandardValues> {
        let states = shape.states;
        let mut parameters = StandardValues::neutral(shape, 1.0);
        self.load(shape, values, &mut parameters, &mut Matrix::zeros(shape.series)).then_some(())?;
        if states > 1 {
            let chain = &values[values.len() - states * (2 * states + 1)..values.len() - states];
            let (rate, transition) = chain.split_at(states * states);
            parameters.rate = RateMatrix::from_fn(states, |k, l| rate[k * states + l] * self.step);
            parameters.transition = match transition.iter().any(|probability| probability.is_nan())
            {
                false => TransitionMatrix::from_weights(states, |k, l| transition[k * states + l]),
                true if are_finite(rate) => parameters.rate.transition(),
                true => return None,
            };
        }
        Some(parameters)
    }
}
