//! One fit, from its seed to its record.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use crate::analysis::Subject;
use crate::analysis::checks::weighted_errors;
use crate::data::Dataset;
use crate::error::Result;
use crate::experiment::{Method, Scenario};
use crate::fitting::outcome::Outcome;
use crate::model::{Context, Control, FitError, StateProbabilities};
use crate::numerics::simd;
use crate::store::tables::{FitKey, write_draws};
use crate::store::{EstimateRow, Record, StateRows, Status, Traces, files};

/// One method on one replication.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub scenario: &'a Scenario,
    pub method: &'a Method,
    pub replication: usize,
}

impl<'a> Job<'a> {
    pub fn key(&self) -> FitKey<'a> {
        FitKey {
            scenario: &self.scenario.name,
            replication: self.replication,
            method: &self.method.label,
        }
    }

    pub fn context<'c>(&self, control: &'c Control) -> Context<'c> {
        let seed =
            self.scenario.seed(self.replication).child(&format!("method {}", self.method.label));
        let mut context = Context::new(seed, control, self.method.time_limit);
        context.wants_states = self.method.keep_states;
        context
    }

    /// Does the fit, and writes its draws if given a results folder for them. A failure or a panic
    /// is a record too; `None` means that the run is stopping.
    pub fn run(&self, context: &Context, draws_to: Option<&Path>) -> Result<Option<Record>> {
        let attempt = || {
            let replication = self.scenario.replication(self.replication)?;
            let truth = replication.truth.filter(|_| !self.method.separately);
            let parts = replication.data.parts(self.method.separately);
            let (outcome, timing) = context.measure(|| {
                parts
                    .iter()
                    .map(|data| self.estimate(data, truth.clone(), context))
                    .collect::<Result<Vec<Outcome>, _>>()
            });
            drop(parts);
            Ok((outcome, timing, replication.data))
        };
        let attempt = catch_unwind(AssertUnwindSafe(attempt)).unwrap_or_else(|panic| {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Err(FitError::Failed(format!("panicked: {}", text.unwrap_or("no message"))))
        });
        let timing = attempt.as_ref().map(|(_, timing, _)| *timing).unwrap_or_default();
        let record = match attempt.and_then(|(outcome, _, data)| Ok((outcome?, data))) {
            Err(FitError::Failed(reason)) => Record { message: Some(reason), ..Record::default() },
            Err(FitError::Stopped) => return Ok(None),
            Ok((outcomes, data)) => {
                if let Some((folder, draws)) =
                    draws_to.zip(outcomes[0].draws()).filter(|_| outcomes.len() == 1)
                {
                    write_draws(&self.key().draws_file(folder), self.method.model.layout(), draws)?;
                }
                let records = outcomes.into_iter().map(|outcome| self.record(outcome, &data));
                let mut record = super::separate::join(records.collect(), &data.names);
                record.statistics.extend(weighted_errors(&record.statistics, &data));
                record
            }
        };
        context.advance(1.0);
        Ok(Some(Record {
            revision: self.method.revision,
            cpu_seconds: timing.total,
            estimation_seconds: timing.estimation,
            host: files::host().to_owned(),
            simd: simd::level_name().to_owned(),
            ..record
        }))
    }

    fn estimate(
        &self,
        data: &Dataset,
        truth: Option<Vec<f64>>,
        context: &Context,
    ) -> Result<Outcome, FitError> {
        let (model, layout) = (&*self.method.model, self.method.model.layout());
        let truth = match self.scenario.simulated_model().zip(truth) {
            Some((simulated, values)) => layout.import(simulated.layout(), &values),
            None => vec![None; layout.len()],
        };
        let fit = self.method.estimator.fit(data, context)?;
        let mut outcome = self.method.finish.apply(fit, model, data, truth, context)?;
        let subject = Subject {
            model: &self.method.model,
            estimator: &*self.method.estimator,
            finish: &self.method.finish,
        };
        self.method.analysis.apply(&mut outcome, &subject, data, context)?;
        Ok(outcome)
    }

    fn record(&self, outcome: Outcome, data: &Dataset) -> Record {
        let (Outcome { fit, .. }, model) = (&outcome, &self.method.model);
        let (observations, parameters) = (
            self.scenario.design.observations.saturating_sub(model.conditioning().unwrap_or(0)),
            model.free_parameters(),
        );
        let criterion = |penalty: f64| {
            fit.log_likelihood.map(|value| penalty * parameters as f64 - 2.0 * value)
        };
        let rows = model.layout().parameters().iter().zip(&outcome.truth).zip(&outcome.estimates);
        let estimates = rows.enumerate().map(|(at, ((parameter, &truth), &summary))| EstimateRow {
            rank: outcome.ranks.parameters.get(at).copied().flatten(),
            parameter: parameter.name.clone(),
            state: parameter.state,
            lag: parameter.lag,
            series: parameter.series,
            truth,
            summary,
        });
        let is_charted = self.scenario.observed_data().is_some() && self.replication == 1;
        let draws = outcome.draws().filter(|_| is_charted);
        Record {
            traces: draws.map(|draws| Traces::of(draws, model.layout(), &outcome.estimates)),
            status: if fit.flags.is_empty() { Status::Ok } else { Status::Flagged },
            message: Some([&fit.flags[..], &fit.notes].concat().join("; "))
                .filter(|message| !message.is_empty()),
            observations: Some(observations),
            free_parameters: Some(parameters),
            iterations: fit.iterations,
            log_likelihood: fit.log_likelihood,
            aic: criterion(2.0),
            bic: criterion(libm::log(observations as f64)),
            max_rhat: outcome.max_rhat,
            min_ess: outcome.min_ess,
            log_likelihood_rank: outcome.ranks.log_likelihood,
            estimates: estimates.collect(),
            statistics: fit.statistics.clone(),
            states: outcome.states.as_ref().map(|states| state_rows(states, data)),
            dic: outcome.findings.criteria.dic,
            log_evidence: outcome.findings.criteria.log_evidence,
            log_evidence_se: outcome.findings.criteria.log_evidence_se,
            paths: outcome.findings.paths,
            forecasts: outcome.findings.forecasts,
            simulations: outcome.findings.simulations,
            ..Record::default()
        }
    }
}

fn state_rows(states: &StateProbabilities, data: &Dataset) -> StateRows {
    StateRows {
        first: states.first,
        states: states.smoothed.ncols(),
        times: data.times.iter().flatten().skip(states.first).cloned().collect(),
        predicted: states.predicted.iter().flatten().copied().collect(),
        volatility: states.volatility.iter().flatten().copied().collect(),
        path: states.path.clone(),
        expansion: states.expansion,
        filtered: states.filtered.iter().flatten().copied().collect(),
        smoothed: states.smoothed.iter().copied().collect(),
    }
}
