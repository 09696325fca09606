//! The rows of a finished fit.

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use crate::data::{Dataset, Labels};
use crate::diagnostics::Estimate;
use crate::model::StateProbabilities;

/// How a fit ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    /// There are estimates, and no reason to doubt them.
    Ok,
    /// There are estimates, and a reason to doubt them.
    Flagged,
    /// There are no estimates.
    #[default]
    Failed,
}

impl Status {
    /// The word in the column `status`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Flagged => "flagged",
            Self::Failed => "failed",
        }
    }
}

/// One parameter of one fit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EstimateRow {
    /// The parameter's name, like `drift[2,1]`.
    pub parameter: String,
    /// The parameter's first state index, from 1.
    pub state: Option<usize>,
    /// The parameter's lag, from 1.
    pub lag: Option<usize>,
    /// The parameter's first series index, from 1.
    pub series: Option<usize>,
    /// The true value, if the data are simulated.
    pub(crate) truth: Option<f64>,
    /// Why a parameter of a study has no true value, in one sentence.
    pub(crate) no_truth: Option<String>,
    /// The estimate with its uncertainty and diagnostics.
    pub summary: Estimate,
    /// The rank of a truth from the prior among the draws, from 0 to 1.
    pub(crate) rank: Option<f64>,
}

/// The states through the sample. Each table has a row per observation and a column per state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StateRows {
    /// The observation of the first row, from 0.
    pub(crate) first: usize,
    pub(crate) states: usize,
    /// The labels of the rows; empty if the data have none.
    pub(crate) times: Labels,
    pub(crate) smoothed: Vec<f64>,
    /// Each of these is empty if the method does not give it.
    pub(crate) predicted: Vec<f64>,
    pub(crate) filtered: Vec<f64>,
    pub(crate) volatility: Vec<f64>,
    pub(crate) path: Vec<usize>,
    /// In a model of growth, the state with the highest mean.
    pub(crate) expansion: Option<usize>,
    /// The filter's probabilities through the held-out observations, which follow the last row.
    pub(crate) held_out: HeldOutStates,
}

/// Tables like those of [`StateRows`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HeldOutStates {
    pub times: Labels,
    pub predicted: Vec<f64>,
    pub filtered: Vec<f64>,
    pub volatility: Vec<f64>,
}

impl StateRows {
    pub(super) fn new(states: &StateProbabilities, data: &Dataset) -> Self {
        Self {
            first: states.first,
            states: states.smoothed.ncols(),
            times: data.times_from(states.first),
            smoothed: states.smoothed.iter().copied().collect(),
            predicted: states.predicted.iter().flatten().copied().collect(),
            filtered: states.filtered.iter().flatten().copied().collect(),
            volatility: states.volatility.iter().flatten().copied().collect(),
            path: states.path.clone(),
            expansion: states.expansion,
            held_out: HeldOutStates::default(),
        }
    }

    /// Takes the later rows of the probabilities on the whole data, the holdout included.
    #[must_use]
    pub(super) fn running_on(mut self, states: &StateProbabilities, whole: &Dataset) -> Self {
        let all = Self::new(states, whole);
        let later = |cells: Vec<f64>| cells.into_iter().skip(self.smoothed.len()).collect();
        self.held_out = HeldOutStates {
            times: all.times.after(self.times.len()),
            predicted: later(all.predicted),
            filtered: later(all.filtered),
            volatility: later(all.volatility),
        };
        self
    }

    fn table<'a>(&self, cells: &'a [f64]) -> Option<ArrayView2<'a, f64>> {
        let rows = cells.len().checked_div(self.states).filter(|&rows| rows > 0)?;
        ArrayView2::from_shape((rows, self.states), cells).ok()
    }

    /// The observation of the first row, from 0. Earlier observations are conditioned on. So are
    /// as many of each later sequence, whose rows mean nothing.
    pub fn first(&self) -> usize {
        self.first
    }

    /// P(state at t | all observations).
    pub fn smoothed(&self) -> ArrayView2<'_, f64> {
        self.table(&self.smoothed).unwrap_or_else(|| ndarray::aview2::<f64, 0>(&[]))
    }

    /// P(state at t | observations up to t), if the method has a filter.
    pub fn filtered(&self) -> Option<ArrayView2<'_, f64>> {
        self.table(&self.filtered)
    }

    /// The same through the held-out observations, at the parameters fitted to those before.
    pub fn filtered_in_holdout(&self) -> Option<ArrayView2<'_, f64>> {
        self.table(&self.held_out.filtered)
    }

    /// P(state at t | observations before t), if the method has a filter.
    pub fn predicted(&self) -> Option<ArrayView2<'_, f64>> {
        self.table(&self.predicted)
    }

    /// The standard deviation of each observation given the past and the state, where it varies.
    pub fn volatility(&self) -> Option<ArrayView2<'_, f64>> {
        self.table(&self.volatility)
    }

    /// The Viterbi path: the jointly most likely state of each row, from 0.
    pub fn most_likely(&self) -> Option<&[usize]> {
        Some(&self.path[..]).filter(|path| !path.is_empty())
    }

    /// Kuan's rule: the last period in which expansion has a smoothed probability above one half
    /// is a peak, and the last in which it has not is a trough.
    pub(crate) fn turning_point(&self, t: usize) -> Option<&'static str> {
        let expands = |t: usize| Some(*self.smoothed.get(t * self.states + self.expansion?)? > 0.5);
        match (expands(t)?, expands(t + 1)?) {
            (true, false) => Some("peak"),
            (false, true) => Some("trough"),
            _ => None,
        }
    }
}
