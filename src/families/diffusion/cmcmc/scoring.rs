//! A covariance step whose proposal also learns from the observations with a jump.
//!
//! Their log-likelihood is stood in for by -w ln|C| - tr(W C^-1), where w is half the sum of the
//! state's squared shares and W gives it the true gradient G at the current C: W = w C + C G C.
//! Adding w and W to the conditional given the other observations gives an inverted Wishart
//! proposal. It depends on C, so the acceptance ratio has the way back in it too.

use super::kernel::{Mixed, Score};
use crate::families::diffusion::conjugate::CovarianceDraws;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::model::FitError;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

pub struct Scoring {
    current: Score,
    proposed: Score,
    /// The scale of the conditional given the observations without a jump.
    plain_scale: Matrix,
    /// The scales of the proposal, and of the proposal that would lead back.
    scales: [Matrix; 2],
    spare: Matrix,
    spare_covariance: Covariance,
}

impl Scoring {
    pub fn new(shape: Shape) -> Self {
        let zeros = || Matrix::zeros(shape.series);
        Self {
            current: Score::new(shape),
            proposed: Score::new(shape),
            plain_scale: zeros(),
            scales: [zeros(), zeros()],
            spare: zeros(),
            spare_covariance: Covariance::identity(shape.series),
        }
    }

    /// Comes before the first state's step.
    pub fn begin(&mut self, mixed: &mut Mixed, parameters: &StandardValues) {
        mixed.score(parameters, &mut self.current);
    }

    /// Updates state k, to whose observations without a jump `draws` is conditioned. Returns
    /// whether it moved.
    pub fn step(
        &mut self,
        k: usize,
        mixed: &mut Mixed,
        draws: &mut CovarianceDraws,
        parameters: &mut StandardValues,
        stream: &mut Stream,
    ) -> Result<bool, FitError> {
        let weight = self.current.weights[k];
        self.plain_scale.copy_from(&draws.scale);
        let log_scale = self.aim(0, k, &parameters.covariance[k]);
        draws.scale.copy_from(&self.scales[0]);
        draws.shape += weight;
        draws.draw_into(std::slice::from_mut(&mut self.spare_covariance), stream)?;
        std::mem::swap(&mut parameters.covariance[k], &mut self.spare_covariance);
        mixed.score(parameters, &mut self.proposed);
        let log_scale_back = self.aim(1, k, &parameters.covariance[k]);

        let stand_in = |scale: &Matrix, at: &Covariance| {
            let trace = |matrix: &Matrix| dot(matrix.entries(), at.precision().entries());
            -weight * at.log_determinant() - trace(scale) + trace(&self.plain_scale)
        };
        let gain = self.proposed.log_likelihood - self.current.log_likelihood
            + stand_in(&self.scales[1], &self.spare_covariance)
            - stand_in(&self.scales[0], &parameters.covariance[k])
            + draws.shape * (log_scale_back - log_scale);
        let accepted = gain > -stream.exponential();
        if accepted {
            std::mem::swap(&mut self.current, &mut self.proposed);
        } else {
            std::mem::swap(&mut parameters.covariance[k], &mut self.spare_covariance);
        }
        Ok(accepted)
    }

    /// Sets one of the two scales and returns its log determinant. The gradient is left out where
    /// the scale would not be positive definite with it.
    fn aim(&mut self, way: usize, k: usize, covariance: &Matrix) -> f64 {
        let score = [&self.current, &self.proposed][way];
        let scale = &mut self.scales[way];
        self.spare.set_product(covariance, &score.gradients[k]);
        for _ in 0..2 {
            scale.fill_with(|i, j| {
                let from_gradient = dot(self.spare.row(i.max(j)), covariance.row(i.min(j)));
                self.plain_scale[(i, j)] + score.weights[k] * covariance[(i, j)] + from_gradient
            });
            self.spare.copy_from(scale);
            if self.spare.cholesky().is_ok() {
                return (0..scale.size()).map(|i| 2.0 * libm::log(self.spare[(i, i)])).sum();
            }
            self.spare.fill(0.0);
        }
        f64::NAN
    }
}
