//! What `[analysis]` asks for after a fit, written once for all families.

mod bootstrap;
mod break_test;
pub mod checks;
mod contrasts;
mod criteria;
mod delta;
pub mod estimands;
mod evidence;
mod exact;
mod expression;
pub mod forecast;
pub mod forecast_scores;
mod futures;
mod hansen;
mod holdout;
mod hypotheses;
mod mixture;
pub mod omissions;
mod own_forecasts;
pub mod paths;
pub mod responses;
mod source;
pub mod summaries;
pub mod violations;
mod wald;

use contrasts::Contrasts;
use criteria::{Criteria, Sample};
use forecast::{ForecastRow, SimulatedRow};
use holdout::Holdout;
use hypotheses::Hypotheses;
use omissions::Omissions;
use paths::Paths;
use responses::{ResponseRow, Responses};
pub use source::FitSource;

use crate::data::Design;
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, LikelihoodKind, Model};
use crate::settings::Section;

pub const KEYS: [&str; 12] = [
    "estimands",
    "level",
    "tests",
    "restrictions",
    "hansen",
    "bootstrap",
    "dic",
    "evidence",
    "contrasts",
    "checks",
    "forecast",
    "responses",
];
/// The most draws that the paths through the sample are averaged over.
const PATH_DRAWS: usize = 100;
const NEEDS_DRAWS: &str = "they need the draws of a sampler";

/// What the analyses give besides statistics.
#[derive(Debug, Default)]
pub struct Findings {
    pub criteria: Criteria,
    pub paths: Option<Paths>,
    pub forecasts: Vec<ForecastRow>,
    pub simulations: Vec<SimulatedRow>,
    pub responses: Vec<ResponseRow>,
}

/// One method's analyses.
pub struct Analysis {
    hypotheses: Hypotheses,
    /// `None` is "where it can be had".
    dic: Option<bool>,
    evidence: bool,
    contrasts: Contrasts,
    checks: bool,
    holdout: Option<Holdout>,
    responses: Option<Responses>,
    wants_inefficiency: bool,
    /// Whether `states = true` is written, and not only the default.
    wants_states: bool,
}

/// The method whose analyses are read.
pub struct Target<'a> {
    pub model: &'a dyn Model,
    pub estimator: &'a dyn Estimator,
    pub design: &'a Design,
    /// Whether the data are the user's, and not simulated.
    pub is_observed: bool,
    /// Whether the model is fitted to each of several series on its own.
    pub is_split: bool,
    /// The regressors that its model names.
    pub regressors: &'a [String],
}

/// What an own estimator returns is not known before it replies.
fn gives_points(estimator: &dyn Estimator) -> bool {
    estimator.kept_draws() == 0 && !estimator.is_external()
}

/// If an analysis could not be done, the fit stands, with a note if the analysis was asked for.
fn excuse(
    asked: Option<&str>,
    result: Result<(), FitError>,
    fit: &mut Fit,
    context: &Context,
) -> Result<(), FitError> {
    if let (Err(cause), Some(name)) = (result, asked) {
        fit.note(format!("no {name}: {cause}"));
    }
    context.check()
}

impl Analysis {
    pub fn read(section: &Section, target: &Target, omissions: &mut Omissions) -> Result<Self> {
        let Target { model, estimator, design, is_observed, is_split, regressors } = *target;
        let evidence = section.or("evidence", false)?;
        let windows = summaries::read_windows(section)?;
        let wants_inefficiency = windows.bartlett || windows.parzen;
        if wants_inefficiency {
            omissions.ask("inefficiency factors", gives_points(estimator).then_some(NEEDS_DRAWS));
        }
        if windows.bartlett_lags.is_some() {
            let obstacle = "it applies only with inefficiency = [\"bartlett\"]";
            omissions.ask("`bartlett_lags`", (!windows.bartlett).then_some(obstacle));
        }
        let wants_states = section.recorded_apart().or("states", false)?;
        if wants_states {
            let obstacle = "with `separately`, each series has a chain of its own";
            omissions.ask("state probabilities", is_split.then_some(obstacle));
        }
        Ok(Self {
            hypotheses: Hypotheses::read(
                section,
                model,
                design,
                estimator.runs_tests(),
                omissions,
            )?,
            dic: section.optional("dic")?.or((!is_observed && !evidence).then_some(false)),
            evidence,
            contrasts: Contrasts::read(section, model, omissions)?,
            checks: section.or("checks", false)?,
            holdout: Holdout::read(section, design, is_observed, regressors, omissions)?,
            responses: Responses::read(section, model, design, is_split, omissions)?,
            wants_inefficiency,
            wants_states,
        })
    }

    /// Whether the first release left out figures that these analyses now give, under the same
    /// fingerprint. Its stored fits must then count as older.
    pub fn is_revised(&self, estimator: &dyn Estimator) -> bool {
        (!self.contrasts.is_empty() && gives_points(estimator))
            || self.holdout.as_ref().is_some_and(Holdout::is_revised)
    }

    /// What is asked for that would fail only after each fit has been paid for, with the remedy.
    pub fn impossibility(&self, model: &dyn Model, estimator: &dyn Estimator) -> Option<String> {
        let cause =
            evidence::obstacle(model).filter(|_| self.evidence && estimator.kept_draws() > 0)?;
        Some(format!(
            "the evidence of {} states cannot be computed, since {cause}; use fewer states, or set \
             analysis.evidence = false and compare by DIC or BIC",
            model.layout().states()
        ))
    }

    /// How many further estimations follow a fit, if so many observations are held out.
    pub fn refits(&self, held_out: usize) -> usize {
        self.hypotheses.refits() + self.holdout.as_ref().map_or(0, |own| own.refits(held_out))
    }

    /// How many numbers the analyses hold at once, where that can be many.
    pub fn numbers_held(&self, rows: usize) -> f64 {
        self.hypotheses.numbers_held(rows)
    }

    /// Says why a fit has no state probabilities, if they were asked for.
    pub fn excuse_states(&self, fit: &mut Fit) {
        if self.wants_states {
            fit.note("no state probabilities: the fit holds none, and defines no likelihood");
        }
    }

    /// Adds statistics, notes and flags to a fit whose states are in their final order.
    pub fn apply(
        &self,
        fit: &mut Fit,
        source: &FitSource,
        context: &Context,
    ) -> Result<Findings, FitError> {
        let mut findings = Findings::default();
        self.hypotheses.apply(fit, source, context)?;
        self.contrasts.apply(fit);
        if self.evidence || self.dic != Some(false) {
            let asked = match (self.evidence, self.dic == Some(true)) {
                (true, true) => Some("DIC or evidence"),
                (true, false) => Some("evidence"),
                (false, asks_for_dic) => asks_for_dic.then_some("DIC"),
            };
            let result = self.add_criteria(fit, source, &mut findings.criteria, context);
            excuse(asked, result, fit, context)?;
        }
        if self.checks || context.wants_states {
            let result = self.check(fit, source, context);
            let result = result.map(|paths| findings.paths = context.wants_states.then_some(paths));
            excuse(self.checks.then_some("checks"), result, fit, context)?;
        }
        if let Some(holdout) = &self.holdout {
            let result = holdout.apply(fit, source, context);
            let result = result.map(|both| (findings.forecasts, findings.simulations) = both);
            excuse(Some("forecasts"), result, fit, context)?;
        }
        if let Some(responses) = &self.responses {
            let result =
                responses.apply(fit, source, context).map(|rows| findings.responses = rows);
            excuse(Some("impulse responses"), result, fit, context)?;
        }
        let is_own_point = source.estimator.is_external() && fit.draws().is_none();
        if self.wants_inefficiency && is_own_point {
            fit.note(format!("no inefficiency factors: {NEEDS_DRAWS}"));
        }
        let predicts = self.checks || self.holdout.is_some();
        if source.model.is_exact() {
            exact::complete(fit, source, predicts || context.wants_states, context)?;
        } else if predicts && fit.likelihood_kind == Some(LikelihoodKind::Continuous) {
            fit.note("checks and forecasts take the state to change only between observations");
        }
        Ok(findings)
    }

    fn add_criteria(
        &self,
        fit: &mut Fit,
        source: &FitSource,
        criteria: &mut Criteria,
        context: &Context,
    ) -> Result<(), FitError> {
        let lacking = |cause: &str| FitError::Failed(cause.into());
        let chains = fit.draws().ok_or_else(|| lacking("it needs draws from the posterior"))?;
        match fit.likelihood_kind {
            Some(LikelihoodKind::Discrete) => {}
            Some(LikelihoodKind::Continuous) if source.model.is_exact() => {}
            Some(LikelihoodKind::Continuous) => {
                return Err(lacking("the exact likelihood is not available for so many states"));
            }
            None => return Err(lacking("the method reports no log-likelihood")),
        }
        // The evidence fits a density to its draws, and so cannot do with fewer.
        let count = match self.evidence {
            true => criteria::DRAWS,
            false => source.model.affordable(criteria::DRAWS, fit, source.data),
        };
        let sample = Sample::new(chains, count, source.model, source.data, context)?;
        fit.log_likelihood = fit.log_likelihood.or(criteria::best(&sample.log_likelihoods));
        if self.dic != Some(false) {
            criteria.dic =
                sample.dic(source.model, source.data, fit, &mut context.stream("dic"))?;
        }
        if self.dic == Some(true) && criteria.dic.is_none() {
            fit.note("no DIC: the likelihood is not finite at the draws or at their mean");
        }
        if self.evidence {
            let result = evidence::evidence(&sample, source, context).map(|(estimate, error)| {
                criteria.log_evidence = Some(estimate);
                criteria.log_evidence_se = Some(error);
            });
            excuse(Some("evidence"), result, fit, context)?;
        }
        Ok(())
    }

    /// Finds the moments through the sample, and on request adds the checks that follow from them.
    fn check(
        &self,
        fit: &mut Fit,
        source: &FitSource,
        context: &Context,
    ) -> Result<Paths, FitError> {
        if !fit.has_estimates() {
            return Err(FitError::Failed("the fit holds no estimates".into()));
        }
        let data = source.data;
        let draws = source.points(fit, PATH_DRAWS);
        let paths = Paths::new(source.predictive(data)?, &draws, data, context)?;
        for (series, moments) in paths.moments.iter().enumerate().filter(|_| self.checks) {
            let seen = moments.iter().zip(paths.first..).filter_map(|(moment, t)| {
                let error = data.values()[(t, series)] - moment.mean;
                Some((moment.normal_score?, (error, moment.volatility)))
            });
            let (scores, errors): (Vec<f64>, Vec<(f64, f64)>) = seen.unzip();
            if scores.len() < checks::FEWEST {
                let name = &data.names[series];
                let fewest = checks::FEWEST;
                fit.note(format!("no tests of the P-scores of {name}: they need {fewest} scores"));
            }
            for mut statistic in
                checks::of_scores(&scores).into_iter().chain(checks::of_errors("", &errors))
            {
                statistic.name = checks::of_series(&statistic.name, series, paths.moments.len());
                fit.statistics.push(statistic);
            }
        }
        Ok(paths)
    }
}
