//! What the core is told of a diffusion, and the choice among its algorithms.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::Array2;

use super::emission::DiffusionEmission;
use super::exact::{self, Cml, ExactLikelihood, ExactSampler};
use super::maximisers::{self, DiffusionMaximiser};
use super::panel::Panel;
use super::prior;
use super::process::DiffusionProcess;
use super::samplers::{self, Mcmc};
use super::shape::{DiffusionModel, Shape, TOLERANCE_KEY};
use super::simulate::{self, Simulation};
use super::start;
use super::units::Units;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::sampling::General;
use crate::model::{
    Components, Context, ContinuousTime, Emission, Estimator, Fit, FitError, Parameters,
    PriorSettings, Process, Simulator, Specification, Truth,
};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::settings::Section;

#[derive(Clone, Copy)]
enum Algorithm {
    Sampler(samplers::Algorithm),
    Maximiser(maximisers::Algorithm),
    Cml,
    /// A general sampler on the exact likelihood.
    General(General),
}

const ALGORITHMS: [(&str, Algorithm); 10] = [
    ("cmcmc", Algorithm::Sampler(samplers::Algorithm::Cmcmc)),
    ("cmcmc-ffbs", Algorithm::Sampler(samplers::Algorithm::CmcmcFfbs)),
    ("cmcmc-marginal", Algorithm::General(General::Marginal)),
    ("nuts", Algorithm::General(General::Nuts)),
    ("tempering", Algorithm::General(General::Tempering)),
    ("cml", Algorithm::Cml),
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

    fn knows_sequences(&self) -> bool {
        true
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(DiffusionProcess::new(self, values)?))
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        Ok(data.warnings_of_levels())
    }

    fn check_prediction(&self, data: &Dataset) -> Result<(), String> {
        match data.design().uneven && !self.is_exact() {
            true => Err("they need evenly spaced observations, or the exact likelihood".into()),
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
        let model = Self::new(shape, self.design).restricted(&self.restrictions);
        Ok(Arc::new(match self.exact_within {
            Some(tolerance) => model.exact_within(tolerance)?,
            None => model,
        }))
    }

    fn continuous_time(&self) -> Option<&dyn ContinuousTime> {
        Some(self)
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
        let is_exact = match algorithm {
            Algorithm::Sampler(sampler) => sampler.is_continuous(),
            Algorithm::Maximiser(_) => false,
            Algorithm::Cml | Algorithm::General(_) => true,
        };
        if self.design.uneven && !is_exact {
            let cause = format!(
                "`{name}` needs evenly spaced observations; `cml` and the `cmcmc` samplers do not"
            );
            return Err(method.error("algorithm", cause));
        }
        let takes_restrictions = matches!(
            algorithm,
            Algorithm::Maximiser(maximisers::Algorithm::Dmlo)
                | Algorithm::Cml
                | Algorithm::General(_)
        );
        if self.parameters.is_restricted() && !takes_restrictions {
            let cause = format!(
                "`{name}` takes no fixed values, diagonal covariance or first state; `dmlo`, `cml`, \
                 `cmcmc-marginal`, `nuts` and `tempering` do"
            );
            return Err(method.error("algorithm", cause));
        }
        Ok(Some(match algorithm {
            Algorithm::Sampler(sampler) => Box::new(Mcmc::read(&self, sampler, method, prior)?),
            Algorithm::Cml => Box::new(Cml::read(&self, method)?),
            Algorithm::General(sampler) => {
                Box::new(ExactSampler::read(&self, sampler, method, prior)?)
            }
            Algorithm::Maximiser(maximiser) => {
                Box::new(DiffusionMaximiser::read(&self, maximiser, method)?)
            }
        }))
    }
}

impl ContinuousTime for DiffusionModel {
    fn is_exact(&self) -> bool {
        self.exact_within.is_some()
    }

    fn exact_form(&self, method: &Section) -> Result<Arc<dyn Specification>> {
        Ok(Arc::new(self.exact(method)?))
    }

    fn exact_at(&self, tolerance: f64) -> Option<Arc<dyn Specification>> {
        Some(Arc::new(self.exact_within(tolerance).ok()?))
    }

    fn tolerance(&self) -> f64 {
        Self::tolerance(self)
    }

    fn discrete_form(&self) -> Arc<dyn Specification> {
        Arc::new(Self::new(self.shape, self.design).restricted(&self.restrictions))
    }

    fn keys(&self) -> &'static [&'static str] {
        &[TOLERANCE_KEY]
    }

    fn exact_likelihood<'a>(
        &'a self,
        data: &'a Dataset,
    ) -> Result<Box<dyn Components + 'a>, FitError> {
        Ok(Box::new(ExactLikelihood::new(self, data)?))
    }

    fn report_error(&self, error: f64, fit: &mut Fit) {
        exact::report_error(error, self.tolerance(), fit);
    }

    fn draw_series(
        &self,
        values: &[f64],
        data: &Dataset,
        stream: &mut Stream,
    ) -> Result<Array2<f64>, FitError> {
        let units = Units::of_step(self.shape.series, data.step());
        let singular = || FitError::Failed("a covariance is not positive definite".into());
        let parameters = units.parameters(&self.shape, values).ok_or_else(singular)?;
        let lengths =
            Vec::from_iter((0..data.values().nrows()).map(|t| data.interval(t) / data.step()));
        let path =
            simulate::draw_path(&self.shape, &parameters, false, lengths.iter().sum(), stream)?;
        Ok(simulate::draw_observations(&parameters, &path, &lengths, stream))
    }
}
