//! The laws of errors with unit variance: normal, Student and generalised (GED).
//!
//! In several dimensions they are spherical, so a density depends only on the squared length q.

use std::f64::consts::PI;

use libm::{lgamma, log};

use super::elementary::{exp, ln};
use super::normal::{self, LN_TAU};
use super::random::Stream;
use super::simd::*;
use super::special::{beta_distribution, digamma, gamma_tail};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errors {
    Normal,
    Student,
    Ged,
}

/// One such law, with its constants worked out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ErrorLaw {
    pub kind: Errors,
    /// The degrees of freedom, or the GED's exponent.
    shape: f64,
    size: f64,
    /// What q is multiplied by to give unit variance.
    stretch: f64,
    pub log_constant: f64,
}

impl ErrorLaw {
    pub fn new(kind: Errors, shape: f64, size: usize) -> Self {
        let n = size as f64;
        let (stretch, log_constant) = match kind {
            Errors::Normal => (1.0, -0.5 * n * LN_TAU),
            Errors::Student => (
                1.0 / (shape - 2.0),
                lgamma((shape + n) / 2.0) - lgamma(shape / 2.0) - 0.5 * n * log(PI * (shape - 2.0)),
            ),
            Errors::Ged => {
                let stretch = libm::exp(lgamma((n + 2.0) / shape) - lgamma(n / shape)) / n;
                (
                    stretch,
                    log(shape / 2.0) + lgamma(n / 2.0) - lgamma(n / shape)
                        + 0.5 * n * log(stretch / PI),
                )
            }
        };
        Self { kind, shape, size: n, stretch, log_constant }
    }

    /// The derivatives in the shape of the log constant and of the log stretch.
    pub fn shape_derivatives(&self) -> (f64, f64) {
        let shape = self.shape;
        let n = self.size;
        match self.kind {
            Errors::Normal => (0.0, 0.0),
            Errors::Student => (
                0.5 * (digamma((shape + n) / 2.0) - digamma(shape / 2.0) - n * self.stretch),
                -self.stretch,
            ),
            Errors::Ged => {
                let digamma_term = |m: f64| m * digamma(m / shape) / (shape * shape);
                let stretch = digamma_term(n) - digamma_term(n + 2.0);
                (1.0 / shape + digamma_term(n) + 0.5 * n * stretch, stretch)
            }
        }
    }

    /// The log density at squared length q, without the constant.
    #[inline(always)]
    pub fn log_kernel<S: Simd>(&self, q: Vector<S>) -> Vector<S> {
        match self.kind {
            Errors::Normal => q * -0.5,
            Errors::Student => ln(fma(q, self.stretch, 1.0)) * (-0.5 * (self.shape + self.size)),
            Errors::Ged => -self.power(q).1,
        }
    }

    /// ln(stretch q), and (stretch q)^(shape / 2).
    #[inline(always)]
    fn power<S: Simd>(&self, q: Vector<S>) -> (Vector<S>, Vector<S>) {
        let logarithm = ln((q * self.stretch).max(1e-100));
        (logarithm, exp((logarithm * (0.5 * self.shape)).max(-700.0).min(600.0)))
    }

    /// -2 times the log density's derivative in q, which is the observation's weight in least
    /// squares, and its derivative in the shape. `of_constants` is [`Self::shape_derivatives`].
    #[inline(always)]
    pub fn derivatives<S: Simd>(
        &self,
        q: Vector<S>,
        of_constants: (f64, f64),
    ) -> (Vector<S>, Vector<S>) {
        match self.kind {
            Errors::Normal => (splat(q.simd, 1.0), splat(q.simd, 0.0)),
            Errors::Student => {
                let base = fma(q, self.stretch, 1.0);
                let weight = splat(q.simd, (self.shape + self.size) * self.stretch) / base;
                (weight, fma(fma(weight * q, of_constants.1, ln(base)), -0.5, of_constants.0))
            }
            Errors::Ged => {
                let (logarithm, power) = self.power(q);
                let weight = power * self.shape / q.max(1e-100 / self.stretch);
                (weight, fma(power * -0.5, logarithm + self.shape * of_constants.1, of_constants.0))
            }
        }
    }

    /// In one dimension, the integral of z times the density from x >= 0 upward.
    pub fn tail_mean(&self, x: f64) -> f64 {
        let density = libm::exp(self.log_density(x * x));
        let shape = self.shape;
        match self.kind {
            Errors::Normal => density,
            Errors::Student => density * (shape - 2.0 + x * x) / (shape - 1.0),
            Errors::Ged => {
                let whole =
                    libm::exp(lgamma(2.0 / shape) - lgamma(1.0 / shape)) / self.stretch.sqrt();
                0.5 * whole * gamma_tail(2.0 / shape, libm::pow(self.stretch * x * x, 0.5 * shape))
            }
        }
    }

    /// In one dimension, the integral of z² times the density from x >= 0 upward.
    pub fn tail_square(&self, x: f64) -> f64 {
        let q = self.stretch * x * x;
        0.5 * match self.kind {
            Errors::Normal => gamma_tail(1.5, 0.5 * q),
            Errors::Student => beta_distribution(self.shape / 2.0 - 1.0, 1.5, 1.0 / (1.0 + q)),
            Errors::Ged => gamma_tail(3.0 / self.shape, libm::pow(q, 0.5 * self.shape)),
        }
    }

    /// In one dimension, the mean of |z|.
    pub fn mean_absolute(&self) -> f64 {
        2.0 * self.tail_mean(0.0)
    }

    /// The derivative in the shape of the logarithm of that mean.
    pub fn mean_absolute_log_derivative(&self) -> f64 {
        let shape = self.shape;
        let (of_constant, of_stretch) = self.shape_derivatives();
        match self.kind {
            Errors::Normal => 0.0,
            Errors::Student => of_constant + 1.0 / (shape - 2.0) - 1.0 / (shape - 1.0),
            Errors::Ged => {
                (digamma(1.0 / shape) - 2.0 * digamma(2.0 / shape)) / (shape * shape)
                    - 0.5 * of_stretch
            }
        }
    }

    pub fn log_density(&self, q: f64) -> f64 {
        self.log_constant
            + match self.kind {
                Errors::Normal => -0.5 * q,
                Errors::Student => -0.5 * (self.shape + self.size) * libm::log1p(self.stretch * q),
                Errors::Ged => -libm::pow(self.stretch * q, 0.5 * self.shape),
            }
    }

    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        out.fill_with(|| stream.normal());
        let squared_factor = match self.kind {
            Errors::Normal => return,
            Errors::Student => (self.shape - 2.0) / (2.0 * stream.gamma(self.shape / 2.0)),
            Errors::Ged => {
                libm::pow(stream.gamma(self.size / self.shape), 2.0 / self.shape)
                    / (self.stretch * super::dot(out, out))
            }
        };
        out.iter_mut().for_each(|entry| *entry *= squared_factor.sqrt());
    }

    /// The law of one coordinate, unless this is a GED of several.
    pub fn margin(&self) -> Self {
        Self::new(self.kind, self.shape, 1)
    }

    /// In one dimension, the probabilities of a value below `x` and of a value above it.
    pub fn tails(&self, x: f64) -> [f64; 2] {
        let smaller = if x.is_nan() { x } else { self.distribution(-x.abs()) };
        if x < 0.0 { [smaller, 1.0 - smaller] } else { [1.0 - smaller, smaller] }
    }

    /// The distribution function of a law of one dimension.
    pub fn distribution(&self, x: f64) -> f64 {
        let q = self.stretch * x * x;
        let beyond = match self.kind {
            Errors::Normal => return normal::distribution(x),
            Errors::Student => beta_distribution(self.shape / 2.0, 0.5, 1.0 / (1.0 + q)),
            Errors::Ged => gamma_tail(1.0 / self.shape, libm::pow(q, 0.5 * self.shape)),
        };
        if x < 0.0 { 0.5 * beyond } else { 1.0 - 0.5 * beyond }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_close, assert_mean};

    const LAWS: [(Errors, f64); 4] =
        [(Errors::Normal, 0.0), (Errors::Student, 9.0), (Errors::Ged, 1.3), (Errors::Ged, 4.0)];

    #[test]
    fn densities_integrate_to_their_distribution_functions_and_have_unit_variance() {
        for (kind, shape) in LAWS {
            let line = ErrorLaw::new(kind, shape, 1);
            let plane = ErrorLaw::new(kind, shape, 2);
            let integral = |to: f64, f: &dyn Fn(f64) -> f64| {
                (0..200_000).map(|i| f((f64::from(i) + 0.5) * to / 2e5)).sum::<f64>() * to / 2e5
            };
            let density = |law: ErrorLaw, x: f64| libm::exp(law.log_density(x * x));
            assert_close(0.5 + integral(1.7, &|x| density(line, x)), line.distribution(1.7), 1e-8);
            assert_close(2.0 * integral(100.0, &|x| x * x * density(line, x)), 1.0, 1e-6);
            assert_close(integral(100.0, &|r| 2.0 * PI * r * density(plane, r)), 1.0, 1e-6);
            assert_close(integral(100.0, &|r| PI * r * r * r * density(plane, r)), 1.0, 1e-6);
        }
    }

    #[test]
    fn draws_follow_the_law() {
        let mut stream = Seed::new(1).stream();
        for (kind, shape) in LAWS {
            let mut first = |size: usize| {
                let mut draw = vec![0.0; size];
                ErrorLaw::new(kind, shape, size).draw(&mut stream, &mut draw);
                draw[0]
            };
            assert_mean(
                (0..40_000).map(|_| f64::from(first(1) < -0.4)),
                ErrorLaw::new(kind, shape, 1).distribution(-0.4),
                "share",
            );
            assert_mean((0..40_000).map(|_| crate::numerics::square(first(3))), 1.0, "variance");
        }
    }
}
