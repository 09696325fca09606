//! The covariances and the errors' law that some values describe.

use super::shape::Regression;
use crate::numerics::covariance::Covariance;
use crate::numerics::error_law::{ErrorLaw, Errors};
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::skewed_law::SkewedLaw;

#[derive(Clone, Debug)]
pub struct Noise {
    /// By state.
    pub covariances: Vec<Covariance>,
    pub laws: Vec<SkewedLaw>,
    spare: Matrix,
}

impl Noise {
    pub fn new(model: &Regression) -> Self {
        Self {
            covariances: vec![Covariance::identity(model.series); model.states],
            laws: vec![ErrorLaw::new(Errors::Normal, 0.0, model.series).into(); model.states],
            spare: Matrix::zeros(model.series),
        }
    }

    pub fn load(&mut self, model: &Regression, values: &[f64]) -> Result<(), NotPositiveDefinite> {
        for (state, covariance) in self.covariances.iter_mut().enumerate() {
            model.covariances.fill(values, state, &mut self.spare);
            covariance.set(&self.spare)?;
        }
        let errors = model.options.errors;
        let shape = values[model.shape.clone()].first().copied();
        if model.options.is_skewed {
            for (state, law) in self.laws.iter_mut().enumerate() {
                let skew = values[model.skew.of(state)];
                *law = SkewedLaw::new(errors, shape.unwrap_or(0.0), Some(skew));
            }
        } else if let Some(shape) = shape {
            self.laws.fill(ErrorLaw::new(errors, shape, model.series).into());
        }
        Ok(())
    }
}
