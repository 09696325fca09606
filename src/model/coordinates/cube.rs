//! A sampler's coordinate for a positive value that may be near zero.
//!
//! Such a posterior is like a gamma law, whose logarithm has a long left tail but whose cube root
//! is nearly normal (Wilson and Hilferty 1931). The coordinate is the cube root, bent into a
//! logarithm at both ends so that it covers the whole line.

use libm::{cbrt, exp, expm1, log, log1p};

use crate::model::support::{Image, softplus};

#[derive(Clone, Copy, Debug)]
pub struct Cube {
    /// Below about this coordinate, the value falls exponentially.
    knee: f64,
    scale: f64,
}

impl Cube {
    /// For a share of a whole, like a coefficient of a variance equation.
    pub const OF_SHARE: Self = Self { knee: 0.1, scale: 1.0 };

    /// For the frequency of an event in this many trials. The knee is well below one event.
    pub fn of_frequency(trials: f64) -> Self {
        Self { knee: cbrt(0.1 / trials.max(1.0)), scale: 1.0 }
    }

    #[must_use]
    pub fn times(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    pub fn at(self, x: f64) -> Image {
        let (soft, passed) = softplus(x / self.knee);
        let root = expm1(self.knee * soft);
        Image {
            value: self.scale * root * root * root,
            slope: self.scale * 3.0 * root * root * (root + 1.0) * passed,
            bend: passed * (3.0 + 2.0 / root) + (1.0 - passed) / self.knee,
        }
    }

    pub fn coordinate(self, value: f64) -> f64 {
        let soft = log1p(cbrt((value / self.scale).clamp(1e-100, 1e100))) / self.knee;
        self.knee * (soft + if soft < 1.0 { log(-expm1(-soft)) } else { log1p(-exp(-soft)) })
    }
}
