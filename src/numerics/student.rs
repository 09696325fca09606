//! A multivariate Student law fitted to points, as a proposal or an importance density.

use super::covariance::Covariance;
use super::dot;
use super::error_law::{ErrorLaw, Errors};
use super::matrix::{Matrix, NotPositiveDefinite};
use super::random::Stream;

/// Heavy enough for the exponential tails that logarithms of parameters have.
const FREEDOM: f64 = 10.0;
/// The covariance is widened by this, since a law that is too narrow does more harm.
const WIDENING: f64 = 1.15;

#[derive(Clone, Debug)]
pub struct Student {
    mean: Vec<f64>,
    covariance: Covariance,
    law: ErrorLaw,
    log_determinant: f64,
    spare: Matrix,
    residual: Vec<f64>,
}

impl Student {
    /// With uncorrelated coordinates.
    pub fn new(mean: &[f64], widths: &[f64]) -> Self {
        let spare = Matrix::from_fn(mean.len(), |i, j| f64::from(i == j) * widths[i] * widths[j]);
        let covariance =
            Covariance::new(&spare).unwrap_or_else(|_| Covariance::identity(mean.len()));
        let law = ErrorLaw::new(Errors::Student, FREEDOM, mean.len());
        let log_determinant = covariance.log_determinant();
        Self {
            mean: mean.to_vec(),
            covariance,
            law,
            log_determinant,
            spare,
            residual: mean.to_vec(),
        }
    }

    /// Takes the points' mean and covariance, in which the old covariance times `old_size` counts
    /// as `old_count` points.
    pub fn fit<'a>(
        &mut self,
        points: impl Iterator<Item = &'a [f64]> + Clone,
        old_count: f64,
        old_size: f64,
    ) -> Result<(), NotPositiveDefinite> {
        let count = points.clone().count() as f64;
        self.residual.fill(0.0);
        points.clone().for_each(|point| {
            self.residual.iter_mut().zip(point).for_each(|(mean, x)| *mean += x / count)
        });
        self.spare.copy_from(&self.covariance);
        self.spare.scale(old_count * old_size / WIDENING);
        for point in points {
            for i in 0..point.len() {
                let deviations = point.iter().zip(&self.residual).map(|(x, mean)| x - mean);
                self.spare
                    .row_mut(i)
                    .iter_mut()
                    .zip(deviations)
                    .for_each(|(sum, other)| *sum += (point[i] - self.residual[i]) * other);
            }
        }
        self.spare.scale(WIDENING / (count + old_count));
        self.covariance.set(&self.spare)?;
        self.mean.copy_from_slice(&self.residual);
        self.log_determinant = self.covariance.log_determinant();
        Ok(())
    }

    /// The Cholesky factor of the covariance.
    pub fn root(&self) -> &Matrix {
        self.covariance.root()
    }

    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        self.law.draw(stream, out);
        for i in (0..out.len()).rev() {
            out[i] = self.mean[i] + dot(&self.root().row(i)[..=i], out);
        }
    }

    pub fn log_density(&mut self, point: &[f64]) -> f64 {
        self.residual
            .iter_mut()
            .zip(point.iter().zip(&self.mean))
            .for_each(|(residual, (x, mean))| *residual = x - mean);
        self.covariance.root().solve_lower(&mut self.residual);
        self.law.log_density(dot(&self.residual, &self.residual)) - 0.5 * self.log_determinant
    }
}
