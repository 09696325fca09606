//! Between standard units and the user's.

use super::Shape;
use super::parameters::Parameters;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::numerics::pairs;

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
    pub fn report(&self, shape: &Shape, parameters: &Parameters, values: &mut [f64]) {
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

    /// The inverse of [`Self::report`]. Either the rates or the transitions may be NaN. `None` if
    /// the values describe no model.
    pub fn parameters(&self, shape: &Shape, mut values: &[f64]) -> Option<Parameters> {
        let mut take = |count: usize| values.split_off(..count).expect("the layout is complete");
        let (states, series) = (shape.states, shape.series);
        let mut parameters = Parameters::neutral(shape, 1.0);
        for group in shape.drift_groups() {
            let drift =
                take(series).iter().enumerate().map(|(i, &drift)| self.standard_drift(i, drift));
            parameters.set_drift(group, &drift.collect::<Vec<_>>());
        }
        let volatilities = take(shape.covariance_groups().len() * series).chunks(series);
        for (group, volatility) in shape.covariance_groups().zip(volatilities) {
            let mut correlation = Matrix::identity(series);
            for (i, j) in pairs(shape.series) {
                correlation[(i, j)] = take(1)[0];
                correlation[(j, i)] = correlation[(i, j)];
            }
            let entry = |i, j| {
                self.standard_covariance(
                    i,
                    j,
                    correlation[(i, j)] * (volatility[i] * volatility[j]),
                )
            };
            parameters.set_covariance(group, &Matrix::from_fn(series, entry)).ok()?;
        }
        if states > 1 {
            let (rate, transition) = (take(states * states), take(states * states));
            parameters.rate = RateMatrix::from_fn(states, |k, l| rate[k * states + l] * self.step);
            parameters.transition = match transition.iter().any(|probability| probability.is_nan())
            {
                false => TransitionMatrix::from_weights(states, |k, l| transition[k * states + l]),
                true if rate.iter().all(|rate| rate.is_finite()) => parameters.rate.transition(),
                true => return None,
            };
        }
        Some(parameters)
    }
}
