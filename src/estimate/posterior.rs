//! The estimator around any sampler of a specification: its keys, its prior and its starts.

use std::sync::Arc;

use super::chains::{Chains, Started};
use super::metropolis::Metropolis;
use super::ml;
use super::starts::Limits;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{
    Context, Estimator, Fit, FitError, Likelihood, Prior, PriorRecipe, PriorSettings, Specification,
};
use crate::numerics::finite;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// Each chain begins at the best of this many rough climbs of its own.
const CLIMBS: usize = 6;
const ROUGHLY: Limits = Limits { max_iterations: 150, tolerance: 0.01 };
/// How often each coordinate of a start is tried nearer to a draw from the prior.
const SHRINKING_ROUNDS: usize = 20;

/// A family's own sampler.
pub trait OwnSampler: Send + Sync {
    /// One chain's sampler at its first values.
    fn begin<'a>(&'a self, data: &'a Dataset, start: Vec<f64>, stream: &mut Stream) -> Started<'a>;
}

pub struct Posterior {
    model: Arc<dyn Specification>,
    chains: Chains,
    prior: Box<dyn PriorRecipe>,
    start: Option<Vec<f64>>,
    /// Without one, [`Metropolis`] serves.
    sampler: Option<Box<dyn OwnSampler>>,
}

impl Posterior {
    pub fn read(
        model: Arc<dyn Specification>,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Self> {
        let chains = Chains::read(method, &["start"])?;
        if chains.permutes() && !model.parameters().is_exchangeable() {
            let cause = "model.fix tells the states apart, so they cannot be permuted";
            return Err(method.error("permutation", cause));
        }
        Ok(Self {
            chains,
            prior: model.prior(prior)?,
            start: ml::read_start(&*model, method)?,
            sampler: None,
            model,
        })
    }

    pub fn with_sampler(self, sampler: impl OwnSampler + 'static) -> Self {
        Self { sampler: Some(Box::new(sampler)), ..self }
    }
}

impl Estimator for Posterior {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let model = &*self.model;
        self.chains.run_boxed(model.parameters().layout(), data, context, &|stream| {
            let mut prior = self.prior(data)?;
            let start = match &self.start {
                Some(given) => given.clone(),
                None => find_start(model, data, &mut *prior, stream, context)?,
            };
            match &self.sampler {
                Some(own) => own.begin(data, start, stream),
                None => Ok(Box::new(Metropolis::new(model, data, prior, &start)?)),
            }
        })
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        self.prior.resolve(Some(data))
    }
}

/// A point near a mode of the likelihood at which the prior is positive. Starting from the prior
/// would strand chains where a state is empty and its parameters are anything.
fn find_start(
    model: &dyn Specification,
    data: &Dataset,
    prior: &mut dyn Prior,
    stream: &mut Stream,
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let coordinates = model.parameters().coordinates(data).for_sampling();
    let mut hidden = model.bind(data)?;
    let mut values = model.start(data, 0, stream, context)?;
    let climbs = if model.parameters().layout().states() > 1 { 1..1 + CLIMBS } else { 0..1 };
    let mode = ml::best_of(model, data, climbs, ROUGHLY, stream, context)?
        .map_or(values.clone(), |climb| climb.point);
    let mut log_posterior = |point: &[f64], values: &mut [f64], prior: &mut dyn Prior| {
        let log_prior = finite(coordinates.values(point, values) + prior.log_density(values))?;
        finite(log_prior + hidden.log_likelihood(values))
    };
    // An estimate may lie on a bound or outside the prior, so it is moved toward a draw from it.
    let mut found = None;
    for attempt in 0..2000 {
        prior.draw(stream, &mut values)?;
        let share = (1e-5 * libm::pow(1.05, f64::from(attempt))).min(1.0);
        values
            .iter_mut()
            .zip(&mode)
            .for_each(|(value, mode)| *value = mode + share * (*value - mode));
        let point = coordinates.point(&values);
        found = log_posterior(&point, &mut values, prior).map(|best| (point, best));
        if found.is_some() {
            break;
        }
    }
    let cause = "no start was found where both the prior and the likelihood are positive";
    let (mut point, mut best) = found.ok_or_else(|| FitError::Failed(cause.into()))?;
    // It may still be far out in the prior's tail, as a logit is when the data separate.
    for _ in 0..SHRINKING_ROUNDS {
        context.check()?;
        prior.draw(stream, &mut values)?;
        for (i, target) in coordinates.point(&values).into_iter().enumerate() {
            let old = point[i];
            point[i] += libm::pow(0.02, stream.uniform()) * (target - old);
            match log_posterior(&point, &mut values, prior).filter(|&tried| tried > best) {
                Some(better) => best = better,
                None => point[i] = old,
            }
        }
    }
    coordinates.values(&point, &mut values);
    Ok(values)
}
