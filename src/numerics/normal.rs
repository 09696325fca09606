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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_all_close;

    #[test]
    fn quantiles_equal_those_of_r() {
        let expected = [-6.361340902404056, -0.5244005127080407, 0.0, 1.959963984540054];
        assert_all_close(&[1e-10, 0.3, 0.5, 0.975].map(quantile), &expected, 1e-14);
    }
}
