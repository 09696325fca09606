//! A likelihood as the harness sees it.

use super::states::StateProbabilities;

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
