//! What an estimator returns.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::markov::stationary::NotUnique;
use crate::markov::{Filter, HiddenChain};
use crate::numerics::finite;
use crate::numerics::matrix::NotPositiveDefinite;

/// Why there is no fit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// The fit failed for this reason, which is recorded as its result.
    #[error("{0}")]
    Failed(String),
    /// The run is stopping. Nothing is recorded, and a later run does the fit again.
    #[error("stopped")]
    Stopped,
}

impl From<NotPositiveDefinite> for FitError {
    fn from(_: NotPositiveDefinite) -> Self {
        Self::Failed("a covariance or precision matrix became singular in floating point".into())
    }
}

impl From<NotUnique> for FitError {
    fn from(_: NotUnique) -> Self {
        Self::Failed(
            "the chain has no unique stationary distribution; set model.initial = \"uniform\""
                .into(),
        )
    }
}

/// A named number about a fit: a test, a check or an acceptance rate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Statistic {
    pub name: String,
    pub value: Option<f64>,
    pub p_value: Option<f64>,
}

/// Probabilities with a row per observation and a column per state.
#[derive(Clone, Debug)]
pub struct StateProbabilities {
    /// The first observation that has a row, from 0.
    pub(crate) first: usize,
    /// P(state at t | observations before t), where the model has a filter.
    pub(crate) predicted: Option<Array2<f64>>,
    /// The standard deviation of each observation given the past and the state, where it varies.
    pub(crate) volatility: Option<Array2<f64>>,
    /// The most likely path, or nothing.
    pub(crate) path: Vec<usize>,
    /// In a model of growth, the state with the highest mean.
    pub(crate) expansion: Option<usize>,
    /// P(state at t | observations up to t), where the model has a filter.
    pub(crate) filtered: Option<Array2<f64>>,
    /// P(state at t | all observations).
    pub(crate) smoothed: Array2<f64>,
}

impl StateProbabilities {
    /// Smooths a chain that has been filtered.
    pub fn from_chain(chain: &mut HiddenChain) -> Self {
        Self::from_filter(&mut chain.filter, 0)
    }

    /// Smooths a filter that has been run, whose rows begin at observation `first`.
    pub(crate) fn from_filter(filter: &mut Filter, first: usize) -> Self {
        filter.smooth();
        let (predicted, filtered) =
            (Some(filter.predicted_probabilities()), Some(filter.filtered_probabilities()));
        Self { first, predicted, filtered, ..Self::from_smoothed(filter.weights_by_time()) }
    }

    pub(crate) fn from_smoothed(smoothed: Array2<f64>) -> Self {
        Self {
            first: 0,
            predicted: None,
            volatility: None,
            path: Vec::new(),
            expansion: None,
            filtered: None,
            smoothed,
        }
    }

    /// Moves the probabilities the given share of the way toward others.
    pub(crate) fn blend(&mut self, share: f64, other: &Self) {
        let step = |ours: &mut f64, theirs: &f64| *ours += share * (theirs - *ours);
        self.smoothed.zip_mut_with(&other.smoothed, step);
        let ours = [&mut self.predicted, &mut self.filtered, &mut self.volatility];
        for (ours, theirs) in
            ours.into_iter().zip([&other.predicted, &other.filtered, &other.volatility])
        {
            if let Some((ours, theirs)) = ours.as_mut().zip(theirs.as_ref()) {
                ours.zip_mut_with(theirs, step);
            }
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Output {
    Point {
        estimates: Vec<f64>,
        errors: Vec<f64>,
    },
    /// For each chain, a row per draw and a column per parameter.
    Draws(Vec<Array2<f64>>),
}

/// The result of one estimator on one data set, with the states in any order.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(crate) output: Output,
    /// At the estimate, or the best over the draws; `None` where there is no closed form.
    pub log_likelihood: Option<f64>,
    /// Sweeps or iterations, over all chains or starts.
    pub iterations: Option<usize>,
    pub(crate) statistics: Vec<Statistic>,
    pub(crate) flags: Vec<String>,
    pub(crate) notes: Vec<String>,
    /// Vectors whose outer products sum to the covariance of a point estimate. If there are any,
    /// the standard errors come from them.
    pub(crate) error_factors: Vec<Vec<f64>>,
    /// The user chose the order of the states.
    pub(crate) keeps_labels: bool,
    /// State probabilities that the model's filter cannot give: for each chain, parameter
    /// values that say which state is which, and the probabilities in that order.
    pub(crate) own_states: Vec<(Vec<f64>, StateProbabilities)>,
}

impl Fit {
    /// Estimates and standard errors in the order of the layout. NaN stands for "none".
    pub fn from_point(estimates: Vec<f64>, errors: Option<Vec<f64>>) -> Self {
        let errors = errors.unwrap_or_else(|| vec![f64::NAN; estimates.len()]);
        Self::new(Output::Point { estimates, errors })
    }

    /// For each chain, a row per draw and a column per parameter of the layout.
    pub fn from_draws(chains: Vec<Array2<f64>>) -> Self {
        Self::new(Output::Draws(chains))
    }

    fn new(output: Output) -> Self {
        Self {
            output,
            log_likelihood: None,
            iterations: None,
            statistics: Vec::new(),
            flags: Vec::new(),
            notes: Vec::new(),
            error_factors: Vec::new(),
            keeps_labels: false,
            own_states: Vec::new(),
        }
    }

    /// Marks the fit as not to be trusted, for this reason. It still counts in the tables.
    pub fn flag(&mut self, reason: impl Into<String>) {
        self.flags.push(reason.into());
    }

    /// Adds to the fit's message without flagging it.
    pub fn note(&mut self, remark: impl Into<String>) {
        self.notes.push(remark.into());
    }

    /// Adds a row to `statistics.parquet`.
    pub fn add_statistic(&mut self, name: impl Into<String>, value: f64, p_value: Option<f64>) {
        let (value, p_value) = (finite(value), p_value.and_then(finite));
        self.statistics.push(Statistic { name: name.into(), value, p_value });
    }
}
