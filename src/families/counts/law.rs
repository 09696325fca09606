//! The negative binomial law with mean m and variance m + d m², which is Poisson's at d = 0.

use libm::{exp, lgamma, log, log1p};

use crate::model::{Distribution, Moments};
use crate::numerics::dual::Dual;
use crate::numerics::random::Stream;
use crate::numerics::special::{beta_distribution, digamma, gamma_tail};

/// Below this dispersion, differences of log gamma functions lose more digits than Stirling's series.
const STIRLING_BELOW: f64 = 0.02;
/// Below this dispersion times the mean, the distribution function is Poisson's to eight digits.
const NEGLIGIBLE: f64 = 1e-8;

/// ln(1 + x) / x, which is 1 at zero.
pub fn log_ratio(x: Dual<1>) -> Dual<1> {
    let t = x.value;
    if t < 1e-4 {
        let value = 1.0 - t * (0.5 - t * (1.0 / 3.0 - t / 4.0));
        return x.through(value, -0.5 + t * (2.0 / 3.0 - 0.75 * t));
    }
    let value = log1p(t) / t;
    x.through(value, (1.0 / (1.0 + t) - value) / t)
}

/// The sum of ln(1 + j d) over all j below a count.
pub fn log_rising(count: f64, dispersion: Dual<1>) -> Dual<1> {
    if dispersion.value > STIRLING_BELOW {
        let size = 1.0 / dispersion.value;
        return dispersion.through(
            lgamma(size + count) - lgamma(size) - count * log(size),
            size * (count - size * (digamma(size + count) - digamma(size))),
        );
    }
    let one = Dual::constant(1.0);
    let remainder =
        |x: Dual<1>| x * (one - x * x * (one - x * x * (2.0 / 7.0)) * (1.0 / 30.0)) * (1.0 / 12.0);
    let excess = dispersion * count;
    let ratio = log_ratio(excess);
    (ratio - one) * count + excess * ratio * (count - 0.5) + remainder(dispersion / (one + excess))
        - remainder(dispersion)
}

pub struct NegativeBinomial {
    pub dispersion: f64,
}

/// Inverts the distribution function from the mode outward, in about √mean steps.
fn draw_poisson(mean: f64, stream: &mut Stream) -> f64 {
    if !(mean > 0.0 && mean < 1e15) {
        return mean;
    }
    let mut count = mean.floor();
    let mut mass = exp(count * log(mean) - mean - lgamma(count + 1.0));
    let mut excess = stream.uniform() - gamma_tail(count + 1.0, mean);
    // Rounding may leave a sliver beyond all the mass, where the walks would not end.
    while excess > 0.0 && mass > 1e-30 {
        count += 1.0;
        mass *= mean / count;
        excess -= mass;
    }
    while excess + mass <= 0.0 && count > 0.0 && mass > 1e-30 {
        excess += mass;
        mass *= count / mean;
        count -= 1.0;
    }
    count
}

impl Distribution for NegativeBinomial {
    fn distribution(&self, Moments { mean, .. }: Moments, x: f64) -> f64 {
        let excess = self.dispersion * mean;
        match x.floor() {
            ..0.0 => 0.0,
            count if excess < NEGLIGIBLE => gamma_tail(count + 1.0, mean),
            count => beta_distribution(1.0 / self.dispersion, count + 1.0, 1.0 / (1.0 + excess)),
        }
    }

    fn draw(&self, Moments { mean, .. }: Moments, stream: &mut Stream) -> f64 {
        let is_poisson = self.dispersion * mean < NEGLIGIBLE;
        let factor =
            if is_poisson { 1.0 } else { self.dispersion * stream.gamma(1.0 / self.dispersion) };
        draw_poisson(mean * factor, stream)
    }

    fn is_discrete(&self) -> bool {
        true
    }
}
