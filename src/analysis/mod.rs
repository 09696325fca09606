//! What `[analysis]` asks for after a fit, written once for all families.

mod bootstrap;
mod break_test;
pub mod checks;
mod criteria;
pub mod forecast;
mod hansen;
mod holdout;
mod hypotheses;
pub mod paths;
mod wald;

use std::sync::Arc;

use criteria::{Criteria, Sample};
use forecast::{ForecastRow, SimulatedRow};
use holdout::Holdout;
use hypotheses::Hypotheses;
use paths::Paths;
use wald::Restriction;

use crate::data::{Dataset, Design};
use crate::diagnostics::{Estimate, NormalScores, Windows};
use crate::error::Result;
use crate::fitting::outcome::{Finish, Outcome};
use crate::model::{Context, Estimator, FitError, Model};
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

/// A method's means of making a fit.
pub struct Subject<'a> {
    pub model: &'a Arc<dyn Model>,
    pub estimator: &'a dyn Estimator,
    pub finish: &'a Finish,
}

impl Subject<'_> {
    /// A fit with no truth and no analyses.
    fn estimate(&self, data: &Dataset, context: &Context) -> Result<Outcome, FitError> {
        let truth = vec![None; self.model.layout().len()];
        self.finish.apply(self.estimator.fit(data, context)?, &**self.model, data, truth, context)
    }
}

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
    contrasts: Vec<(String, Restriction)>,
    checks: bool,
    holdout: Option<Holdout>,
}

/// Does an analysis. If it cannot be done, the fit stands, with a note if it was asked for.
fn attempt(
    what: Option<&str>,
    outcome: &mut Outcome,
    context: &Context,
    analyse: impl FnOnce(&mut Outcome) -> Result<(), FitError>,
) -> Result<(), FitError> {
    let result = analyse(outcome);
    if let (Err(cause), Some(what)) = (result, what) {
        outcome.fit.note(format!("no {what}: {cause}"));
    }
    context.check()
}

impl Analysis {
    /// `observed` is the user's data, unless they are simulated.
    pub fn read(
        section: &Section,
        model: &Arc<dyn Model>,
        algorithm: &str,
        design: &Design,
        observed: Option<&Dataset>,
    ) -> Result<Self> {
        let contrast = |text: String| {
            let parsed = Restriction::parse(&format!("{text}=0"), model.layout());
            Ok((text.replace(' ', ""), parsed.map_err(|cause| section.error("contrasts", cause))?))
        };
        let contrasts: Vec<String> = section.or("contrasts", Vec::new())?;
        let whole = observed.and_then(|data| data.with_holdout.as_ref());
        let held_out = whole.map_or(0, |whole| whole.values().nrows() - design.rows);
        let forecasts = section.has("forecast") || held_out > 0;
        let evidence = section.or("evidence", false)?;
        Ok(Self {
            hypotheses: Hypotheses::read(section, model, algorithm)?,
            dic: section.optional("dic")?.or((observed.is_none() && !evidence).then_some(false)),
            evidence,
            // A grid over states has a model without any to contrast.
            contrasts: contrasts
                .into_iter()
                .map(contrast)
                .filter(|parsed: &Result<_>| parsed.is_ok() || model.layout().states() > 1)
                .collect::<Result<_>>()?,
            checks: section.or("checks", false)?,
            holdout: forecasts
                .then(|| Holdout::read(&section.section("forecast")?, design, held_out))
                .transpose()?,
        })
    }

    pub fn apply(
        &self,
        outcome: &mut Outcome,
        subject: &Subject,
        data: &Dataset,
        context: &Context,
    ) -> Result<(), FitError> {
        self.hypotheses.apply(outcome, subject.model, data, context)?;
        self.contrast(outcome);
        if self.evidence || self.dic != Some(false) {
            let asked = if self.evidence { Some("evidence") } else { self.dic.map(|_| "DIC") };
            attempt(asked, outcome, context, |outcome| {
                self.choose(outcome, subject, data, context)
            })?;
        }
        if self.checks || context.wants_states {
            attempt(self.checks.then_some("checks"), outcome, context, |outcome| {
                self.check(outcome, &**subject.model, data, context)
            })?;
        }
        if let Some(holdout) = &self.holdout {
            attempt(Some("forecasts"), outcome, context, |outcome| {
                holdout.apply(outcome, subject, data, context)
            })?;
        }
        if (self.checks || self.holdout.is_some())
            && outcome.fit.log_likelihood.is_none()
            && outcome.draws().is_some()
        {
            outcome
                .fit
                .note("checks and forecasts take the state to change only between observations");
        }
        Ok(())
    }

    fn contrast(&self, outcome: &mut Outcome) {
        for (name, contrast) in
            self.contrasts.iter().filter(|_| outcome.draws().is_some()).collect::<Vec<_>>()
        {
            let draws =
                Vec::from_iter(outcome.points(1_000_000).iter().map(|values| contrast.at(values)));
            let summary = Estimate::from_draws(
                &draws,
                &NormalScores::new(1, draws.len()),
                Windows::default(),
            );
            let positive =
                draws.iter().filter(|&&draw| draw > 0.0).count() as f64 / draws.len() as f64;
            for (figure, value) in [
                ("mean", summary.estimate),
                ("hpd_low", summary.hpd_low),
                ("hpd_high", summary.hpd_high),
                ("positive", Some(positive)),
            ] {
                outcome.fit.add_statistic(
                    format!("contrast_{figure}({name})"),
                    value.unwrap_or(f64::NAN),
                    None,
                );
            }
        }
    }

    fn choose(
        &self,
        outcome: &mut Outcome,
        subject: &Subject,
        data: &Dataset,
        context: &Context,
    ) -> Result<(), FitError> {
        let (model, lacking) = (&**subject.model, |cause: &str| FitError::Failed(cause.into()));
        let chains = outcome.draws().ok_or_else(|| lacking("it needs draws from the posterior"))?;
        outcome
            .fit
            .log_likelihood
            .ok_or_else(|| lacking("the method has no likelihood in closed form"))?;
        let sample = Sample::new(chains, model, data, context)?;
        if self.dic != Some(false) {
            outcome.findings.criteria.dic =
                sample.dic(model, data, &mut outcome.fit, &mut context.stream("dic"))?;
        }
        if self.evidence {
            let (estimate, error) =
                sample.evidence(model, data, &mut *subject.estimator.prior(data)?, context)?;
            (outcome.findings.criteria.log_evidence, outcome.findings.criteria.log_evidence_se) =
                (Some(estimate), Some(error));
        }
        Ok(())
    }

    fn check(
        &self,
        outcome: &mut Outcome,
        model: &dyn Model,
        data: &Dataset,
        context: &Context,
    ) -> Result<(), FitError> {
        let paths =
            Paths::new(&mut *model.predictor(data)?, &outcome.points(PATH_DRAWS), data, context)?;
        for (series, moments) in paths.moments.iter().enumerate().filter(|_| self.checks) {
            let seen = moments.iter().zip(paths.first..).filter_map(|(moment, t)| {
                Some((
                    moment.normal_score?,
                    (data.values()[(t, series)] - moment.mean, moment.volatility),
                ))
            });
            let (scores, errors): (Vec<f64>, Vec<(f64, f64)>) = seen.unzip();
            for mut statistic in
                checks::of_scores(&scores).into_iter().chain(checks::of_errors("", &errors))
            {
                statistic.name = checks::of_series(&statistic.name, series, paths.moments.len());
                outcome.fit.statistics.push(statistic);
            }
        }
        outcome.findings.paths = context.wants_states.then_some(paths);
        Ok(())
    }
}
