//! The matrix exponential, its derivative, and the principal logarithm.

use std::mem::swap;

use super::matrix::Matrix;
use super::simd::*;
use super::{MAX_STATES, finite};

/// With a norm below 1/2, the later terms of the exponential's series are lost in rounding.
const TERMS: u32 = 15;
/// The largest matrix that is exponentiated: that of [`exponential_integral`] with two inserted ones.
const LARGEST: usize = 3 * MAX_STATES;

/// Scratch space for functions of matrices of one size.
#[derive(Clone, Debug)]
pub struct MatrixFunctions {
    argument: Matrix,
    term: Matrix,
    spare: Matrix,
    other: Matrix,
}

/// e^A is `factor` times the exponential of the argument, squared so many times.
struct Reduction {
    squarings: i32,
    /// What A was multiplied by.
    scale: f64,
    factor: f64,
}

/// The exponential's series by Horner's rule. With a `direction`, that is replaced by the series'
/// derivative in it.
///
/// A product from the left keeps the columns apart, so each row is a vector of eight columns at a time.
/// The series itself has no fused operations, since simulated data depend on its last bits.
#[inline(always)]
fn series<S: Simd, const K: usize>(
    simd: S,
    argument: &Matrix,
    value: &mut Matrix,
    mut direction: Option<(&Matrix, &mut Matrix)>,
) {
    assert!(argument.size() <= K, "the matrix is larger than any model's");
    let size = size::<K>(argument.size());
    let argument = &argument.entries()[..size * size];
    let zero = splat(simd, 0.0);
    for first in (0..size).step_by(LANES) {
        let columns = Vector::from_fn(simd, |lane| (first + lane) as f64);
        let mut identity = [zero; K];
        for i in 0..size {
            identity[i] = columns.simd_eq(i as f64).select(splat(simd, 1.0), zero);
        }
        let mut rows = identity;
        let mut derivatives = [zero; K];
        let mut sums = [zero; K];
        for order in (1..=TERMS).rev() {
            let factor = 1.0 / f64::from(order);
            if let Some((given, _)) = &direction {
                let given = &given.entries()[..size * size];
                for i in 0..size {
                    sums[i] = rows[0] * given[i * size];
                    for k in 1..size {
                        sums[i] = fma(rows[k], given[i * size + k], sums[i]);
                    }
                    for k in 0..size {
                        sums[i] = fma(derivatives[k], argument[i * size + k], sums[i]);
                    }
                }
                for i in 0..size {
                    derivatives[i] = sums[i] * factor;
                }
            }
            for i in 0..size {
                sums[i] = rows[0] * argument[i * size];
                for k in 1..size {
                    sums[i] += rows[k] * argument[i * size + k];
                }
            }
            for i in 0..size {
                rows[i] = sums[i] * factor + identity[i];
            }
        }
        for i in 0..size {
            for j in first..size.min(first + LANES) {
                value.entries_mut()[i * size + j] = rows[i][j - first];
                if let Some((_, derivative)) = &mut direction {
                    derivative.entries_mut()[i * size + j] = derivatives[i][j - first];
                }
            }
        }
    }
}

impl MatrixFunctions {
    pub fn new(size: usize) -> Self {
        let zeros = || Matrix::zeros(size);
        Self { argument: zeros(), term: zeros(), spare: zeros(), other: zeros() }
    }

    /// Sets the argument to A, shifted and halved. `None` if A is not finite.
    ///
    /// The diagonal is shifted to be non-negative. For a rate matrix every term of the series is then
    /// non-negative, so no probability comes out below zero.
    fn reduce(&mut self, matrix: &Matrix) -> Option<Reduction> {
        let shift = (0..matrix.size()).map(|i| -matrix[(i, i)]).fold(0.0, f64::max);
        self.argument.copy_from(matrix);
        self.argument.add_to_diagonal(shift);
        let norm = finite(self.argument.norm().max(shift))?;
        let squarings = (libm::frexp(norm).1 + 1).max(0);
        let scale = libm::ldexp(1.0, -squarings);
        self.argument.scale(scale);
        Some(Reduction { squarings, scale, factor: libm::exp(-shift * scale) })
    }

    /// e^A by scaling and squaring.
    pub fn exponential(&mut self, matrix: &Matrix, out: &mut Matrix) {
        let Some(reduction) = self.reduce(matrix) else { return out.fill(f64::NAN) };
        vectorized!(simd, K = matrix.size(), up to LARGEST => {
            series::<_, K>(simd, &self.argument, out, None)
        });
        out.scale(reduction.factor);
        for _ in 0..reduction.squarings {
            self.spare.set_product(out, out);
            swap(out, &mut self.spare);
        }
    }

    /// Replaces a direction by the derivative of e^A in it, which follows each step of the exponential.
    pub fn exponential_derivative(&mut self, matrix: &Matrix, direction: &mut Matrix) {
        let Some(reduction) = self.reduce(matrix) else { return direction.fill(f64::NAN) };
        let Self { argument, term: value, spare, other: given } = self;
        given.copy_from(direction);
        vectorized!(simd, K = matrix.size(), up to LARGEST => {
            series::<_, K>(simd, argument, value, Some((given, direction)))
        });
        value.scale(reduction.factor);
        direction.scale(reduction.factor * reduction.scale);
        for _ in 0..reduction.squarings {
            spare.set_product(value, direction);
            given.set_product(direction, value);
            swap(direction, spare);
            direction.add_scaled(1.0, given);
            spare.set_product(value, value);
            swap(value, spare);
        }
    }

    /// The real principal logarithm by inverse scaling and squaring. Returns false where there
    /// is none, that is, where an eigenvalue lies on the closed negative real axis.
    #[must_use]
    pub fn logarithm(&mut self, matrix: &Matrix, out: &mut Matrix) -> bool {
        out.copy_from(matrix);
        let mut factor = 2.0;
        for _ in 0..40 {
            // log A = 2 artanh(Z), with Z = (A + I)^-1 (A - I).
            self.spare.copy_from(out);
            self.spare.add_to_diagonal(1.0);
            self.term.copy_from(out);
            self.term.add_to_diagonal(-1.0);
            if self.spare.solve(&mut self.term) != 0.0 && self.term.norm() < 0.6 {
                self.artanh(out);
                out.scale(factor);
                return true;
            }
            if !self.square_root(out) {
                return false;
            }
            factor *= 2.0;
        }
        false
    }

    /// Sums Z + Z^3 / 3 + Z^5 / 5 + ... for the Z in `self.term`.
    fn artanh(&mut self, out: &mut Matrix) {
        out.copy_from(&self.term);
        self.argument.set_product(&self.term, &self.term);
        let ratio = self.argument.norm();
        let mut bound = 1.0;
        let mut odd = 1.0;
        while bound * ratio > f64::EPSILON * odd / 4.0 {
            bound *= ratio;
            odd += 2.0;
            self.spare.set_product(&self.term, &self.argument);
            swap(&mut self.term, &mut self.spare);
            out.add_scaled(1.0 / odd, &self.term);
        }
    }

    /// The principal square root in place, by the product form of the Denman-Beavers iteration.
    fn square_root(&mut self, root: &mut Matrix) -> bool {
        let Self { argument: product, term: inverse, spare, other } = self;
        product.copy_from(root);
        for _ in 0..60 {
            spare.copy_from(product);
            inverse.fill_with(|i, j| f64::from(i == j));
            if spare.solve(inverse) <= 0.0 {
                return false;
            }
            spare.copy_from(product);
            spare.add_to_diagonal(-1.0);
            // Convergence is quadratic, so the step below is the last one needed.
            let converged = spare.norm() < 1e-8;
            other.set_product(root, inverse);
            root.add_scaled(1.0, other);
            root.scale(0.5);
            if converged {
                return true;
            }
            product.add_scaled(1.0, inverse);
            product.scale(0.25);
            product.add_to_diagonal(0.5);
        }
        false
    }
}

/// e^A, allocating its own scratch space.
pub fn exponential(matrix: &Matrix) -> Matrix {
    let mut out = Matrix::zeros(matrix.size());
    MatrixFunctions::new(matrix.size()).exponential(matrix, &mut out);
    out
}

/// The integral of e^(A s0) B1 e^(A s1) B2 ... e^(A sn) over all s >= 0 that sum to 1, by the
/// block matrix of Van Loan (1978). With one `B` it is the derivative of e^A in that direction.
pub fn exponential_integral(matrix: &Matrix, inserted: &[&Matrix]) -> Matrix {
    let size = matrix.size();
    // The result is linear in each B, so a large one need not force extra squarings.
    let norms: Vec<f64> = inserted.iter().map(|b| b.norm().max(1.0)).collect();
    let blocks = Matrix::from_fn(size * (inserted.len() + 1), |i, j| {
        let row = i / size;
        let column = j / size;
        let inner = (i % size, j % size);
        match column.checked_sub(row) {
            Some(0) => matrix[inner],
            Some(1) => inserted[row][inner] / norms[row],
            _ => 0.0,
        }
    });
    let whole = exponential(&blocks);
    let scale = norms.iter().product::<f64>();
    Matrix::from_fn(size, |i, j| scale * whole[(i, inserted.len() * size + j)])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_all_close, seeded};

    fn logarithm(matrix: &Matrix) -> Option<Matrix> {
        let mut out = Matrix::zeros(matrix.size());
        MatrixFunctions::new(matrix.size()).logarithm(matrix, &mut out).then_some(out)
    }

    #[test]
    fn the_exponential_of_a_two_state_rate_matrix_has_its_closed_form() {
        for (a, b) in [(1e-9, 3e-9), (0.3, 0.1), (40.0, 25.0)] {
            let moved = -libm::expm1(-(a + b)) / (a + b);
            let expected = [1.0 - a * moved, a * moved, b * moved, 1.0 - b * moved];
            let ours = exponential(&Matrix::from_entries(2, &[-a, a, b, -b]));
            assert_all_close(ours.entries(), &expected, 1e-13);
        }
    }

    #[test]
    fn the_logarithm_of_a_rotation_is_its_angle() {
        for angle in [0.1, 1.5, 3.0] {
            let (sin, cos) = libm::sincos(angle);
            let ours = logarithm(&Matrix::from_entries(2, &[cos, -sin, sin, cos])).unwrap();
            assert_all_close(ours.entries(), &[0.0, -angle, angle, 0.0], 1e-12);
        }
    }

    #[test]
    fn negative_and_zero_eigenvalues_leave_no_logarithm() {
        assert!(logarithm(&Matrix::from_entries(2, &[0.2, 0.8, 0.7, 0.3])).is_none());
        assert!(logarithm(&Matrix::from_entries(2, &[0.5, 0.5, 0.5, 0.5])).is_none());
        assert!(logarithm(&Matrix::from_entries(2, &[-0.3, 0.0, 0.0, -0.7])).is_none());
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_derivative_is_the_corner_of_van_loans_block_matrix(
            size in 1..7usize,
            entries in prop::collection::vec(-2.0..2.0, 72),
        ) {
            let matrix = Matrix::from_entries(size, &entries);
            let mut direction = Matrix::from_entries(size, &entries[36..]);
            let expected = exponential_integral(&matrix, &[&direction]);
            MatrixFunctions::new(size).exponential_derivative(&matrix, &mut direction);
            assert_all_close(direction.entries(), expected.entries(), 1e-11);
        }

        #[test]
        fn the_logarithm_undoes_the_exponential(
            size in 1..7usize,
            entries in prop::collection::vec(-0.5..0.5, 36),
        ) {
            let matrix = Matrix::from_entries(size, &entries);
            let back = logarithm(&exponential(&matrix)).unwrap();
            assert_all_close(back.entries(), matrix.entries(), 1e-12);
        }
    }
}
