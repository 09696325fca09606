//! What checks and forecasts need of a model: the law of each observation given those before.

use ndarray::{Array2, Axis};

use crate::markov::trellis::Trellis;
use crate::model::{FitError, Likelihood};
use crate::numerics::errors::ErrorLaw;
use crate::numerics::random::Stream;

/// Probabilities with a row per observation and a column per expanded state, whose remainder
/// modulo the number of states is the current state.
pub struct Filtered {
    /// The observation of the first row, from 0.
    pub first: usize,
    pub predicted: Array2<f64>,
    pub smoothed: Array2<f64>,
    /// By state: the law of one series' standardised error.
    pub laws: Vec<ErrorLaw>,
}

impl Filtered {
    /// Smooths a trellis whose first row is observation `first`, and takes its rows from `skip` on.
    pub fn from_trellis(
        trellis: &mut Trellis,
        first: usize,
        skip: usize,
        laws: Vec<ErrorLaw>,
    ) -> Self {
        trellis.smooth();
        let part = |all: Array2<f64>| all.slice_axis_move(Axis(0), (skip..).into());
        Self {
            first: first + skip,
            predicted: part(trellis.predicted()),
            smoothed: part(trellis.weights_by_time()),
            laws,
        }
    }
}

/// One series at one step of a simulated path: its law given the path so far, and its draw.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// From 0.
    pub ahead: usize,
    pub series: usize,
    pub state: usize,
    pub mean: f64,
    pub volatility: f64,
    pub value: f64,
}

/// What it means for a fit when [`Predictor::filter`] gives nothing.
pub fn impossible() -> FitError {
    FitError::Failed("the estimates define no likelihood".into())
}

/// All but [`Self::filter`] refer to the values last filtered.
pub trait Predictor: Likelihood {
    /// `None` if the values are impossible.
    fn filter(&mut self, values: &[f64]) -> Option<Filtered>;

    /// The mean and standard deviation of one series at observation t, given an expanded state.
    fn moments(&self, t: usize, expanded: usize, series: usize) -> (f64, f64);

    fn correlation(&self, _state: usize, _i: usize, _j: usize) -> f64 {
        0.0
    }

    /// Draws `size[0]` paths of `size[1]` observations from t on, whose expanded state has this
    /// law. Of the data from t on it uses the regressors alone.
    fn simulate(
        &mut self,
        t: usize,
        law: &[f64],
        size: [usize; 2],
        stream: &mut Stream,
        visit: &mut dyn FnMut(Step),
    ) -> Result<(), FitError>;
}
