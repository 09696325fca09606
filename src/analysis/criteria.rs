//! A sample of posterior draws with their likelihoods, and the deviance information criterion.

use ndarray::Array2;

use crate::data::Dataset;
use crate::estimate::clustering::kmeans;
use crate::estimate::labels::Signature;
use crate::model::{Context, Fit, FitError, Model, evenly_spaced};
use crate::numerics::random::Stream;
use crate::numerics::{finite, mean, quantile};

/// The most posterior draws that are used.
pub const DRAWS: usize = 4000;
/// The interval of DIC resamples this many batches of successive draws.
const BATCHES: usize = 20;
const RESAMPLES: usize = 200;

#[derive(Clone, Copy, Debug, Default)]
pub struct Criteria {
    pub dic: Option<f64>,
    pub log_evidence: Option<f64>,
    pub log_evidence_se: Option<f64>,
}

/// Evenly spaced draws in one labelling, however the method labels its own, and their likelihoods.
pub struct Sample {
    pub draws: Vec<Vec<f64>>,
    pub log_likelihoods: Vec<f64>,
}

/// The log-likelihood at each of many values, in parallel.
pub fn log_likelihoods(
    model: &dyn Model,
    data: &Dataset,
    draws: &[Vec<f64>],
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let batches = Vec::from_iter(draws.chunks(500));
    let results = context.parallel(batches.len(), |batch| {
        let mut likelihood = model.likelihood(data)?;
        batches[batch]
            .iter()
            .map(|values| context.check().map(|()| likelihood.log_likelihood(values)))
            .collect()
    });
    Ok(results.into_iter().collect::<Result<Vec<Vec<f64>>, _>>()?.concat())
}

/// The highest of some log-likelihoods.
pub fn best(log_likelihoods: &[f64]) -> Option<f64> {
    finite(log_likelihoods.iter().copied().fold(f64::NAN, f64::max))
}

impl Sample {
    pub fn new(
        chains: &[Array2<f64>],
        count: usize,
        model: &dyn Model,
        data: &Dataset,
        context: &Context,
    ) -> Result<Self, FitError> {
        let layout = model.layout();
        let draws = Vec::from_iter(evenly_spaced(chains, count));
        let mut all =
            [Array2::from_shape_fn((draws.len(), layout.len()), |(draw, at)| draws[draw][at])];
        if layout.states() > 1 && model.is_exchangeable() {
            kmeans(layout, &mut Signature::new(layout, data), &mut all);
        }
        let draws = Vec::from_iter(all[0].rows().into_iter().map(|row| row.to_vec()));
        Ok(Self { log_likelihoods: log_likelihoods(model, data, &draws, context)?, draws })
    }

    /// Spiegelhalter et al. (2002), with the states integrated out and the posterior mean plugged in.
    pub fn dic(
        &self,
        model: &dyn Model,
        data: &Dataset,
        fit: &mut Fit,
        stream: &mut Stream,
    ) -> Result<Option<f64>, FitError> {
        let mut likelihood = model.likelihood(data)?;
        let size = self.draws.len().div_ceil(BATCHES);
        let total = |(draws, log_likelihoods): (&[Vec<f64>], &[f64])| {
            let sums = (0..draws[0].len()).map(|at| draws.iter().map(|draw| draw[at]).sum());
            Vec::from_iter(sums.chain([log_likelihoods.iter().sum(), log_likelihoods.len() as f64]))
        };
        let batches = Vec::from_iter(
            self.draws.chunks(size).zip(self.log_likelihoods.chunks(size)).map(total),
        );
        let mut criterion = |chosen: &[usize]| {
            let mut sums = Vec::from_iter(
                (0..batches[0].len())
                    .map(|at| chosen.iter().map(|&batch| batches[batch][at]).sum::<f64>()),
            );
            let count = sums.pop().unwrap_or(f64::NAN);
            let log_likelihood_sum = sums.pop().unwrap_or(f64::NAN);
            2.0 * likelihood.log_likelihood(&Vec::from_iter(sums.iter().map(|sum| sum / count)))
                - 4.0 * log_likelihood_sum / count
        };
        let Some(dic) = finite(criterion(&Vec::from_iter(0..batches.len()))) else {
            return Ok(None);
        };
        let resample =
            |_| criterion(&Vec::from_iter(batches.iter().map(|_| stream.below(batches.len()))));
        let mut resampled = Vec::from_iter((0..RESAMPLES).map(resample));
        resampled.sort_by(f64::total_cmp);
        let parameters = dic + 2.0 * mean(&self.log_likelihoods);
        if parameters < 0.0 {
            fit.note("DIC is too low to be trusted: it counts a negative number of parameters, as when a state is superfluous");
        }
        fit.add_statistic("dic_parameters", parameters, None);
        fit.add_statistic("dic_low", quantile(&resampled, 0.025), None);
        fit.add_statistic("dic_high", quantile(&resampled, 0.975), None);
        Ok(Some(dic))
    }
}
