//! From an estimator's raw fit to labelled estimates, with diagnostics and flags.

use ndarray::Array2;

use super::known::FitTruth;
use super::labelling::Labelling;
use crate::data::Dataset;
use crate::diagnostics::{Estimate, NormalScores, Windows};
use crate::error::Result;
use crate::estimate::standard_errors;
use crate::model::{Context, Fit, FitError, Layout, LikelihoodKind, Model, Output};
use crate::numerics::finite;
use crate::settings::Section;

/// How one method's fits are labelled, summarised and judged.
#[derive(Clone, Debug)]
pub struct Finishing {
    labelling: Labelling,
    max_rhat: f64,
    min_ess: f64,
    windows: Windows,
}

/// A fit with its states in their final order, and its summaries.
#[derive(Debug)]
pub struct Finished {
    pub fit: Fit,
    pub truth: FitTruth,
    /// Whether each state of the fit stands for the true state of the same number.
    pub has_true_labels: bool,
    pub estimates: Vec<Estimate>,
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
        layout: &Layout,
        windows: Windows,
        calibrating: bool,
    ) -> Result<Self> {
        Ok(Self {
            labelling: Labelling::read(method, layout, calibrating)?,
            max_rhat: method.positive("max_rhat", 1.05)?,
            min_ess: method.or("min_ess", 100.0)?,
            windows,
        })
    }

    /// Whether truths are drawn from the prior.
    pub(super) fn is_calibrating(&self) -> bool {
        self.labelling.calibrating
    }

    pub(super) fn apply(
        &self,
        mut fit: Fit,
        model: &dyn Model,
        data: &Dataset,
        mut truth: FitTruth,
        context: &Context,
    ) -> Result<Finished, FitError> {
        let layout = model.layout();
        check_shape(&mut fit.output, layout)?;
        fit.log_likelihood = fit.log_likelihood.and_then(finite);
        if fit.log_likelihood.is_some() {
            // An estimator that does not say otherwise reports the model's own likelihood.
            fit.likelihood_kind.get_or_insert(LikelihoodKind::Discrete);
        }
        let has_true_labels = if layout.states() > 1 && !fit.keeps_labels && model.is_exchangeable()
        {
            self.labelling.apply(&mut fit, model, data, &mut truth)
        } else {
            truth.states == layout.states()
        };
        let estimates = match &mut fit.output {
            Output::Point { estimates, errors } => {
                if !fit.error_factors.is_empty() {
                    *errors = standard_errors::from_factors(&fit.error_factors);
                }
                let pairs = estimates.iter().zip(errors);
                pairs.map(|(&estimate, &mut se)| Estimate::from_point(estimate, Some(se))).collect()
            }
            Output::Draws(chains) => self.summarise(chains, context)?,
        };
        let (max_rhat, min_ess) = self.judge(&mut fit, layout, &estimates);
        Ok(Finished { fit, truth, has_true_labels, estimates, max_rhat, min_ess })
    }

    fn summarise(
        &self,
        chains: &[Array2<f64>],
        context: &Context,
    ) -> Result<Vec<Estimate>, FitError> {
        let scores = NormalScores::new(chains.len(), chains[0].nrows());
        let summaries = context.parallel(chains[0].ncols(), |parameter| {
            let mut draws = Vec::with_capacity(chains.len() * chains[0].nrows());
            chains
                .iter()
                .for_each(|chain| chain.column(parameter).for_each(|&draw| draws.push(draw)));
            context.check().map(|()| Estimate::from_draws(&draws, &scores, self.windows))
        });
        summaries.into_iter().collect()
    }

    /// Flags draws that have not converged, and returns the worst R-hat and bulk effective size.
    fn judge(
        &self,
        fit: &mut Fit,
        layout: &Layout,
        estimates: &[Estimate],
    ) -> (Option<f64>, Option<f64>) {
        let Output::Draws(_) = fit.output else { return (None, None) };
        let named = |figure: fn(&Estimate) -> Option<f64>| {
            let pairs = estimates.iter().zip(layout.parameters());
            pairs
                .filter_map(move |(estimate, parameter)| Some((figure(estimate)?, &parameter.name)))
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
