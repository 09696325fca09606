//! The gradient of a log-likelihood in a chain's transition or rate matrix, by Fisher's identity.

use super::matrices::{RateMatrix, TransitionMatrix};
use super::stationary::Initial;
use crate::numerics::matrix::Matrix;
use crate::numerics::matrix_functions::MatrixFunctions;

/// Writes the gradient in the transition matrix, up to a constant in each row. `counts` are the
/// expected numbers of transitions, and `first` is the smoothed distribution of the first state.
pub fn transition_score(
    transition: &TransitionMatrix,
    initial: Initial,
    initial_distribution: &[f64],
    counts: &Matrix,
    first: &[f64],
    out: &mut [f64],
) {
    let states = transition.size();
    let from_first = initial.gradient(transition, initial_distribution, first);
    for (k, row) in out.chunks_mut(states).enumerate() {
        for (l, out) in row.iter_mut().enumerate() {
            let count = counts[(k, l)];
            *out = from_first(k, l) + if count > 0.0 { count / transition[(k, l)] } else { 0.0 };
        }
    }
}

/// Scratch space for the derivative of exp(Q), by the block matrix of Van Loan (1978).
#[derive(Clone, Debug)]
pub struct RateScore {
    blocks: Matrix,
    exponential: Matrix,
    functions: MatrixFunctions,
}

impl RateScore {
    pub fn new(states: usize) -> Self {
        Self {
            blocks: Matrix::zeros(2 * states),
            exponential: Matrix::zeros(2 * states),
            functions: MatrixFunctions::new(2 * states),
        }
    }

    /// Replaces a gradient in exp(Q) by `factor` times that in the entries off the diagonal of Q.
    pub fn apply(&mut self, rate: &RateMatrix, factor: f64, gradient: &mut [f64]) {
        let states = rate.size();
        // The result is linear in the gradient, so a large one need not force extra squarings.
        let norm = gradient.iter().fold(1.0, |sum, entry| sum + entry.abs());
        // The adjoint of the derivative of exp at Q is the derivative at Q'.
        self.blocks.fill_with(|i, j| match (i < states, j < states) {
            (true, true) => rate[(j, i)],
            (true, false) => gradient[i * states + j - states] / norm,
            (false, true) => 0.0,
            (false, false) => rate[(j - states, i - states)],
        });
        self.functions.exponential(&self.blocks, &mut self.exponential);
        for (k, row) in gradient.chunks_mut(states).enumerate() {
            let in_entries = &self.exponential.row(k)[states..];
            for (out, in_entry) in row.iter_mut().zip(in_entries) {
                *out = factor * norm * (in_entry - in_entries[k]);
            }
        }
    }
}
