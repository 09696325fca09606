//! The one call that fits a method to a data set.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::estimands::{self, GivenTruth};
use super::finishing::{Finished, Finishing};
use super::fitted::Fitted;
use super::known::{FitTruth, Known};
use super::ranks::Ranks;
use super::tables::{EstimateRow, StateRows, Status};
use super::{prior_weight, scores, separate, states};
use crate::analysis::checks::weighted_errors;
use crate::analysis::{Analysis, FitSource};
use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::machine::memory::STACK;
use crate::model::{Context, Earlier, Estimator, FitError, Model, Output, StateProbabilities};
use crate::numerics::room::keep_short_vectors;

/// Threads on which fits can run.
pub fn new_pool(threads: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
    builder
        .build()
        .map_err(|cause| Error::Incomplete(format!("cannot start {threads} threads: {cause}")))
}

/// Turns a panic in a user's estimator or simulator into a failure.
pub fn catching_panics<T>(work: impl FnOnce() -> Result<T, FitError>) -> Result<T, FitError> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let text = owned.or(panic.downcast_ref::<&str>().copied());
        Err(FitError::Failed(format!("panicked: {}", text.unwrap_or("no message"))))
    })
}

/// All that one method does with a data set.
pub struct Procedure {
    pub model: Arc<dyn Model>,
    pub estimator: Box<dyn Estimator>,
    pub finishing: Finishing,
    pub analysis: Analysis,
    /// The model is of one series, and is fitted to each.
    pub separately: bool,
}

impl Procedure {
    /// The number of parameters and estimands that a fit of the model reports.
    pub fn quantities(&self) -> usize {
        self.model.layout().len() + self.finishing.estimands.len()
    }

    /// A failure or a panic is a result too; `None` means that the fit was stopped.
    pub fn fit(&self, data: &Dataset, known: &Known, context: &Context) -> Option<Fitted> {
        let attempt = catching_panics(|| {
            let parts = data.parts(self.separately);
            let held_out = data.whole().values().nrows() - data.values().nrows();
            context.expect(parts.len(), self.analysis.refits(held_out));
            let fits = parts.iter().enumerate().map(|(series, part)| {
                let only = Some(series).filter(|_| parts.len() > 1);
                let truth = known.for_model(&*self.model, data, only);
                let series = only.map(|series| (series, parts.len()));
                let given = self.finishing.estimands.iter();
                let given =
                    given.map(|estimand| GivenTruth::of(estimand, known, &truth.values, series));
                let given: Vec<GivenTruth> = given.collect();
                self.fit_one(part, data, truth, &given, context)
            });
            let mut fitted = separate::join(fits.collect::<Result<_, _>>()?, &data.names);
            fitted.statistics.extend(weighted_errors(&fitted.statistics, data));
            // The model saw the series less their centres, and forecasts are in the file's units.
            if !data.centres.is_empty() {
                fitted.forecasts.iter_mut().for_each(|row| row.shift(data.centres[row.series]));
                fitted.simulations.iter_mut().for_each(|row| row.value += data.centres[row.series]);
            }
            Ok(fitted)
        });
        match attempt {
            Ok(fitted) => Some(fitted),
            Err(FitError::Failed(reason)) => Some(Fitted::failed(reason)),
            Err(FitError::Stopped) => None,
        }
    }

    fn estimate(
        &self,
        data: &Dataset,
        truth: FitTruth,
        given: &[GivenTruth],
        context: &Context,
    ) -> Result<Finished, FitError> {
        keep_short_vectors();
        let run = |context: &Context| {
            let fit = self.estimator.fit(data, context)?;
            self.finishing.apply(fit, &*self.model, data, truth.clone(), given, context)
        };
        let mut finished = run(context)?;
        let mut runs = 1;
        while self.finishing.needs_more_sweeps(&finished) {
            let sweeps = finished.fit.iterations.unwrap_or(0);
            let Output::Draws(chains) = finished.fit.output else {
                unreachable!("only draws run on")
            };
            finished = context.running_on(&Earlier { runs, chains }, run)?;
            finished.fit.iterations = finished.fit.iterations.map(|own| own + sweeps);
            runs += 1;
        }
        Ok(finished)
    }

    /// Scores the state probabilities if there is a true path, and returns them if they are wanted.
    fn states(
        &self,
        finished: &mut Finished,
        data: &Dataset,
        context: &Context,
    ) -> Result<Option<StateProbabilities>, FitError> {
        let find =
            || states::of_fit(&finished.fit, &finished.centre(), &*self.model, data, context);
        let wanted = if context.wants_states { find()? } else { None };
        let truth = &finished.truth;
        // With one state on both sides there is nothing to recover.
        if !truth.path.is_empty() && truth.states.max(self.model.layout().states()) > 1 {
            let scores = context.untimed(|| {
                let found = if context.wants_states { None } else { find().ok().flatten() };
                let states = wanted.as_ref().or(found.as_ref())?;
                Some(scores::of_states(states, &truth.path, truth.states, finished.has_true_labels))
            });
            context.check()?;
            finished.fit.statistics.extend(scores.into_iter().flatten());
        }
        Ok(wanted)
    }

    /// The rows of the states, with the filter run on through any holdout.
    fn state_rows(
        &self,
        states: &StateProbabilities,
        finished: &Finished,
        data: &Dataset,
        context: &Context,
    ) -> Result<StateRows, FitError> {
        let rows = StateRows::new(states, data);
        let Some(whole) = data.with_holdout.as_deref().filter(|_| states.filtered.is_some()) else {
            return Ok(rows);
        };
        // If the holdout has no likelihood, the note on the forecasts says so.
        let found = states::of_fit(&finished.fit, &finished.centre(), &*self.model, whole, context);
        context.check()?;
        Ok(match found {
            Ok(Some(all)) => rows.running_on(&all, whole),
            Ok(None) | Err(_) => rows,
        })
    }

    /// Fits `data`, which is `all_series` or one series of it.
    fn fit_one(
        &self,
        data: &Dataset,
        all_series: &Dataset,
        truth: FitTruth,
        given: &[GivenTruth],
        context: &Context,
    ) -> Result<Fitted, FitError> {
        let model = &*self.model;
        let mut finished = self.estimate(data, truth, given, context)?;
        prior_weight::note(&mut finished, model, &*self.estimator, data);
        let states = self.states(&mut finished, data, context)?;
        if states.is_none() {
            self.analysis.excuse_states(&mut finished.fit);
        }
        let states =
            states.map(|own| self.state_rows(&own, &finished, data, context)).transpose()?;
        let ranks = match self.finishing.is_calibrating() {
            true => Ranks::of(&finished, model, data, context)?,
            false => Ranks::default(),
        };
        let refit = |data: &Dataset, context: &Context| {
            let no_truth = Known::default().for_model(model, data, None);
            self.estimate(data, no_truth, &[], context).map(|finished| finished.fit)
        };
        let source = FitSource { model, estimator: &*self.estimator, data, refit: &refit };
        let findings = self.analysis.apply(&mut finished.fit, &source, context)?;
        if self.estimator.is_external() {
            finished.fit.rename_namesakes();
        }

        let Finished { fit, truth, estimates, estimands, max_rhat, min_ess, .. } = finished;
        let observations = all_series.observations_after(model.unscored());
        let parameters = fit.free_parameters.unwrap_or_else(|| model.free_parameters());
        let criterion = |penalty: f64| {
            fit.log_likelihood.map(|value| penalty * parameters as f64 - 2.0 * value)
        };
        let rows =
            model.layout().parameters().iter().enumerate().map(|(at, parameter)| EstimateRow {
                parameter: parameter.name.clone(),
                state: parameter.state,
                lag: parameter.lag,
                series: parameter.series,
                truth: truth.values.values[at],
                no_truth: truth.values.reason(at).map(String::from),
                summary: estimates[at],
                rank: ranks.parameters.get(at).copied().flatten(),
            });
        // Rows are summarised by position, so a fit has either all of them or none.
        let has_rows =
            fit.has_estimates() || estimands.iter().any(|own| own.summary.estimate.is_some());
        let chains = if let Output::Draws(chains) = fit.output { chains } else { Vec::new() };
        let draws = estimands::beside(chains, &estimands);
        let of_estimands = estimands.into_iter().enumerate();
        let of_estimands =
            of_estimands.map(|(at, own)| own.into_row(ranks.estimands.get(at).copied().flatten()));
        let message = [&fit.flags[..], &fit.notes].concat().join("; ");
        let is_over_time = context.wants_states || !findings.forecasts.is_empty();
        Ok(Fitted {
            status: if fit.flags.is_empty() { Status::Ok } else { Status::Flagged },
            message: Some(message).filter(|message| !message.is_empty()),
            warnings: Vec::new(),
            observations: Some(observations),
            free_parameters: Some(parameters),
            iterations: fit.iterations,
            likelihood_kind: fit.likelihood_kind,
            log_likelihood: fit.log_likelihood,
            aic: criterion(2.0),
            bic: criterion(libm::log(observations as f64)),
            dic: findings.criteria.dic,
            log_evidence: findings.criteria.log_evidence,
            log_evidence_se: findings.criteria.log_evidence_se,
            max_rhat,
            min_ess,
            log_likelihood_rank: ranks.log_likelihood,
            estimates: if has_rows { rows.chain(of_estimands).collect() } else { Vec::new() },
            draws,
            statistics: fit.statistics,
            sequences: data.sequences.clone().filter(|_| is_over_time),
            states,
            paths: findings.paths,
            forecasts: findings.forecasts,
            simulations: findings.simulations,
            responses: findings.responses,
        })
    }
}
