//! A positive definite matrix that keeps its factor and inverse at hand.

use std::ops::Deref;

use super::matrix::{Matrix, NotPositiveDefinite, with_constant_size};
use super::triangular;

/// A covariance matrix. It is positive definite at all times.
#[derive(Clone, Debug)]
pub struct Covariance {
    matrix: Matrix,
    root: Matrix,
    inverse_root: Matrix,
    precision: Matrix,
    spare: Matrix,
}

impl Covariance {
    pub fn identity(size: usize) -> Self {
        let one = || Matrix::identity(size);
        Self { matrix: one(), root: one(), inverse_root: one(), precision: one(), spare: one() }
    }

    pub fn new(matrix: &Matrix) -> Result<Self, NotPositiveDefinite> {
        let mut covariance = Self::identity(matrix.size());
        covariance.set(matrix)?;
        Ok(covariance)
    }

    /// Takes a new value, or keeps the old one if the new one is not positive definite.
    pub fn set(&mut self, matrix: &Matrix) -> Result<(), NotPositiveDefinite> {
        with_constant_size!(size = matrix.size() => self.set_of_size(size, matrix.entries()); 1 2 3 4)
    }

    #[inline(always)]
    fn set_of_size(&mut self, size: usize, entries: &[f64]) -> Result<(), NotPositiveDefinite> {
        let cells = size * size;
        let entries = &entries[..cells];
        let spare = &mut self.spare.entries_mut()[..cells];
        spare.copy_from_slice(entries);
        if !triangular::factor(size, spare) {
            return Err(NotPositiveDefinite);
        }
        let root = &mut self.root.entries_mut()[..cells];
        (0..cells).for_each(|at| root[at] = spare[at]);
        self.matrix.entries_mut()[..cells].copy_from_slice(entries);
        // Row i of the inverse's transpose solves L x = e_i.
        for i in 0..size {
            let row = &mut spare[i * size..][..size];
            (0..size).for_each(|j| row[j] = f64::from(i == j));
            triangular::solve(size, root, row);
        }
        let inverse_root = &mut self.inverse_root.entries_mut()[..cells];
        for i in 0..size {
            (0..size).for_each(|j| inverse_root[i * size + j] = spare[j * size + i]);
        }
        triangular::outer_square(size, spare, self.precision.entries_mut());
        Ok(())
    }

    /// The lower triangular L with L L' equal to this matrix.
    pub fn root(&self) -> &Matrix {
        &self.root
    }

    /// The inverse of [`Self::root`], also lower triangular.
    pub fn inverse_root(&self) -> &Matrix {
        &self.inverse_root
    }

    pub fn precision(&self) -> &Matrix {
        &self.precision
    }

    pub fn log_determinant(&self) -> f64 {
        // The product of two roots is always a number, and saves a logarithm.
        let pivot = |i: usize| if i < self.size() { self.root[(i, i)] } else { 1.0 };
        (0..self.size()).step_by(2).map(|i| 2.0 * libm::log(pivot(i) * pivot(i + 1))).sum()
    }

    pub fn volatility(&self, i: usize) -> f64 {
        self[(i, i)].sqrt()
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        self[(i, j)] / (self.volatility(i) * self.volatility(j))
    }
}

impl Deref for Covariance {
    type Target = Matrix;

    #[inline]
    fn deref(&self) -> &Matrix {
        &self.matrix
    }
}
