//! A normal law given by its precision and by its precision times its mean.

use super::matrix::{Matrix, NotPositiveDefinite};
use super::random::Stream;

#[derive(Clone, Debug)]
pub struct NormalEquations {
    /// Only the lower triangle is read. [`Self::factor`] replaces both fields.
    pub precision: Matrix,
    pub shift: Vec<f64>,
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        Self { precision: Matrix::zeros(size), shift: vec![0.0; size] }
    }

    pub fn clear(&mut self) {
        self.precision.fill(0.0);
        self.shift.fill(0.0);
    }

    pub fn factor(&mut self) -> Result<(), NotPositiveDefinite> {
        self.precision.cholesky()?;
        self.precision.solve_lower(&mut self.shift);
        Ok(())
    }

    /// After [`Self::factor`], writes a draw, or without a stream the mean.
    pub fn draw(&self, mut stream: Option<&mut Stream>, out: &mut [f64]) {
        for (entry, shift) in out.iter_mut().zip(&self.shift) {
            *entry = shift + stream.as_mut().map_or(0.0, |stream| stream.normal());
        }
        self.precision.solve_lower_transposed(out);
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
