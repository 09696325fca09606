//! The standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// ln(2 pi).
pub const LN_TAU: f64 = 1.837_877_066_409_345_6;

pub fn distribution(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The quantile at a probability strictly between 0 and 1.
pub fn quantile(probability: f64) -> f64 {
    if probability > 0.5 {
        return -quantile(1.0 - probability);
    }
    // Abramowitz and Stegun's 26.2.23 is good to 4.5e-4; each Halley step cubes the error.
    let t = (-2.0 * libm::log(probability)).sqrt();
    let mut x = (2.515517 + t * (0.802853 + t * 0.010328))
        / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
        - t;
    for _ in 0..2 {
        let newton = (distribution(x) - probability) * TAU.sqrt() * libm::exp(0.5 * x * x);
        x -= newton / (1.0 + 0.5 * x * newton);
    }
    x
}

/// The quantiles at many probabilities that lie close together. Most come from the Taylor series
/// about the last one that was worked out in full.
pub fn quantiles(probabilities: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    /// Within this distance, the terms after the sixth are lost in rounding.
    const REACH: f64 = 5e-3;
    let mut centre = f64::NAN;
    let mut inverse_density = 0.0;
    let mut reach = 0.0;
    let mut series = [0.0; 7];
    probabilities.map(move |probability| {
        let distance = (probability - centre) * inverse_density;
        if distance.abs() < reach {
            return series.iter().rev().fold(0.0, |sum, term| sum * distance + term);
        }
        let x = quantile(probability);
        let s = x * x;
        centre = probability;
        inverse_density = TAU.sqrt() * libm::exp(0.5 * s);
        reach = REACH / x.abs().max(1.0);
        series = [
            x,
            1.0,
            x / 2.0,
            (1.0 + 2.0 * s) / 6.0,
            x * (7.0 + 6.0 * s) / 24.0,
            (7.0 + s * (46.0 + 24.0 * s)) / 120.0,
            x * (127.0 + s * (326.0 + 120.0 * s)) / 720.0,
        ];
        x
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_all_close;

    #[test]
    fn quantiles_equal_those_of_r() {
        let expected = [-6.361340902404056, -0.5244005127080407, 0.0, 1.959963984540054];
        assert_all_close(&[1e-10, 0.3, 0.5, 0.975].map(quantile), &expected, 1e-14);
    }

    #[test]
    fn quantiles_in_a_row_equal_those_found_one_by_one() {
        let probabilities = (1..40_000).map(|at| f64::from(at) / 80_000.0);
        for (ours, probability) in quantiles(probabilities.clone()).zip(probabilities) {
            assert!((ours - quantile(probability)).abs() < 3e-15, "at {probability}");
        }
    }
}
