//! The effective sample size by Geyer's initial monotone sequence.

use super::chains::Chains;
use crate::numerics::finite;

/// The effective size of the mean. It is capped at N log10(N), which antithetic chains can reach.
pub fn effective_size(chains: &Chains) -> Option<f64> {
    let within = chains.within_variance();
    let pooled = chains.pooled_variance();
    if chains.length < 6 || !(pooled > 0.0 && pooled.is_finite()) {
        return None;
    }
    let mut autocovariance = chains.autocovariances();
    let mut correlation = |lag| 1.0 - (within - autocovariance(lag)) / pooled;

    // Sums of neighbouring correlations are positive and falling for a reversible chain.
    let mut lag = 0;
    let mut even = 1.0;
    let mut odd = correlation(1);
    let mut sum = 0.0;
    let mut smallest_pair = f64::INFINITY;
    while lag + 5 < chains.length && even + odd > 0.0 {
        smallest_pair = smallest_pair.min(even + odd);
        sum += smallest_pair;
        lag += 2;
        even = correlation(lag);
        odd = correlation(lag + 1);
    }
    let last = if even > 0.0 || even + odd >= 0.0 { even } else { 0.0 };
    let draws = chains.draws() as f64;
    finite(draws / (2.0 * sum - 1.0 + last).max(1.0 / libm::log10(draws)))
}
