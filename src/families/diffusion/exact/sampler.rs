//! The general samplers on the exact likelihood: `cmcmc-marginal`, `nuts` and `tempering`.
//!
//! They sample the posterior of `cmcmc`, with the path integrated out. The rule is chosen on draws
//! from the modes' approximations, held while the chains run, and then checked on their draws.

use std::sync::Arc;

use super::quadrature::{Quadrature, report_error};
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::chains::Chains;
use crate::estimate::sampling::{Density, General, Method, Survey};
use crate::families::diffusion::prior::PriorChoice;
use crate::families::diffusion::prior_density::DiffusionPrior;
use crate::families::diffusion::shape::{DiffusionModel, TOLERANCE_KEY};
use crate::families::diffusion::start::Start;
use crate::model::{
    Context, Estimator, Fit, FitError, Footprint, Prior, PriorSettings, evenly_spaced,
};
use crate::numerics::mean;
use crate::settings::Section;

/// The rule is chosen on so many typical values, and checked on so many draws.
const CHOSEN_ON: usize = 6;
const CHECKED_ON: usize = 8;
/// How often the chains run again because their draws need a finer rule.
const MOST_REFINEMENTS: usize = 2;
/// Below this tolerance, the rough exponential's seven digits might show.
const ROUGH_ENOUGH: f64 = 1e-3;

pub struct ExactSampler {
    model: Arc<DiffusionModel>,
    method: Method,
    chains: Chains,
    prior: PriorChoice,
    start: Start,
}

impl ExactSampler {
    pub fn read(
        model: &DiffusionModel,
        sampler: General,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Self> {
        let model = Arc::new(model.exact(method)?);
        let chains = Chains::read(method, &[&["start", TOLERANCE_KEY], sampler.keys()].concat())?;
        chains.check_permutation(model.layout(), method)?;
        Ok(Self {
            chains,
            method: sampler.read(method)?,
            prior: PriorChoice::of_model(&model, prior)?,
            start: Start::read(&model, method)?,
            model,
        })
    }
}

impl Estimator for ExactSampler {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let tolerance = self.model.tolerance();
        let mut coarse = Quadrature::new(&self.model, data)?;
        let units = coarse.panel().units.clone();
        let standard = self.prior.for_panel(&self.model.shape, data, coarse.panel())?;
        let prior =
            || Ok(Box::new(DiffusionPrior::new(&self.model, &units, &standard)?) as Box<dyn Prior>);
        let given =
            self.start.given(coarse.panel())?.map(|given| units.reported(&self.model, &given));
        let typical = match context.earlier {
            Some(earlier) => Vec::from_iter(evenly_spaced(&earlier.chains, CHOSEN_ON)),
            None => Vec::new(),
        };
        let problem = coarse.problem();
        let pilot = Survey::pilot(
            &Density { problem: &problem, prior: &prior },
            given.as_deref(),
            context,
        )?;
        if let Some(values) = pilot {
            coarse.refine_for_search(&values);
        }

        let problem = coarse.problem();
        let density = Density { problem: &problem, prior: &prior };
        let survey = Survey::new(&density, given.as_deref(), &self.chains, context)?;
        let mut typical =
            if typical.is_empty() { survey.typical(CHOSEN_ON, context)? } else { typical };
        let mut fine = coarse.clone();
        fine.is_rough = tolerance >= ROUGH_ENOUGH;
        let mut sweeps = 0;
        let mut refinements = 0;
        loop {
            let is_finer = fine.refine_on_average(&typical, tolerance, context)?;
            let problem = fine.problem();
            let density = Density { problem: &problem, prior: &prior };
            let mut fit = self.method.run(&self.chains, &survey.clone().on(&density), context)?;
            sweeps += fit.iterations.unwrap_or(0);
            typical = fit.points(CHECKED_ON);
            let error = mean(&fine.errors(&typical));
            if error <= tolerance
                || refinements == MOST_REFINEMENTS
                || (refinements > 0 && !is_finer)
            {
                report_error(error, tolerance, &mut fit);
                fit.add_statistic("quadrature_nodes", fine.nodes() as f64, None);
                fit.iterations = Some(sweeps);
                return Ok(fit);
            }
            refinements += 1;
        }
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn Prior>, FitError> {
        self.prior.density(&self.model, data)
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn revision(&self) -> u32 {
        self.chains.revision()
    }

    fn exact_tolerance(&self) -> Option<f64> {
        Some(self.model.tolerance())
    }

    fn footprint(&self) -> Footprint {
        self.chains.footprint(true)
    }
}
