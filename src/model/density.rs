//! The standard distributions that priors are built from.

use libm::{lgamma, log};

use super::ladder::Ladder;
use crate::numerics::normal::{self, LN_TAU};
use crate::numerics::random::Stream;
use crate::numerics::square;

/// The prior distribution of one number.
#[derive(Clone, Copy, Debug)]
pub struct Density {
    kind: Kind,
    /// The terms of the log density that do not depend on the number.
    log_constant: f64,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// `log_mass` is the log probability that the untruncated normal gives to the interval.
    Normal {
        mean: f64,
        sd: f64,
        low: f64,
        high: f64,
        log_mass: f64,
    },
    Exponential {
        low: f64,
        rate: f64,
    },
    LogNormal {
        mean: f64,
        sd: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    InverseGamma {
        shape: f64,
        scale: f64,
        ladder: Ladder,
    },
}

impl Density {
    /// The normal distribution.
    pub fn normal(mean: f64, sd: f64) -> Self {
        Self::truncated_normal(mean, sd, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The normal distribution, truncated to the interval from `low` to `high`.
    pub fn truncated_normal(mean: f64, sd: f64, low: f64, high: f64) -> Self {
        let mass =
            normal::distribution((high - mean) / sd) - normal::distribution((low - mean) / sd);
        let log_mass = log(mass);
        let log_constant = -0.5 * LN_TAU - log(sd) - log_mass;
        Self { kind: Kind::Normal { mean, sd, low, high, log_mass }, log_constant }
    }

    /// The distribution of `low` plus an exponential variable.
    pub fn exponential(low: f64, rate: f64) -> Self {
        Self { kind: Kind::Exponential { low, rate }, log_constant: log(rate) }
    }

    /// The distribution whose logarithm is normal with this mean and standard deviation.
    pub fn log_normal(mean: f64, sd: f64) -> Self {
        Self { kind: Kind::LogNormal { mean, sd }, log_constant: -0.5 * LN_TAU - log(sd) }
    }

    /// The gamma distribution with mean `shape / rate`.
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self { kind: Kind::Gamma { shape, rate }, log_constant: shape * log(rate) - lgamma(shape) }
    }

    /// The distribution of `scale` over a gamma variable of unit rate.
    pub fn inverse_gamma(shape: f64, scale: f64) -> Self {
        Self::yielding_inverse_gamma(shape, scale, Ladder::default())
    }

    pub(crate) fn yielding_inverse_gamma(shape: f64, scale: f64, ladder: Ladder) -> Self {
        let log_constant = shape * log(scale) - lgamma(shape);
        Self { kind: Kind::InverseGamma { shape, scale, ladder }, log_constant }
    }

    /// The log density with all its constants, and minus infinity outside the support.
    pub fn log_density(self, x: f64) -> f64 {
        let kernel = match self.kind {
            Kind::Normal { mean, sd, low, high, .. } if (low..=high).contains(&x) => {
                -0.5 * square((x - mean) / sd)
            }
            Kind::Exponential { low, rate } if x > low => -rate * (x - low),
            Kind::LogNormal { mean, sd } if x > 0.0 => {
                let log = log(x);
                -0.5 * square((log - mean) / sd) - log
            }
            Kind::Gamma { shape, rate } if x > 0.0 => (shape - 1.0) * log(x) - rate * x,
            Kind::InverseGamma { shape, scale, ladder } if x > 0.0 => {
                ladder.given(shape, scale / x).log_kernel() - (shape + 1.0) * log(x)
            }
            _ => return f64::NEG_INFINITY,
        };
        kernel + self.log_constant
    }

    /// One random value.
    pub fn draw(self, stream: &mut Stream) -> f64 {
        match self.kind {
            Kind::Normal { mean, sd, low, high, log_mass } => {
                let below = normal::distribution((low - mean) / sd);
                let level = below + libm::exp(log_mass) * stream.uniform();
                (mean + sd * normal::quantile(level.clamp(1e-300, 1.0 - 1e-16))).clamp(low, high)
            }
            Kind::Exponential { low, rate } => low + stream.exponential() / rate,
            Kind::LogNormal { mean, sd } => libm::exp(mean + sd * stream.normal()),
            Kind::Gamma { shape, rate } => stream.gamma(shape) / rate,
            Kind::InverseGamma { shape, scale, ladder } => {
                scale * ladder.draw(stream) / stream.gamma(shape)
            }
        }
    }

    /// The derivative of the log density.
    pub(crate) fn gradient(self, x: f64) -> f64 {
        match self.kind {
            Kind::Normal { mean, sd, .. } => (mean - x) / square(sd),
            Kind::Exponential { rate, .. } => -rate,
            Kind::LogNormal { mean, sd } => -(1.0 + (log(x) - mean) / square(sd)) / x,
            Kind::Gamma { shape, rate } => (shape - 1.0) / x - rate,
            Kind::InverseGamma { shape, scale, ladder } => {
                (ladder.given(shape, scale / x).mean() * scale / x - shape - 1.0) / x
            }
        }
    }

    /// A precision and the gradient of the log density at `x`, for a normal proposal. Both are
    /// exact for a normal prior, and zero for priors that proposals leave out.
    #[inline]
    pub(crate) fn precision_and_gradient(self, x: f64) -> (f64, f64) {
        match self.kind {
            Kind::Normal { mean, sd, .. } => {
                let precision = 1.0 / square(sd);
                (precision, precision * (mean - x))
            }
            Kind::InverseGamma { shape, .. } => ((shape + 1.0) / (x * x), self.gradient(x)),
            Kind::Exponential { .. } | Kind::LogNormal { .. } | Kind::Gamma { .. } => (0.0, 0.0),
        }
    }

    /// For the prior of a variance, its share of the sum of squares behind a posterior mean.
    pub(crate) fn share_of_squares(self, variance: f64, observations: f64) -> Option<f64> {
        let Kind::InverseGamma { shape, scale, ladder } = self.kind else { return None };
        let added = 2.0 * scale * ladder.given(shape, scale / variance).mean();
        Some(added / (variance * (observations + 2.0 * shape - 2.0)))
    }
}

pub fn draw_dirichlet(weights: impl Iterator<Item = f64>, stream: &mut Stream, shares: &mut [f64]) {
    shares.iter_mut().zip(weights).for_each(|(share, weight)| *share = stream.gamma(weight));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_close, assert_mean, section};

    #[test]
    fn each_density_integrates_to_one_and_its_draws_have_the_textbook_mean() {
        let half_normal_mean = 2.0 * (2.0 / std::f64::consts::PI).sqrt();
        let two_steps = Ladder::read(&section("scale_steps = 2"), "").unwrap().unwrap();
        let mut stream = Seed::new(1).stream();
        for (density, mean) in [
            (Density::truncated_normal(0.0, 2.0, 0.0, f64::INFINITY), half_normal_mean),
            (Density::exponential(2.0, 0.5), 4.0),
            (Density::log_normal(0.1, 0.4), libm::exp(0.18)),
            (Density::gamma(3.0, 2.0), 1.5),
            (Density::inverse_gamma(6.0, 10.0), 2.0),
            // The three rungs have the probabilities 9, 3 and 1 in 13.
            (Density::yielding_inverse_gamma(6.0, 10.0, two_steps), 2.0 * 9.8125 / 13.0),
        ] {
            let midpoints = (0..100_000).map(|i| (f64::from(i) + 0.5) * 1e-3);
            let mass: f64 = midpoints.map(|x| 1e-3 * libm::exp(density.log_density(x))).sum();
            assert_close(mass, 1.0, 1e-6);
            assert_mean((0..20_000).map(|_| density.draw(&mut stream)), mean, "the mean");
            let difference =
                (density.log_density(mean + 1e-6) - density.log_density(mean - 1e-6)) / 2e-6;
            assert_close(density.gradient(mean), difference, 1e-7);
        }
    }
}
