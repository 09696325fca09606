//! An error law that may be skewed, in the manner of Fernández and Steel (1998).
//!
//! The positive half of a symmetric law is stretched by the factor `skew`, and the negative half is
//! shrunk by it. The result is then given mean 0 and variance 1 again.

use libm::log;

use super::error_law::{ErrorLaw, Errors};
use super::random::Stream;
use super::simd::*;
use super::square;

/// An error z is `(u - shift) / scale`, where u has the law with stretched halves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Skew {
    pub factor: f64,
    pub shift: f64,
    pub scale: f64,
}

impl Skew {
    /// The value of the symmetric law that an error comes from, and the stretch of its side.
    #[inline]
    pub fn unstretch(&self, z: f64) -> (f64, f64) {
        let stretched = self.scale * z + self.shift;
        let stretch = if stretched < 0.0 { 1.0 / self.factor } else { self.factor };
        (stretched / stretch, stretch)
    }

    /// The factor of the density, which keeps its integral at 1.
    #[inline]
    pub fn weight(&self) -> f64 {
        2.0 / (self.factor + 1.0 / self.factor)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SkewedLaw {
    pub symmetric: ErrorLaw,
    pub skew: Option<Skew>,
    pub log_constant: f64,
}

/// The derivatives of a law's constants. Each pair is in the shape and in the skew.
#[derive(Clone, Copy, Debug, Default)]
pub struct ConstantDerivatives {
    pub of_symmetric: (f64, f64),
    shift: [f64; 2],
    scale: [f64; 2],
    log_constant: [f64; 2],
}

/// The derivatives of the log density at some errors.
pub struct Derivatives<T> {
    pub in_error: T,
    pub in_shape: T,
    pub in_skew: T,
    /// The weight in least squares of the distance from the mode.
    pub weight: T,
}

impl From<ErrorLaw> for SkewedLaw {
    fn from(symmetric: ErrorLaw) -> Self {
        Self { symmetric, skew: None, log_constant: symmetric.log_constant }
    }
}

impl SkewedLaw {
    /// A law of one dimension. A `skew` below 1 gives it a long left tail.
    pub fn new(kind: Errors, shape: f64, skew: Option<f64>) -> Self {
        let symmetric = ErrorLaw::new(kind, shape, 1);
        let Some(factor) = skew else { return symmetric.into() };
        let shift = symmetric.mean_absolute() * (factor - 1.0 / factor);
        let variance = square(factor) + 1.0 / square(factor) - 1.0 - square(shift);
        let skew = Skew { factor, shift, scale: variance.sqrt() };
        let log_constant = symmetric.log_constant + log(skew.weight() * skew.scale);
        Self { symmetric, skew: Some(skew), log_constant }
    }

    fn skew_or_none(&self) -> Skew {
        self.skew.unwrap_or(Skew { factor: 1.0, shift: 0.0, scale: 1.0 })
    }

    /// The error with the highest density.
    pub fn mode(&self) -> f64 {
        self.skew.map_or(0.0, |skew| -skew.shift / skew.scale)
    }

    /// The values of the symmetric law that errors come from, and one over the stretch of their sides.
    #[inline(always)]
    fn unstretch<S: Simd>(&self, z: Vector<S>) -> (Vector<S>, Vector<S>) {
        let Skew { factor, shift, scale } = self.skew_or_none();
        let stretched = fma(z, scale, shift);
        let shrink =
            stretched.simd_lt(0.0).select(splat(z.simd, factor), splat(z.simd, 1.0 / factor));
        (stretched * shrink, shrink)
    }

    /// The log density without the constant.
    #[inline(always)]
    pub fn log_kernel<S: Simd>(&self, z: Vector<S>) -> Vector<S> {
        let (plain, _) = self.unstretch(z);
        self.symmetric.log_kernel(plain * plain)
    }

    pub fn log_density(&self, z: f64) -> f64 {
        let (plain, _) = self.skew_or_none().unstretch(z);
        self.symmetric.log_density(plain * plain) + self.log_constant - self.symmetric.log_constant
    }

    pub fn constant_derivatives(&self) -> ConstantDerivatives {
        let of_symmetric = self.symmetric.shape_derivatives();
        let Some(skew @ Skew { factor, shift, scale }) = self.skew else {
            return ConstantDerivatives { of_symmetric, ..ConstantDerivatives::default() };
        };
        let inverse = 1.0 / factor;
        let in_shift = [
            shift * self.symmetric.mean_absolute_log_derivative(),
            self.symmetric.mean_absolute() * (1.0 + square(inverse)),
        ];
        let in_scale = [
            -shift * in_shift[0] / scale,
            (factor - inverse * square(inverse) - shift * in_shift[1]) / scale,
        ];
        let in_weight = -0.5 * skew.weight() * (1.0 - square(inverse));
        ConstantDerivatives {
            of_symmetric,
            shift: in_shift,
            scale: in_scale,
            log_constant: [in_scale[0] / scale, in_scale[1] / scale + in_weight],
        }
    }

    #[inline(always)]
    pub fn derivatives<S: Simd>(
        &self,
        z: Vector<S>,
        constants: &ConstantDerivatives,
    ) -> Derivatives<Vector<S>> {
        let Skew { factor, scale, .. } = self.skew_or_none();
        let (plain, shrink) = self.unstretch(z);
        let (weight, in_shape) = self.symmetric.derivatives(plain * plain, constants.of_symmetric);
        let in_stretched = -weight * plain * shrink;
        let through_constants = |i: usize| {
            let of_stretched = fma(z, constants.scale[i], constants.shift[i]);
            fma(in_stretched, of_stretched, constants.log_constant[i])
        };
        Derivatives {
            in_error: in_stretched * scale,
            in_shape: in_shape + through_constants(0),
            in_skew: fma(weight * plain * plain.abs(), 1.0 / factor, through_constants(1)),
            weight: weight * shrink * shrink * (scale * scale),
        }
    }

    /// The probabilities of a value below `z` and of a value above it.
    pub fn tails(&self, z: f64) -> [f64; 2] {
        let Some(skew) = self.skew.filter(|_| !z.is_nan()) else { return self.symmetric.tails(z) };
        let (plain, stretch) = skew.unstretch(z);
        let beyond = skew.weight() * stretch * self.symmetric.distribution(-plain.abs());
        if plain < 0.0 { [beyond, 1.0 - beyond] } else { [1.0 - beyond, beyond] }
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let mut plain = [0.0];
        self.symmetric.draw(stream, &mut plain);
        let Some(Skew { factor, shift, scale }) = self.skew else { return plain[0] };
        let is_negative = stream.uniform() * (1.0 + square(factor)) < 1.0;
        (plain[0].abs() * if is_negative { -1.0 / factor } else { factor } - shift) / scale
    }

    /// The means of |z| and of z² over the errors beyond zero on the side of the long tail.
    fn long_side(&self, skew: Skew) -> [f64; 2] {
        let stretch = skew.factor.max(1.0 / skew.factor);
        let from = skew.shift.abs() / stretch;
        let mass = self.symmetric.distribution(-from);
        let mean = self.symmetric.tail_mean(from);
        let excess = mean - from * mass;
        let squared_excess = self.symmetric.tail_square(from) - from * (mean + excess);
        let unit = stretch / skew.scale;
        [unit * excess, square(unit) * squared_excess].map(|own| skew.weight() * stretch * own)
    }

    /// The mean of |z|.
    pub fn mean_absolute(&self) -> f64 {
        match self.skew {
            Some(skew) => 2.0 * self.long_side(skew)[0],
            None => self.symmetric.mean_absolute(),
        }
    }

    /// The share of the variance that comes from negative errors.
    pub fn share_below(&self) -> f64 {
        let Some(skew) = self.skew else { return 0.5 };
        let [_, long] = self.long_side(skew);
        if skew.factor < 1.0 { long } else { 1.0 - long }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_all_close, assert_mean};

    /// Each law with its mean of |z| and its share below zero, from SciPy's quadrature.
    const LAWS: [(Errors, f64, f64, [f64; 2]); 3] = [
        (Errors::Normal, 0.0, 0.9, [0.798_273_331_7, 0.523_639_456_5]),
        (Errors::Student, 6.0, 1.1, [0.750_191_819_8, 0.464_628_840_1]),
        (Errors::Ged, 1.6, 0.9, [0.775_894_489_6, 0.531_073_904_6]),
    ];

    #[test]
    fn the_moments_of_the_recursions_equal_quadrature() {
        for (kind, shape, skew, expected) in LAWS {
            let law = SkewedLaw::new(kind, shape, Some(skew));
            assert_all_close(&[law.mean_absolute(), law.share_below()], &expected, 1e-9);
        }
    }

    #[test]
    fn the_density_is_standardised_and_agrees_with_the_tails_and_the_draws() {
        let mut stream = Seed::new(1).stream();
        for ((kind, shape, ..), skew) in LAWS.into_iter().zip([0.5, 1.7, 0.8]) {
            let law = SkewedLaw::new(kind, shape, Some(skew));
            let integral = |f: &dyn Fn(f64) -> f64| {
                let midpoints = (0..400_000).map(|i| (f64::from(i) + 0.5) * 1e-3 - 200.0);
                midpoints.map(|z| 1e-3 * f(z) * libm::exp(law.log_density(z))).sum::<f64>()
            };
            let moments = [integral(&|_| 1.0), integral(&|z| z), integral(&|z| z * z)];
            assert_all_close(&moments, &[1.0, 0.0, 1.0], 1e-6);
            for bound in [-1.5, 0.1, 2.0] {
                let below = integral(&|z| f64::from(z < bound));
                assert_all_close(&law.tails(bound), &[below, 1.0 - below], 1e-6);
                let hits = (0..20_000).map(|_| f64::from(law.draw(&mut stream) < bound));
                assert_mean(hits, below, "the share below");
            }
        }
    }
}
