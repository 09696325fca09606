//! The estimators that sample a posterior: `cmcmc`, `cmcmc-ffbs` and `dmcmc`.

use super::cmcmc::{Cmcmc, Variant};
use super::dmcmc::Dmcmc;
use super::evidence::EmbeddablePrior;
use super::panel::Panel;
use super::prior::PriorChoice;
use super::shape::DiffusionModel;
use super::start::Start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::Chains;
use crate::model::{Context, Estimator, Fit, FitError, LikelihoodKind, Prior, PriorSettings};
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

impl Estimator for Mcmc {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let shape = self.model.shape;
        let layout = self.model.layout();
        let panel = Panel::new(data)?;
        let prior = self.prior.for_panel(&shape, &panel)?;
        let start = |stream: &mut _| self.start.for_chain(&panel, &prior, stream, context);
        let Some(variant) = self.variant else {
            return self.chains.run(layout, data, context, |stream| {
                Dmcmc::new(shape, &panel, &prior, start(stream)?, stream)
            });
        };
        let mut fit = self.chains.run(layout, data, context, |stream| {
            Cmcmc::new(shape, &panel, &prior, start(stream)?, variant, stream)
        })?;
        fit.likelihood_kind = Some(LikelihoodKind::Continuous);
        Ok(fit)
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        let panel = Panel::new(data)?;
        let prior = self.prior.for_panel(&self.model.shape, &panel)?;
        Ok(Box::new(EmbeddablePrior::new(&self.model, &panel.units, &prior)?))
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }
}
