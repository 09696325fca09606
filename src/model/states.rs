//! The probabilities of the states through the sample.

use ndarray::Array2;

use crate::markov::HiddenChain;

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
        let filter = &mut chain.filter;
        filter.smooth();
        Self {
            predicted: Some(filter.predicted_probabilities()),
            filtered: Some(filter.filtered_probabilities()),
            ..Self::from_smoothed(filter.weights_by_time())
        }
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

    /// Renames state `origin[k]` to `k`.
    pub(crate) fn permute(&mut self, origin: &[usize]) {
        let optional = [&mut self.predicted, &mut self.filtered, &mut self.volatility];
        for table in optional.into_iter().flatten().chain([&mut self.smoothed]) {
            *table = table.select(ndarray::Axis(1), origin);
        }
        for state in self.path.iter_mut().chain(&mut self.expansion) {
            *state = origin.iter().position(|old| old == state).unwrap_or(*state);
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
