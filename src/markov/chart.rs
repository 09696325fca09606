//! Unconstrained coordinates for a chain: K (K - 1) square roots.
//!
//! Estimates often put a probability or a rate at zero. In logarithms that point lies at
//! infinity and is approached slowly; in square roots it is an ordinary maximum.

use super::{Initial, RateMatrix, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::numerics::matrix_functions::exponential_integral;
use crate::numerics::square;

#[derive(Clone, Debug)]
pub enum Chart {
    /// The roots of the rates, which reach exactly the transition matrices that have a rate matrix.
    Rates,
    /// The roots of each row's odds against the entry in its base column, which reach them all.
    Odds(Vec<usize>),
}

/// The gradient of a log-likelihood in the transition matrix, up to a constant in each row, from
/// the expected counts of moves and the smoothed law of the first state.
pub fn transition_score(
    transition: &TransitionMatrix,
    initial: Initial,
    law: &[f64],
    counts: &Matrix,
    first: &[f64],
) -> Matrix {
    let from_first = initial.gradient(transition, law, first);
    let from_moves = |at| if counts[at] > 0.0 { counts[at] / transition[at] } else { 0.0 };
    Matrix::from_fn(transition.size(), |k, l| from_moves((k, l)) + from_first[(k, l)])
}

impl Chart {
    /// Odds against each row's largest entry.
    pub fn around(transition: &TransitionMatrix) -> Self {
        let states = transition.size();
        let largest = |k| {
            (0..states).fold(
                k,
                |best, l| if transition[(k, l)] > transition[(k, best)] { l } else { best },
            )
        };
        Self::Odds((0..states).map(largest).collect())
    }

    fn base(&self, row: usize) -> usize {
        if let Self::Odds(bases) = self { bases[row] } else { row }
    }

    /// The entries that have a coordinate, in order.
    fn entries(&self, states: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..states)
            .flat_map(move |k| (0..states).filter(move |&l| l != self.base(k)).map(move |l| (k, l)))
    }

    fn squares(&self, states: usize, point: &[f64]) -> Matrix {
        let mut squares = Matrix::from_fn(states, |_, _| 1.0);
        self.entries(states).zip(point).for_each(|(at, &root)| squares[at] = square(root));
        squares
    }

    /// The coordinates of a rate matrix or a transition matrix, as the chart has it.
    pub fn point(&self, chain: &Matrix) -> Vec<f64> {
        let unit = |k| if let Self::Rates = self { 1.0 } else { chain[(k, self.base(k))] };
        self.entries(chain.size()).map(|(k, l)| (chain[(k, l)] / unit(k)).sqrt()).collect()
    }

    /// The rate matrix at a point of [`Self::Rates`].
    pub fn rate(states: usize, point: &[f64]) -> RateMatrix {
        let squares = Self::Rates.squares(states, point);
        RateMatrix::from_fn(states, |k, l| squares[(k, l)])
    }

    pub fn transition(&self, states: usize, point: &[f64]) -> TransitionMatrix {
        if let Self::Rates = self {
            return Self::rate(states, point).transition();
        }
        let squares = self.squares(states, point);
        TransitionMatrix::from_weights(states, |k, l| squares[(k, l)])
    }

    /// Carries a gradient in the transition matrix at `point` to the coordinates.
    pub fn score(&self, point: &[f64], transition: &TransitionMatrix, slopes: &Matrix) -> Vec<f64> {
        let states = transition.size();
        let in_squares = if let Self::Rates = self {
            // The adjoint of the derivative of exp at Q is the derivative at Q'.
            let rate = Self::rate(states, point);
            let in_rates =
                exponential_integral(&Matrix::from_fn(states, |k, l| rate[(l, k)]), &[slopes]);
            Matrix::from_fn(states, |k, l| in_rates[(k, l)] - in_rates[(k, k)])
        } else {
            let mean = |k| crate::numerics::dot(transition.row(k), slopes.row(k));
            Matrix::from_fn(states, |k, l| {
                transition[(k, self.base(k))] * (slopes[(k, l)] - mean(k))
            })
        };
        self.entries(states).zip(point).map(|(at, root)| 2.0 * root * in_squares[at]).collect()
    }
}
