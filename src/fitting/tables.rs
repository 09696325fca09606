//! The rows of a finished fit.

use serde::{Deserialize, Serialize};

use crate::diagnostics::Estimate;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    Ok,
    /// There are estimates, and a reason to doubt them.
    Flagged,
    #[default]
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Flagged => "flagged",
            Self::Failed => "failed",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EstimateRow {
    pub parameter: String,
    pub state: Option<usize>,
    pub lag: Option<usize>,
    pub series: Option<usize>,
    pub truth: Option<f64>,
    pub summary: Estimate,
    /// Of a truth from the prior among the draws, from 0 to 1.
    pub rank: Option<f64>,
}

/// State probabilities, time after time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StateRows {
    /// The observation of the first row, from 0.
    pub first: usize,
    pub states: usize,
    /// The labels of the rows; empty if the data have none.
    pub times: Vec<String>,
    pub smoothed: Vec<f64>,
    /// Each of these is empty if the method does not give it.
    pub predicted: Vec<f64>,
    pub filtered: Vec<f64>,
    pub volatility: Vec<f64>,
    pub path: Vec<usize>,
    /// In a model of growth, the state with the highest mean.
    pub expansion: Option<usize>,
}

impl StateRows {
    /// Kuan's rule: the last period in which expansion has a smoothed probability above one half
    /// is a peak, and the last in which it has not is a trough.
    pub fn turning_point(&self, t: usize) -> Option<&'static str> {
        let expands = |t: usize| Some(*self.smoothed.get(t * self.states + self.expansion?)? > 0.5);
        match (expands(t)?, expands(t + 1)?) {
            (true, false) => Some("peak"),
            (false, true) => Some("trough"),
            _ => None,
        }
    }
}
