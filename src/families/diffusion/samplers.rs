//! The estimators that sample a posterior: `cmcmc`, `cmcmc-ffbs` and `dmcmc`.

use super::cmcmc::{Cmcmc, Variant};
use super::dmcmc::Dmcmc;
use super::panel::Panel;
use super::prepared::Prepared;
use super::prior::{PriorChoice, StandardPrior};
use super::prior_density::DiffusionPrior;
use super::shape::{DEFAULT_TOLERANCE, DiffusionModel};
use super::standard_values::StandardValues;
use super::start::Start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::Chains;
use crate::estimate::sampling::{Density, Hopping, Survey};
use crate::model::{
    Context, Estimator, Fit, FitError, Footprint, LikelihoodKind, Prior, PriorSettings,
};
use crate::numerics::random::Stream;
use crate::settings::Section;

#[derive(Clone, Copy)]
pub enum Algorithm {
    Cmcmc,
    CmcmcFfbs,
    Dmcmc,
}

impl Algorithm {
    pub fn is_continuous(self) -> bool {
        match self {
            Self::Cmcmc | Self::CmcmcFfbs => true,
            Self::Dmcmc => false,
        }
    }
}

pub struct Mcmc {
    model: DiffusionModel,
    /// `None` is the discrete-time sampler.
    variant: Option<Variant>,
    chains: Chains,
    prior: PriorChoice,
    start: Start,
}

impl Mcmc {
    pub fn read(
        model: &DiffusionModel,
        algorithm: Algorithm,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Self> {
        let (chains, variant) = match algorithm {
            Algorithm::Dmcmc => (Chains::read(method, &["start"])?, None),
            Algorithm::CmcmcFfbs => (Chains::read(method, &["start"])?, Some(Variant::Ffbs)),
            Algorithm::Cmcmc => {
                let chains = Chains::read(method, &["start", "block_length"])?;
                let given = method
                    .has("block_length")
                    .then(|| method.count("block_length", None, 2..=10_000));
                (chains, Some(Variant::Blocks(given.transpose()?.map(|length| length as f64))))
            }
        };
        Ok(Self {
            model: model.clone(),
            variant,
            chains,
            prior: PriorChoice::read(&model.shape, prior)?,
            start: Start::read(model, method)?,
        })
    }
}

impl Mcmc {
    /// `start` gives each chain's first values. With a survey of earlier draws, `dmcmc` also hops.
    fn run(
        &self,
        data: &Dataset,
        (panel, prior): (&Panel, &StandardPrior),
        start: &(dyn Fn(usize, &mut Stream) -> Result<StandardValues, FitError> + Sync),
        hops: Option<&Survey>,
        context: &Context,
    ) -> Result<Fit, FitError> {
        let shape = self.model.shape;
        let mut fit =
            self.chains.run_boxed(self.model.layout(), data, context, &|chain, stream| {
                let start = start(chain, stream)?;
                if let Some(variant) = self.variant {
                    return Ok(Box::new(Cmcmc::new(shape, panel, prior, start, variant, stream)?));
                }
                let sampler = Box::new(Dmcmc::new(shape, panel, prior, start, stream)?);
                Ok(match hops {
                    Some(survey) => Box::new(Hopping::new(sampler, survey)?),
                    None => sampler,
                })
            })?;
        fit.likelihood_kind = self.variant.map(|_| LikelihoodKind::Continuous);
        Ok(fit)
    }
}

impl Estimator for Mcmc {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let shape = self.model.shape;
        let panel = Panel::new(data)?;
        let prior = self.prior.for_panel(&shape, data, &panel)?;
        if let (Some(given), None) = (self.start.given(&panel)?, context.earlier) {
            return self.run(data, (&panel, &prior), &|_, _| Ok(given.clone()), None, context);
        }
        // Modes are sought over the rates, where no climb can run into a matrix that has none.
        let hops = context.earlier.is_some() && self.variant.is_none();
        let model = if hops { self.model.clone() } else { self.model.over_rates() };
        let prepared = Prepared { model: &model, data, panel: &panel };
        let problem = prepared.problem();
        let prior_density =
            || Ok(Box::new(DiffusionPrior::new(&model, &panel.units, &prior)?) as Box<dyn Prior>);
        let density = Density { problem: &problem, prior: &prior_density };
        let survey = Survey::new(&density, None, &self.chains, context)?;
        let start = |chain, stream: &mut Stream| {
            let parameters = panel.units.parameters(&shape, &survey.start(chain, stream)?);
            parameters.ok_or_else(|| FitError::Failed("the start is singular".into()))
        };
        self.run(data, (&panel, &prior), &start, hops.then_some(&survey), context)
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        let is_continuous = self.variant.is_some();
        self.prior.density(
            &if is_continuous { self.model.over_rates() } else { self.model.clone() },
            data,
        )
    }

    fn exact_tolerance(&self) -> Option<f64> {
        self.variant.map(|_| DEFAULT_TOLERANCE)
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn revision(&self) -> u32 {
        1 + self.chains.revision()
    }

    fn footprint(&self) -> Footprint {
        self.chains.footprint(false)
    }
}
