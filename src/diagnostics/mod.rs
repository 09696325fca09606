//! Plain functions of draws: R-hat, effective sizes, inefficiency factors and intervals.
//!
//! R-hat, the effective sizes and the Monte Carlo error follow Vehtari et al. (2021) as R's
//! posterior package computes them. A value is `None` where the draws cannot define it: when
//! they are constant, not finite, or too few.

mod chains;
mod effective_size;
mod ranks;
mod spectral;
#[cfg(test)]
mod tests;

use chains::Chains;
use effective_size::effective_size;
pub use ranks::NormalScores;
use ranks::Sorted;
use serde::{Deserialize, Serialize};

use crate::numerics::{complement, finite, mean, quantile, variance};

/// The probability that intervals hold.
#[derive(Clone, Copy, Debug)]
pub struct Level(pub f64);

impl Default for Level {
    fn default() -> Self {
        Self(0.95)
    }
}

/// What is known of one parameter after a fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean, or a point estimate.
    pub estimate: Option<f64>,
    /// The posterior standard deviation, or a standard error.
    pub se: Option<f64>,
    /// The posterior median.
    pub median: Option<f64>,
    /// The lower end of the central interval, or of the Wald interval.
    pub ci_low: Option<f64>,
    /// The upper end of the same interval.
    pub ci_high: Option<f64>,
    /// The lower end of the highest posterior density interval.
    pub hpd_low: Option<f64>,
    /// The upper end of the same interval.
    pub hpd_high: Option<f64>,
    /// The Monte Carlo error of the posterior mean.
    pub mcse_mean: Option<f64>,
    /// The rank-normalised split R-hat.
    pub rhat: Option<f64>,
    /// The unsplit ratio of Gelman and Rubin (1992), without their degrees-of-freedom factor.
    pub gelman_rubin: Option<f64>,
    /// The bulk effective sample size.
    pub ess_bulk: Option<f64>,
    /// The tail effective sample size.
    pub ess_tail: Option<f64>,
    /// Draws over the effective size of the mean.
    pub inefficiency: Option<f64>,
    /// The inefficiency factor by a Bartlett window, on request.
    pub inefficiency_bartlett: Option<f64>,
    /// The inefficiency factor by a Parzen window, on request.
    pub inefficiency_parzen: Option<f64>,
}

/// The inefficiency factors that are computed only on request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Windows {
    pub bartlett: bool,
    /// The Bartlett window's last lag. By default, 4% of a chain.
    pub bartlett_lags: Option<usize>,
    pub parzen: bool,
}

impl Estimate {
    /// A point estimate, with the Wald interval if it has a standard error.
    pub(crate) fn from_point(estimate: f64, se: Option<f64>, level: Level) -> Self {
        let estimate = finite(estimate);
        let se = estimate.and(se).and_then(finite);
        let reach = crate::numerics::normal::quantile(0.5 + level.0 / 2.0);
        let end = |sign: f64| Some(estimate? + sign * reach * se?);
        Self { estimate, se, ci_low: end(-1.0), ci_high: end(1.0), ..Self::default() }
    }

    /// Summarises draws that are laid out chain after chain, as `scores` describes.
    pub(crate) fn from_draws(
        draws: &[f64],
        scores: &NormalScores,
        windows: Windows,
        level: Level,
    ) -> Self {
        if !draws.iter().all(|draw| draw.is_finite()) {
            return Self::default();
        }
        let sorted = Sorted::new(draws);
        let at = |probability| quantile(&sorted.values, probability);
        let (hpd_low, hpd_high) = shortest_interval(&sorted.values, level);
        let tail = complement(level.0) / 2.0;
        let constant = at(0.0) == at(1.0);
        let summary = Self {
            estimate: finite(if constant { draws[0] } else { mean(draws) }),
            se: if constant { Some(0.0) } else { finite(variance(draws).sqrt()) },
            median: Some(at(0.5)),
            ci_low: Some(at(tail)),
            ci_high: Some(at(complement(tail))),
            hpd_low: Some(hpd_low),
            hpd_high: Some(hpd_high),
            ..Self::default()
        };
        if constant || scores.length < 4 {
            return summary;
        }

        let split = |values: &[f64]| Chains::split(values, scores.length);
        let bulk = split(&sorted.normal_scores(scores));
        let folded = split(&sorted.folded(at(0.5)).normal_scores(scores));
        let below = |limit: f64| {
            let indicators: Vec<f64> = draws.iter().map(|&x| f64::from(x <= limit)).collect();
            effective_size(&split(&indicators))
        };
        let ess_mean = effective_size(&split(draws));
        let whole = Chains::whole(draws, scores.length);
        let lags = windows.bartlett_lags.unwrap_or(scores.length / 25);
        Self {
            mcse_mean: summary.se.zip(ess_mean).map(|(sd, size)| sd / size.sqrt()),
            rhat: bulk.rhat().map(|bulk| bulk.max(folded.rhat().unwrap_or(bulk))),
            gelman_rubin: whole.rhat(),
            ess_bulk: effective_size(&bulk),
            ess_tail: below(at(0.05)).zip(below(at(0.95))).map(|(low, high)| low.min(high)),
            inefficiency: ess_mean.map(|size| draws.len() as f64 / size),
            inefficiency_bartlett: windows
                .bartlett
                .then(|| spectral::bartlett(&whole, lags))
                .flatten(),
            inefficiency_parzen: windows.parzen.then(|| spectral::parzen(&whole)).flatten(),
            ..summary
        }
    }
}

/// The effective size of the mean of one series of draws.
pub fn effective_size_of(draws: &[f64]) -> Option<f64> {
    effective_size(&Chains::split(draws, draws.len()))
}

/// The highest posterior density interval of a unimodal sample (Chen and Shao 1999).
fn shortest_interval(sorted: &[f64], level: Level) -> (f64, f64) {
    let span = (level.0 * sorted.len() as f64) as usize;
    let intervals = sorted.iter().copied().zip(sorted[span..].iter().copied());
    intervals.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).expect("there is a draw")
}
