//! One data set, with what is known of how it was made.

use std::sync::Arc;

use crate::data::Dataset;
use crate::numerics::MAX_STATES;

pub struct Replication {
    pub data: Arc<Dataset>,
    /// In the layout of the simulated model.
    pub truth: Option<Vec<f64>>,
    /// True values by the names of parameters and estimands.
    pub named: Vec<(String, f64)>,
    /// The true state of each row that has one, held out or not; empty if none is known.
    pub path: Vec<Option<usize>>,
}

impl Replication {
    /// Data of which nothing more is known.
    pub fn of(data: Arc<Dataset>) -> Self {
        Self { data, truth: None, named: Vec::new(), path: Vec::new() }
    }

    /// The true states of the rows that are fitted.
    pub fn path_in_sample(&self) -> &[Option<usize>] {
        &self.path[..self.path.len().min(self.data.values().nrows())]
    }
}

/// A user's states, which count from 1 and are NaN where unknown.
pub fn read_path(states: &[f64]) -> Result<Vec<Option<usize>>, String> {
    let read = |(row, &state): (usize, &f64)| match state {
        _ if state.is_nan() => Ok(None),
        _ if state.fract() == 0.0 && (1.0..=MAX_STATES as f64).contains(&state) => {
            Ok(Some(state as usize - 1))
        }
        _ => Err(format!(
            "the state in row {} is {state}; states are whole numbers from 1 to {MAX_STATES}",
            row + 1
        )),
    };
    states.iter().enumerate().map(read).collect()
}
