//! The deviance information criterion, and the evidence by bridge sampling.

use libm::{exp, log};
use ndarray::Array2;

use crate::data::Dataset;
use crate::diagnostics::effective_size_of;
use crate::estimate::labels;
use crate::estimate::labels::Signature;
use crate::fitting::outcome::evenly_spaced;
use crate::model::order::{MAX_PERMUTED, permutations};
use crate::model::priors::PriorDensity;
use crate::model::space::Space;
use crate::model::{Context, Fit, FitError, Layout, Model};
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;
use crate::numerics::student::Student;
use crate::numerics::{finite, mean, quantile, square, variance};

/// The most posterior draws that are used, and the number of draws from the importance density.
const DRAWS: usize = 4000;
/// The interval of DIC resamples this many batches of successive draws, this often.
const RESAMPLING: (usize, usize) = (20, 200);

#[derive(Clone, Copy, Debug, Default)]
pub struct Criteria {
    pub dic: Option<f64>,
    pub log_evidence: Option<f64>,
    pub log_evidence_se: Option<f64>,
}

/// Evenly spaced draws in one labelling, however the method labels its own, and their likelihoods.
pub struct Sample {
    draws: Vec<Vec<f64>>,
    heights: Vec<f64>,
}

/// The log-likelihood at each of many values, in parallel.
pub fn log_likelihoods(
    model: &dyn Model,
    data: &Dataset,
    draws: &[Vec<f64>],
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let batches = Vec::from_iter(draws.chunks(500));
    let heights = context.parallel(batches.len(), |batch| {
        let mut likelihood = model.likelihood(data)?;
        batches[batch]
            .iter()
            .map(|values| context.check().map(|()| likelihood.log_likelihood(values)))
            .collect()
    });
    Ok(heights.into_iter().collect::<Result<Vec<Vec<f64>>, _>>()?.concat())
}

impl Sample {
    pub fn new(
        chains: &[Array2<f64>],
        model: &dyn Model,
        data: &Dataset,
        context: &Context,
    ) -> Result<Self, FitError> {
        let (layout, draws) = (model.layout(), Vec::from_iter(evenly_spaced(chains, DRAWS)));
        let mut all =
            [Array2::from_shape_fn((draws.len(), layout.len()), |(draw, at)| draws[draw][at])];
        if layout.states() > 1 && model.is_exchangeable() {
            labels::kmeans(layout, &mut Signature::new(layout, data), &mut all);
        }
        let draws = Vec::from_iter(all[0].rows().into_iter().map(|row| row.to_vec()));
        Ok(Self { heights: log_likelihoods(model, data, &draws, context)?, draws })
    }

    /// Spiegelhalter et al. (2002), with the states integrated out and the posterior mean plugged in.
    pub fn dic(
        &self,
        model: &dyn Model,
        data: &Dataset,
        fit: &mut Fit,
        stream: &mut Stream,
    ) -> Result<Option<f64>, FitError> {
        let (mut likelihood, size) =
            (model.likelihood(data)?, self.draws.len().div_ceil(RESAMPLING.0));
        let total = |(draws, heights): (&[Vec<f64>], &[f64])| {
            let sums = (0..draws[0].len()).map(|at| draws.iter().map(|draw| draw[at]).sum());
            Vec::from_iter(sums.chain([heights.iter().sum(), heights.len() as f64]))
        };
        let batches =
            Vec::from_iter(self.draws.chunks(size).zip(self.heights.chunks(size)).map(total));
        let mut criterion = |chosen: &[usize]| {
            let mut sums = Vec::from_iter(
                (0..batches[0].len())
                    .map(|at| chosen.iter().map(|&batch| batches[batch][at]).sum::<f64>()),
            );
            let (count, height) = (sums.pop().unwrap_or(f64::NAN), sums.pop().unwrap_or(f64::NAN));
            2.0 * likelihood.log_likelihood(&Vec::from_iter(sums.iter().map(|sum| sum / count)))
                - 4.0 * height / count
        };
        let Some(dic) = finite(criterion(&Vec::from_iter(0..batches.len()))) else {
            return Ok(None);
        };
        let resample =
            |_| criterion(&Vec::from_iter(batches.iter().map(|_| stream.below(batches.len()))));
        let mut resampled = Vec::from_iter((0..RESAMPLING.1).map(resample));
        resampled.sort_by(f64::total_cmp);
        let parameters = dic + 2.0 * mean(&self.heights);
        if parameters < 0.0 {
            fit.note("DIC is too low to be trusted: it counts a negative number of parameters, as when a state is superfluous");
        }
        fit.add_statistic("dic_parameters", parameters, None);
        fit.add_statistic("dic_low", quantile(&resampled, 0.025), None);
        fit.add_statistic("dic_high", quantile(&resampled, 0.975), None);
        Ok(Some(dic))
    }

    /// The log evidence and its standard error (Meng and Wong 1996; Frühwirth-Schnatter 2004).
    pub fn evidence(
        &self,
        model: &dyn Model,
        data: &Dataset,
        prior: &mut dyn PriorDensity,
        context: &Context,
    ) -> Result<(f64, f64), FitError> {
        let failure = |cause: &str| FitError::Failed(cause.into());
        let (layout, mut stream) = (model.layout(), context.stream("evidence"));
        if model.is_exchangeable() && layout.states() > MAX_PERMUTED {
            return Err(FitError::Failed(format!(
                "it sums over all relabellings, for at most {MAX_PERMUTED} states"
            )));
        }
        // The draws that shape the importance density would bias the estimate, so blocks take turns.
        let block = self.draws.len().div_ceil(16);
        let (shaping, judging): (Vec<usize>, Vec<usize>) =
            (0..self.draws.len()).partition(|draw| (draw / block).is_multiple_of(2));
        let space = prior.space(data).for_sampling();
        let points = Vec::from_iter(shaping.iter().map(|&draw| space.point(&self.draws[draw])));
        let mut law = Student::new(&points[0], &vec![1.0; points[0].len()]);
        if points.len() < 5 * space.dimension()
            || law.fit(points.iter().map(Vec::as_slice), 0.0, 0.0).is_err()
        {
            return Err(failure("the draws are too few, or do not move"));
        }
        let mut propose = |_| {
            let (mut point, mut values) = (points[0].clone(), self.draws[0].clone());
            law.draw(&mut stream, &mut point);
            space.values(&point, &mut values);
            values
        };
        let proposed = Vec::from_iter((0..DRAWS).map(&mut propose));
        let heights = log_likelihoods(model, data, &proposed, context)?;

        let relabellings = if model.is_exchangeable() {
            permutations(layout.states())
        } else {
            vec![Vec::from_iter(0..layout.states())]
        };
        let mut importance = Importance { layout, space, law, relabellings };
        let mut log_ratio = |values: &[f64], height: f64| {
            context.check()?;
            Ok::<_, FitError>(
                finite(height + prior.log_density(values) - importance.log_density(values))
                    .unwrap_or(f64::NEG_INFINITY),
            )
        };
        let posterior: Vec<f64> = judging
            .iter()
            .map(|&draw| log_ratio(&self.draws[draw], self.heights[draw]))
            .collect::<Result<_, _>>()?;
        let independent: Vec<f64> = proposed
            .iter()
            .zip(heights)
            .map(|(values, height)| log_ratio(values, height))
            .collect::<Result<_, _>>()?;
        let (estimate, error) = bridge(&posterior, &independent)
            .ok_or_else(|| failure("the importance density misses the posterior"))?;
        let (share, share_error) =
            admissible_share(prior, layout.len(), &mut stream).ok_or_else(|| {
                failure("almost none of the prior is admissible, so its constant is unknown")
            })?;
        Ok((estimate - log(share), libm::hypot(error, share_error)))
    }
}

/// A Student law in free coordinates, averaged over the relabellings. Like the posterior it is
/// then the same in every labelling, so it does not matter which ones a sampler has visited.
struct Importance<'a> {
    layout: &'a Layout,
    space: Space,
    law: Student,
    relabellings: Vec<Vec<usize>>,
}

impl Importance<'_> {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let mut moved = values.to_vec();
        let terms = Vec::from_iter(self.relabellings.iter().map(|origin| {
            self.layout.permute(values, origin, &mut moved);
            let point = self.space.point(&moved);
            finite(self.law.log_density(&point) - self.space.values(&point, &mut moved))
                .unwrap_or(f64::NEG_INFINITY)
        }));
        log_sum_exp(terms.iter().copied()) - log(terms.len() as f64)
    }
}

/// The optimal bridge, from the logs of the unnormalised posterior over the importance density at
/// draws from each. It starts from reciprocal importance sampling.
fn bridge(posterior: &[f64], independent: &[f64]) -> Option<(f64, f64)> {
    let (count, others) = (posterior.len() as f64, independent.len() as f64);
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

/// The share of the uncut prior that is admissible, and the standard error of its logarithm.
fn admissible_share(
    prior: &mut dyn PriorDensity,
    width: usize,
    stream: &mut Stream,
) -> Option<(f64, f64)> {
    let (mut values, mut kept, mut tried) = (vec![0.0; width], 0.0f64, 0.0);
    let error = |kept: f64, tried: f64| ((1.0 - kept / tried) / kept).sqrt();
    while tried < 2000.0 || (tried < 2e5 && (kept == 0.0 || error(kept, tried) > 0.005)) {
        kept += f64::from(prior.admits_draw(stream, &mut values));
        tried += 1.0;
    }
    (kept >= 10.0).then(|| (kept / tried, error(kept, tried)))
}
