//! Draws that land on the far side of their law from the current value (Adler 1981).
//!
//! Parameters and a hidden path hold each other in place, so a Gibbs sampler moves by a random
//! walk. Overshooting the conditional mean makes the steps longer, and keeps the law.

use super::random::Stream;

/// The correlation of a draw with the one before. Nearer to -1 the means gain little more, while
/// the tails, whose correlation is its square, begin to mix slowly.
const CORRELATION: f64 = -0.75;
/// A gamma value far out in a tail has no acceptable mirror image, so some draws are afresh.
const AFRESH: f64 = 0.05;

/// A reversible step for the standard normal law.
pub fn normal(current: f64, stream: &mut Stream) -> f64 {
    CORRELATION * current + (1.0 - CORRELATION * CORRELATION).sqrt() * stream.normal()
}

/// A reversible step for the gamma law with scale 1. The cube root is nearly normal, and a
/// Metropolis-Hastings decision makes up the difference.
pub fn gamma(current: f64, shape: f64, stream: &mut Stream) -> f64 {
    if shape < 2.0 || current <= 0.0 || stream.uniform() < AFRESH {
        return stream.gamma(shape);
    }
    let centre = shape - 1.0 / 3.0;
    let spread = 1.0 / (9.0 * centre).sqrt();
    let root = libm::cbrt(current / centre);
    let z = (root - 1.0) / spread;
    let new_z = normal(z, stream);
    let new_root = 1.0 + spread * new_z;
    let proposed = centre * new_root * new_root * new_root;
    let gain = 0.5 * (new_z * new_z - z * z) + 3.0 * centre * libm::log(new_root / root)
        - (proposed - current);
    if new_root > 0.0 && gain > -stream.exponential() { proposed } else { current }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn a_gamma_step_keeps_the_laplace_transform_of_its_shape() {
        let mut stream = Seed::new(1).stream();
        for (shape, scale) in [(0.5, 1.0), (2.0, 1.0), (2.0, 20.0), (40.0, 5.0)] {
            let step = |_| gamma(stream.gamma(shape), shape, &mut stream);
            let draws = (0..200_000).map(step).map(|x| libm::exp(-scale * x / shape));
            assert_mean(draws, libm::pow(1.0 + scale / shape, -shape), "gamma");
        }
    }
}
