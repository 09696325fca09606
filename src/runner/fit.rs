//! One fit, from its seed to its record.

use std::path::Path;

use super::generated::Replies;
use crate::error::Result;
use crate::experiment::{Method, Scenario};
use crate::fitting::{Fitted, Known, catching_panics};
use crate::model::{Context, Control, FitError, Timing};
use crate::numerics::simd;
use crate::store::tables::{FitKey, write_draws};
use crate::store::{Record, Traces, files};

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

    /// What a user's generator has made for this replication, if there is one. It comes before the
    /// context, so that it takes none of the method's time.
    pub fn reply(&self, replies: &Replies, control: &Control) -> Result<Option<String>> {
        let Some(generator) = self.scenario.generator() else { return Ok(None) };
        replies.get(generator, self.replication, control)
    }

    /// Makes the replication's data and fits them. `None` means that the run is stopping.
    pub fn fit(&self, reply: Option<&str>, context: &Context) -> Option<(Fitted, Timing)> {
        if reply.is_none() && self.scenario.generator().is_some() {
            return None;
        }
        let make = || self.scenario.replication(self.replication, &self.method.regressors, reply);
        let replication = match catching_panics(make) {
            Ok(replication) => replication,
            Err(FitError::Failed(reason)) => {
                return Some((Fitted::failed(reason), Timing::default()));
            }
            Err(FitError::Stopped) => return None,
        };
        let procedure = &self.method.procedure;
        let known = Known {
            model: self.scenario.simulated_model().zip(replication.truth.as_deref()),
            named: &replication.named,
            path: replication.path_in_sample(),
        };
        let (fitted, timing) =
            context.measure(|| procedure.fit(&replication.data, &known, context));
        let mut fitted = fitted?;
        for note in self.scenario.unused_truths(&replication) {
            let before = fitted.message.map_or(String::new(), |message| message + "; ");
            fitted.message = Some(before + &note);
        }
        Some((fitted, timing))
    }

    /// Does the fit, and writes its draws if given a results folder for them. A failure or a panic
    /// is a record too; `None` means that the run is stopping.
    pub fn run(
        &self,
        reply: Option<&str>,
        context: &Context,
        draws_to: Option<&Path>,
    ) -> Result<Option<Record>> {
        let Some((fitted, timing)) = self.fit(reply, context) else { return Ok(None) };
        if let Some(folder) = draws_to.filter(|_| !fitted.draws.is_empty()) {
            write_draws(&self.key().draws_file(folder), &fitted.estimates, &fitted.draws)?;
        }
        context.finish();
        Ok(Some(self.record(fitted, timing)))
    }

    /// What is stored of a fit.
    pub fn record(&self, fitted: Fitted, timing: Timing) -> Record {
        let layout = self.method.procedure.model.layout();
        let is_charted = self.scenario.observed_data().is_some() && self.replication == 1;
        let traces = (is_charted && !fitted.draws.is_empty())
            .then(|| Traces::of(&fitted.draws, layout, &fitted.estimates));
        Record {
            revision: self.method.revision,
            cpu_seconds: timing.total,
            estimation_seconds: timing.estimation,
            host: files::host().to_owned(),
            simd: simd::level_name().to_owned(),
            traces,
            ..fitted.into()
        }
    }
}
