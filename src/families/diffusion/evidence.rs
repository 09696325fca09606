//! The prior of `dmcmc` as a density over the reported values, from which its evidence follows.

use super::prior::StandardPrior;
use super::shape::DiffusionModel;
use super::units::Units;
use crate::markov::embedding::Embedder;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::model::covariances::{Covariances, InvertedWishart};
use crate::model::{Density, FitError, Prior, ProductPrior, ScalarPriors};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

/// A product prior, truncated to the transition matrices that have a rate matrix.
pub struct EmbeddablePrior {
    product: ProductPrior,
    embedder: Embedder,
    transition: TransitionMatrix,
    rate: RateMatrix,
}

impl EmbeddablePrior {
    pub fn new(
        model: &DiffusionModel,
        units: &Units,
        prior: &StandardPrior,
    ) -> Result<Self, FitError> {
        if prior.hyperprior.is_some() {
            return Err(FitError::Failed("it needs a prior that is not hierarchical".into()));
        }
        let layout = model.layout();
        let Units { centre, scale, step } = units;
        let mut scalars = vec![None; layout.len()];
        for (at, i) in layout.block("drift").zip((0..model.shape.series).cycle()) {
            let mean = (centre[i] + scale[i] * prior.drift_mean[i]) / step;
            scalars[at] = Some(Density::normal(mean, scale[i] * prior.drift_sd[i] / step));
        }
        let covariance_scale = Matrix::from_fn(model.shape.series, |i, j| {
            prior.covariance_scale[(i, j)] * scale[i] * scale[j] / step
        });
        let covariances = InvertedWishart::new(
            Covariances::new(layout),
            &covariance_scale,
            prior.covariance_shape,
        )?;
        let mut weights = Matrix::clone(&prior.transition);
        weights.scale(prior.strength);
        Ok(Self {
            product: ProductPrior {
                parameters: model.parameters.clone(),
                scalars: ScalarPriors(scalars),
                covariances: Some(covariances),
                weights,
            },
            embedder: Embedder::new(model.shape.states),
            transition: prior.transition.clone(),
            rate: prior.rate.clone(),
        })
    }

    fn is_embeddable(&mut self, values: &[f64]) -> bool {
        let chain = self.product.parameters.chain();
        chain.states == 1
            || (chain.load(values, &mut self.transition)
                && self.embedder.embed(&self.transition, &mut self.rate))
    }
}

impl Prior for EmbeddablePrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        if self.is_embeddable(values) {
            self.product.log_density(values)
        } else {
            f64::NEG_INFINITY
        }
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        self.product.propose(stream, values) && self.is_embeddable(values)
    }
}
