//! The marginal likelihood, or evidence, by bridge sampling.

use libm::{exp, log};

use super::criteria::{Sample, log_likelihoods};
use super::source::FitSource;
use crate::diagnostics::effective_size_of;
use crate::model::order::{MAX_PERMUTED, relabellings};
use crate::model::{Context, Coordinates, FitError, Layout, Model, Prior};
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;
use crate::numerics::student::Student;
use crate::numerics::{finite, mean, square, variance};

/// The number of draws from the importance density.
const DRAWS: usize = 4000;

/// Why the evidence of a model cannot be had, whatever the draws.
pub fn obstacle(model: &dyn Model) -> Option<String> {
    (model.is_exchangeable() && model.layout().states() > MAX_PERMUTED)
        .then(|| format!("its estimator averages over all relabellings of the states, which is feasible for at most {MAX_PERMUTED} states"))
}

/// The log evidence and its standard error (Meng and Wong 1996; Frühwirth-Schnatter 2004).
pub fn evidence(
    sample: &Sample,
    source: &FitSource,
    context: &Context,
) -> Result<(f64, f64), FitError> {
    let FitSource { model, data, .. } = *source;
    let prior = &mut *source.estimator.prior(data)?;
    let failure = |cause: &str| FitError::Failed(cause.into());
    let layout = model.layout();
    let mut stream = context.stream("evidence");
    if let Some(cause) = obstacle(model) {
        return Err(FitError::Failed(cause));
    }
    // The draws that shape the importance density would bias the estimate, so blocks take turns.
    let block = sample.draws.len().div_ceil(16);
    let (shaping, judging): (Vec<usize>, Vec<usize>) =
        (0..sample.draws.len()).partition(|draw| (draw / block).is_multiple_of(2));
    let coordinates = source.specification()?.parameters().coordinates(data).for_sampling();
    let points = Vec::from_iter(shaping.iter().map(|&draw| coordinates.point(&sample.draws[draw])));
    let mut law = Student::new(&points[0], &vec![1.0; points[0].len()]);
    if points.len() < 5 * coordinates.dimension()
        || law.fit(points.iter().map(Vec::as_slice)).is_err()
    {
        return Err(failure("there are too few draws, or they never move; raise `draws`"));
    }
    let mut propose = |_| {
        let mut point = points[0].clone();
        let mut values = sample.draws[0].clone();
        law.draw(&mut stream, &mut point);
        coordinates.values(&point, &mut values);
        values
    };
    let proposed = Vec::from_iter((0..DRAWS).map(&mut propose));
    let of_proposed = log_likelihoods(model, data, &proposed, context)?;

    let relabellings = if model.is_exchangeable() {
        relabellings(layout)
    } else {
        vec![Vec::from_iter(0..layout.states())]
    };
    let mut importance = Importance { layout, coordinates, law, relabellings };
    let mut log_ratio = |values: &[f64], log_likelihood: f64| {
        context.check()?;
        Ok::<_, FitError>(
            finite(log_likelihood + prior.log_density(values) - importance.log_density(values))
                .unwrap_or(f64::NEG_INFINITY),
        )
    };
    let posterior: Vec<f64> = judging
        .iter()
        .map(|&draw| log_ratio(&sample.draws[draw], sample.log_likelihoods[draw]))
        .collect::<Result<_, _>>()?;
    let independent: Vec<f64> = proposed
        .iter()
        .zip(of_proposed)
        .map(|(values, log_likelihood)| log_ratio(values, log_likelihood))
        .collect::<Result<_, _>>()?;
    let (estimate, error) = bridge(&posterior, &independent)
        .ok_or_else(|| failure("the importance density misses the posterior"))?;
    let (share, share_error) =
        admissible_share(prior, layout.len(), &mut stream).ok_or_else(|| {
            failure("almost no draw from the prior is admissible, so the normalising constant of the truncated prior cannot be estimated")
        })?;
    Ok((estimate - log(share), libm::hypot(error, share_error)))
}

/// A Student law in free coordinates, averaged over the relabellings. Like the posterior it is
/// then the same in every labelling, so it does not matter which ones a sampler has visited.
struct Importance<'a> {
    layout: &'a Layout,
    coordinates: Coordinates,
    law: Student,
    relabellings: Vec<Vec<usize>>,
}

impl Importance<'_> {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let mut moved = values.to_vec();
        let terms = Vec::from_iter(self.relabellings.iter().map(|origin| {
            self.layout.permute(values, origin, &mut moved);
            let point = self.coordinates.point(&moved);
            finite(self.law.log_density(&point) - self.coordinates.values(&point, &mut moved))
                .unwrap_or(f64::NEG_INFINITY)
        }));
        log_sum_exp(terms.iter().copied()) - log(terms.len() as f64)
    }
}

/// The optimal bridge, from the logs of the unnormalised posterior over the importance density at
/// draws from each. It starts from reciprocal importance sampling.
fn bridge(posterior: &[f64], independent: &[f64]) -> Option<(f64, f64)> {
    let count = posterior.len() as f64;
    let others = independent.len() as f64;
    let mut estimate = log(count) - log_sum_exp(posterior.iter().map(|ratio| -ratio));
    let terms = |estimate: f64| {
        let of_posterior =
            posterior.iter().map(|ratio| 1.0 / (count * exp(ratio - estimate) + others));
        let of_others =
            independent.iter().map(|ratio| 1.0 / (count + others * exp(estimate - ratio)));
        (Vec::from_iter(of_posterior), Vec::from_iter(of_others))
    };
    for _ in 0..1000 {
        let (below, above) = terms(estimate);
        let change = finite(log(mean(&above) / mean(&below)))?;
        estimate += change;
        if change.abs() < 1e-10 {
            let spread = |terms: &[f64]| variance(terms) / square(mean(terms));
            return Some((
                estimate,
                (spread(&above) / others + spread(&below) / effective_size_of(&below)?).sqrt(),
            ));
        }
    }
    None
}

/// The share of the untruncated prior that is admissible, and the standard error of its logarithm.
fn admissible_share(
    prior: &mut dyn Prior,
    width: usize,
    stream: &mut Stream,
) -> Option<(f64, f64)> {
    let mut values = vec![0.0; width];
    let mut kept = 0.0f64;
    let mut tried = 0.0;
    let error = |kept: f64, tried: f64| ((1.0 - kept / tried) / kept).sqrt();
    while tried < 2000.0 || (tried < 2e5 && (kept == 0.0 || error(kept, tried) > 0.005)) {
        kept += f64::from(prior.propose(stream, &mut values));
        tried += 1.0;
    }
    (kept >= 10.0).then(|| (kept / tried, error(kept, tried)))
}
