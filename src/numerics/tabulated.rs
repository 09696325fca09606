//! A table of an error law's distribution function and partial mean, for mixtures with hundreds
//! of components.

use super::skewed_law::{Skew, SkewedLaw};
use super::square;

/// Cubic interpolation between this many knots is good to about 1e-8.
const KNOTS: usize = 128;

/// A symmetric law's upper tail and the mean over it, at knots that are even in x / (x + width).
#[derive(Clone, Debug)]
pub struct Tabulated {
    width: f64,
    /// For the tail and for the tail's mean: the value, and the slope per knot.
    knots: Vec<[[f64; 2]; 2]>,
    skew: Option<Skew>,
}

impl Tabulated {
    pub fn new(&SkewedLaw { symmetric: law, skew, .. }: &SkewedLaw) -> Self {
        let width = 0.8 / libm::exp(law.log_constant);
        let knot = |index: usize| {
            let x = width * index as f64 / (KNOTS - index) as f64;
            let slope =
                -libm::exp(law.log_density(x * x)) * square(x + width) / (width * KNOTS as f64);
            [[law.distribution(-x), slope], [law.tail_mean(x), x * slope]]
        };
        Self { width, knots: (0..KNOTS).map(knot).chain([[[0.0; 2]; 2]]).collect(), skew }
    }

    /// One of the two functions at |z|, and its derivative.
    #[inline]
    fn at(&self, z: f64, function: usize) -> (f64, f64) {
        let inverse = 1.0 / (z.abs() + self.width);
        let position = KNOTS as f64 * z.abs() * inverse;
        let index = (position as usize).min(KNOTS - 1);
        let [from, leaving] = self.knots[index][function];
        let [to, arriving] = self.knots[index + 1][function];
        let part = position - index as f64;
        let cubic = leaving + arriving - 2.0 * (to - from);
        let quadratic = to - from - leaving - cubic;
        let slope = leaving + part * (2.0 * quadratic + 3.0 * part * cubic);
        (
            from + part * (leaving + part * (quadratic + part * cubic)),
            slope * KNOTS as f64 * self.width * inverse * inverse,
        )
    }

    /// The distribution function and the density.
    #[inline]
    pub fn below(&self, z: f64) -> (f64, f64) {
        let Some(skew) = &self.skew else {
            let (tail, slope) = self.at(z, 0);
            return (0.5 + (0.5 - tail).copysign(z), -slope);
        };
        let (plain, stretch) = skew.unstretch(z);
        let (tail, slope) = self.at(plain, 0);
        let beyond = skew.weight() * stretch * tail;
        (if plain < 0.0 { beyond } else { 1.0 - beyond }, -slope * skew.weight() * skew.scale)
    }

    /// The integral of x times the density from minus infinity to z.
    #[inline]
    pub fn mean_below(&self, z: f64) -> f64 {
        let Some(skew) = &self.skew else { return -self.at(z, 1).0 };
        let (plain, stretch) = skew.unstretch(z);
        let [tail, tail_mean] = [0, 1].map(|function| self.at(plain, function).0);
        // The whole mean is zero, so the integral below is minus that above.
        let beyond = stretch * tail_mean - skew.shift * if plain < 0.0 { -tail } else { tail };
        -skew.weight() * stretch * beyond / skew.scale
    }
}
