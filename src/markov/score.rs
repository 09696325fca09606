//! The gradient of a log-likelihood in a chain's transition or rate matrix, by Fisher's identity.

use super::matrices::{RateMatrix, TransitionMatrix};
use super::stationary::Initial;
use crate::numerics::matrix::Matrix;
use crate::numerics::matrix_functions::exponential_integral;

/// The gradient in the transition matrix, up to a constant in each row. `counts` are the expected
/// numbers of transitions, and `first` is the smoothed distribution of the first state.
pub fn transition_score(
    transition: &TransitionMatrix,
    initial: Initial,
    initial_distribution: &[f64],
    counts: &Matrix,
    first: &[f64],
) -> Matrix {
    let from_first = initial.gradient(transition, initial_distribution, first);
    let from_counts = |at| if counts[at] > 0.0 { counts[at] / transition[at] } else { 0.0 };
    Matrix::from_fn(transition.size(), |k, l| from_counts((k, l)) + from_first[(k, l)])
}

/// Carries a gradient in exp(Q) to the entries off the diagonal of Q.
pub fn rate_score(rate: &RateMatrix, in_transition: &Matrix) -> Matrix {
    let states = rate.size();
    // The adjoint of the derivative of exp at Q is the derivative at Q'.
    let transposed = Matrix::from_fn(states, |k, l| rate[(l, k)]);
    let in_entries = exponential_integral(&transposed, &[in_transition]);
    Matrix::from_fn(states, |k, l| in_entries[(k, l)] - in_entries[(k, k)])
}
