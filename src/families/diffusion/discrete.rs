//! The discrete-time approximation: the state may change only at observation times.

use super::Shape;
use super::gaps::Split;
use super::kernel::{Densities, MomentSums};
use super::moments::Moments;
use super::panel::Panel;
use super::parameters::Parameters;
use crate::data::Dataset;
use crate::markov::Filter;
use crate::model::{FitError, Likelihood, StateProbabilities};
use crate::numerics::random::Stream;

/// The workspace of the hidden Markov model on one panel.
#[derive(Clone, Debug)]
pub struct Discrete {
    pub shape: Shape,
    pub filter: Filter,
    /// The law of the first state under the parameters last filtered.
    pub initial: Vec<f64>,
    /// Each state's statistics, under the smoothed probabilities or the sampled path.
    pub moments: Vec<Moments>,
    densities: Densities,
    sums: MomentSums,
    split: Split,
}

impl Discrete {
    pub fn new(shape: Shape, panel: &Panel) -> Self {
        Self {
            shape,
            filter: Filter::new(panel.rows(), shape.states),
            initial: vec![0.0; shape.states],
            moments: vec![Moments::zeros(shape.series); shape.states],
            densities: Densities::new(shape.states, shape.series),
            sums: MomentSums::new(shape.states, shape.series),
            split: Split::new(shape.series),
        }
    }

    /// Filters forward and returns the log-likelihood of the user's data.
    pub fn run_filter(&mut self, panel: &Panel, parameters: &Parameters) -> Result<f64, FitError> {
        self.densities.fill(parameters, &panel.table, self.filter.log_densities());
        for pattern in &panel.patterns {
            for (k, drift) in parameters.drift.iter().enumerate() {
                self.split.factor(pattern, |i, j| parameters.covariance[k][(i, j)])?;
                for &t in &pattern.times {
                    let (slot, root) = (self.filter.slot(t), panel.lengths[t].sqrt());
                    self.filter.log_densities()[(slot, k)] =
                        self.split.log_density(pattern, panel.values.row(t), |i| root * drift[i]);
                }
            }
        }
        self.shape.initial.distribution(&parameters.transition, &mut self.initial)?;
        let log_likelihood =
            self.filter.run(&parameters.transition, &self.initial) + panel.log_jacobian;
        match log_likelihood.is_finite() {
            true => Ok(log_likelihood),
            false => Err(FitError::Failed("the likelihood is not finite".into())),
        }
    }

    /// The E-step: smooths, and takes the expected moments. Returns the log-likelihood.
    pub fn expect(&mut self, panel: &Panel, parameters: &Parameters) -> Result<f64, FitError> {
        let log_likelihood = self.run_filter(panel, parameters)?;
        self.filter.smooth();
        self.collect(panel, parameters, None)?;
        Ok(log_likelihood)
    }

    /// Draws the path given the observed values, then the missing parts of rows given the path,
    /// and takes the moments. Returns the log-likelihood.
    pub fn draw_path(
        &mut self,
        panel: &Panel,
        parameters: &Parameters,
        stream: &mut Stream,
    ) -> Result<f64, FitError> {
        let log_likelihood = self.run_filter(panel, parameters)?;
        self.filter.sample_path(stream);
        self.collect(panel, parameters, Some(stream))?;
        Ok(log_likelihood)
    }

    fn collect(
        &mut self,
        panel: &Panel,
        parameters: &Parameters,
        mut stream: Option<&mut Stream>,
    ) -> Result<(), FitError> {
        self.sums.fill(&panel.table, self.filter.weights(), &mut self.moments);
        for pattern in &panel.patterns {
            for (k, moments) in self.moments.iter_mut().enumerate() {
                self.split.factor(pattern, |i, j| parameters.covariance[k][(i, j)])?;
                let weights = pattern
                    .times
                    .iter()
                    .map(|&t| (t, self.filter.weights()[(self.filter.slot(t), k)]));
                let mut total = 0.0;
                for (t, weight) in weights.filter(|&(_, weight)| weight > 0.0) {
                    let root = panel.lengths[t].sqrt();
                    let mean = |i: usize| root * parameters.drift[k][i];
                    let row = self.split.complete(
                        pattern,
                        panel.values.row(t),
                        mean,
                        stream.as_deref_mut(),
                    );
                    moments.add(weight, root, row);
                    total += weight;
                }
                if stream.is_none() {
                    self.split.add_uncertainty(pattern, total, &mut moments.products);
                }
            }
        }
        Ok(())
    }
}

/// The discrete-time likelihood at reported values.
pub struct Evaluation {
    panel: Panel,
    discrete: Discrete,
}

impl Evaluation {
    pub fn new(shape: Shape, data: &Dataset) -> Result<Self, FitError> {
        let panel = Panel::new(data)?;
        Ok(Self { discrete: Discrete::new(shape, &panel), panel })
    }
}

impl Likelihood for Evaluation {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let Some(parameters) = self.panel.units.parameters(&self.discrete.shape, values) else {
            return f64::NAN;
        };
        self.discrete.run_filter(&self.panel, &parameters).unwrap_or(f64::NAN)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        StateProbabilities::from_filter(&mut self.discrete.filter, 0)
    }
}
