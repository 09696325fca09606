//! The prior of `dmcmc` as a density over the reported values, from which its evidence follows.

use super::Shape;
use super::predictor::one_step;
use super::prior::Prior;
use super::units::Units;
use crate::data::Dataset;
use crate::markov::embedding::Embedder;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::model::chain::Chain;
use crate::model::laws::{Scalar, inverted_wishart_kernel};
use crate::model::priors::PriorDensity;
use crate::model::space::{Space, Support};
use crate::model::{FitError, Layout};
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

#[derive(Clone)]
pub struct DiscretePrior {
    shape: Shape,
    layout: Layout,
    chain: Chain,
    /// In the user's units.
    drifts: Vec<Scalar>,
    scale: Covariance,
    prior: Prior,
}

impl DiscretePrior {
    pub fn new(shape: Shape, units: &Units, prior: Prior) -> Result<Self, FitError> {
        if prior.hyperprior.is_some() {
            return Err(FitError::Failed("it needs a prior that is not hierarchical".into()));
        }
        let (layout, scales) = (shape.layout(), &units.scale);
        let drift = |i: usize| {
            Scalar::normal(
                (units.centre[i] + scales[i] * prior.drift_mean[i]) / units.step,
                scales[i] * prior.drift_sd[i] / units.step,
            )
        };
        let scale = Matrix::from_fn(shape.series, |i, j| {
            prior.covariance_scale[(i, j)] * scales[i] * scales[j] / units.step
        });
        Ok(Self {
            shape,
            chain: Chain::new(&layout, shape.initial),
            layout,
            drifts: (0..shape.series).map(drift).collect(),
            scale: Covariance::new(&scale)?,
            prior,
        })
    }

    fn weight(&self, k: usize, l: usize) -> f64 {
        self.prior.strength * self.prior.transition[(k, l)]
    }

    /// The sampler keeps only matrices that have a rate matrix.
    fn is_regular(&self, values: &[f64]) -> bool {
        let states = self.shape.states;
        let mut transition = TransitionMatrix::with_staying(states, 1.0);
        self.chain.load(values, &mut transition);
        states == 1
            || Embedder::new(states)
                .embed(&transition, &mut RateMatrix::from_fn(states, |_, _| 0.0))
    }
}

impl PriorDensity for DiscretePrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let drifts = values[self.layout.block("drift")]
            .iter()
            .zip(self.drifts.iter().cycle())
            .map(|(&drift, prior)| prior.log_density(drift));
        let covariances = self.shape.covariance_groups().map(|group| {
            let kernel = |(_, covariance)| {
                inverted_wishart_kernel(&covariance, &self.scale, self.prior.covariance_shape)
            };
            one_step(&self.shape, &self.layout, values, group.start, 1.0)
                .map_or(f64::NEG_INFINITY, kernel)
                + self.prior.covariance_shape * self.scale.log_determinant()
        });
        let chain = if self.is_regular(values) {
            self.chain.log_prior(|k, l| self.weight(k, l), values)
        } else {
            f64::NEG_INFINITY
        };
        drifts.chain(covariances).sum::<f64>() + chain
    }

    /// Only the chain is drawn, since nothing else decides what is admissible.
    fn admits_draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        self.chain.draw(|k, l| self.weight(k, l), stream, values);
        self.is_regular(values)
    }

    fn space(&self, _data: &Dataset) -> Space {
        let mut space = Space::new(self.layout.len());
        space.add(self.layout.block("drift"), |_| Support::Real { centre: 0.0, scale: 1.0 });
        space.add(self.layout.block("volatility"), |_| Support::Positive(1.0));
        space.add_correlations(self.layout.block("correlation"), self.shape.series);
        space.add_transition(self.chain.transition.clone(), self.shape.states);
        space
    }
}
