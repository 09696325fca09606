//! A regression model at given values, one observation at a time.

use ndarray::ArrayViewMut2;

use super::logits;
use super::noise::Noise;
use super::options::Form;
use super::presample::PresampleLaw;
use super::rows::row;
use super::shape::Regression;
use crate::data::Dataset;
use crate::model::{FitError, Law, Moments, Process};
use crate::numerics::dot;
use crate::numerics::random::Stream;

pub struct RegressionProcess<'a> {
    model: &'a Regression,
    values: &'a [f64],
    noise: Noise,
    /// By state and equation: what multiplies each input.
    coefficients: Vec<f64>,
    /// By expanded state: what is taken from each input first.
    centres: Vec<f64>,
    /// The 1, the lags and the regressors of the observation that is predicted.
    inputs: Vec<f64>,
    errors: Vec<f64>,
}

impl<'a> RegressionProcess<'a> {
    pub fn new(model: &'a Regression, values: &'a [f64]) -> Result<Self, FitError> {
        let mut noise = Noise::new(model);
        noise.load(model, values)?;
        let inputs = model.inputs();
        let coefficient = |at: usize| {
            let equation = at / inputs;
            values[model.coefficient_at(
                equation / model.series,
                equation % model.series,
                at % inputs,
            )]
        };
        let mut centres = vec![0.0; model.states.pow(model.memory() as u32 + 1) * inputs];
        for (expanded, centres) in centres.chunks_mut(inputs).enumerate() {
            for lag in 1..=model.options.lags {
                if let Some(state) = model.centred_by(expanded, lag) {
                    centres[model.column(lag)..][..model.series]
                        .copy_from_slice(&values[model.constant.own(state)]);
                }
            }
        }
        Ok(Self {
            model,
            values,
            noise,
            coefficients: (0..model.states * model.series * inputs).map(coefficient).collect(),
            centres,
            inputs: vec![f64::NAN; inputs],
            errors: vec![0.0; model.series],
        })
    }

    fn mean(&self, expanded: usize, series: usize) -> f64 {
        let count = self.inputs.len();
        let equation = expanded % self.model.states * self.model.series + series;
        let centred =
            self.inputs.iter().zip(&self.centres[expanded * count..]).map(|(x, centre)| x - centre);
        centred
            .zip(&self.coefficients[equation * count..])
            .map(|(x, coefficient)| coefficient * x)
            .sum()
    }
}

impl Process for RegressionProcess<'_> {
    fn predict(&mut self, data: &Dataset, t: usize) {
        // In form `mean`, the first lags have states but no inputs.
        if t >= self.model.options.lags {
            self.inputs.iter_mut().zip(row(self.model, data, t)).for_each(|(input, x)| *input = x);
        }
    }

    fn moments(&self, state: usize, series: usize) -> Moments {
        let sd = self.noise.covariances[state % self.model.states].volatility(series);
        Moments { mean: self.mean(state, series), sd }
    }

    fn law(&self, state: usize, _series: usize) -> Law {
        let law = self.noise.laws[state % self.model.states];
        if self.model.series == 1 { law.into() } else { law.symmetric.margin().into() }
    }

    fn correlation(&self, state: usize, i: usize, j: usize) -> f64 {
        self.noise.covariances[state % self.model.states].correlation(i, j)
    }

    fn draw(&mut self, state: usize, stream: &mut Stream, row: &mut [f64]) {
        let law = &self.noise.laws[state % self.model.states];
        match &mut self.errors[..] {
            [only] => *only = law.draw(stream),
            several => law.symmetric.draw(stream, several),
        }
        let root = self.noise.covariances[state % self.model.states].root();
        for (i, value) in row.iter_mut().enumerate() {
            *value = self.mean(state, i) + dot(root.row(i), &self.errors);
        }
    }

    fn transition_weights(&self, data: &Dataset, t: usize, from: usize, weights: &mut [f64]) {
        let regressors: Vec<f64> = logits::regressors(self.model, data, t).collect();
        logits::write_odds(self.model, self.values, &regressors, from, weights);
    }

    /// The first observations have the stationary law of the state of the last of them. With a
    /// unit root there is none, and they are that state's mean, or 0 in the form `intercept`.
    fn draw_presample(
        &mut self,
        state: usize,
        stream: &mut Stream,
        mut rows: ArrayViewMut2<f64>,
    ) -> Result<(), FitError> {
        let model = self.model;
        let current = state % model.states;
        let mut law = PresampleLaw::new(model);
        if !law.set(model, self.values, current, &self.noise.covariances[current]) {
            for ((_, series), value) in rows.indexed_iter_mut() {
                let mean = self.values[model.constant.of(current) + series];
                *value = if model.options.form == Form::Intercept { 0.0 } else { mean };
            }
            return Ok(());
        }
        let errors: Vec<f64> = (0..law.covariance.size()).map(|_| stream.normal()).collect();
        for entry in 0..errors.len() {
            let at = (model.options.lags - 1 - entry / model.series, entry % model.series);
            rows[at] = law.mean(model, self.values, state, entry)
                + dot(law.covariance.root().row(entry), &errors);
        }
        Ok(())
    }
}
