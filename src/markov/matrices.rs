//! Transition and rate matrices, whose rows always add up as they should.

use std::ops::{Deref, Range};

use crate::numerics::matrix::{Matrix, with_constant_size};
use crate::numerics::matrix_functions::MatrixFunctions;
use crate::numerics::random::Stream;

/// Entry (k, l) is the probability that state k is followed by state l. Rows sum to 1.
#[derive(Clone, Debug)]
pub struct TransitionMatrix(Matrix);

impl TransitionMatrix {
    /// Stays with the given probability, and otherwise moves to any other state alike.
    pub fn with_staying(states: usize, staying: f64) -> Self {
        let moving = (1.0 - staying) / (states as f64 - 1.0);
        Self::from_weights(states, |k, l| if k == l { staying } else { moving })
    }

    /// Rows that are uniform on the simplex, so that the chain is as likely to alternate as to stay.
    pub fn at_random(states: usize, stream: &mut Stream) -> Self {
        Self::from_weights(states, |_, _| stream.exponential())
    }

    /// Rows proportional to non-negative weights.
    pub fn from_weights(states: usize, weight: impl FnMut(usize, usize) -> f64) -> Self {
        let mut transition = Self(Matrix::zeros(states));
        transition.set_weights(weight);
        transition
    }

    /// Like [`Self::from_weights`], in place.
    pub fn set_weights(&mut self, weight: impl FnMut(usize, usize) -> f64) {
        self.0.fill_with(weight);
        self.normalise(0..self.size());
    }

    /// Makes one row proportional to non-negative weights.
    pub fn set_row(&mut self, k: usize, mut weight: impl FnMut(usize) -> f64) {
        self.0.row_mut(k).iter_mut().enumerate().for_each(|(l, entry)| *entry = weight(l));
        self.normalise(k..k + 1);
    }

    /// Makes some rows proportional to non-negative weights, which are given row by row.
    pub fn set_rows(&mut self, rows: Range<usize>, weights: impl Iterator<Item = f64>) {
        let first = rows.start * self.size();
        self.0.entries_mut()[first..].iter_mut().zip(weights).for_each(|(entry, own)| *entry = own);
        self.normalise(rows);
    }

    /// A row with no weight at all stays put.
    fn normalise(&mut self, rows: Range<usize>) {
        with_constant_size!(size = self.size() => for k in rows {
            let row = &mut self.0.entries_mut()[k * size..][..size];
            let total: f64 = row.iter().sum();
            if total > 0.0 {
                row.iter_mut().for_each(|entry| *entry /= total);
            } else {
                row.iter_mut().enumerate().for_each(|(l, entry)| *entry = f64::from(k == l));
            }
        }; 2 3 4);
    }

    /// Takes another's value without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.0.copy_from(other);
    }

    /// Sets this to exp(Q), the transitions over one unit of time.
    pub fn set_exponential(&mut self, rate: &RateMatrix, functions: &mut MatrixFunctions) {
        functions.exponential(rate, &mut self.0);
        for k in 0..self.size() {
            // Each squaring doubles the rounding error in a row's sum.
            let total: f64 = self.row(k).iter().sum();
            self.0.row_mut(k).iter_mut().for_each(|entry| *entry /= total);
        }
    }
}

impl Deref for TransitionMatrix {
    type Target = Matrix;

    #[inline]
    fn deref(&self) -> &Matrix {
        &self.0
    }
}

/// Entry (k, l) is the rate of jumps from state k to state l, never negative. Rows sum to 0.
#[derive(Clone, Debug)]
pub struct RateMatrix(Matrix);

impl RateMatrix {
    /// `rate` is asked for the entries off the diagonal.
    pub fn from_fn(states: usize, rate: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self(Matrix::zeros(states));
        matrix.set(rate);
        matrix
    }

    /// The logarithm of [`TransitionMatrix::with_staying`], for `staying` above 1 / `states`.
    pub fn with_staying(states: usize, staying: f64) -> Self {
        let count = states as f64;
        Self::from_fn(states, |_, _| -libm::log((count * staying - 1.0) / (count - 1.0)) / count)
    }

    pub fn set(&mut self, mut rate: impl FnMut(usize, usize) -> f64) {
        self.0.fill_with(|k, l| if k == l { 0.0 } else { rate(k, l) });
        self.balance();
    }

    /// Like [`Self::set`], with the entries of another matrix.
    pub fn set_off_diagonal(&mut self, rates: &Matrix) {
        self.0.copy_from(rates);
        self.balance();
    }

    /// Raises negative rates to zero, and makes each row sum to zero.
    fn balance(&mut self) {
        with_constant_size!(size = self.size() => for k in 0..size {
            let row = &mut self.0.entries_mut()[k * size..][..size];
            let mut leaving = 0.0;
            for l in (0..size).filter(|&l| l != k) {
                row[l] = row[l].max(0.0);
                leaving += row[l];
            }
            row[k] = 0.0 - leaving;
        }; 2 3 4);
    }

    /// The total rate of leaving state k.
    #[inline]
    pub fn leaving(&self, k: usize) -> f64 {
        self[(k, k)].abs()
    }

    /// The mean length of a stay in state k.
    pub fn duration(&self, k: usize) -> f64 {
        1.0 / self.leaving(k)
    }

    /// The transitions over one unit of time.
    pub fn transition(&self) -> TransitionMatrix {
        let mut transition = TransitionMatrix(Matrix::zeros(self.size()));
        transition.set_exponential(self, &mut MatrixFunctions::new(self.size()));
        transition
    }
}

impl Deref for RateMatrix {
    type Target = Matrix;

    #[inline]
    fn deref(&self) -> &Matrix {
        &self.0
    }
}
