//! The covariances and the errors' law that some values describe.

use super::shape::Regression;
use crate::numerics::covariance::Covariance;
use crate::numerics::error_law::{ErrorLaw, Errors};
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};

#[derive(Clone, Debug)]
pub struct Noise {
    /// By state.
    pub covariances: Vec<Covariance>,
    pub law: ErrorLaw,
    spare: Matrix,
}

impl Noise {
    pub fn new(model: &Regression) -> Self {
        Self {
            covariances: vec![Covariance::identity(model.series); model.states],
            law: ErrorLaw::new(Errors::Normal, 0.0, model.series),
            spare: Matrix::zeros(model.series),
        }
    }

    pub fn load(&mut self, model: &Regression, values: &[f64]) -> Result<(), NotPositiveDefinite> {
        for (state, covariance) in self.covariances.iter_mut().enumerate() {
            model.covariances.fill(values, state, &mut self.spare);
            covariance.set(&self.spare)?;
        }
        if let Some(&shape) = values[model.shape.clone()].first() {
            self.law = ErrorLaw::new(model.options.errors, shape, model.series);
        }
        Ok(())
    }
}
