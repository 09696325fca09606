//! From an estimator's raw fit to what is reported: labels, diagnostics, flags and states.

use ndarray::Array2;

use crate::analysis::Findings;
use crate::data::Dataset;
use crate::diagnostics::{Estimate, NormalScores, Windows};
use crate::error::Result;
use crate::estimate::labels;
use crate::estimate::labels::Signature;
use crate::fitting::ranks::Ranks;
use crate::model::fit::Output;
use crate::model::order::Order;
use crate::model::{Context, Fit, FitError, Layout, Model, StateProbabilities};
use crate::numerics::finite;
use crate::settings::Section;

/// The keys of a method that apply only where it gives draws.
pub const DRAWS_KEYS: [&str; 4] = ["relabel", "keep_draws", "max_rhat", "min_ess"];
/// How draws are made consistent with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relabel {
    KMeans,
    Order,
    None,
}

/// How one method's fits are finished.
#[derive(Clone, Debug)]
pub struct Finish {
    relabel: Relabel,
    order: Option<Order>,
    max_rhat: f64,
    min_ess: f64,
    windows: Windows,
    /// The truth is drawn from the prior, so one order rules it and every draw.
    calibrating: bool,
}

/// A fit with its states in their final order.
#[derive(Debug)]
pub struct Outcome {
    pub fit: Fit,
    pub truth: Vec<Option<f64>>,
    pub estimates: Vec<Estimate>,
    pub max_rhat: Option<f64>,
    pub min_ess: Option<f64>,
    pub states: Option<StateProbabilities>,
    pub ranks: Ranks,
    pub findings: Findings,
}

impl Outcome {
    /// The estimates, with NaN for those that there are not.
    pub fn centre(&self) -> Vec<f64> {
        self.estimates.iter().map(|summary| summary.estimate.unwrap_or(f64::NAN)).collect()
    }

    /// The estimate, or at most this many of the draws.
    pub fn points(&self, count: usize) -> Vec<Vec<f64>> {
        self.draws()
            .map_or_else(|| vec![self.centre()], |chains| evenly_spaced(chains, count).collect())
    }

    pub fn draws(&self) -> Option<&[Array2<f64>]> {
        if let Output::Draws(chains) = &self.fit.output { Some(chains) } else { None }
    }
}

impl Finish {
    pub fn read(
        method: &Section,
        layout: &Layout,
        windows: Windows,
        calibrating: bool,
    ) -> Result<Self> {
        let choices =
            [("kmeans", Relabel::KMeans), ("order", Relabel::Order), ("none", Relabel::None)];
        let relabel = method.choice("relabel", &choices)?;
        if calibrating && method.has("relabel") && relabel != Relabel::Order {
            let cause = "with truth = \"prior\" every draw is ordered; any other rule would spoil the ranks";
            return Err(method.error("relabel", cause));
        }
        Ok(Self {
            relabel: if calibrating { Relabel::Order } else { relabel },
            order: Order::read(method, layout)?,
            max_rhat: method.positive("max_rhat", 1.05)?,
            min_ess: method.or("min_ess", 100.0)?,
            windows,
            calibrating,
        })
    }

    /// `truth` is in the order of the model's layout, and `None` where it has no counterpart.
    pub fn apply(
        &self,
        mut fit: Fit,
        model: &dyn Model,
        data: &Dataset,
        mut truth: Vec<Option<f64>>,
        context: &Context,
    ) -> Result<Outcome, FitError> {
        let layout = model.layout();
        check_shape(&mut fit.output, layout)?;
        if layout.states() > 1 && !fit.keeps_labels && model.is_exchangeable() {
            self.settle_labels(&mut fit, layout, data, &mut truth);
        }
        if let Output::Point { errors, .. } = &mut fit.output
            && !fit.error_factors.is_empty()
        {
            *errors = crate::estimate::standard_errors::from_factors(&fit.error_factors);
        }
        let estimates: Vec<Estimate> = match &fit.output {
            Output::Point { estimates, errors } => estimates
                .iter()
                .zip(errors)
                .map(|(&x, &se)| Estimate::from_point(x, Some(se)))
                .collect(),
            Output::Draws(chains) => self.summarise(chains, context)?,
        };
        let (max_rhat, min_ess) = self.judge(&mut fit, layout, &estimates);
        let centre: Vec<f64> =
            estimates.iter().map(|summary| summary.estimate.unwrap_or(f64::NAN)).collect();
        let states = context
            .wants_states
            .then(|| crate::model::states::of_fit(&mut fit, &centre, model, data, context));
        fit.log_likelihood = fit.log_likelihood.and_then(finite);
        let (states, ranks) = (states.transpose()?.flatten(), Ranks::default());
        let mut outcome = Outcome {
            fit,
            truth,
            estimates,
            max_rhat,
            min_ess,
            states,
            ranks,
            findings: Findings::default(),
        };
        if self.calibrating {
            outcome.ranks = Ranks::of(&outcome, model, data, context)?;
        }
        Ok(outcome)
    }

    fn settle_labels(
        &self,
        fit: &mut Fit,
        layout: &Layout,
        data: &Dataset,
        truth: &mut [Option<f64>],
    ) {
        let mut signature = Signature::new(layout, data);
        let centre = match &mut fit.output {
            Output::Point { estimates, .. } => estimates.clone(),
            Output::Draws(chains) => {
                let ambiguous = (self.relabel == Relabel::KMeans)
                    .then(|| labels::kmeans(layout, &mut signature, chains));
                if let (Relabel::Order, Some(order)) = (self.relabel, &self.order) {
                    labels::relabel(layout, chains, |draw, origin| order.sort(draw, origin));
                }
                let centre = labels::mean_draw(chains);
                if let Some(share) = ambiguous {
                    fit.add_statistic("ambiguous_labels", share, None);
                }
                centre
            }
        };

        let known: Vec<f64> = truth.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        let mut origin: Vec<usize> = (0..layout.states()).collect();
        if !self.calibrating && signature.restrict_to(&known) && signature.restrict_to(&centre) {
            signature.matching(&centre, &known, &mut origin);
        } else if let Some(order) = &self.order {
            // Nothing to match by, so one rule orders the truth and the fit.
            let (comparable, mut ordered) =
                (order.is_defined(&known) && order.is_defined(&centre), known.clone());
            order.sort(&known, &mut origin);
            layout.permute(&known, &origin, &mut ordered);
            for ((truth, value), parameter) in
                truth.iter_mut().zip(ordered).zip(layout.parameters())
            {
                // If which true state is which cannot be said, no state has a truth.
                *truth = finite(value).filter(|_| comparable || parameter.state.is_none());
            }
            order.sort(&centre, &mut origin);
        }
        match &mut fit.output {
            Output::Point { estimates, errors } => {
                layout.permute(&centre, &origin, estimates);
                layout.permute(&errors.clone(), &origin, errors);
                // A logit may have changed its sign.
                errors.iter_mut().for_each(|error| *error = error.abs());
                fit.error_factors
                    .iter_mut()
                    .for_each(|factor| layout.permute(&factor.clone(), &origin, factor));
            }
            Output::Draws(chains) => {
                labels::relabel(layout, chains, |_, chosen| chosen.copy_from_slice(&origin));
            }
        }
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

/// At most `count` draws, evenly spaced over the chains laid end to end.
pub fn evenly_spaced(chains: &[Array2<f64>], count: usize) -> impl Iterator<Item = Vec<f64>> + '_ {
    let length = chains[0].nrows();
    let (total, count) = (chains.len() * length, count.min(chains.len() * length));
    (1..=count)
        .map(move |pick| pick * total / count - 1)
        .map(move |at| chains[at / length].row(at % length).to_vec())
}
