//! Observations that are missing in part.

use ndarray::ArrayView1;

use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::normal::LN_TAU;
use crate::numerics::random::Stream;

/// The rows that miss the same series.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The observed series, then the missing ones.
    order: Vec<usize>,
    observed: usize,
    pub times: Vec<usize>,
}

impl Pattern {
    pub fn new(missing: &[bool], times: Vec<usize>) -> Self {
        let mut order: Vec<usize> = (0..missing.len()).collect();
        order.sort_by_key(|&i| missing[i]);
        Self { order, observed: missing.iter().filter(|&&missing| !missing).count(), times }
    }
}

/// A normal law split into the observed series and the missing ones given those.
///
/// With the observed series first, the Cholesky factor does the splitting: its leading block
/// whitens them, and its remaining rows give the others.
#[derive(Clone, Debug)]
pub struct Split {
    root: Matrix,
    log_constant: f64,
    noise: Vec<f64>,
    row: Vec<f64>,
}

impl Split {
    pub fn new(series: usize) -> Self {
        Self {
            root: Matrix::zeros(series),
            log_constant: 0.0,
            noise: vec![0.0; series],
            row: vec![0.0; series],
        }
    }

    pub fn factor(
        &mut self,
        pattern: &Pattern,
        covariance: impl Fn(usize, usize) -> f64,
    ) -> Result<(), NotPositiveDefinite> {
        self.root.fill_with(|i, j| covariance(pattern.order[i], pattern.order[j]));
        self.root.cholesky()?;
        self.log_constant = -(0..pattern.observed)
            .map(|i| 0.5 * LN_TAU + libm::log(self.root[(i, i)]))
            .sum::<f64>();
        Ok(())
    }

    /// The log density of the observed part of a row.
    pub fn log_density(
        &mut self,
        pattern: &Pattern,
        row: ArrayView1<f64>,
        mean: impl Fn(usize) -> f64,
    ) -> f64 {
        let noise = &mut self.noise[..pattern.observed];
        noise.iter_mut().zip(&pattern.order).for_each(|(noise, &i)| *noise = row[i] - mean(i));
        self.root.solve_lower(noise);
        self.log_constant - 0.5 * dot(noise, noise)
    }

    /// The row with its gaps drawn from their conditional law, or without a stream, at its mean.
    pub fn complete(
        &mut self,
        pattern: &Pattern,
        row: ArrayView1<f64>,
        mean: impl Fn(usize) -> f64,
        mut stream: Option<&mut Stream>,
    ) -> &[f64] {
        self.log_density(pattern, row, &mean);
        for (place, &i) in pattern.order.iter().enumerate() {
            self.row[i] = if place < pattern.observed {
                row[i]
            } else {
                self.noise[place] = stream.as_mut().map_or(0.0, |stream| stream.normal());
                mean(i) + dot(&self.root.row(place)[..=place], &self.noise)
            };
        }
        &self.row
    }

    /// Adds `weight` times the conditional covariance of the missing series.
    pub fn add_uncertainty(&self, pattern: &Pattern, weight: f64, total: &mut Matrix) {
        let missing = || pattern.order.iter().enumerate().skip(pattern.observed);
        let loadings = |place: usize| &self.root.row(place)[pattern.observed..];
        for (a, &i) in missing() {
            missing().for_each(|(b, &j)| total[(i, j)] += weight * dot(loadings(a), loadings(b)));
        }
    }
}
