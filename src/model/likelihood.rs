//! A likelihood as the harness, the estimators and the analyses see it.

use ndarray::Array2;

use super::fit::FitError;
use super::process::Process;
use super::states::StateProbabilities;
use crate::numerics::MAX_STATES;

/// The statistic that tells how far a log-likelihood from a quadrature rule may be off.
pub const QUADRATURE_ERROR: &str = "quadrature_error";

/// A model together with one data set.
pub trait Likelihood {
    /// The log-likelihood with all constants; not finite for impossible values.
    fn log_likelihood(&mut self, values: &[f64]) -> f64;

    /// The state probabilities at the values last given to [`Self::log_likelihood`].
    fn state_probabilities(&mut self) -> StateProbabilities;

    /// At those values, the log density of each row of the probabilities given the rows before;
    /// empty if the model does not give them.
    fn log_scores(&mut self) -> Vec<f64> {
        Vec::new()
    }

    /// At those values, the most likely state of each row of the probabilities, jointly.
    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        None
    }
}

/// A likelihood as the optimisers and the general samplers need it.
pub trait Scored: Likelihood {
    /// Returns the log-likelihood, and writes its derivative in each value that is not derived.
    /// The derivatives in a row of a transition matrix are right up to a constant.
    fn score(&mut self, values: &[f64], gradient: &mut [f64]) -> f64 {
        self.score_above(f64::NEG_INFINITY, values, gradient)
    }

    /// The same, but the derivatives are left at zero unless the log-likelihood is above `lowest`.
    fn score_above(&mut self, lowest: f64, values: &[f64], gradient: &mut [f64]) -> f64;

    /// Whether a variance has gone to zero at the values last given.
    fn has_collapsed(&self) -> bool;

    /// At those values, the expected number of observations in each state.
    fn occupations(&mut self) -> [f64; MAX_STATES];

    /// After [`Self::occupations`], a state's standard deviation, if it changes over time.
    fn varying_volatility(&self, _state: usize) -> Option<VaryingVolatility> {
        None
    }

    /// At those values, how far the log-likelihood may be off, if it rests on a quadrature rule.
    fn quadrature_error(&mut self) -> Option<f64> {
        None
    }
}

/// A likelihood with the mixture that it gives for each observation, as checks and forecasts need it.
///
/// A component is a state, an expanded state or the like. Its number modulo that of the states is the
/// state that the next observation goes on from. The tables are at the values last given, with a row
/// for each observation that has a state.
pub trait Components: Scored {
    /// The process takes a component's number modulo this.
    fn distinct(&self) -> usize;

    /// The probabilities given the observations before.
    fn predicted(&mut self) -> Array2<f64>;

    /// The probabilities given all observations.
    fn smoothed(&mut self) -> Array2<f64>;

    /// The process over these components, if it is not the model's own.
    fn own_process(&self, _values: &[f64]) -> Option<Result<Box<dyn Process>, FitError>> {
        None
    }
}

/// A standard deviation over the observations that a state has.
#[derive(Clone, Copy, Debug)]
pub struct VaryingVolatility {
    /// The geometric mean.
    pub typical: f64,
    pub least: f64,
}
