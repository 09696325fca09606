//! The prior of covariance matrices.

use std::f64::consts::{LN_2, PI};

use libm::{lgamma, log};

use super::covariances::{Covariances, NormalGradient};
use super::ladder::{Ladder, Rungs};
use super::prior::PriorShare;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// The same prior for each covariance of a model: IW(`scale`, `shape`), with the scale on a ladder.
#[derive(Clone, Debug)]
pub struct InvertedWishart {
    scale: Covariance,
    shape: f64,
    ladder: Ladder,
    /// The log of the normalising constant at the top scale.
    log_constant: f64,
    places: Covariances,
    matrix: Matrix,
    covariance: Covariance,
    gradient: NormalGradient,
    wishart: Wishart,
}

impl InvertedWishart {
    pub fn new(
        places: Covariances,
        scale: &Matrix,
        shape: f64,
        ladder: Ladder,
    ) -> Result<Self, NotPositiveDefinite> {
        let size = scale.size();
        let scale = Covariance::new(scale)?;
        let log_multivariate_gamma: f64 =
            (0..size).map(|i| 0.5 * i as f64 * log(PI) + lgamma(shape - 0.5 * i as f64)).sum();
        Ok(Self {
            log_constant: shape * scale.log_determinant() - log_multivariate_gamma,
            scale,
            shape,
            ladder,
            places,
            matrix: Matrix::zeros(size),
            covariance: Covariance::identity(size),
            gradient: NormalGradient::new(size),
            wishart: Wishart::new(size),
        })
    }

    /// Takes up one state's covariance, unless it is not positive definite.
    fn load(&mut self, values: &[f64], state: usize) -> Option<Rungs> {
        self.places.fill(values, state, &mut self.matrix);
        self.covariance.set(&self.matrix).ok()?;
        let trace = dot(self.scale.entries(), self.covariance.precision().entries());
        Some(self.ladder.given(self.shape * self.scale.size() as f64, trace))
    }

    /// The density has the determinant to minus half this power, like so many observations.
    fn count(&self) -> f64 {
        2.0 * self.shape + self.scale.size() as f64 + 1.0
    }

    /// The log density of all volatilities and correlations.
    pub fn log_density(&mut self, values: &[f64]) -> f64 {
        let size = self.scale.size();
        let mut total = 0.0;
        for state in 0..self.places.groups() {
            let Some(rungs) = self.load(values, state) else { return f64::NEG_INFINITY };
            let volatilities = values[self.places.volatility.own(state)].iter();
            let log_jacobian: f64 = volatilities.map(|&own| LN_2 + size as f64 * log(own)).sum();
            total += log_jacobian + self.log_constant + rungs.log_kernel
                - 0.5 * self.count() * self.covariance.log_determinant();
        }
        total
    }

    pub fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        let count = self.count();
        for state in 0..self.places.groups() {
            let Some(rungs) = self.load(values, state) else { return };
            let in_matrix = self.gradient.of(&self.covariance, count, |factor, total| {
                total.add_scaled(2.0 * factor * rungs.mean(), &self.scale);
            });
            self.places.add_gradient(values, state, &self.covariance, in_matrix, gradient);
            for at in self.places.volatility.own(state) {
                gradient[at] += self.scale.size() as f64 / values[at];
            }
        }
    }

    /// The largest share that the prior has in a series' sum of squares, at a posterior mean.
    pub fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        let size = self.scale.size();
        let multiplier = self.load(values, state)?.mean();
        let is_shared = self.places.groups() == 1;
        let observations = if is_shared { occupations.iter().sum() } else { occupations[state] };
        let divisor = observations + 2.0 * self.shape - size as f64 - 1.0;
        let ratios = (0..size).map(|i| self.scale[(i, i)] / self.covariance[(i, i)]);
        let share = 2.0 * multiplier * ratios.fold(0.0, f64::max) / divisor;
        Some(PriorShare { share, key: "covariance_scale" })
    }

    /// Draws all volatilities and correlations.
    pub fn draw(
        &mut self,
        stream: &mut Stream,
        values: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        for state in 0..self.places.groups() {
            self.matrix.copy_from(&self.scale);
            self.matrix.scale(self.ladder.draw(stream));
            let covariance = self.wishart.draw_inverted(&self.matrix, self.shape, stream)?;
            self.places.write(state, covariance, values);
        }
        Ok(())
    }
}
