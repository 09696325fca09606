//! Plain functions of draws: R-hat, effective sizes, inefficiency factors and intervals.
//!
//! R-hat, the effective sizes and the Monte Carlo error follow Vehtari et al. (2021) as R's
//! posterior package computes them. A value is `None` where the draws cannot define it: when
//! they are constant, not finite, or too few.

mod chains;
mod effective_size;
mod events;
mod ranks;
mod scan;
mod sorting;
mod spectral;
mod spread;
#[cfg(test)]
mod tests;

use chains::Chains;
use effective_size::{effective_size, effective_size_of_event};
pub use ranks::NormalScores;
use serde::{Deserialize, Serialize};
use sorting::Sorted;
use spread::{Spread, halves};

use crate::numerics::{are_finite, complement, finite, mean, quantile};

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
        let length = scores.length;
        let by_chain = Spread::of(draws.chunks_exact(length));
        let centre = mean(&by_chain.means);
        if !(centre.is_finite() || are_finite(draws)) {
            return Self::default();
        }
        let mut sorted = Sorted::new(draws);
        let at = |probability| quantile(&sorted.values, probability);
        let (hpd_low, hpd_high) = shortest_interval(&sorted.values, level);
        let tail = complement(level.0) / 2.0;
        let constant = at(0.0) == at(1.0);
        let median = at(0.5);
        let summary = Self {
            estimate: finite(if constant { draws[0] } else { centre }),
            se: if constant { Some(0.0) } else { finite(by_chain.total_variance().sqrt()) },
            median: Some(median),
            ci_low: Some(at(tail)),
            ci_high: Some(at(complement(tail))),
            hpd_low: Some(hpd_low),
            hpd_high: Some(hpd_high),
            ..Self::default()
        };
        if constant || length < 4 {
            return summary;
        }

        let [low, high] = [0.05, 0.95].map(at);
        let ess_low = effective_size_of_event(draws, length, |draw| draw <= low);
        let ess_high = effective_size_of_event(draws, length, |draw| draw > high);
        let ess_mean = effective_size(&Chains::split(draws, length));
        let mut normalised = vec![0.0; draws.len()];
        scores.keep_ranked(&mut sorted);
        scores.write(&sorted, &mut normalised);
        let bulk = Chains::split(&normalised, length);
        scores.write(&sorted.folded(median), &mut normalised);
        let folded = Spread::of(halves(&normalised, length));
        let whole = || Chains::whole(draws, length);
        let lags = windows.bartlett_lags.unwrap_or(length / 25);
        Self {
            mcse_mean: summary.se.zip(ess_mean).map(|(sd, size)| sd / size.sqrt()),
            rhat: bulk.spread.rhat().map(|bulk| bulk.max(folded.rhat().unwrap_or(bulk))),
            gelman_rubin: by_chain.rhat(),
            ess_bulk: effective_size(&bulk),
            ess_tail: ess_low.zip(ess_high).map(|(low, high)| low.min(high)),
            inefficiency: ess_mean.map(|size| draws.len() as f64 / size),
            inefficiency_bartlett: windows
                .bartlett
                .then(|| spectral::bartlett(&whole(), lags))
                .flatten(),
            inefficiency_parzen: windows.parzen.then(|| spectral::parzen(&whole())).flatten(),
            ..summary
        }
    }
}

/// The effective size of the mean of one series of draws.
pub fn effective_size_of(draws: &[f64]) -> Option<f64> {
    (draws.len() > 1).then(|| effective_size(&Chains::split(draws, draws.len())))?
}

/// The highest posterior density interval of a unimodal sample (Chen and Shao 1999).
fn shortest_interval(sorted: &[f64], level: Level) -> (f64, f64) {
    let span = (level.0 * sorted.len() as f64) as usize;
    let intervals = sorted.iter().copied().zip(sorted[span..].iter().copied());
    intervals.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).expect("there is a draw")
}
