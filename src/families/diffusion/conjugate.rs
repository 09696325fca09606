//! The normal and inverted Wishart updates that both samplers and EM are built from.

use std::ops::Range;

use super::moments::Moments;
use super::prior::StandardPrior;
use super::shape::Shape;
use super::standard_values::StandardValues;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite, with_constant_size};
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// Sets the equations of one or more stacked drifts to their prior.
pub fn set_drift_prior(equations: &mut NormalEquations, prior: &StandardPrior) {
    equations.clear();
    let each = prior.drift_mean.iter().zip(&prior.drift_sd).cycle();
    for (at, (mean, sd)) in each.take(equations.shift.len()).enumerate() {
        equations.precision[(at, at)] = 1.0 / (sd * sd);
        equations.shift[at] = mean / (sd * sd);
    }
}

/// Adds the observations of some states to the equations of the drift that begins at `offset`.
pub fn add_to_drift(
    equations: &mut NormalEquations,
    offset: usize,
    states: Range<usize>,
    moments: &[Moments],
    parameters: &StandardValues,
) {
    for k in states {
        let precision = parameters.covariance[k].precision();
        with_constant_size!(size = precision.size() => {
            let (precision, sum) = (&precision.entries()[..size * size], &moments[k].sum[..size]);
            for i in 0..size {
                equations.shift[offset + i] += dot(&precision[i * size..][..size], sum);
                let row = &mut equations.precision.row_mut(offset + i)[offset..][..=i];
                (0..=i).for_each(|j| row[j] += moments[k].time * precision[i * size + j]);
            }
        }; 1 2 3 4);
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
    pub fn new(prior: &StandardPrior) -> Self {
        let prior_scale = prior.covariance_scale.clone();
        Self {
            scale: prior_scale.clone(),
            shape: 0.0,
            wishart: Wishart::new(prior_scale.size()),
            prior_scale,
        }
    }

    /// Sets up IW(prior scale + scatter / 2, prior shape + count / 2) over some states. The rung of the
    /// prior scale is drawn first, given their current covariance.
    pub fn condition(
        &mut self,
        prior: &StandardPrior,
        states: Range<usize>,
        moments: &[Moments],
        parameters: &StandardValues,
        stream: &mut Stream,
    ) {
        let current = &parameters.covariance[states.start];
        self.shape = prior.covariance_shape;
        self.scale.copy_from(&self.prior_scale);
        self.scale.scale(prior.ladder.draw_given(&self.prior_scale, self.shape, current, stream));
        for k in states {
            moments[k].add_scatter(&parameters.drift[k], 0.5, &mut self.scale);
            self.shape += 0.5 * moments[k].count;
        }
    }

    /// Gives one draw to all of these covariances.
    pub fn draw_into(
        &mut self,
        covariances: &mut [Covariance],
        stream: &mut Stream,
    ) -> Result<(), NotPositiveDefinite> {
        self.wishart.draw_covariance(&self.scale, self.shape, stream, covariances)
    }

    /// Under the hierarchical prior, draws the scale from W(G0 + the sum of the precisions,
    /// g0 + their number times the prior shape).
    pub fn draw_prior_scale(
        &mut self,
        shape: &Shape,
        prior: &StandardPrior,
        parameters: &StandardValues,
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
