//! Inefficiency factors from the spectral density at zero: long-run variance over variance.

use super::chains::Chains;
use crate::numerics::simd::long_dot;
use crate::numerics::{finite, square};

/// Andrews and Monahan's bound on the prewhitening coefficient.
const LARGEST_COEFFICIENT: f64 = 0.97;

/// Autocovariances weighted by a window that falls from 1 at lag 0 to 0 at `bandwidth`.
fn long_run_variance(chains: &Chains, bandwidth: f64, window: fn(f64) -> f64) -> f64 {
    let mut autocovariance = chains.autocovariances();
    let lags = (1..chains.spread.length).take_while(|&lag| (lag as f64) < bandwidth);
    let sides: f64 = lags.map(|lag| window(lag as f64 / bandwidth) * autocovariance(lag)).sum();
    autocovariance(0) + 2.0 * sides
}

/// With the Bartlett window over `lags` lags (Geweke 1992).
pub fn bartlett(chains: &Chains, lags: usize) -> Option<f64> {
    finite(long_run_variance(chains, lags as f64 + 1.0, |x| 1.0 - x) / chains.autocovariances()(0))
}

/// With the Parzen kernel after AR(1) prewhitening, and the AR(1) plug-in bandwidth (Andrews and
/// Monahan 1992). Each chain is whitened on its own.
pub fn parzen(chains: &Chains) -> Option<f64> {
    let total: f64 = chains.iter().map(prewhitened_long_run_variance).sum();
    finite(total / chains.iter().len() as f64 / chains.autocovariances()(0))
}

fn prewhitened_long_run_variance(chain: &[f64]) -> f64 {
    let count = chain.len() - 1;
    let slope = |before: &[f64], after: &[f64]| long_dot(before, after) / long_dot(before, before);
    let coefficient =
        slope(&chain[..count], &chain[1..]).clamp(-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT);
    let residuals: Vec<f64> =
        chain.windows(2).map(|pair| pair[1] - coefficient * pair[0]).collect();

    let centred_before = Chains::whole(&residuals[..count - 1], count - 1);
    let left = centred_before.iter().map(|before| slope(before, &residuals[1..])).sum::<f64>();
    let curvature = 4.0 * square(left) / square(square(1.0 - left));
    let bandwidth = 2.6614 * libm::pow(curvature * count as f64, 0.2);
    let window = |x: f64| match x <= 0.5 {
        true => 1.0 - 6.0 * x * x * (1.0 - x),
        false => 2.0 * (1.0 - x) * square(1.0 - x),
    };
    let whitened = long_run_variance(&Chains::uncentred(&residuals), bandwidth, window);
    whitened * count as f64 / chain.len() as f64 / square(1.0 - coefficient)
}
