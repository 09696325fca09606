//! What the core is told of a regression model, and the choice among its algorithms.

use std::sync::Arc;

use ndarray::Axis;

use super::em::Em;
use super::emission::RegressionEmission;
use super::gibbs::GibbsRecipe;
use super::presample::PresampleLaw;
use super::prior::{self, PriorChoice};
use super::process::RegressionProcess;
use super::rows::Rows;
use super::shape::Regression;
use super::start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::ml::MaximumLikelihood;
use crate::estimate::sampling::{General, Posterior};
use crate::model::{
    Context, Emission, Estimator, FitError, Parameters, Presample, PriorRecipe, PriorSettings,
    Process, Span, Specification, error_keys,
};
use crate::numerics::error_law::Errors;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// How far above 1 a root may be and still count as a unit root.
const UNIT_ROOT_MARGIN: f64 = 1e-4;

#[derive(Clone, Copy)]
enum Algorithm {
    Ml,
    Em,
    Mcmc,
    General(General),
}

const ALGORITHMS: [(&str, Algorithm); 6] = [
    ("ml", Algorithm::Ml),
    ("em", Algorithm::Em),
    ("mcmc", Algorithm::Mcmc),
    ("marginal", Algorithm::General(General::Marginal)),
    ("nuts", Algorithm::General(General::Nuts)),
    ("tempering", Algorithm::General(General::Tempering)),
];

impl Specification for Regression {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        Ok(Box::new(RegressionEmission::new(self, data)?))
    }

    fn knows_sequences(&self) -> bool {
        true
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(RegressionProcess::new(self, values)?))
    }

    fn span(&self) -> Span {
        self.observation_span()
    }

    fn takes_condition_on(&self) -> bool {
        !self.options.presample
    }

    fn check_truth(&self, values: &[f64], table: &Section) -> Result<()> {
        // Damping lag j by d^j scales every root by d, which makes a unit root stable.
        let mut damped = values.to_vec();
        for at in self.ar.all() {
            let lag = self.layout().parameters()[at].lag.unwrap_or(1);
            damped[at] *= libm::pow(1.0 - UNIT_ROOT_MARGIN, lag as f64);
        }
        if PresampleLaw::new(self).all_stable(self, &damped) {
            return Ok(());
        }
        let cause =
            "the autoregression is explosive: a root is above 1; use smaller values of `ar`";
        Err(table.error("ar", cause))
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        Rows::new(self, data.whole()).map(|_| Vec::new())
    }

    fn check_prediction(&self, _data: &Dataset) -> Result<(), String> {
        match self.options.errors == Errors::Ged && self.series > 1 {
            true => {
                Err("with GED errors and several series, a single series has no known distribution"
                    .into())
            }
            false => Ok(()),
        }
    }

    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        start::warm(self, data, index, stream, context)
    }

    /// A state must have more observations than its own equations can fit exactly.
    fn least_observations(&self, _data: &Dataset) -> f64 {
        let switching = [self.ar, self.coefficient].into_iter().filter(|place| place.groups > 1);
        let slopes: usize = switching.map(|place| place.width / self.series).sum();
        (slopes + self.series + 2) as f64
    }

    fn with_states(&self, states: usize) -> Result<Arc<dyn Specification>, String> {
        Ok(Arc::new(Self::new(self.options.clone(), states)?))
    }

    fn more_prior_keys(&self) -> Vec<&'static str> {
        [&prior::KEYS[..], &error_keys::PRIOR_KEYS].concat()
    }

    fn prior(&self, settings: PriorSettings) -> Result<Box<dyn PriorRecipe>> {
        Ok(Box::new(PriorChoice::read(self, settings)?))
    }

    /// A given truth starts from its stationary law, and one from the prior from standard normals.
    fn presample(
        &self,
        given: Option<&[f64]>,
        data: &mut Dataset,
        stream: &mut Stream,
    ) -> Presample {
        let options = &self.options;
        data.add_noise_regressors(
            options.regressors.iter().chain(&options.transition_regressors),
            stream,
        );
        let mut conditioned = data.values_mut().slice_axis_mut(Axis(0), (..self.first).into());
        conditioned.map_inplace(|y| *y = stream.normal());
        if given.is_none() {
            return Presample::of(self.span());
        }
        let states_before = (self.first - self.first_state()).max(usize::from(options.lags > 0));
        Presample {
            first_state: options.lags - states_before,
            first_drawn: options.lags,
            is_drawn: true,
        }
    }

    fn algorithms(&self) -> Vec<&'static str> {
        ALGORITHMS.map(|(name, _)| name).into()
    }

    fn estimator(
        self: Arc<Self>,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Option<Box<dyn Estimator>>> {
        Ok(Some(match (method.pick("algorithm", algorithm, &ALGORITHMS)?, self.is_conjugate()) {
            (Algorithm::Ml, _) => Box::new(MaximumLikelihood::read(self, method)?),
            (Algorithm::Em, true) => Box::new(Em::read(self, method)?),
            (Algorithm::Em, false) => {
                let cause = "`em` needs normal errors and constant transitions, and no partly fixed covariance matrix; `ml` does not";
                return Err(method.error("algorithm", cause));
            }
            (Algorithm::Mcmc, true) => {
                let posterior = Posterior::read(self.clone(), General::Marginal, method, prior)?;
                Box::new(posterior.with_sampler(GibbsRecipe(PriorChoice::read(&self, prior)?)))
            }
            (Algorithm::Mcmc, false) => {
                Box::new(Posterior::read(self, General::Marginal, method, prior)?)
            }
            (Algorithm::General(sampler), _) => {
                Box::new(Posterior::read(self, sampler, method, prior)?)
            }
        }))
    }
}
