//! What an estimator returns.

use std::collections::HashSet;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::states::StateProbabilities;
use crate::markov::stationary::NotUnique;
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
    fn from(cause: NotUnique) -> Self {
        Self::Failed(cause.to_string())
    }
}

/// A named number about a fit: a test, a check or an acceptance rate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Statistic {
    /// The name, as in `statistics.parquet`.
    pub name: String,
    /// The value, unless it is undefined.
    pub value: Option<f64>,
    /// The p-value, if the statistic is a test.
    pub p_value: Option<f64>,
    /// Whether it is a test that came without a p-value.
    pub(crate) is_bare_test: bool,
}

impl Statistic {
    pub(crate) fn new(name: impl Into<String>, value: f64, p_value: Option<f64>) -> Self {
        Self {
            name: name.into(),
            value: finite(value),
            p_value: p_value.and_then(finite),
            is_bare_test: false,
        }
    }
}

/// The likelihood that a fit rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LikelihoodKind {
    /// The state changes only between observations.
    Discrete,
    /// The state may change at any time.
    Continuous,
}

#[derive(Clone, Debug)]
pub enum Output {
    Point {
        estimates: Vec<f64>,
        errors: Vec<f64>,
    },
    /// For each chain, a row per draw and a column per parameter.
    Draws(Vec<Array2<f64>>),
}

/// An estimator's own one-step forecasts. Each table has a row per held-out observation and a
/// column per series, with NaN for what is not given.
#[derive(Clone, Debug)]
pub struct OwnForecasts {
    pub mean: Array2<f64>,
    pub volatility: Array2<f64>,
    /// The value at risk of a long position, as a loss.
    pub value_at_risk: Array2<f64>,
    /// The log density of all series at their observed values.
    pub log_score: Vec<f64>,
}

/// An estimator's output in its own labelling, so that its estimands can follow a relabelling.
#[derive(Clone, Debug)]
pub struct OwnEstimands {
    /// A column for each parameter, and then one for each estimand.
    pub output: Output,
    /// State `origin[k]` of the whole fit has since been renamed to `k`.
    pub origin: Vec<usize>,
}

/// The result of one estimator on one data set, with the states in any order.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(crate) output: Output,
    /// At the estimate, or the best over the draws; `None` where there is no closed form.
    pub log_likelihood: Option<f64>,
    /// Sweeps or iterations, over all chains or starts.
    pub iterations: Option<usize>,
    /// The count for the criteria, if it is not the model's.
    pub(crate) free_parameters: Option<usize>,
    /// `None` if the estimator does not say.
    pub(crate) likelihood_kind: Option<LikelihoodKind>,
    pub(crate) statistics: Vec<Statistic>,
    pub(crate) flags: Vec<String>,
    pub(crate) notes: Vec<String>,
    /// Vectors whose outer products sum to the covariance of a point estimate. If there are any,
    /// the standard errors come from them.
    pub(crate) error_factors: Vec<Vec<f64>>,
    /// The chains may run on with more thinning, should they not have mixed.
    pub(crate) can_run_on: bool,
    /// The user chose the order of the states.
    pub(crate) keeps_labels: bool,
    /// State probabilities that the model's filter cannot give: for each chain, parameter
    /// values that say which state is which, and the probabilities in that order.
    pub(crate) own_states: Vec<(Vec<f64>, StateProbabilities)>,
    /// Forecasts that take the place of the model's at the estimates.
    pub(crate) own_forecasts: Option<Box<OwnForecasts>>,
    /// The estimands that the estimator may have returned by name.
    pub(crate) own_estimands: Option<Box<OwnEstimands>>,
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
            free_parameters: None,
            likelihood_kind: None,
            statistics: Vec::new(),
            flags: Vec::new(),
            notes: Vec::new(),
            error_factors: Vec::new(),
            can_run_on: false,
            keeps_labels: false,
            own_states: Vec::new(),
            own_forecasts: None,
            own_estimands: None,
        }
    }

    /// Marks the fit as not to be trusted, for this reason. It still counts in the tables.
    pub fn flag(&mut self, reason: impl Into<String>) {
        self.flags.push(reason.into());
    }

    /// Takes the standard errors away from the parameters at these positions.
    pub(crate) fn drop_errors(&mut self, positions: &[usize]) {
        for factor in &mut self.error_factors {
            positions.iter().for_each(|&at| factor[at] = f64::NAN);
        }
    }

    /// Adds to the fit's message without flagging it.
    pub fn note(&mut self, remark: impl Into<String>) {
        self.notes.push(remark.into());
    }

    /// Adds a row to `statistics.parquet`.
    pub fn add_statistic(&mut self, name: impl Into<String>, value: f64, p_value: Option<f64>) {
        self.statistics.push(Statistic::new(name, value, p_value));
    }

    pub(crate) fn statistic(&self, name: &str) -> Option<f64> {
        self.statistics.iter().find(|statistic| statistic.name == name)?.value
    }

    /// Puts `own_` before the name of each statistic that a later one has too. The estimator's come
    /// first, and a summary would otherwise mix them with those of the analyses.
    pub(crate) fn rename_namesakes(&mut self) {
        let mut taken = HashSet::new();
        for statistic in self.statistics.iter_mut().rev() {
            while !taken.insert(statistic.name.clone()) {
                statistic.name.insert_str(0, "own_");
            }
        }
    }

    /// Whether any parameter has a value. An own estimator may give only tests, states or forecasts.
    pub(crate) fn has_estimates(&self) -> bool {
        let is_given = |value: &f64| !value.is_nan();
        match &self.output {
            Output::Point { estimates, .. } => estimates.iter().any(is_given),
            Output::Draws(chains) => chains.iter().flatten().any(is_given),
        }
    }

    /// A sampler's chains.
    pub(crate) fn draws(&self) -> Option<&[Array2<f64>]> {
        if let Output::Draws(chains) = &self.output { Some(chains) } else { None }
    }

    /// The point estimate, or at most this many of the draws.
    pub(crate) fn points(&self, count: usize) -> Vec<Vec<f64>> {
        match &self.output {
            Output::Point { estimates, .. } => vec![estimates.clone()],
            Output::Draws(chains) => evenly_spaced(chains, count).collect(),
        }
    }
}

/// At most `count` draws, evenly spaced over the chains laid end to end.
pub fn evenly_spaced(chains: &[Array2<f64>], count: usize) -> impl Iterator<Item = Vec<f64>> + '_ {
    let length = chains[0].nrows();
    let positions = spaced_positions(chains.len() * length, count);
    positions.map(move |at| chains[at / length].row(at % length).to_vec())
}

/// At most `count` evenly spaced positions among `total`, the last included.
pub fn spaced_positions(total: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(total);
    (1..=count).map(move |pick| pick * total / count - 1)
}
