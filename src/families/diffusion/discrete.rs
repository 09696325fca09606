//! The discrete-time approximation: the state may change only at observation times.

use super::emission::StateNormals;
use super::panel::Panel;
use super::shape::Shape;
use super::standard_values::StandardValues;
use crate::markov::Filter;
use crate::model::FitError;
use crate::numerics::random::Stream;

/// The hidden Markov model on one panel, in standard units, as EM and the samplers use it.
#[derive(Clone, Debug)]
pub struct Discrete {
    pub shape: Shape,
    pub filter: Filter,
    /// The law of the first state under the parameters last filtered.
    pub initial: Vec<f64>,
    pub normals: StateNormals,
}

impl Discrete {
    pub fn new(shape: Shape, panel: &Panel) -> Self {
        Self {
            shape,
            filter: Filter::new(panel.rows(), shape.states).restarting_at(&panel.restarts),
            initial: vec![0.0; shape.states],
            normals: StateNormals::new(shape),
        }
    }

    /// Filters forward and returns the log-likelihood of the user's data.
    pub fn run_filter(
        &mut self,
        panel: &Panel,
        parameters: &StandardValues,
    ) -> Result<f64, FitError> {
        self.normals.fill(panel, parameters, self.filter.log_densities())?;
        self.shape.initial.distribution_quickly(&parameters.transition, &mut self.initial)?;
        let log_likelihood =
            self.filter.run(&parameters.transition, &self.initial) + panel.log_jacobian;
        match log_likelihood.is_finite() {
            true => Ok(log_likelihood),
            false => Err(FitError::Failed("the likelihood is not finite".into())),
        }
    }

    /// The E-step: smooths, and takes the expected moments. Returns the log-likelihood.
    pub fn expect(&mut self, panel: &Panel, parameters: &StandardValues) -> Result<f64, FitError> {
        let log_likelihood = self.run_filter(panel, parameters)?;
        self.filter.smooth();
        self.normals.collect(panel, parameters, self.filter.weights(), None)?;
        Ok(log_likelihood)
    }

    /// Draws the path given the observed values, then the missing parts of rows given the path,
    /// and takes the moments. Returns the log-likelihood.
    pub fn draw_path(
        &mut self,
        panel: &Panel,
        parameters: &StandardValues,
        stream: &mut Stream,
    ) -> Result<f64, FitError> {
        let log_likelihood = self.run_filter(panel, parameters)?;
        self.filter.sample_path(stream);
        self.normals.collect(panel, parameters, self.filter.weights(), Some(stream))?;
        Ok(log_likelihood)
    }
}
