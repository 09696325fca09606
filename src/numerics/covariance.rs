//! A positive definite matrix that keeps its factor and inverse at hand.

use std::ops::Deref;

use super::log_product::LogProduct;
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

/// From a matrix's factor, writes that factor's inverse and the matrix's own. Only the lower triangle
/// of the inverse factor is written.
#[inline(always)]
fn invert(size: usize, root: &[f64], inverse_root: &mut [f64], precision: &mut [f64]) {
    let cells = size * size;
    let root = &root[..cells];
    let inverse = &mut inverse_root[..cells];
    let precision = &mut precision[..cells];
    for i in 0..size {
        for j in 0..=i {
            let mut known = 0.0;
            for m in j..i {
                known += root[i * size + m] * inverse[m * size + j];
            }
            inverse[i * size + j] = (f64::from(i == j) - known) / root[i * size + i];
        }
    }
    for i in 0..size {
        for j in 0..=i {
            let mut sum = 0.0;
            for m in i..size {
                sum += inverse[m * size + i] * inverse[m * size + j];
            }
            (precision[i * size + j], precision[j * size + i]) = (sum, sum);
        }
    }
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
        let Self { matrix: own, root, inverse_root, precision, spare } = self;
        let (factor, own) = (spare.entries_mut(), own.entries_mut());
        let (inverse_root, precision) = (inverse_root.entries_mut(), precision.entries_mut());
        with_constant_size!(size = matrix.size() => {
            factor[..size * size].copy_from_slice(matrix.entries());
            triangular::factor(size, factor).then_some(()).ok_or(NotPositiveDefinite)?;
            invert(size, factor, inverse_root, precision);
            own[..size * size].copy_from_slice(matrix.entries());
        }; 1 2 3 4);
        std::mem::swap(root, spare);
        Ok(())
    }

    /// Like [`Self::set`], from the new value's lower triangular factor.
    #[inline(always)]
    pub(super) fn set_root(
        &mut self,
        size: usize,
        root: &[f64],
    ) -> Result<(), NotPositiveDefinite> {
        let root = &root[..size * size];
        // Within these bounds, the squares of the entries and of the pivots' inverses are numbers.
        let is_regular = (0..size).all(|i| root[i * size + i] > 1e-150)
            && root.iter().all(|entry| entry.abs() < 1e150);
        is_regular.then_some(()).ok_or(NotPositiveDefinite)?;
        invert(size, root, self.inverse_root.entries_mut(), self.precision.entries_mut());
        triangular::outer_square(size, root, self.matrix.entries_mut());
        self.root.entries_mut()[..size * size].copy_from_slice(root);
        Ok(())
    }

    /// Takes another's value without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.matrix.copy_from(&other.matrix);
        self.root.copy_from(&other.root);
        self.inverse_root.copy_from(&other.inverse_root);
        self.precision.copy_from(&other.precision);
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
        let mut pivots = LogProduct::ONE;
        (0..self.size()).for_each(|i| pivots.times(self.root[(i, i)]));
        2.0 * pivots.log()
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_all_close, assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn the_inverses_are_inverses_and_outlast_a_refused_value(size in 1..8usize, seed: u64) {
            let mut stream = Seed::new(seed).stream();
            let mut matrix = Matrix::zeros(size);
            matrix.set_outer_square(&Matrix::from_fn(size, |_, _| stream.normal()));
            matrix.add_to_diagonal(0.5);
            let mut covariance = Covariance::new(&matrix).unwrap();
            prop_assert_eq!(covariance.set(&Matrix::zeros(size)), Err(NotPositiveDefinite));

            let mut product = Matrix::zeros(size);
            for (left, right) in
                [(&*covariance, covariance.precision()), (covariance.root(), covariance.inverse_root())]
            {
                product.set_product(left, right);
                assert_all_close(product.entries(), Matrix::identity(size).entries(), 1e-12);
            }
            assert_close(covariance.log_determinant(), libm::log(matrix.solve(&mut product)), 1e-12);
        }
    }
}
