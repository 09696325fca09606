//! The estimator around any sampler of a specification: its keys, its prior and its starts.

use std::sync::Arc;

use super::hopping::{Hopping, Movable};
use super::marginal::Marginal;
use super::nuts::{self, Nuts};
use super::survey::Survey;
use super::target::Density;
use super::tempering::{self, Tempering};
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::{Chains, Started};
use crate::estimate::maximiser::read_start;
use crate::estimate::problem::Problem;
use crate::model::{
    Context, Estimator, Fit, FitError, Footprint, Prior, PriorRecipe, PriorSettings, Specification,
};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A fit of `nuts` is flagged if more than this share of its trajectories diverged.
const MOST_DIVERGENCES: f64 = 0.01;
/// A fit of `tempering` is flagged if fewer positions than this came down each chain's ladder.
const FEWEST_ROUND_TRIPS: f64 = 2.0;

/// The samplers that need nothing but a likelihood and a prior.
#[derive(Clone, Copy, Debug)]
pub enum General {
    Marginal,
    Nuts,
    Tempering,
}

impl General {
    pub const NAMED: [(&str, Self); 3] =
        [("marginal", Self::Marginal), ("nuts", Self::Nuts), ("tempering", Self::Tempering)];

    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Marginal => &[],
            Self::Nuts => &nuts::KEYS,
            Self::Tempering => &tempering::KEYS,
        }
    }

    pub fn read(self, method: &Section) -> Result<Method> {
        Ok(match self {
            Self::Marginal => Method::Marginal,
            Self::Nuts => Method::Nuts(nuts::Settings::read(method)?),
            Self::Tempering => Method::Tempering(tempering::Settings::read(method)?),
        })
    }
}

/// A general sampler with its settings.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    Marginal,
    Nuts(nuts::Settings),
    Tempering(tempering::Settings),
}

impl Method {
    pub(super) fn begin<'a>(
        self,
        survey: &Survey<'a>,
        start: &[f64],
        warmup: usize,
    ) -> Started<'a> {
        Ok(match self {
            Self::Marginal => Box::new(Marginal::new(survey, start, warmup)?),
            Self::Nuts(settings) => Box::new(Nuts::new(survey, start, warmup, settings)?),
            Self::Tempering(settings) => Box::new(Tempering::new(survey, start, warmup, settings)?),
        })
    }

    /// Runs the chains, and flags what this sampler itself can tell has gone wrong.
    pub fn run(self, chains: &Chains, survey: &Survey, context: &Context) -> Result<Fit, FitError> {
        let problem = survey.density.problem;
        let warmup = chains.warmup(context);
        let sweeps =
            if matches!(self, Self::Marginal) { chains.count() * chains.sweeps() } else { 0 };
        let survey = &context.estimating(|| survey.clone().guided(sweeps, context))?;
        let begin =
            |chain, stream: &mut Stream| self.begin(survey, &survey.start(chain, stream)?, warmup);
        let mut fit =
            chains.run_boxed(problem.model.parameters().layout(), problem.data, context, &begin)?;
        if let Some(share) =
            fit.statistic(nuts::DIVERGENCES).filter(|&share| share > MOST_DIVERGENCES)
        {
            fit.flag(format!(
                "{:.0}% of the trajectories diverged, so a part of the posterior may be missed; raise \
                 target_acceptance",
                100.0 * share
            ));
        }
        if fit.statistic(tempering::ROUND_TRIPS).is_some_and(|trips| trips < FEWEST_ROUND_TRIPS) {
            fit.flag(
                "almost no draw travelled from the hottest tempered chain to the posterior's, so modes may be missed; raise \
                 `thin` or `temperatures`",
            );
        }
        Ok(fit)
    }
}

/// A family's own sampler.
pub trait OwnSampler: Send + Sync {
    /// One chain's sampler at its first values.
    fn begin<'a>(
        &'a self,
        data: &'a Dataset,
        start: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Box<dyn Movable + 'a>, FitError>;
}

enum Kind {
    General(Method),
    Own(Box<dyn OwnSampler>),
}

pub struct Posterior {
    model: Arc<dyn Specification>,
    chains: Chains,
    prior: Box<dyn PriorRecipe>,
    start: Option<Vec<f64>>,
    kind: Kind,
}

impl Posterior {
    pub fn read(
        model: Arc<dyn Specification>,
        sampler: General,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Self> {
        let chains = Chains::read(method, &[&["start"], sampler.keys()].concat())?;
        chains.check_permutation(model.parameters().layout(), method)?;
        Ok(Self {
            chains,
            prior: model.prior(prior)?,
            start: read_start(&*model, method)?,
            kind: Kind::General(sampler.read(method)?),
            model,
        })
    }

    pub fn with_sampler(self, sampler: impl OwnSampler + 'static) -> Self {
        Self { kind: Kind::Own(Box::new(sampler)), ..self }
    }
}

impl Estimator for Posterior {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let problem = Problem::new(&*self.model, data);
        let density = Density { problem: &problem, prior: &|| self.prior(data) };
        let survey = Survey::new(&density, self.start.as_deref(), &self.chains, context)?;
        let own = match &self.kind {
            Kind::General(method) => return method.run(&self.chains, &survey, context),
            Kind::Own(own) => own,
        };
        self.chains.run_boxed(self.model.parameters().layout(), data, context, &|chain, stream| {
            let sampler = own.begin(data, survey.start(chain, stream)?, stream)?;
            Ok(if context.earlier.is_some() {
                Box::new(Hopping::new(sampler, &survey)?)
            } else {
                sampler
            })
        })
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn revision(&self) -> u32 {
        1 + self.chains.revision()
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        self.prior.resolve(Some(data))
    }

    fn footprint(&self) -> Footprint {
        self.chains.footprint(matches!(self.kind, Kind::General(_)))
    }
}
