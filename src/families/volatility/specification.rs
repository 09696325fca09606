//! What the core is told of a volatility model, and the choice among its algorithms.

use std::sync::Arc;

use super::blocks::BlockRecipe;
use super::coupling::couple;
use super::emission::VolatilityEmission;
use super::options::{Before, EquationKind, Form, Options, VolatilityFamily};
use super::prior::{self, PriorChoice};
use super::process::VolatilityProcess;
use super::shape::Volatility;
use super::start;
use super::{least_squares, long_run};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::estimate::ml::MaximumLikelihood;
use crate::estimate::sampling::{General, Posterior};
use crate::model::{
    Context, Emission, Estimator, FitError, Parameters, Presample, PriorRecipe, PriorSettings,
    Process, Span, Specification, error_keys,
};
use crate::numerics::random::Stream;
use crate::settings::Section;

#[derive(Clone, Copy)]
enum Algorithm {
    Ml,
    General(General),
    /// The sampler of the paper that the form comes from.
    Blocks,
}

pub fn read(family: VolatilityFamily, model: &Section, design: &Design) -> Result<Volatility> {
    let (options, states) = Options::read(family, model, design)?;
    let built = build(options, states).map_err(|cause| model.error("states", cause))?;
    built.parameters.check_fixed(&model.section("fix")?)?;
    Ok(built)
}

/// Where the variance switches, states are ordered by its level.
fn build(options: Options, states: usize) -> Result<Volatility, String> {
    let mut model = Volatility::new(options, states)?;
    if model.options.is_stationary() || model.options.equation == EquationKind::Exponential {
        let plain = model.clone();
        model.parameters = model.parameters.refined_by(move |all| couple(&plain, all));
    }
    if model.options.dynamics_switch() || model.options.switches("omega") {
        let unranked = model.clone();
        model.parameters =
            model.parameters.ranked_by(move |values, k| long_run::level(&unranked, values, k));
    }
    Ok(model)
}

fn algorithms(form: Form) -> Vec<(&'static str, Algorithm)> {
    let own = match form {
        Form::Intercept | Form::Scale => Some(("kaufmann", Algorithm::Blocks)),
        Form::Parallel => Some(("ardia", Algorithm::Blocks)),
        Form::Gray => None,
    };
    let general = General::NAMED.map(|(name, sampler)| (name, Algorithm::General(sampler)));
    let usual = [("ml", Algorithm::Ml), ("mcmc", Algorithm::General(General::Marginal))];
    usual.into_iter().chain(own).chain(general).collect()
}

impl Specification for Volatility {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        Ok(Box::new(VolatilityEmission::new(self, data)?))
    }

    fn knows_sequences(&self) -> bool {
        true
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(VolatilityProcess::new(self, values)?))
    }

    fn span(&self) -> Span {
        self.observation_span()
    }

    fn takes_condition_on(&self) -> bool {
        true
    }

    fn obstacle_to_sequences(&self) -> Option<&'static str> {
        let cause = "each sequence would start from a sample variance of its own; set model.presample to \
                     \"stationary\" or \"zero\"";
        matches!(self.options.before, Before::Sample(_)).then_some(cause)
    }

    fn has_kinks(&self) -> bool {
        self.options.equation != EquationKind::Variance && self.inputs() > 0
    }

    fn derive(&self, values: &mut [f64]) {
        long_run::derive(self, values);
    }

    fn check_values(&self, values: &[f64], table: &Section) -> Result<()> {
        if self.options.is_stationary() && !long_run::is_stationary(self, values) {
            let cause = format!(
                "a state's variance is explosive: {} must be below 1, unless model.presample is \
                 \"zero\" or \"sample\"",
                long_run::weight_in_words(self)
            );
            return Err(table.error("alpha", cause));
        }
        Ok(())
    }

    fn check_truth(&self, values: &[f64], table: &Section) -> Result<()> {
        let (_, initial) = self
            .chain()
            .matrix_and_initial(values)
            .map_err(|cause| table.error("transition", cause))?;
        if long_run::is_explosive(self, values, &initial) {
            let weight = match self.options.equation {
                EquationKind::Absolute => "the mean square of √h[t] / √h[t - 1], omega aside,",
                _ => long_run::weight_in_words(self),
            };
            let cause = format!(
                "the variance is explosive: {weight} must be at most 1 on average over the states"
            );
            return Err(table.error("alpha", cause));
        }
        Ok(())
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        least_squares::on_all(self, data.whole())?;
        let describes_changes = self.options.lags == 0 && self.options.regressors.is_empty();
        let mut warnings = if describes_changes { data.warnings_of_levels() } else { Vec::new() };
        // Daily returns have a mean of a twentieth of their spread or less, which does no harm.
        let (mean, spread) = data.location_and_scale(0);
        let bound = 0.2f64.max(4.0 / (data.observed(0).len() as f64).sqrt());
        if describes_changes
            && warnings.is_empty()
            && !self.options.constant
            && mean.abs() > bound * spread
        {
            warnings.push(format!(
                "\"{}\" has a mean of {:.2} standard deviations, but the model's mean is 0; set \
                 model.constant = true or data.demean = true",
                data.names[0],
                mean / spread
            ));
        }
        Ok(warnings)
    }

    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        _context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        start::numbered(self, data, index, stream)
    }

    fn with_states(&self, states: usize) -> Result<Arc<dyn Specification>, String> {
        Ok(Arc::new(build(self.options.clone(), states)?))
    }

    fn more_prior_keys(&self) -> Vec<&'static str> {
        [&prior::keys(self)[..], &error_keys::PRIOR_KEYS].concat()
    }

    fn prior(&self, settings: PriorSettings) -> Result<Box<dyn PriorRecipe>> {
        Ok(Box::new(PriorChoice::read(self, settings)?))
    }

    fn presample(
        &self,
        given: Option<&[f64]>,
        data: &mut Dataset,
        stream: &mut Stream,
    ) -> Presample {
        let options = &self.options;
        let scale = given.map_or(1.0, |values| match options.equation {
            EquationKind::Variance => values[self.omega.of(0)].sqrt(),
            EquationKind::Exponential => libm::exp(0.5 * long_run::level(self, values, 0)),
            EquationKind::Absolute => values[self.omega.of(0)],
        });
        let first_drawn = if given.is_some() { options.lags } else { options.condition_on };
        (0..first_drawn).for_each(|t| data.set(t, 0, scale * stream.normal()));
        data.add_noise_regressors(options.regressors.iter(), stream);
        Presample { first_state: options.lags, first_drawn, is_drawn: false }
    }

    fn algorithms(&self) -> Vec<&'static str> {
        algorithms(self.options.form).into_iter().map(|(name, _)| name).collect()
    }

    fn estimator(
        self: Arc<Self>,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Option<Box<dyn Estimator>>> {
        Ok(Some(match method.pick("algorithm", algorithm, &algorithms(self.options.form))? {
            Algorithm::Ml => Box::new(MaximumLikelihood::read(self, method)?),
            Algorithm::General(sampler) => Box::new(Posterior::read(self, sampler, method, prior)?),
            Algorithm::Blocks
                if self.options.is_skewed || self.options.equation != EquationKind::Variance =>
            {
                let cause = format!(
                    "`{algorithm}` needs symmetric errors and an equation of the variance; `mcmc` does not"
                );
                return Err(method.error("algorithm", cause));
            }
            Algorithm::Blocks if self.parameters.has_ties() => {
                let cause = format!(
                    "`{algorithm}` needs all coefficients to switch, or none; `mcmc` does not"
                );
                return Err(method.error("algorithm", cause));
            }
            Algorithm::Blocks => {
                let posterior = Posterior::read(self.clone(), General::Marginal, method, prior)?;
                Box::new(posterior.with_sampler(BlockRecipe(PriorChoice::read(&self, prior)?)))
            }
        }))
    }
}
