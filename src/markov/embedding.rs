//! The embedding problem: which rate matrix, if any, has a given transition matrix?

use super::{RateMatrix, TransitionMatrix};
use crate::numerics::matrix::{Matrix, with_constant_size};
use crate::numerics::matrix_functions::MatrixFunctions;

/// Entries of a logarithm this far below zero are rounding errors of a zero rate.
pub(super) const ROUNDING: f64 = 1e-15;

/// How a rate matrix was found for an estimated transition matrix.
#[derive(Clone, Debug)]
pub enum Embedded {
    /// It is the principal logarithm.
    Exactly(RateMatrix),
    /// The logarithm has negative rates; this is the rate matrix nearest to it.
    Regularised(RateMatrix),
    /// There is no real principal logarithm.
    Impossible,
}

/// Scratch space for embedding matrices of one size.
#[derive(Clone, Debug)]
pub struct Embedder {
    functions: MatrixFunctions,
    logarithm: Matrix,
}

impl Embedder {
    pub fn new(states: usize) -> Self {
        Self { functions: MatrixFunctions::new(states), logarithm: Matrix::zeros(states) }
    }

    /// Whether the matrix is regular: its principal logarithm is real and has no negative entry
    /// off the diagonal. If so, `rate` is set to it.
    pub fn embed(&mut self, transition: &TransitionMatrix, rate: &mut RateMatrix) -> bool {
        self.functions.logarithm(transition, &mut self.logarithm) && self.accept(rate)
    }

    /// Like [`Self::embed`], by a formula where there is one. The last bits differ, so a truth, whose
    /// data must never change, is not embedded this way.
    pub fn embed_quickly(&mut self, transition: &TransitionMatrix, rate: &mut RateMatrix) -> bool {
        let logarithm = match transition.size() {
            2 => logarithm_by_eigenvalues::<2>(transition.entries(), self.logarithm.entries_mut()),
            3 => logarithm_by_eigenvalues::<3>(transition.entries(), self.logarithm.entries_mut()),
            _ => None,
        };
        match logarithm {
            Some(exists) => exists && self.accept(rate),
            None => self.embed(transition, rate),
        }
    }

    /// Sets `rate` to the logarithm last found, if that is a rate matrix.
    fn accept(&self, rate: &mut RateMatrix) -> bool {
        let is_valid = self.is_valid();
        if is_valid {
            rate.set_off_diagonal(&self.logarithm);
        }
        is_valid
    }

    /// The rate matrix nearest to the logarithm, row by row (Kreinin and Sidelnikova 2001).
    pub fn nearest(&mut self, transition: &TransitionMatrix) -> Embedded {
        if !self.functions.logarithm(transition, &mut self.logarithm) {
            return Embedded::Impossible;
        }
        let states = transition.size();
        let logarithm = &self.logarithm;
        if self.is_valid() {
            return Embedded::Exactly(RateMatrix::from_fn(states, |k, l| logarithm[(k, l)]));
        }
        let shifts: Vec<f64> = (0..states).map(|k| projection_shift(logarithm.row(k), k)).collect();
        Embedded::Regularised(RateMatrix::from_fn(states, |k, l| logarithm[(k, l)] - shifts[k]))
    }

    fn is_valid(&self) -> bool {
        with_constant_size!(states = self.logarithm.size() => {
            let entries = self.logarithm.entries()[..states * states].iter().enumerate();
            entries.fold(true, |all, (at, &entry)| all & (at % (states + 1) == 0 || entry >= -ROUNDING))
        }; 2 3 4)
    }
}

/// Writes the principal logarithm of a transition matrix I + G with two or three states, and tells
/// whether there is one. `None` where the eigenvalues are too close for the formula to be accurate.
///
/// One eigenvalue of G is 0. By Cayley and Hamilton the logarithm is a G + b G^2, where a + b x equals
/// ln(1 + x) / x at each other eigenvalue x.
fn logarithm_by_eigenvalues<const K: usize>(transition: &[f64], out: &mut [f64]) -> Option<bool> {
    let mut g = [[0.0; K]; K];
    for k in 0..K {
        for l in (0..K).filter(|&l| l != k) {
            g[k][l] = transition[k * K + l];
            g[k][k] -= g[k][l];
        }
    }
    let trace: f64 = (0..K).map(|k| g[k][k]).sum();
    let minor = |k: usize, l: usize| g[k][k] * g[l][l] - g[k][l] * g[l][k];
    let product = if K == 3 { minor(0, 1) + minor(0, K - 1) + minor(1, K - 1) } else { 0.0 };
    let middle = 0.5 * trace;
    let discriminant = middle * middle - product;
    let resolution = 1e-5 * trace * trace;
    if discriminant.abs() <= resolution || (K == 3 && product <= resolution) {
        return None;
    }
    let half_gap = discriminant.abs().sqrt();
    let (a, b) = if discriminant > 0.0 {
        let low = middle - half_gap;
        if low <= -1.0 {
            return Some(false);
        }
        let ratio = |x: f64| libm::log1p(x) / x;
        let at_low = ratio(low);
        let b = if K == 3 { (ratio(product / low) - at_low) / (2.0 * half_gap) } else { 0.0 };
        (at_low - b * low, b)
    } else {
        let log_modulus = 0.5 * libm::log1p(trace + product);
        let angle = libm::atan2(half_gap, 1.0 + middle);
        let b = (angle * middle - log_modulus * half_gap) / (product * half_gap);
        ((log_modulus * middle + angle * half_gap) / product - b * middle, b)
    };
    for k in 0..K {
        for l in 0..K {
            let mut squared = 0.0;
            for j in 0..K {
                squared += g[k][j] * g[j][l];
            }
            out[k * K + l] = a * g[k][l] + b * squared;
        }
    }
    Some(true)
}

/// The nearest valid row lowers every entry by one amount, stopping rates at zero. This is the
/// amount that makes it sum to zero.
fn projection_shift(row: &[f64], diagonal: usize) -> f64 {
    let mut shift = 0.0;
    // Each round stops at least one more rate at zero, or changes nothing.
    for _ in 0..row.len() {
        let free = row.iter().enumerate().filter(|&(l, &entry)| l == diagonal || entry > shift);
        let (sum, count) = free.fold((0.0, 0.0), |(sum, count), (_, x)| (sum + x, count + 1.0));
        shift = sum / count;
    }
    shift
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{SIGMAS, assert_all_close, assert_close};

    /// The paper does not give its number of draws. Its figures are rounded to 0.1%, which
    /// suggests at least this many.
    const PAPER_DRAWS: f64 = 10_000.0;

    #[test]
    fn the_shares_of_regular_matrices_are_those_of_table_1_of_hahn_et_al() {
        const DRAWS: usize = 20_000;
        let counts = [[816, 65, 4, 12], [52, 213, 12, 3], [13, 1, 536, 22], [16, 1, 20, 797]];
        let table = [
            (4.0, 2.1, 50.1),
            (5.0, 3.7, 55.5),
            (10.0, 17.3, 76.9),
            (20.0, 52.8, 94.5),
            (50.0, 95.1, 99.9),
            (75.0, 99.3, 100.0),
        ];
        let mut embedder = Embedder::new(4);
        let mut stream = Seed::new(1).stream();
        let mean = TransitionMatrix::with_staying(4, 0.6);
        let mut rate = RateMatrix::with_staying(4, 0.6);
        for (strength, prior, posterior) in table {
            for (data, percent) in [(0, prior), (1, posterior)] {
                let regular = (0..DRAWS).filter(|_| {
                    let draw = TransitionMatrix::from_weights(4, |k, l| {
                        stream.gamma(strength * mean[(k, l)] + f64::from(data * counts[k][l]))
                    });
                    embedder.embed(&draw, &mut rate)
                });
                let ours: f64 = regular.count() as f64 / DRAWS as f64;
                let paper: f64 = percent / 100.0;
                let variance = paper * (1.0 - paper) * (1.0 / DRAWS as f64 + 1.0 / PAPER_DRAWS);
                let tolerance = SIGMAS * variance.sqrt() + 0.0005;
                println!("c = {strength}: {:.2}% against {percent}%", 100.0 * ours);
                assert_close(ours, paper, tolerance);
            }
        }
    }

    #[test]
    fn the_formula_for_two_and_three_states_agrees_with_the_series() {
        let mut stream = Seed::new(1).stream();
        for states in [2, 3] {
            let mut embedder = Embedder::new(states);
            let mut rates = [(); 2].map(|()| RateMatrix::with_staying(states, 0.9));
            let mut regular = 0;
            for draw in 0..6000 {
                let [moving, staying] = [[0.2, 3.0], [3.0, 3.0], [5.0, 1e5], [1e9, 3e9]][draw % 4];
                let transition = TransitionMatrix::from_weights(states, |k, l| {
                    stream.gamma(if k == l { staying } else { moving })
                });
                let is_regular = embedder.embed(&transition, &mut rates[0]);
                assert_eq!(embedder.embed_quickly(&transition, &mut rates[1]), is_regular);
                assert_all_close(rates[1].entries(), rates[0].entries(), 1e-10);
                regular += usize::from(is_regular);
            }
            assert!((3000..5900).contains(&regular), "{regular}");
        }
    }

    #[test]
    fn a_negative_rate_is_projected_onto_zero() {
        // Minimising the squared distance by hand: the other two entries each give up 0.01.
        assert_close(projection_shift(&[-0.28, 0.3, -0.02], 0), 0.01, 1e-15);
        // Here the first shift pushes a second rate below zero.
        assert_close(projection_shift(&[-0.21, 0.3, 0.01, -0.1], 0), 0.045, 1e-15);
    }

    #[test]
    fn a_chain_that_reaches_a_state_only_indirectly_must_be_regularised() {
        let rows = [[0.9, 0.1, 0.0], [0.1, 0.8, 0.1], [0.0, 0.1, 0.9]];
        let transition = TransitionMatrix::from_weights(3, |k, l| rows[k][l]);
        let Embedded::Regularised(rate) = Embedder::new(3).nearest(&transition) else {
            panic!("a zero entry of an irreducible chain cannot be embedded");
        };
        assert_eq!((rate[(0, 2)], rate[(2, 0)]), (0.0, 0.0));
    }
}
