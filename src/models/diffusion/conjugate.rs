//! The normal and inverted Wishart updates that both samplers and EM are built from.

use std::ops::Range;

use super::Shape;
use super::moments::Moments;
use super::parameters::Parameters;
use super::prior::Prior;
use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::overrelaxation;
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// The normal equations of one or more drifts, stacked.
#[derive(Clone, Debug)]
pub struct DriftEquations {
    /// Only the lower triangle is read.
    pub precision: Matrix,
    /// The precision times the mean.
    pub shift: Vec<f64>,
}

impl DriftEquations {
    pub fn new(size: usize) -> Self {
        Self { precision: Matrix::zeros(size), shift: vec![0.0; size] }
    }

    /// Starts over, from the prior or from nothing.
    pub fn reset(&mut self, prior: Option<&Prior>) {
        self.precision.fill(0.0);
        self.shift.fill(0.0);
        let Some(prior) = prior else { return };
        for (at, (mean, sd)) in
            prior.drift_mean.iter().zip(&prior.drift_sd).cycle().take(self.shift.len()).enumerate()
        {
            self.precision[(at, at)] = 1.0 / (sd * sd);
            self.shift[at] = mean / (sd * sd);
        }
    }

    /// Adds the observations of some states to the drift that begins at `offset`.
    pub fn add(
        &mut self,
        offset: usize,
        states: Range<usize>,
        moments: &[Moments],
        parameters: &Parameters,
    ) {
        for k in states {
            let precision = parameters.covariance[k].precision();
            for i in 0..precision.size() {
                self.shift[offset + i] += dot(precision.row(i), &moments[k].sum);
                for j in 0..=i {
                    self.precision[(offset + i, offset + j)] += moments[k].time * precision[(i, j)];
                }
            }
        }
    }

    /// A draw from the normal law that the equations describe, or without a stream, its mean.
    pub fn solve(&mut self, stream: Option<&mut Stream>) -> Result<&[f64], NotPositiveDefinite> {
        self.precision.cholesky()?;
        self.precision.solve_lower(&mut self.shift);
        if let Some(stream) = stream {
            self.shift.iter_mut().for_each(|entry| *entry += stream.normal());
        }
        self.precision.solve_lower_transposed(&mut self.shift);
        Ok(&self.shift)
    }

    /// Like a draw, but on the far side of the mean from the `current` drifts.
    pub fn overrelax(
        &mut self,
        current: impl Fn(usize) -> f64,
        stream: &mut Stream,
    ) -> Result<&[f64], NotPositiveDefinite> {
        self.precision.cholesky()?;
        self.precision.solve_lower(&mut self.shift);
        let size = self.shift.len();
        for (i, mean) in self.shift.iter_mut().enumerate() {
            let whitened: f64 = (i..size).map(|j| self.precision[(j, i)] * current(j)).sum();
            *mean += overrelaxation::normal(whitened - *mean, stream);
        }
        self.precision.solve_lower_transposed(&mut self.shift);
        Ok(&self.shift)
    }
}

/// Draws covariances, and their prior scale where that is hierarchical.
#[derive(Clone, Debug)]
pub struct CovarianceDraws {
    /// The current scale of the covariances' prior.
    pub prior_scale: Matrix,
    /// The scale and the shape of the next draw.
    pub scale: Matrix,
    pub shape: f64,
    wishart: Wishart,
}

impl CovarianceDraws {
    pub fn new(prior: &Prior) -> Self {
        let prior_scale = prior.covariance_scale.clone();
        Self {
            scale: prior_scale.clone(),
            shape: 0.0,
            wishart: Wishart::new(prior_scale.size()),
            prior_scale,
        }
    }

    /// Sets up IW(prior scale + scatter / 2, prior shape + count / 2) over some states.
    pub fn condition(
        &mut self,
        prior: &Prior,
        states: Range<usize>,
        moments: &[Moments],
        parameters: &Parameters,
    ) {
        self.scale.copy_from(&self.prior_scale);
        self.shape = prior.covariance_shape;
        for k in states {
            moments[k].add_scatter(&parameters.drift[k], 0.5, &mut self.scale);
            self.shape += 0.5 * moments[k].count;
        }
    }

    pub fn draw(&mut self, stream: &mut Stream) -> Result<&Matrix, NotPositiveDefinite> {
        self.wishart.draw_inverted(&self.scale, self.shape, stream)
    }

    /// Under the hierarchical prior, draws the scale from W(G0 + the sum of the precisions,
    /// g0 + their number times the prior shape).
    pub fn draw_prior_scale(
        &mut self,
        shape: &Shape,
        prior: &Prior,
        parameters: &Parameters,
        stream: &mut Stream,
    ) -> Result<(), NotPositiveDefinite> {
        let Some((matrix, hyper_shape)) = &prior.hyperprior else { return Ok(()) };
        self.scale.copy_from(matrix);
        self.shape = *hyper_shape;
        for group in shape.covariance_groups() {
            self.scale.add_scaled(1.0, parameters.covariance[group.start].precision());
            self.shape += prior.covariance_shape;
        }
        self.prior_scale.copy_from(self.wishart.draw(&self.scale, self.shape, stream)?);
        Ok(())
    }
}
