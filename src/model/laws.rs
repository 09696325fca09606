//! The standard laws that priors are built from.

use std::f64::consts::{LN_2, PI};

use libm::{lgamma, log};

use crate::error::Result;
use crate::numerics::covariance::Covariance;
use crate::numerics::errors::Errors;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal::{self, LN_TAU};
use crate::numerics::random::Stream;
use crate::numerics::{dot, square};
use crate::settings::Section;

/// The prior of one number.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// Cut to the interval from `low` to `high`, which keeps this much of it.
    Normal {
        mean: f64,
        sd: f64,
        low: f64,
        high: f64,
        log_mass: f64,
    },
    /// `low` plus an exponential variable.
    Exponential {
        low: f64,
        rate: f64,
    },
    LogNormal {
        mean: f64,
        sd: f64,
    },
    InverseGamma {
        shape: f64,
        scale: f64,
    },
}

impl Scalar {
    pub fn normal(mean: f64, sd: f64) -> Self {
        Self::truncated(mean, sd, f64::NEG_INFINITY, f64::INFINITY)
    }

    pub fn truncated(mean: f64, sd: f64, low: f64, high: f64) -> Self {
        let mass =
            normal::distribution((high - mean) / sd) - normal::distribution((low - mean) / sd);
        Self::Normal { mean, sd, low, high, log_mass: log(mass) }
    }

    /// The prior of the errors' degrees of freedom or shape.
    pub fn of_errors(errors: Errors, prior: &Section) -> Result<Self> {
        if errors == Errors::Ged {
            return Ok(Self::LogNormal { mean: log(1.5), sd: prior.positive("shape_sd", 0.4)? });
        }
        let low = prior.or("dof_min", 2.0)?;
        if low < 2.0 {
            return Err(prior.error("dof_min", "must be 2 or more, or the variance does not exist"));
        }
        Ok(Self::Exponential { low, rate: prior.positive("dof_rate", 0.05)? })
    }

    pub fn log_density(self, x: f64) -> f64 {
        let bell = |z: f64, sd: f64| -0.5 * (LN_TAU + z * z) - log(sd);
        match self {
            Self::Normal { mean, sd, low, high, log_mass } if (low..=high).contains(&x) => {
                bell((x - mean) / sd, sd) - log_mass
            }
            Self::Exponential { low, rate } if x > low => log(rate) - rate * (x - low),
            Self::LogNormal { mean, sd } if x > 0.0 => bell((log(x) - mean) / sd, sd * x),
            Self::InverseGamma { shape, scale } if x > 0.0 => {
                shape * log(scale / x) - lgamma(shape) - log(x) - scale / x
            }
            _ => f64::NEG_INFINITY,
        }
    }

    pub fn draw(self, stream: &mut Stream) -> f64 {
        match self {
            Self::Normal { mean, sd, low, high, log_mass } => {
                let level = normal::distribution((low - mean) / sd)
                    + libm::exp(log_mass) * stream.uniform();
                (mean + sd * normal::quantile(level.clamp(1e-300, 1.0 - 1e-16))).clamp(low, high)
            }
            Self::Exponential { low, rate } => low + stream.exponential() / rate,
            Self::InverseGamma { shape, scale } => scale / stream.gamma(shape),
            Self::LogNormal { mean, sd } => libm::exp(mean + sd * stream.normal()),
        }
    }

    /// The precision and the mean of a normal law that stands in for this one in a proposal.
    pub fn pull(self) -> (f64, f64) {
        match self {
            Self::Normal { mean, sd, .. } => (1.0 / square(sd), mean),
            _ => (0.0, 0.0),
        }
    }
}

pub fn dirichlet_log_density(
    weights: impl Iterator<Item = f64> + Clone,
    shares: impl Iterator<Item = f64>,
) -> f64 {
    let term = |(weight, share): (f64, f64)| {
        if share > 0.0 { (weight - 1.0) * log(share) - lgamma(weight) } else { f64::NEG_INFINITY }
    };
    lgamma(weights.clone().sum()) + weights.zip(shares).map(term).sum::<f64>()
}

pub fn draw_dirichlet(weights: impl Iterator<Item = f64>, stream: &mut Stream, shares: &mut [f64]) {
    shares.iter_mut().zip(weights).for_each(|(share, weight)| *share = stream.gamma(weight));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}

/// ln of the multivariate gamma function.
pub fn log_multivariate_gamma(size: usize, x: f64) -> f64 {
    (0..size).map(|i| 0.5 * i as f64 * log(PI) + lgamma(x - 0.5 * i as f64)).sum()
}

/// The log density of IW(`scale`, `shape`) over volatilities and correlations, but for the term
/// `shape * ln |scale|`.
pub fn inverted_wishart_kernel(covariance: &Covariance, scale: &Matrix, shape: f64) -> f64 {
    let (size, n) = (covariance.size(), covariance.size() as f64);
    let log_jacobian: f64 = (0..size).map(|i| LN_2 + n * log(covariance.volatility(i))).sum();
    log_jacobian
        - log_multivariate_gamma(size, shape)
        - (shape + (n + 1.0) / 2.0) * covariance.log_determinant()
        - dot(scale.entries(), covariance.precision().entries())
}
