//! An algorithm as the harness sees it.

use super::context::Context;
use super::fit::{Fit, FitError};
use super::prior::Prior;
use crate::data::Dataset;

/// What a fit holds in memory besides its data and its draws.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// How many chains or starts may run at once, each with a filter of its own.
    pub pieces: usize,
    /// How many matrices with a row and a column for each parameter each of those holds.
    pub matrices: usize,
    /// Whether the fit takes the Hessian of the log-likelihood.
    pub has_hessian: bool,
    /// Whether it also takes the gradient of each observation's term.
    pub has_scores: bool,
}

/// Turns a data set into a fit.
pub trait Estimator: Send + Sync {
    /// Fits the data, taking all randomness from the context. The states may come in any order.
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError>;

    /// How many draws a fit holds in memory, over all chains.
    fn kept_draws(&self) -> usize {
        0
    }

    /// Raise this whenever a change to the algorithm changes its numbers. Each stored fit keeps its
    /// revision, so that a run can tell old fits from new ones.
    fn revision(&self) -> u32 {
        1
    }

    /// A sampler's prior for one data set, which the marginal likelihood needs.
    fn prior(&self, _data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        let cause =
            "the marginal likelihood needs a prior density, which this method does not report";
        Err(FitError::Failed(cause.into()))
    }

    /// Whether the tests of `[analysis]` follow this method's fits.
    #[doc(hidden)]
    fn runs_tests(&self) -> bool {
        false
    }

    /// If the fits rest on the exact likelihood in continuous time, the error that it may have.
    #[doc(hidden)]
    fn exact_tolerance(&self) -> Option<f64> {
        None
    }

    /// What the estimate of a run's memory counts for one fit.
    #[doc(hidden)]
    fn footprint(&self) -> Footprint {
        Footprint::default()
    }

    /// The user's program that a fit runs, in words.
    #[doc(hidden)]
    fn command(&self) -> Option<String> {
        None
    }

    /// Why this program cannot do the fits, if so.
    #[doc(hidden)]
    fn obstacle(&self) -> Option<&'static str> {
        None
    }

    /// Whether a fit starts another program, which `switchlab check` must not do.
    fn is_external(&self) -> bool {
        false
    }
}
