//! The estimator around any sampler of a parametric model: its keys, its prior and its starts.

use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::{Chains, Started};
use crate::estimate::metropolis::Metropolis;
use crate::estimate::ml;
use crate::estimate::starts::Limits;
use crate::model::parametric::Parametric;
use crate::model::priors::{PriorDensity, PriorLaw, PriorRecipe};
use crate::model::{Context, Estimator, Fit, FitError, Model, PriorSettings};
use crate::numerics::finite;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// Each chain begins at the best of this many rough climbs of its own.
const CLIMBS: usize = 6;
const ROUGHLY: Limits = Limits { max_iterations: 150, tolerance: 0.01 };
/// How often each coordinate of a start is tried nearer to a draw from the prior.
const PULLS: usize = 20;

/// Makes one chain's sampler from the model, the data, the prior and the first values.
type Begin<M, P> = for<'a> fn(&'a M, &'a Dataset, P, Vec<f64>, &mut Stream) -> Started<'a>;

pub struct Posterior<R: PriorRecipe> {
    model: R::Model,
    chains: Chains,
    prior: R,
    start: Option<Vec<f64>>,
    begin: Begin<R::Model, R::Prior>,
}

impl<R: PriorRecipe> Posterior<R> {
    /// With the sampler that serves every model, [`Metropolis`].
    pub fn read(model: &R::Model, method: &Section, prior: PriorSettings) -> Result<Self> {
        let (chains, prior) = (Chains::read(method, &["start"])?, R::read(model, prior)?);
        Ok(Self {
            model: model.clone(),
            chains,
            prior,
            start: ml::read_start(model, method)?,
            begin: |model, data, prior, start, _| {
                Ok(Box::new(Metropolis::new(model, data, Box::new(prior), &start)?))
            },
        })
    }

    /// With a sampler of the family's own.
    pub fn with_sampler(self, begin: Begin<R::Model, R::Prior>) -> Self {
        Self { begin, ..self }
    }
}

impl<R: PriorRecipe> Estimator for Posterior<R> {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (model, prior) = (&self.model, self.prior.resolve(Some(data))?);
        self.chains.run_boxed(model.layout(), data, context, &|stream| {
            let mut prior = prior.clone();
            let start = self
                .start
                .clone()
                .map_or_else(|| find_start(model, data, &mut prior, stream, context), Ok)?;
            (self.begin)(model, data, prior, start, stream)
        })
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn PriorDensity>, FitError> {
        Ok(Box::new(self.prior.resolve(Some(data))?))
    }
}

/// A point near a mode of the likelihood at which the prior is positive. Starting from the prior
/// would strand chains where a state is empty and its parameters are anything.
fn find_start(
    model: &dyn Parametric,
    data: &Dataset,
    prior: &mut dyn PriorLaw,
    stream: &mut Stream,
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let (space, mut score) = (model.space(data).for_sampling(), model.score(data)?);
    let mut values = model.start(data, 0, stream, context)?;
    let climbs = if model.layout().states() > 1 { 1..1 + CLIMBS } else { 0..1 };
    let top = ml::best_of(model, data, climbs, ROUGHLY, stream, context)?
        .map_or(values.clone(), |climb| climb.point);
    let mut height = |point: &[f64], values: &mut [f64], prior: &mut dyn PriorLaw| {
        let log_prior = space.values(point, values) + prior.log_density(values);
        finite(log_prior).and_then(|log_prior| finite(log_prior + score.log_likelihood(values)))
    };
    // An estimate may lie on a bound or outside the prior, so it is moved toward a draw from it.
    let mut found = None;
    for attempt in 0..2000 {
        prior.draw(stream, &mut values)?;
        let share = (1e-5 * libm::pow(1.05, f64::from(attempt))).min(1.0);
        values.iter_mut().zip(&top).for_each(|(value, top)| *value = top + share * (*value - top));
        let point = space.point(&values);
        found = height(&point, &mut values, prior).map(|height| (point, height));
        if found.is_some() {
            break;
        }
    }
    let cause = "no start was found where both the prior and the likelihood are positive";
    let (mut point, mut best) = found.ok_or_else(|| FitError::Failed(cause.into()))?;
    // It may still be far out in the prior's tail, as a logit is when the data separate.
    for _ in 0..PULLS {
        context.check()?;
        prior.draw(stream, &mut values)?;
        for (i, target) in space.point(&values).into_iter().enumerate() {
            let old = point[i];
            point[i] += libm::pow(0.02, stream.uniform()) * (target - old);
            match height(&point, &mut values, prior).filter(|&height| height > best) {
                Some(height) => best = height,
                None => point[i] = old,
            }
        }
    }
    space.values(&point, &mut values);
    Ok(values)
}
