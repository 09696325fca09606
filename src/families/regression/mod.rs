//! Switching regressions, autoregressions and vector autoregressions (Hamilton 1989, Harris, Kuan 2002).
//!
//! A row of data is [1, lags, regressors, y]. In every form, the residual in an expanded state is
//! the state's matrix [0, -A, -B, I] times the row less an offset made of the states' constants.
//! The forms differ only in that offset, so densities, moments and scores are written once.

mod em;
mod gibbs;
mod kernel;
mod logits;
mod predictor;
mod presample;
mod prior;
mod rows;
mod shape;
mod simulate;
mod start;
#[cfg(test)]
mod tests;
mod values;
mod workspace;

use std::sync::Arc;

use prior::PriorChoice;
use shape::Regression;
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
    Truth, tables,
};
use crate::numerics::errors::Errors;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The family `regression`.
pub struct RegressionFamily;

impl Family for RegressionFamily {
    fn name(&self) -> &str {
        "regression"
    }

    fn series(&self, model: &Section, truth: &Section) -> Result<usize> {
        truth.allow(&values::KEYS)?;
        tables::count_series(
            truth,
            Regression::read(model, &Design::new(usize::MAX, 1, 1.0))?.covariance.groups > 1,
        )
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        Ok(Arc::new(Regression::read(model, design)?))
    }
}

impl Model for Regression {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn free_parameters(&self) -> usize {
        self.layout.len() - if self.chain.transition.is_empty() { 0 } else { 2 * self.chain.states }
    }

    fn conditioning(&self) -> Option<usize> {
        (!self.options.presample).then_some(self.first)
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
        &["ml", "em", "mcmc"]
    }

    fn predictor<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Predictor + 'a>, FitError> {
        if self.options.errors == Errors::Ged && self.series > 1 {
            return Err(FitError::Failed("one of several GED series has no standard law".into()));
        }
        Ok(Box::new(Workspace::new(self, data)?))
    }

    fn prior_keys(&self) -> &[&str] {
        &prior::KEYS
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        rows::Rows::new(self, data.whole()).map(|_| Vec::new())
    }

    fn estimator(
        &self,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>> {
        let maximiser = || Maximiser::read(Arc::new(self.clone()), method);
        let posterior = || Posterior::<PriorChoice>::read(self, method, prior);
        Ok(match (algorithm, self.is_conjugate()) {
            ("ml", _) => Box::new(maximiser()?),
            ("em", true) => Box::new(em::Em { model: self.clone(), maximiser: maximiser()? }),
            ("em", false) => {
                let cause = "`em` needs normal errors and constant transitions; `ml` does not";
                return Err(method.error("algorithm", cause));
            }
            (_, true) => {
                Box::new(posterior()?.with_sampler(|model, data, prior, start, stream| {
                    Ok(Box::new(gibbs::Gibbs::new(model, data, prior, start, stream)?))
                }))
            }
            (_, false) => Box::new(posterior()?),
        })
    }

    fn parametric(self: Arc<Self>) -> Option<Arc<dyn Parametric>> {
        Some(self)
    }
}

impl Parametric for Regression {
    fn space(&self, data: &Dataset) -> Space {
        values::space(self, data)
    }

    fn derive(&self, values: &mut [f64]) {
        self.chain.derive(values);
    }

    fn score<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Score + 'a>, FitError> {
        Ok(Box::new(Workspace::new(self, data)?))
    }

    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        start::warm(self, data, index, stream, context)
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
        simulate::again(self, values, data, stream)
    }

    fn lags(&self) -> usize {
        self.options.lags
    }
}
