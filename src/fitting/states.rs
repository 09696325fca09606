//! The probabilities of the states through the sample, at an estimate or averaged over draws.

use crate::data::Dataset;
use crate::estimate::chains::SCORED_DRAWS;
use crate::model::{Context, Fit, FitError, Model, StateProbabilities};

/// State probabilities that are stored are averaged over at most this many evenly spaced draws.
const STATE_DRAWS: usize = 400;

#[derive(Default)]
struct RunningMean {
    mean: Option<StateProbabilities>,
    count: f64,
}

impl RunningMean {
    fn add(&mut self, states: StateProbabilities) {
        self.count += 1.0;
        match &mut self.mean {
            Some(mean) => mean.blend(1.0 / self.count, &states),
            None => self.mean = Some(states),
        }
    }
}

/// The mean of the probabilities that an estimator gives itself, if it gives any.
fn own(fit: &Fit) -> Option<StateProbabilities> {
    let mut running = RunningMean::default();
    fit.own_states.iter().for_each(|(_, states)| running.add(states.clone()));
    running.mean
}

/// Probabilities that are good enough to tell which state is which.
pub fn at_centre(
    fit: &Fit,
    centre: &[f64],
    model: &dyn Model,
    data: &Dataset,
) -> Option<StateProbabilities> {
    own(fit).or_else(|| {
        let mut likelihood = model.likelihood(data).ok()?;
        likelihood.log_likelihood(centre).is_finite().then(|| likelihood.state_probabilities())
    })
}

/// `centre` is the estimate or the posterior mean. `None` where the fit defines no likelihood.
pub fn of_fit(
    fit: &Fit,
    centre: &[f64],
    model: &dyn Model,
    data: &Dataset,
    context: &Context,
) -> Result<Option<StateProbabilities>, FitError> {
    // The exact filter says more than a sampler's own paths, but takes longer than a score is worth.
    if !(fit.own_states.is_empty() || (context.wants_states && model.is_exact())) {
        return Ok(own(fit));
    }
    let mut running = RunningMean::default();
    let mut likelihood = model.likelihood(data)?;
    let count =
        if context.wants_states { model.affordable(STATE_DRAWS, fit, data) } else { SCORED_DRAWS };
    for values in fit.points(count) {
        context.check()?;
        if likelihood.log_likelihood(&values).is_finite() {
            running.add(likelihood.state_probabilities());
        }
    }
    // A path cannot be averaged, so it is the one at the estimate.
    if let Some(states) = &mut running.mean {
        let is_point = fit.draws().is_none();
        if is_point || likelihood.log_likelihood(centre).is_finite() {
            states.path = likelihood.most_likely_path().unwrap_or_default();
            if !is_point {
                states.expansion = likelihood.state_probabilities().expansion;
            }
        }
    }
    Ok(running.mean)
}
