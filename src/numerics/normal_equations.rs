//! A normal law given by its precision and by its precision times its mean.

use super::matrix::{Matrix, NotPositiveDefinite, with_constant_size};
use super::random::Stream;
use super::{overrelaxation, triangular};

#[derive(Clone, Debug)]
pub struct NormalEquations {
    /// Only the lower triangle is read. [`Self::factor`] replaces both fields.
    pub precision: Matrix,
    pub shift: Vec<f64>,
}

#[inline(always)]
fn factor(precision: &mut [f64], shift: &mut [f64]) -> Result<(), NotPositiveDefinite> {
    triangular::factor(shift.len(), precision).then_some(()).ok_or(NotPositiveDefinite)?;
    triangular::solve(shift.len(), precision, shift);
    Ok(())
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        Self { precision: Matrix::zeros(size), shift: vec![0.0; size] }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.precision.copy_from(&other.precision);
        self.shift.copy_from_slice(&other.shift);
    }

    pub fn clear(&mut self) {
        self.precision.fill(0.0);
        self.shift.fill(0.0);
    }

    /// Lets unknown `i` move by `factor` times unknown `j`, besides its own move. Both triangles of the
    /// precision must be filled.
    pub fn substitute(&mut self, i: usize, j: usize, factor: f64) {
        let size = self.shift.len();
        self.shift[j] += factor * self.shift[i];
        (0..size).for_each(|m| self.precision[(j, m)] += factor * self.precision[(i, m)]);
        (0..size).for_each(|m| self.precision[(m, j)] += factor * self.precision[(m, i)]);
    }

    /// Makes an unknown independent of the others, whose law is then that given it to be zero.
    pub fn set_apart(&mut self, i: usize) {
        self.shift[i] = 0.0;
        for m in 0..self.shift.len() {
            self.precision[(i, m)] = f64::from(m == i);
            self.precision[(m, i)] = f64::from(m == i);
        }
    }

    pub fn factor(&mut self) -> Result<(), NotPositiveDefinite> {
        let precision = self.precision.entries_mut();
        with_constant_size!(size = self.shift.len() => factor(precision, &mut self.shift[..size]))
    }

    /// After [`Self::factor`], writes a draw, or without a stream the mean.
    pub fn draw(&self, mut stream: Option<&mut Stream>, out: &mut [f64]) {
        for (entry, shift) in out.iter_mut().zip(&self.shift) {
            *entry = shift + stream.as_mut().map_or(0.0, |stream| stream.normal());
        }
        self.precision.solve_lower_transposed(out);
    }

    /// Factors and draws in one go, with no other space than its own.
    pub fn solve(
        &mut self,
        mut stream: Option<&mut Stream>,
    ) -> Result<&[f64], NotPositiveDefinite> {
        let precision = self.precision.entries_mut();
        with_constant_size!(size = self.shift.len() => {
            let shift = &mut self.shift[..size];
            factor(precision, shift)?;
            if let Some(stream) = &mut stream {
                shift.iter_mut().for_each(|entry| *entry += stream.normal());
            }
            triangular::solve_transposed(size, precision, shift);
        }; 1 2 3 4);
        Ok(&self.shift)
    }

    /// Like [`Self::solve`], but on the far side of the mean from the `current` values.
    pub fn overrelax(
        &mut self,
        current: impl Fn(usize) -> f64,
        stream: &mut Stream,
    ) -> Result<&[f64], NotPositiveDefinite> {
        self.factor()?;
        let size = self.shift.len();
        for (i, mean) in self.shift.iter_mut().enumerate() {
            let whitened: f64 = (i..size).map(|j| self.precision[(j, i)] * current(j)).sum();
            *mean += overrelaxation::normal(whitened - *mean, stream);
        }
        self.precision.solve_lower_transposed(&mut self.shift);
        Ok(&self.shift)
    }

    /// After [`Self::factor`], the log density without its factors of 2 pi.
    pub fn log_density(&self, x: &[f64]) -> f64 {
        let term = |i: usize| {
            let noise =
                (i..x.len()).map(|j| self.precision[(j, i)] * x[j]).sum::<f64>() - self.shift[i];
            libm::log(self.precision[(i, i)]) - 0.5 * noise * noise
        };
        (0..self.shift.len()).map(term).sum()
    }
}
