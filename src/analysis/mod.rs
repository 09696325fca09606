//! What `[analysis]` asks for after a fit, written once for all families.

mod bootstrap;
mod break_test;
pub mod checks;
mod contrasts;
mod criteria;
mod evidence;
pub mod forecast;
mod forecast_scores;
mod futures;
mod hansen;
mod holdout;
mod hypotheses;
mod mixture;
mod own_forecasts;
pub mod paths;
mod source;
mod violations;
mod wald;

use contrasts::Contrasts;
use criteria::{Criteria, Sample};
use forecast::{ForecastRow, SimulatedRow};
use holdout::Holdout;
use hypotheses::Hypotheses;
use paths::Paths;
pub use source::FitSource;

use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, LikelihoodKind, Model};
use crate::settings::Section;

pub const KEYS: [&str; 9] = [
    "tests",
    "restrictions",
    "hansen",
    "bootstrap",
    "dic",
    "evidence",
    "contrasts",
    "checks",
    "forecast",
];
/// The most draws that the paths through the sample are averaged over.
const PATH_DRAWS: usize = 100;

/// What the analyses give besides statistics.
#[derive(Debug, Default)]
pub struct Findings {
    pub criteria: Criteria,
    pub paths: Option<Paths>,
    pub forecasts: Vec<ForecastRow>,
    pub simulations: Vec<SimulatedRow>,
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
    /// `observed` is the user's data, unless they are simulated.
    pub fn read(
        section: &Section,
        model: &dyn Model,
        estimator: &dyn Estimator,
        design: &Design,
        observed: Option<&Dataset>,
    ) -> Result<Self> {
        let held_out = design.holdout;
        let forecasts = section.has("forecast") || held_out > 0;
        let evidence = section.or("evidence", false)?;
        Ok(Self {
            hypotheses: Hypotheses::read(section, model, estimator.runs_tests())?,
            dic: section.optional("dic")?.or((observed.is_none() && !evidence).then_some(false)),
            evidence,
            contrasts: Contrasts::read(section, model.layout())?,
            checks: section.or("checks", false)?,
            holdout: forecasts
                .then(|| Holdout::read(&section.section("forecast")?, design, held_out))
                .transpose()?,
        })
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
            let asked = if self.evidence { Some("evidence") } else { self.dic.map(|_| "DIC") };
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
        let predicts = self.checks || self.holdout.is_some();
        if predicts && fit.likelihood_kind == Some(LikelihoodKind::Continuous) {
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
            Some(LikelihoodKind::Continuous) => {
                return Err(lacking("the method has no likelihood in closed form"));
            }
            None => return Err(lacking("the method reports no log-likelihood")),
        }
        let sample = Sample::new(chains, source.model, source.data, context)?;
        if self.dic != Some(false) {
            criteria.dic =
                sample.dic(source.model, source.data, fit, &mut context.stream("dic"))?;
        }
        if self.evidence {
            let (estimate, error) = evidence::evidence(&sample, source, context)?;
            criteria.log_evidence = Some(estimate);
            criteria.log_evidence_se = Some(error);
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
        let paths = Paths::new(source.predictive(data)?, &fit.points(PATH_DRAWS), data, context)?;
        for (series, moments) in paths.moments.iter().enumerate().filter(|_| self.checks) {
            let seen = moments.iter().zip(paths.first..).filter_map(|(moment, t)| {
                let error = data.values()[(t, series)] - moment.mean;
                Some((moment.normal_score?, (error, moment.volatility)))
            });
            let (scores, errors): (Vec<f64>, Vec<(f64, f64)>) = seen.unzip();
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
