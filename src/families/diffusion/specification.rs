//! What the core is told of a diffusion, and the choice among its algorithms.

use std::borrow::Cow;
use std::sync::Arc;

use super::emission::DiffusionEmission;
use super::maximisers::{self, DiffusionMaximiser};
use super::panel::Panel;
use super::prior;
use super::process::DiffusionProcess;
use super::samplers::{self, Mcmc};
use super::shape::{DiffusionModel, Shape};
use super::simulate::Simulation;
use super::start;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{
    Context, Emission, Estimator, FitError, Parameters, PriorSettings, Process, Simulator,
    Specification, Truth,
};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::settings::Section;

#[derive(Clone, Copy)]
enum Algorithm {
    Sampler(samplers::Algorithm),
    Maximiser(maximisers::Algorithm),
}

const ALGORITHMS: [(&str, Algorithm); 6] = [
    ("cmcmc", Algorithm::Sampler(samplers::Algorithm::Cmcmc)),
    ("cmcmc-ffbs", Algorithm::Sampler(samplers::Algorithm::CmcmcFfbs)),
    ("dmcmc", Algorithm::Sampler(samplers::Algorithm::Dmcmc)),
    ("cem", Algorithm::Maximiser(maximisers::Algorithm::Cem)),
    ("dem", Algorithm::Maximiser(maximisers::Algorithm::Dem)),
    ("dmlo", Algorithm::Maximiser(maximisers::Algorithm::Dmlo)),
];

impl Specification for DiffusionModel {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        Ok(Box::new(DiffusionEmission::new(self, Cow::Owned(Panel::new(data)?))))
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(DiffusionProcess::new(self, values)?))
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        Ok(data.warnings_of_levels())
    }

    fn check_prediction(&self, data: &Dataset) -> Result<(), String> {
        match data.design().uneven {
            true => Err("they need evenly spaced observations".into()),
            false => Ok(()),
        }
    }

    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        _context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        if index == 0 {
            return Ok(self.parameters.typical_start(data, 0, stream));
        }
        let panel = Panel::new(data)?;
        Ok(panel.units.reported(self, &start::random(&self.shape, &panel, index, stream)?))
    }

    fn least_observations(&self, _data: &Dataset) -> f64 {
        if self.shape.covariance_switches { self.shape.series as f64 + 2.0 } else { 1.0 }
    }

    fn with_states(&self, states: usize) -> Result<Arc<dyn Specification>, String> {
        if states > MAX_STATES {
            return Err(format!("{states} states are more than the limit of {MAX_STATES}"));
        }
        let shape =
            Shape::new(states, self.shape.series, self.shape.switching, self.shape.initial)?;
        Ok(Arc::new(Self::new(shape, self.design)))
    }

    fn more_prior_keys(&self) -> Vec<&'static str> {
        prior::KEYS.into()
    }

    fn simulator(&self, simulate: &Section, truth: &Truth) -> Result<Option<Box<dyn Simulator>>> {
        Ok(Some(Box::new(Simulation::read(self, simulate, truth.clone())?)))
    }

    fn algorithms(&self) -> Vec<&'static str> {
        ALGORITHMS.map(|(name, _)| name).into()
    }

    fn estimator(
        self: Arc<Self>,
        name: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Option<Box<dyn Estimator>>> {
        let algorithm = method.pick("algorithm", name, &ALGORITHMS)?;
        let is_exact = matches!(algorithm, Algorithm::Sampler(sampler) if sampler.is_continuous());
        if self.design.uneven && !is_exact {
            let cause = format!(
                "`{name}` needs evenly spaced observations; `cmcmc-ffbs` and `cmcmc` do not"
            );
            return Err(method.error("algorithm", cause));
        }
        Ok(Some(match algorithm {
            Algorithm::Sampler(sampler) => Box::new(Mcmc::read(&self, sampler, method, prior)?),
            Algorithm::Maximiser(maximiser) => {
                Box::new(DiffusionMaximiser::read(&self, maximiser, method)?)
            }
        }))
    }
}
