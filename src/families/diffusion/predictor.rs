//! The laws of coming observations under the discrete-time model, for checks and forecasts.

use super::Shape;
use super::discrete::Evaluation;
use crate::data::Dataset;
use crate::model::predictor::{Filtered, Predictor, Step};
use crate::model::{FitError, Layout, Likelihood, StateProbabilities};
use crate::numerics::covariance::Covariance;
use crate::numerics::errors::{ErrorLaw, Errors};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::{dot, pairs};

pub struct Outlook<'a> {
    shape: Shape,
    layout: Layout,
    data: &'a Dataset,
    evaluation: Evaluation,
    values: Vec<f64>,
    /// By state, over one step.
    laws: Vec<(Vec<f64>, Covariance)>,
}

/// One state's mean and covariance over one step, from the reported values.
pub fn one_step(
    shape: &Shape,
    layout: &Layout,
    values: &[f64],
    state: usize,
    step: f64,
) -> Option<(Vec<f64>, Covariance)> {
    let [drift, volatility, correlation] =
        ["drift", "volatility", "correlation"].map(|name| &values[layout.place(name).own(state)]);
    let mut matrix = Matrix::identity(shape.series);
    pairs(shape.series)
        .zip(correlation)
        .for_each(|((i, j), &value)| (matrix[(i, j)], matrix[(j, i)]) = (value, value));
    let matrix =
        Matrix::from_fn(shape.series, |i, j| matrix[(i, j)] * volatility[i] * volatility[j] * step);
    Some((drift.iter().map(|drift| drift * step).collect(), Covariance::new(&matrix).ok()?))
}

impl<'a> Outlook<'a> {
    pub fn new(shape: Shape, data: &'a Dataset) -> Result<Self, FitError> {
        if data.design().uneven {
            return Err(FitError::Failed("they need evenly spaced observations".into()));
        }
        Ok(Self {
            shape,
            layout: shape.layout(),
            data,
            evaluation: Evaluation::new(shape, data)?,
            values: Vec::new(),
            laws: Vec::new(),
        })
    }

    /// Of the series that are observed.
    fn log_density(&self, t: usize, state: usize) -> f64 {
        let ((mean, covariance), y) = (&self.laws[state], self.data.values());
        let seen = Vec::from_iter((0..self.shape.series).filter(|&i| !y[(t, i)].is_nan()));
        let mut root = Matrix::from_fn(seen.len(), |a, b| covariance[(seen[a], seen[b])]);
        let mut errors = Vec::from_iter(seen.iter().map(|&i| y[(t, i)] - mean[i]));
        let _ = root.cholesky();
        root.solve_lower(&mut errors);
        ErrorLaw::new(Errors::Normal, 0.0, seen.len()).log_density(dot(&errors, &errors))
            - (0..seen.len()).map(|i| libm::log(root[(i, i)])).sum::<f64>()
    }
}

impl Likelihood for Outlook<'_> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let laws = (0..self.shape.states)
            .map(|k| one_step(&self.shape, &self.layout, values, k, self.data.step()));
        let Some(laws) = laws.collect() else { return f64::NAN };
        (self.laws, self.values) = (laws, values.to_vec());
        self.evaluation.log_likelihood(values)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        self.evaluation.state_probabilities()
    }

    fn log_scores(&mut self) -> Vec<f64> {
        let predicted = self.state_probabilities().predicted.unwrap_or_default();
        let score = |(t, row): (usize, ndarray::ArrayView1<f64>)| {
            let terms = Vec::from_iter(
                row.iter().enumerate().map(|(k, &share)| libm::log(share) + self.log_density(t, k)),
            );
            crate::numerics::special::log_sum_exp(terms.into_iter())
        };
        predicted.rows().into_iter().enumerate().map(score).collect()
    }
}

impl Predictor for Outlook<'_> {
    fn filter(&mut self, values: &[f64]) -> Option<Filtered> {
        crate::numerics::finite(self.log_likelihood(values))?;
        let (states, laws) = (
            self.state_probabilities(),
            vec![ErrorLaw::new(Errors::Normal, 0.0, 1); self.shape.states],
        );
        Some(Filtered { first: 0, predicted: states.predicted?, smoothed: states.smoothed, laws })
    }

    fn moments(&self, _t: usize, state: usize, series: usize) -> (f64, f64) {
        (self.laws[state].0[series], self.laws[state].1.volatility(series))
    }

    fn correlation(&self, state: usize, i: usize, j: usize) -> f64 {
        self.laws[state].1.correlation(i, j)
    }

    fn simulate(
        &mut self,
        t: usize,
        law: &[f64],
        [paths, horizon]: [usize; 2],
        stream: &mut Stream,
        visit: &mut dyn FnMut(Step),
    ) -> Result<(), FitError> {
        let (transition, mut errors) =
            (&self.values[self.layout.block("transition")], vec![0.0; self.shape.series]);
        for _ in 0..paths {
            let mut state = stream.categorical(law);
            for ahead in 0..horizon {
                errors.fill_with(|| stream.normal());
                for series in 0..errors.len() {
                    let (mean, volatility) = self.moments(t, state, series);
                    visit(Step {
                        ahead,
                        series,
                        state,
                        mean,
                        volatility,
                        value: mean + dot(self.laws[state].1.root().row(series), &errors),
                    });
                }
                state = transition
                    .chunks(law.len())
                    .nth(state)
                    .map_or(0, |row| stream.categorical(row));
            }
        }
        Ok(())
    }
}
