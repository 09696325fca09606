//! Models with a likelihood in closed form and its score, and the estimators that need no more.

use std::sync::Arc;

use super::space::Space;
use crate::data::Dataset;
use crate::model::{Context, FitError, Likelihood, Model};
use crate::numerics::random::Stream;

/// What maximum likelihood, the generic sampler and the tests need of a model.
pub trait Parametric: Model {
    /// The free parameters, their ranges, and their scales on these data.
    fn space(&self, data: &Dataset) -> Space;

    /// Fills in the parameters that follow from the free ones.
    fn derive(&self, values: &mut [f64]);

    fn score<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Score + 'a>, FitError>;

    /// A point to climb from. The first is the same for every seed.
    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<Vec<f64>, FitError>;

    /// The same model with another number of states, on the same sample.
    fn with_states(&self, states: usize) -> Result<Arc<dyn Parametric>, String>;

    /// New data from the model, with the regressors, gaps and first observations of these.
    fn resimulate(
        &self,
        values: &[f64],
        data: &Dataset,
        stream: &mut Stream,
    ) -> Result<Dataset, FitError>;

    /// The number of lags in the mean.
    fn lags(&self) -> usize;
}

/// A likelihood with its gradient.
pub trait Score: Likelihood {
    /// Returns the log-likelihood, and writes its derivative in each value that is not derived.
    /// Those of a row of a transition matrix are right up to a constant.
    fn score(&mut self, values: &[f64], gradient: &mut [f64]) -> f64;

    /// Whether a variance has gone to zero at the values last given.
    fn has_collapsed(&self) -> bool;

    /// The least expected number of observations in a state, at those values.
    fn least_occupation(&mut self) -> f64;
}
