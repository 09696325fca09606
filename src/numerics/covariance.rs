//! A positive definite matrix that keeps its factor and inverse at hand.

use std::ops::Deref;

use super::matrix::{Matrix, NotPositiveDefinite};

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
        self.spare.copy_from(matrix);
        self.spare.cholesky()?;
        std::mem::swap(&mut self.root, &mut self.spare);
        self.matrix.copy_from(matrix);
        // Row i of the inverse's transpose solves L x = e_i.
        self.spare.fill_with(|i, j| f64::from(i == j));
        for i in 0..matrix.size() {
            self.root.solve_lower(self.spare.row_mut(i));
        }
        self.inverse_root.fill_with(|i, j| self.spare[(j, i)]);
        self.precision.set_outer_square(&self.spare);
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
        (0..self.size()).map(|i| 2.0 * libm::log(self.root[(i, i)])).sum()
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
