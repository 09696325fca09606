//! The covariances and the errors' law that some values describe.

use std::ops::Range;

use super::shape::Regression;
use crate::model::Place;
use crate::model::covariances::Covariances;
use crate::numerics::are_equal;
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
    /// The values from which the covariances were last set. A Gibbs step changes few of them.
    loaded: Vec<f64>,
}

impl Noise {
    pub fn new(model: &Regression) -> Self {
        Self {
            covariances: vec![Covariance::identity(model.series); model.states],
            laws: vec![ErrorLaw::new(Errors::Normal, 0.0, model.series).into(); model.states],
            spare: Matrix::zeros(model.series),
            loaded: vec![f64::NAN; model.layout().len()],
        }
    }

    /// Lets `set` write the covariance that some states share, and reports it in the values. Loading
    /// those values then needs no factorisation.
    pub fn replace(
        &mut self,
        model: &Regression,
        states: Range<usize>,
        set: impl FnOnce(&mut [Covariance]) -> Result<(), NotPositiveDefinite>,
        values: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        let first = states.start;
        set(&mut self.covariances[states])?;
        model.covariances.write(first, &self.covariances[first], values);
        let Covariances { volatility, correlation } = model.covariances;
        for place in [volatility, correlation] {
            place.own(first).for_each(|at| self.loaded[at] = values[at]);
        }
        Ok(())
    }

    pub fn load(&mut self, model: &Regression, values: &[f64]) -> Result<(), NotPositiveDefinite> {
        let Covariances { volatility, correlation } = model.covariances;
        let all = volatility.all().start..correlation.all().end.max(volatility.all().end);
        if !are_equal(&values[all.clone()], &self.loaded[all]) {
            for (state, covariance) in self.covariances.iter_mut().enumerate() {
                let is_loaded =
                    |place: Place| values[place.own(state)] == self.loaded[place.own(state)];
                if !(is_loaded(volatility) && is_loaded(correlation)) {
                    model.covariances.fill(values, state, &mut self.spare);
                    covariance.set(&self.spare).inspect_err(|_| self.loaded.fill(f64::NAN))?;
                }
            }
            self.loaded.copy_from_slice(values);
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
