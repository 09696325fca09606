//! The probabilities of the states through the sample, at an estimate or averaged over draws.

use ndarray::Axis;

use crate::data::Dataset;
use crate::estimate::labels::Signature;
use crate::model::{Context, Fit, FitError, Model, StateProbabilities};

/// State probabilities are averaged over at most this many evenly spaced draws.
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

/// `centre` is the estimate or the posterior mean. `None` where the fit defines no likelihood.
pub fn of_fit(
    fit: &Fit,
    centre: &[f64],
    model: &dyn Model,
    data: &Dataset,
    context: &Context,
) -> Result<Option<StateProbabilities>, FitError> {
    let mut running = RunningMean::default();
    if !fit.own_states.is_empty() {
        let mut signature = Signature::new(model.layout(), data);
        let mut origin = vec![0; model.layout().states()];
        for (values, states) in &fit.own_states {
            signature.matching(values, centre, &mut origin);
            running
                .add(StateProbabilities::from_smoothed(states.smoothed.select(Axis(1), &origin)));
        }
        return Ok(running.mean);
    }
    let mut likelihood = model.likelihood(data)?;
    for values in fit.points(STATE_DRAWS) {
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
