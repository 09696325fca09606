//! Switching volatility: the families `arch` (Cai; Hamilton and Susmel) and `garch` (Haas et al.;
//! Ardia; Gray).
//!
//! In every form a state's variance is omega + alpha u² + leverage min(u - threshold, 0)² + beta h
//! over past residuals u and variances h. The forms differ in whose past that is.

mod blocks;
mod collapsed;
mod columns;
mod equation;
mod predictor;
mod prior;
mod shape;
mod simulate;
mod start;
#[cfg(test)]
mod tests;
mod values;
mod workspace;

use std::sync::Arc;

use prior::PriorChoice;
use shape::{Form, Volatility};
use workspace::Workspace;

use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::estimate::ml::Maximiser;
use crate::estimate::posterior::Posterior;
use crate::model::parametric::{Parametric, Score};
use crate::model::predictor::Predictor;
use crate::model::space::Space;
use crate::model::{
    Context, Estimator, Family, FitError, Layout, Likelihood, Model, PriorSettings, Simulator,
    Truth,
};
use crate::numerics::random::Stream;
use crate::settings::Section;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VolatilityFamily {
    Arch,
    Garch,
}

impl Family for VolatilityFamily {
    fn name(&self) -> &str {
        if *self == Self::Arch { "arch" } else { "garch" }
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        Ok(Arc::new(Volatility::read(*self, model, design)?))
    }
}

impl Model for Volatility {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn free_parameters(&self) -> usize {
        self.own_values() - self.fixed.len() + self.chain.states * (self.chain.states - 1)
    }

    fn conditioning(&self) -> Option<usize> {
        Some(self.options.condition_on)
    }

    fn read_values(&self, section: &Section) -> Result<Vec<f64>> {
        values::read(self, section)
    }

    fn simulator(&self, simulate: &Section, truth: Truth) -> Result<Box<dyn Simulator>> {
        Ok(Box::new(simulate::Simulation::read(self, simulate, truth)?))
    }

    fn likelihood<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Likelihood + 'a>, FitError> {
        Ok(Box::new(Workspace::new(self, data)?))
    }

    fn algorithms(&self) -> &[&str] {
        match self.options.form {
            Form::Intercept | Form::Scale => &["ml", "mcmc", "kaufmann"],
            Form::Parallel => &["ml", "mcmc", "ardia"],
            Form::Collapsed => &["ml", "mcmc"],
        }
    }

    fn prior_keys(&self) -> &[&str] {
        prior::keys(self)
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        start::least_squares(self, data.whole())?;
        let describes_changes = self.options.lags == 0 && self.options.regressors.is_empty();
        Ok(if describes_changes { data.warnings_of_levels() } else { Vec::new() })
    }

    fn estimator(
        &self,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>> {
        if algorithm == "ml" {
            return Ok(Box::new(Maximiser::read(Arc::new(self.clone()), method)?));
        }
        let posterior = Posterior::<PriorChoice>::read(self, method, prior)?;
        if !self.is_exchangeable() && method.or("permutation", String::from("none"))? != "none" {
            return Err(method.error(
                "permutation",
                "model.fix tells the states apart, so they cannot be permuted",
            ));
        }
        Ok(Box::new(match algorithm {
            "mcmc" => posterior,
            _ => posterior.with_sampler(|model, data, prior, start, stream| {
                Ok(Box::new(blocks::BlockSampler::new(model, data, prior, start, stream)?))
            }),
        }))
    }

    fn is_exchangeable(&self) -> bool {
        self.fixed.iter().all(|&(at, _)| self.layout.parameters()[at].state.is_none())
    }

    fn parametric(self: Arc<Self>) -> Option<Arc<dyn Parametric>> {
        Some(self)
    }

    fn predictor<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Predictor + 'a>, FitError> {
        Ok(Box::new(Workspace::new(self, data)?))
    }
}

impl Parametric for Volatility {
    fn space(&self, data: &Dataset) -> Space {
        values::space(self, data)
    }

    fn derive(&self, values: &mut [f64]) {
        values::derive(self, values);
    }

    fn score<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Score + 'a>, FitError> {
        Ok(Box::new(Workspace::new(self, data)?))
    }

    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        _: &Context,
    ) -> Result<Vec<f64>, FitError> {
        start::best_guess(self, data, index, stream)
    }

    fn with_states(&self, states: usize) -> Result<Arc<dyn Parametric>, String> {
        Ok(Arc::new(Self::new(self.options.clone(), states)?))
    }

    fn resimulate(
        &self,
        values: &[f64],
        data: &Dataset,
        stream: &mut Stream,
    ) -> Result<Dataset, FitError> {
        let mut new = data.rows(0..data.values().nrows());
        simulate::fill(self, values, &mut new, self.options.condition_on, stream).map(|()| new)
    }

    fn lags(&self) -> usize {
        self.options.lags
    }
}
