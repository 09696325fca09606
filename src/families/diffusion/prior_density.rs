//! The priors as densities over the reported values, for the evidence and the general samplers.

use super::panel::Panel;
use super::prior::{PriorChoice, StandardPrior};
use super::shape::DiffusionModel;
use super::units::Units;
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::embedding::Embedder;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::model::{
    Density, FitError, InvertedWishart, NO_PRIOR, Prior, PriorSettings, PriorShare, ProductPrior,
    ScalarPriors, Transitions,
};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

/// A product prior. Over free transitions, it is truncated to those that have a rate matrix.
#[derive(Clone)]
pub struct DiffusionPrior {
    product: ProductPrior,
    embedder: Embedder,
    transition: TransitionMatrix,
    rate: RateMatrix,
}

impl DiffusionPrior {
    pub fn new(
        model: &DiffusionModel,
        units: &Units,
        prior: &StandardPrior,
    ) -> Result<Self, FitError> {
        let layout = model.layout();
        let states = model.shape.states;
        let Units { centre, scale, step } = units;
        let mut scalars = vec![None; layout.len()];
        for (at, i) in layout.block("drift").zip((0..model.shape.series).cycle()) {
            let mean = (centre[i] + scale[i] * prior.drift_mean[i]) / step;
            scalars[at] = Some(Density::normal(mean, scale[i] * prior.drift_sd[i] / step));
        }
        for (entry, at) in layout.block("rate").enumerate().filter(|_| model.has_free_rates()) {
            let shape = prior.strength * prior.rate.entries()[entry];
            scalars[at] = (entry / states != entry % states)
                .then(|| Density::gamma(shape, prior.strength * step));
        }
        (0..layout.len())
            .filter(|&at| model.parameters.is_fixed(at))
            .for_each(|at| scalars[at] = None);
        let covariance_scale = Matrix::from_fn(model.shape.series, |i, j| {
            prior.covariance_scale[(i, j)] * scale[i] * scale[j] / step
        });
        let mut covariances = InvertedWishart::new(
            &model.parameters,
            &covariance_scale,
            prior.covariance_shape,
            prior.ladder,
        )?;
        if let Some((matrix, shape)) = &prior.hyperprior {
            let matrix = Matrix::from_fn(matrix.size(), |i, j| {
                matrix[(i, j)] * step / (scale[i] * scale[j])
            });
            covariances = covariances.hierarchical(&matrix, *shape)?;
        }
        let mut weights = Matrix::clone(&prior.transition);
        weights.scale(prior.strength);
        Ok(Self {
            product: ProductPrior::new(
                &model.parameters,
                ScalarPriors::new(scalars),
                Some(covariances),
                weights,
            ),
            embedder: Embedder::new(states),
            transition: prior.transition.clone(),
            rate: prior.rate.clone(),
        })
    }

    fn is_admissible(&mut self, values: &[f64]) -> bool {
        let chain = self.product.parameters.chain();
        chain.states == 1
            || matches!(chain.transitions, Transitions::Rates(_))
            || (chain.load(values, &mut self.transition)
                && self.embedder.embed(&self.transition, &mut self.rate))
    }
}

impl PriorChoice {
    /// Reads the prior of a model that may have restrictions.
    pub fn of_model(model: &DiffusionModel, settings: PriorSettings) -> Result<Self> {
        let prior = settings.section;
        if !model.parameters.has_plain_covariances() {
            return Err(prior.error("", NO_PRIOR));
        }
        let is_fixed = |name| model.layout().block(name).any(|at| model.parameters.is_fixed(at));
        if prior.or("hierarchical", false)? && (is_fixed("volatility") || is_fixed("correlation")) {
            return Err(
                prior.error("hierarchical", "this prior is for covariances without fixed entries")
            );
        }
        Self::read(&model.shape, settings)
    }

    /// The prior of a model on one data set.
    pub fn density(
        &self,
        model: &DiffusionModel,
        data: &Dataset,
    ) -> Result<Box<dyn Prior>, FitError> {
        let panel = Panel::new(data)?;
        let prior = self.for_panel(&model.shape, data, &panel)?;
        Ok(Box::new(DiffusionPrior::new(model, &panel.units, &prior)?))
    }
}

impl Prior for DiffusionPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        if self.is_admissible(values) {
            self.product.log_density(values)
        } else {
            f64::NEG_INFINITY
        }
    }

    fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        self.product.add_gradient(values, gradient);
    }

    fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        self.product.share_of_squares(values, state, occupations)
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        self.product.propose(stream, values) && self.is_admissible(values)
    }
}
