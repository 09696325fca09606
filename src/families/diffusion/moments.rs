//! The sufficient statistics of one state.

use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, with_constant_size};

/// Weighted sums over observations y, each with the root r of its length.
#[derive(Clone, Debug)]
pub struct Moments {
    /// The sum of the weights.
    pub count: f64,
    /// The weighted sum of r^2, which is the time that the observations cover.
    pub time: f64,
    /// The weighted sum of r y.
    pub sum: Vec<f64>,
    /// The weighted sum of y y'.
    pub products: Matrix,
}

impl Moments {
    pub fn zeros(series: usize) -> Self {
        Self { count: 0.0, time: 0.0, sum: vec![0.0; series], products: Matrix::zeros(series) }
    }

    pub fn add(&mut self, weight: f64, root: f64, row: &[f64]) {
        self.count += weight;
        self.time += weight * root * root;
        for (i, &y) in row.iter().enumerate() {
            self.sum[i] += weight * root * y;
            self.products
                .row_mut(i)
                .iter_mut()
                .zip(row)
                .for_each(|(sum, other)| *sum += weight * (y * other));
        }
    }

    /// The derivative of the normal log-likelihood in one series' drift.
    pub fn drift_gradient(&self, covariance: &Covariance, drift: &[f64], series: usize) -> f64 {
        let precision = covariance.precision().row(series);
        dot(precision, &self.sum) - self.time * dot(precision, drift)
    }

    /// Adds `factor` times the sum of squared residuals around a drift.
    pub fn add_scatter(&self, drift: &[f64], factor: f64, total: &mut Matrix) {
        with_constant_size!(size = drift.len() => {
            let (sum, products) = (&self.sum[..size], &self.products.entries()[..size * size]);
            let total = &mut total.entries_mut()[..size * size];
            for i in 0..size {
                for j in 0..size {
                    let cross = sum[i] * drift[j] + drift[i] * sum[j];
                    total[i * size + j] +=
                        factor * (products[i * size + j] - cross + self.time * (drift[i] * drift[j]));
                }
            }
        }; 1 2 3 4);
    }
}
