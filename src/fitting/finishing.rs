//! From an estimator's raw fit to labelled estimates, with diagnostics and flags.

use std::ops::Range;

use ndarray::Array2;

use super::estimands::{FittedEstimand, GivenTruth, truth_of};
use super::known::FitTruth;
use super::labelling::Labelling;
use crate::analysis::estimands::{Estimand, Values};
use crate::analysis::summaries::{read_level, read_windows};
use crate::data::Dataset;
use crate::diagnostics::{Estimate, Level, NormalScores, Windows};
use crate::error::Result;
use crate::estimate::standard_errors;
use crate::model::{Context, Fit, FitError, Layout, LikelihoodKind, Model, Output};
use crate::numerics::finite;
use crate::settings::Section;

/// Neighbouring parameters share cache lines, so their draws are copied out together.
const COLUMNS_AT_ONCE: usize = 4;

/// How one method's fits are labelled, summarised and judged.
#[derive(Clone, Debug)]
pub struct Finishing {
    labelling: Labelling,
    max_rhat: f64,
    min_ess: f64,
    windows: Windows,
    level: Level,
    pub(super) estimands: Vec<Estimand>,
}

/// A fit with its states in their final order, and its summaries.
#[derive(Debug)]
pub struct Finished {
    pub fit: Fit,
    pub truth: FitTruth,
    /// Whether each state of the fit stands for the true state of the same number.
    pub has_true_labels: bool,
    pub estimates: Vec<Estimate>,
    pub estimands: Vec<FittedEstimand>,
    pub max_rhat: Option<f64>,
    pub min_ess: Option<f64>,
}

impl Finished {
    /// The estimates or posterior means, with NaN for those that the fit lacks.
    pub fn centre(&self) -> Vec<f64> {
        self.estimates.iter().map(|summary| summary.estimate.unwrap_or(f64::NAN)).collect()
    }
}

impl Finishing {
    pub fn read(
        method: &Section,
        analysis: &Section,
        layout: &Layout,
        estimands: Vec<Estimand>,
        calibrating: bool,
    ) -> Result<Self> {
        Ok(Self {
            labelling: Labelling::read(method, layout, calibrating)?,
            max_rhat: method.positive("max_rhat", 1.05)?,
            min_ess: method.or("min_ess", 100.0)?,
            windows: read_windows(analysis)?,
            level: read_level(analysis)?,
            estimands,
        })
    }

    pub fn estimand_names(&self) -> impl Iterator<Item = &str> {
        self.estimands.iter().map(|estimand| estimand.name.as_str())
    }

    /// Whether truths are drawn from the prior.
    pub(super) fn is_calibrating(&self) -> bool {
        self.labelling.calibrating
    }

    /// Whether a fit is flagged for R-hat or its effective size, and more thinning could mend that.
    pub(super) fn needs_more_sweeps(&self, finished: &Finished) -> bool {
        let draws = finished.fit.draws().map_or(0, |chains| chains.len() * chains[0].nrows());
        let is_unmixed = finished.max_rhat.is_some_and(|rhat| rhat > self.max_rhat)
            || finished.min_ess.is_some_and(|ess| ess < self.min_ess);
        finished.fit.can_run_on && is_unmixed && draws as f64 >= self.min_ess
    }

    /// `given` has an entry for each estimand, or none if the estimands are not wanted.
    pub(super) fn apply(
        &self,
        mut fit: Fit,
        model: &dyn Model,
        data: &Dataset,
        mut truth: FitTruth,
        given: &[GivenTruth],
        context: &Context,
    ) -> Result<Finished, FitError> {
        let layout = model.layout();
        check_shape(&mut fit.output, layout)?;
        fit.log_likelihood = fit.log_likelihood.and_then(finite);
        if model.is_exact() {
            fit.likelihood_kind = Some(LikelihoodKind::Continuous);
        } else if fit.log_likelihood.is_some() {
            // An estimator that does not say otherwise reports the model's own likelihood.
            fit.likelihood_kind.get_or_insert(LikelihoodKind::Discrete);
        }
        let has_true_labels = if layout.states() > 1 && !fit.keeps_labels && model.is_exchangeable()
        {
            self.labelling.apply(&mut fit, model, data, &mut truth)
        } else {
            truth.states == layout.states()
        };
        let scores = fit.draws().map(|chains| NormalScores::new(chains.len(), chains[0].nrows()));
        let estimates = self.summarise_parameters(&mut fit, scores.as_ref(), context)?;
        let mut estimands = Vec::new();
        for (index, (estimand, &given)) in self.estimands.iter().zip(given).enumerate() {
            context.check()?;
            let returned = estimand.returned(index, layout, &mut fit);
            let truth = truth_of(estimand, given, returned.is_some(), &truth.values, layout);
            let values = returned.unwrap_or_else(|| estimand.computed(&mut fit));
            let summary = self.summarise(&values, scores.as_ref());
            estimands.push(FittedEstimand { name: estimand.name.clone(), values, summary, truth });
        }
        let names = layout.parameters().iter().map(|parameter| &parameter.name);
        let of_estimands = estimands.iter().map(|estimand| (&estimand.summary, &estimand.name));
        let (max_rhat, min_ess) =
            self.judge(&mut fit, estimates.iter().zip(names).chain(of_estimands));
        Ok(Finished { fit, truth, has_true_labels, estimates, estimands, max_rhat, min_ess })
    }

    fn summarise_parameters(
        &self,
        fit: &mut Fit,
        scores: Option<&NormalScores>,
        context: &Context,
    ) -> Result<Vec<Estimate>, FitError> {
        match &mut fit.output {
            Output::Point { estimates, errors } => {
                if !fit.error_factors.is_empty() {
                    *errors = standard_errors::from_factors(&fit.error_factors);
                }
                let points = estimates.iter().zip(errors);
                let points =
                    points.map(|(&estimate, &mut error)| Values::Point { estimate, error });
                Ok(points.map(|point| self.summarise(&point, None)).collect())
            }
            Output::Draws(chains) => {
                let width = chains[0].ncols();
                let summaries = context.parallel(width.div_ceil(COLUMNS_AT_ONCE), |group| {
                    let first = group * COLUMNS_AT_ONCE;
                    let columns = columns(chains, first..width.min(first + COLUMNS_AT_ONCE));
                    let summarise = |draws| {
                        context.check().map(|()| self.summarise(&Values::Draws(draws), scores))
                    };
                    Vec::from_iter(columns.into_iter().map(summarise))
                });
                summaries.into_iter().flatten().collect()
            }
        }
    }

    /// Draws need the normal scores of their shape.
    fn summarise(&self, values: &Values, scores: Option<&NormalScores>) -> Estimate {
        match values {
            Values::Point { estimate, error } => {
                Estimate::from_point(*estimate, Some(*error), self.level)
            }
            Values::Draws(draws) => {
                let scores = scores.expect("a fit with draws has normal scores");
                Estimate::from_draws(draws, scores, self.windows, self.level)
            }
        }
    }

    /// Flags draws that have not converged, and returns the worst R-hat and bulk effective size.
    fn judge<'a>(
        &self,
        fit: &mut Fit,
        estimates: impl Iterator<Item = (&'a Estimate, &'a String)> + Clone,
    ) -> (Option<f64>, Option<f64>) {
        let Output::Draws(_) = fit.output else { return (None, None) };
        let named = |figure: fn(&Estimate) -> Option<f64>| {
            estimates.clone().filter_map(move |(estimate, name)| Some((figure(estimate)?, name)))
        };
        let worst_rhat = named(|estimate| estimate.rhat).max_by(|a, b| a.0.total_cmp(&b.0));
        let worst_ess = named(|estimate| estimate.ess_bulk).min_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((rhat, name)) = worst_rhat.filter(|worst| worst.0 > self.max_rhat) {
            fit.flag(format!("R-hat of {name} is {rhat:.3}, above {}", self.max_rhat));
        }
        match worst_ess {
            Some((ess, name)) if ess < self.min_ess => {
                fit.flag(format!(
                    "effective size of {name} is {}, below {}",
                    ess.floor(),
                    self.min_ess
                ));
            }
            Some(_) => {}
            None => {
                fit.flag("the draws are too few, or never move, so convergence cannot be judged")
            }
        }
        (worst_rhat.map(|worst| worst.0), worst_ess.map(|worst| worst.0))
    }
}

/// The draws of some parameters, each chain after chain.
fn columns(chains: &[Array2<f64>], parameters: Range<usize>) -> Vec<Vec<f64>> {
    /// So many rows stay in the fastest cache while each column is read.
    const ROWS: usize = 128;
    let width = chains[0].ncols();
    let empty = |_| Vec::with_capacity(chains.len() * chains[0].nrows());
    let mut columns = Vec::from_iter(parameters.clone().map(empty));
    let cells = chains.iter().map(|chain| chain.as_slice().expect("rows are contiguous"));
    for rows in cells.flat_map(|cells| cells.chunks(ROWS * width)) {
        for (column, at) in columns.iter_mut().zip(parameters.clone()) {
            column.extend(rows.chunks_exact(width).map(|row| row[at]));
        }
    }
    columns
}

/// Estimators may be users' code, so their output is checked before it is indexed.
fn check_shape(output: &mut Output, layout: &Layout) -> Result<(), FitError> {
    let width = layout.len();
    let fits = match output {
        Output::Point { estimates, errors } => estimates.len() == width && errors.len() == width,
        Output::Draws(chains) => {
            for chain in chains.iter_mut().filter(|chain| !chain.is_standard_layout()) {
                *chain = chain.as_standard_layout().into_owned();
            }
            let length = chains.first().map_or(0, Array2::nrows);
            length > 0 && chains.iter().all(|chain| chain.dim() == (length, width))
        }
    };
    let cause = || format!("a fit must hold {width} parameters, and chains of one length");
    fits.then_some(()).ok_or_else(|| FitError::Failed(cause()))
}
