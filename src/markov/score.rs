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

/// Scratch space for the derivative of exp(Q).
#[derive(Clone, Debug)]
pub struct RateScore {
    direction: Matrix,
    functions: MatrixFunctions,
}

impl RateScore {
    pub fn new(states: usize) -> Self {
        Self { direction: Matrix::zeros(states), functions: MatrixFunctions::new(states) }
    }

    /// Replaces a gradient in exp(Q) by `factor` times that in the entries off the diagonal of Q.
    pub fn apply(&mut self, rate: &RateMatrix, factor: f64, gradient: &mut [f64]) {
        let states = rate.size();
        // The adjoint of the derivative of exp at Q is that derivative between two transpositions.
        self.direction.fill_with(|k, l| gradient[l * states + k]);
        self.functions.exponential_derivative(rate, &mut self.direction);
        for (k, row) in gradient.chunks_mut(states).enumerate() {
            for (l, out) in row.iter_mut().enumerate() {
                *out = factor * (self.direction[(l, k)] - self.direction[(k, k)]);
            }
        }
    }
}
