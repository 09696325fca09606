//! The probabilities of the states through the sample, at an estimate or averaged over draws.

use ndarray::{Array2, Axis};

use crate::data::Dataset;
use crate::estimate::labels::Signature;
use crate::fitting::outcome::evenly_spaced;
use crate::markov::{Filter, HiddenChain};
use crate::model::fit::Output;
use crate::model::{Context, Fit, FitError, Model};

/// State probabilities are averaged over at most this many evenly spaced draws.
const STATE_DRAWS: usize = 400;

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

/// At the estimate, or averaged over draws. `None` where the fit's values define no likelihood.
pub fn of_fit(
    fit: &mut Fit,
    centre: &[f64],
    model: &dyn Model,
    data: &Dataset,
    context: &Context,
) -> Result<Option<StateProbabilities>, FitError> {
    let (mut mean, mut count): (Option<StateProbabilities>, f64) = (None, 0.0);
    let mut add = |states: StateProbabilities| {
        count += 1.0;
        match &mut mean {
            Some(mean) => mean.blend(1.0 / count, &states),
            None => mean = Some(states),
        }
    };
    let points: Vec<Vec<f64>> = match &fit.output {
        Output::Point { estimates, .. } => vec![estimates.clone()],
        Output::Draws(chains) if fit.own_states.is_empty() => {
            evenly_spaced(chains, STATE_DRAWS).collect()
        }
        Output::Draws(_) => {
            let layout = model.layout();
            let (mut signature, mut origin) =
                (Signature::new(layout, data), vec![0; layout.states()]);
            for (values, states) in fit.own_states.drain(..) {
                signature.matching(&values, centre, &mut origin);
                add(StateProbabilities {
                    smoothed: states.smoothed.select(Axis(1), &origin),
                    ..states
                });
            }
            return Ok(mean);
        }
    };
    let mut likelihood = model.likelihood(data)?;
    for values in points {
        context.check()?;
        if likelihood.log_likelihood(&values).is_finite() {
            add(likelihood.state_probabilities());
        }
    }
    // A path cannot be averaged, so it is the one at the estimate.
    if let Some(states) = &mut mean
        && likelihood.log_likelihood(centre).is_finite()
    {
        states.path = likelihood.most_likely_path().unwrap_or_default();
        states.expansion = likelihood.state_probabilities().expansion;
    }
    Ok(mean)
}
