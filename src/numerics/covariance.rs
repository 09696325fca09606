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

/// Writes a matrix's factor, and if it has one, that factor's inverse and the matrix's own. Only the
/// lower triangle of the inverse factor is written.
#[inline(always)]
fn decompose(
    size: usize,
    entries: &[f64],
    root: &mut [f64],
    inverse_root: &mut [f64],
    precision: &mut [f64],
) -> Result<(), NotPositiveDefinite> {
    let cells = size * size;
    let (root, inverse) = (&mut root[..cells], &mut inverse_root[..cells]);
    let precision = &mut precision[..cells];
    root.copy_from_slice(entries);
    triangular::factor(size, root).then_some(()).ok_or(NotPositiveDefinite)?;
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
    Ok(())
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
            decompose(size, matrix.entries(), factor, inverse_root, precision)?;
            own[..size * size].copy_from_slice(matrix.entries());
        }; 1 2 3 4);
        std::mem::swap(root, spare);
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
