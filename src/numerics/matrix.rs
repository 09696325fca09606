//! Small square matrices whose operations work in place.
//!
//! Linear algebra crates allocate for run-time sizes and pick kernels by processor. Sweeps may
//! not allocate, and results may not depend on the processor.

use std::ops::{Index, IndexMut};

use super::triangular;

/// Evaluates a call with `$name` bound to the size, as a constant where it is small, so that loops
/// unroll. On a short series, small matrices take as much of a sweep as the filter does.
macro_rules! with_constant_size {
    ($name:ident = $size:expr => $call:expr) => {
        with_constant_size!($name = $size => $call; 1 2 3 4 5 6 7 8)
    };
    ($name:ident = $size:expr => $call:expr; $($small:literal)*) => {
        match $size {
            $($small => {
                let $name = $small;
                $call
            })*
            $name => $call,
        }
    };
}
pub(crate) use with_constant_size;

/// The matrix has no Cholesky factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotPositiveDefinite;

/// A square matrix, stored by rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    size: usize,
    entries: Vec<f64>,
}

impl Matrix {
    pub fn zeros(size: usize) -> Self {
        Self { size, entries: vec![0.0; size * size] }
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, |i, j| f64::from(i == j))
    }

    pub fn from_fn(size: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(size);
        matrix.fill_with(entry);
        matrix
    }

    pub fn from_entries(size: usize, entries: &[f64]) -> Self {
        Self::from_fn(size, |i, j| entries[i * size + j])
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    #[inline]
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    #[inline]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.size..][..self.size]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.size..][..self.size]
    }

    pub fn fill(&mut self, value: f64) {
        with_constant_size!(size = self.size => self.entries[..size * size].fill(value); 1 2 3 4);
    }

    #[inline]
    pub fn fill_with(&mut self, mut entry: impl FnMut(usize, usize) -> f64) {
        for i in 0..self.size {
            for (j, cell) in self.row_mut(i).iter_mut().enumerate() {
                *cell = entry(i, j);
            }
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        let entries = &mut self.entries;
        with_constant_size!(size = other.size => entries[..size * size].copy_from_slice(&other.entries); 1 2 3 4);
    }

    pub fn scale(&mut self, factor: f64) {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (entry, added) in self.entries.iter_mut().zip(&other.entries) {
            *entry += factor * added;
        }
    }

    pub fn add_to_diagonal(&mut self, value: f64) {
        (0..self.size).for_each(|i| self[(i, i)] += value);
    }

    /// The largest sum of absolute values in a row; infinite if any entry is NaN.
    pub fn norm(&self) -> f64 {
        let sums = (0..self.size).map(|i| self.row(i).iter().map(|x| x.abs()).sum::<f64>());
        sums.fold(0.0, |largest, sum| if sum.is_nan() { f64::INFINITY } else { sum.max(largest) })
    }

    pub fn set_product(&mut self, left: &Self, right: &Self) {
        let out = &mut self.entries;
        let left = &left.entries;
        let right = &right.entries;
        with_constant_size!(size = self.size => multiply(size, out, left, right));
    }

    /// Sets this to `root * root'`.
    pub fn set_outer_square(&mut self, root: &Self) {
        triangular::outer_square(self.size, &root.entries, &mut self.entries);
    }

    /// Replaces a symmetric matrix, of which the lower triangle is read, by its Cholesky factor.
    pub fn cholesky(&mut self) -> Result<(), NotPositiveDefinite> {
        let entries = &mut self.entries;
        let exists = with_constant_size!(size = self.size => triangular::factor(size, entries));
        exists.then_some(()).ok_or(NotPositiveDefinite)
    }

    /// Solves `L x = b` in place, for this lower triangular `L` or its leading block.
    pub fn solve_lower(&self, vector: &mut [f64]) {
        with_constant_size!(length = vector.len() => {
            triangular::solve(self.size, &self.entries, &mut vector[..length])
        });
    }

    /// Solves `L' x = b` in place, for this lower triangular `L`.
    pub fn solve_lower_transposed(&self, vector: &mut [f64]) {
        with_constant_size!(size = self.size => triangular::solve_transposed(size, &self.entries, vector));
    }

    /// Replaces `right` by `self^-1 * right` and returns the determinant, destroying `self`.
    /// A singular matrix gives zero and leaves `right` undefined.
    pub fn solve(&mut self, right: &mut Self) -> f64 {
        with_constant_size!(size = self.size => eliminate(size, size, &mut self.entries, &mut right.entries))
    }
}

#[inline(always)]
fn multiply(size: usize, out: &mut [f64], left: &[f64], right: &[f64]) {
    let cells = size * size;
    let out = &mut out[..cells];
    out.fill(0.0);
    let left = &left[..cells];
    let right = &right[..cells];
    for i in 0..size {
        for k in 0..size {
            for j in 0..size {
                out[i * size + j] += left[i * size + k] * right[k * size + j];
            }
        }
    }
}

/// [`Matrix::solve`] for one vector, and a matrix on the stack.
pub fn solve_vector(left: &mut [f64], right: &mut [f64]) -> f64 {
    with_constant_size!(size = right.len() => eliminate(size, 1, left, right); 2 3 4)
}

/// Gauss-Jordan elimination with partial pivoting, for a right side of this width. Returns the determinant.
#[inline(always)]
fn eliminate(size: usize, width: usize, left: &mut [f64], right: &mut [f64]) -> f64 {
    let left = &mut left[..size * size];
    let right = &mut right[..size * width];
    let mut determinant = 1.0;
    for column in 0..size {
        let magnitude = |row: &usize| left[row * size + column].abs();
        let best = (column..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)));
        let best = best.unwrap_or(column);
        if best != column {
            (0..size).for_each(|j| left.swap(best * size + j, column * size + j));
            (0..width).for_each(|j| right.swap(best * width + j, column * width + j));
            determinant = -determinant;
        }
        let pivot = left[column * size + column];
        if pivot == 0.0 || !pivot.is_finite() {
            return 0.0;
        }
        determinant *= pivot;
        let mut left = around(left, size, column);
        let mut right = around(right, width, column);
        left.0.iter_mut().chain(right.0.iter_mut()).for_each(|entry| *entry /= pivot);
        for (left_row, right_row) in left.1.by_ref().zip(right.1.by_ref()) {
            let factor = left_row[column];
            (0..size).for_each(|j| left_row[j] -= factor * left.0[j]);
            (0..width).for_each(|j| right_row[j] -= factor * right.0[j]);
        }
    }
    determinant
}

/// One row, and the others.
#[inline(always)]
fn around(
    entries: &mut [f64],
    size: usize,
    row: usize,
) -> (&mut [f64], impl Iterator<Item = &mut [f64]>) {
    let (above, rest) = entries.split_at_mut(row * size);
    let (own, below) = rest.split_at_mut(size);
    (own, above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)))
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[i * self.size + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[i * self.size + j]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_all_close;

    #[test]
    fn the_cholesky_factor_of_a_known_square_is_its_root() {
        let mut matrix = Matrix::from_entries(3, &[4., 2., -6., 2., 10., 9., -6., 9., 50.]);
        matrix.cholesky().unwrap();
        assert_eq!(matrix.entries(), [2., 0., 0., 1., 3., 0., -3., 4., 5.]);
        let mut indefinite = Matrix::from_entries(2, &[1., 2., 2., 1.]);
        assert_eq!(indefinite.cholesky(), Err(NotPositiveDefinite));
    }

    #[test]
    fn solving_pivots_past_a_zero() {
        let mut inverse = Matrix::identity(2);
        assert_eq!(Matrix::from_entries(2, &[0., 2., 4., 6.]).solve(&mut inverse), -8.0);
        assert_all_close(inverse.entries(), &[-0.75, 0.25, 0.5, 0.0], 1e-15);
    }
}
