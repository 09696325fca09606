//! Quantiles and tail means of mixtures with hundreds of components.

use super::errors::ErrorLaw;
use super::square;

/// Cubic interpolation between this many knots is good to about 1e-8.
const KNOTS: usize = 128;

/// A law's upper tail and the mean over it, at knots that are even in x / (x + width).
#[derive(Clone, Debug)]
pub struct Tabulated {
    width: f64,
    /// For the tail and for the tail's mean: the value, and the slope per knot.
    knots: Vec<[[f64; 2]; 2]>,
}

impl Tabulated {
    pub fn new(law: &ErrorLaw) -> Self {
        let width = 0.8 / libm::exp(law.log_constant);
        let knot = |index: usize| {
            let x = width * index as f64 / (KNOTS - index) as f64;
            let slope =
                -libm::exp(law.log_density(x * x)) * square(x + width) / (width * KNOTS as f64);
            [[law.distribution(-x), slope], [law.tail_mean(x), x * slope]]
        };
        Self { width, knots: (0..KNOTS).map(knot).chain([[[0.0; 2]; 2]]).collect() }
    }

    /// One of the two functions at |z|, and its derivative.
    #[inline]
    fn at(&self, z: f64, function: usize) -> (f64, f64) {
        let inverse = 1.0 / (z.abs() + self.width);
        let position = KNOTS as f64 * z.abs() * inverse;
        let index = (position as usize).min(KNOTS - 1);
        let ([from, leaving], [to, arriving], part) =
            (self.knots[index][function], self.knots[index + 1][function], position - index as f64);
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
    fn below(&self, z: f64) -> (f64, f64) {
        let (tail, slope) = self.at(z, 0);
        (0.5 + (0.5 - tail).copysign(z), -slope)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Component<'a> {
    pub weight: f64,
    pub mean: f64,
    pub sd: f64,
    pub law: &'a Tabulated,
}

pub struct Mixture<'a> {
    components: &'a [Component<'a>],
    total: f64,
    pub mean: f64,
    pub sd: f64,
}

impl<'a> Mixture<'a> {
    /// The weights need not sum to 1.
    pub fn new(components: &'a [Component<'a>]) -> Self {
        let total: f64 = components.iter().map(|part| part.weight).sum();
        let mean = components.iter().map(|part| part.weight * part.mean).sum::<f64>() / total;
        let variance = components
            .iter()
            .map(|part| part.weight * (square(part.sd) + square(part.mean - mean)))
            .sum::<f64>()
            / total;
        Self { components, total, mean, sd: variance.sqrt() }
    }

    /// Newton's method, kept inside a bracket that starts from Chebyshev's inequality.
    /// `guess` is in standard deviations from the mean.
    pub fn quantile(&self, level: f64, guess: f64) -> f64 {
        let (mut low, mut high) =
            (self.mean - self.sd / level.sqrt(), self.mean + self.sd / (1.0 - level).sqrt());
        let mut x = (self.mean + self.sd * guess).max(low).min(high);
        for _ in 0..200 {
            let (below, density) = self.components.iter().fold((0.0, 0.0), |sums, part| {
                let precision = 1.0 / part.sd;
                let (below, density) = part.law.below((x - part.mean) * precision);
                (sums.0 + part.weight * below, sums.1 + part.weight * density * precision)
            });
            let excess = below - level * self.total;
            let next = x - excess / density;
            if excess.abs() < 1e-5 * level.min(1.0 - level) * self.total || excess.is_nan() {
                return if (low..=high).contains(&next) { next } else { x };
            }
            *(if excess < 0.0 { &mut low } else { &mut high }) = x;
            x = if next > low && next < high { next } else { 0.5 * (low + high) };
        }
        x
    }

    /// The integral of x over the part of the law that is below a bound.
    pub fn mean_below(&self, bound: f64) -> f64 {
        let term = |part: &Component| {
            let z = (bound - part.mean) / part.sd;
            part.weight * (part.mean * part.law.below(z).0 - part.sd * part.law.at(z, 1).0)
        };
        self.components.iter().map(term).sum::<f64>() / self.total
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::errors::Errors;
    use crate::testing::assert_close;

    #[test]
    fn quantiles_and_tail_means_equal_integrals_of_the_density() {
        for (kind, shape) in [(Errors::Normal, 0.0), (Errors::Student, 5.0), (Errors::Ged, 1.2)] {
            let (law, parts) = (ErrorLaw::new(kind, shape, 1), [(0.3, -1.0, 2.0), (0.7, 4.0, 0.1)]);
            let table = Tabulated::new(&law);
            let components = parts.map(|(weight, mean, sd)| Component {
                weight: 2.0 * weight,
                mean,
                sd,
                law: &table,
            });
            let density = |x: f64| {
                parts
                    .iter()
                    .map(|(weight, mean, sd)| {
                        weight / sd * libm::exp(law.log_density(square((x - mean) / sd)))
                    })
                    .sum::<f64>()
            };
            for level in [0.01, 0.25, 0.9] {
                let bound = Mixture::new(&components).quantile(level, 0.0);
                let points = || (0..400_000).map(|i| bound - (f64::from(i) + 0.5) * 5e-4);
                assert_close(points().map(density).sum::<f64>() * 5e-4, level, 1e-6);
                assert_close(
                    points().map(|x| x * density(x)).sum::<f64>() * 5e-4,
                    Mixture::new(&components).mean_below(bound),
                    1e-5,
                );
            }
        }
    }
}
