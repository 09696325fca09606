//! The estimators that sample a posterior: `cmcmc`, `cmcmc-ffbs` and `dmcmc`.

use super::DiffusionModel;
use super::cmcmc::{Cmcmc, Variant};
use super::dmcmc::Dmcmc;
use super::panel::Panel;
use super::prior::PriorChoice;
use super::start::Start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::Chains;
use crate::model::priors::PriorDensity;
use crate::model::{Context, Estimator, Fit, FitError, PriorSettings};
use crate::settings::Section;

#[derive(Clone, Copy)]
enum Algorithm {
    Discrete,
    Continuous(Variant),
}

pub struct Mcmc {
    model: DiffusionModel,
    algorithm: Algorithm,
    chains: Chains,
    prior: PriorChoice,
    start: Start,
}

impl Mcmc {
    pub fn read(
        model: &DiffusionModel,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Self> {
        let (chains, algorithm) = if algorithm == "dmcmc" {
            (Chains::read(method, &["start"])?, Algorithm::Discrete)
        } else if algorithm == "cmcmc-ffbs" {
            (Chains::read(method, &["start"])?, Algorithm::Continuous(Variant::Ffbs))
        } else {
            let chains = Chains::read(method, &["start", "block_length"])?;
            let given =
                method.has("block_length").then(|| method.count("block_length", None, 2..=10_000));
            let length = given.transpose()?.map(|length| length as f64);
            (chains, Algorithm::Continuous(Variant::Blocks(length)))
        };
        let (prior, start) = (PriorChoice::read(&model.shape, prior)?, Start::read(model, method)?);
        Ok(Self { model: model.clone(), algorithm, chains, prior, start })
    }
}

impl Estimator for Mcmc {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (shape, layout, panel) = (self.model.shape, &self.model.layout, Panel::new(data)?);
        let prior = self.prior.for_panel(&shape, &panel)?;
        let start = |stream: &mut _| self.start.for_chain(&panel, &prior, stream, context);
        match self.algorithm {
            Algorithm::Discrete => self.chains.run(layout, data, context, |stream| {
                Dmcmc::new(shape, &panel, &prior, start(stream)?, stream)
            }),
            Algorithm::Continuous(variant) => self.chains.run(layout, data, context, |stream| {
                Cmcmc::new(shape, &panel, &prior, start(stream)?, variant, stream)
            }),
        }
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn PriorDensity>, FitError> {
        let (shape, panel) = (self.model.shape, Panel::new(data)?);
        let prior = self.prior.for_panel(&shape, &panel)?;
        Ok(Box::new(super::evidence::DiscretePrior::new(shape, &panel.units, prior)?))
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }
}
