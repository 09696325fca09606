//! Quantiles and tail means of predictive mixtures, whose components may be skewed or discrete.

use crate::model::{Law, Moments};
use crate::numerics::square;
use crate::numerics::tabulated::Tabulated;

/// A law that is ready to be evaluated very often.
pub enum PreparedLaw {
    Tabulated(Tabulated),
    Direct(Law),
}

impl PreparedLaw {
    pub fn new(law: &Law) -> Self {
        match law.error_law() {
            Some(standardised) => Self::Tabulated(Tabulated::new(standardised)),
            None => Self::Direct(law.clone()),
        }
    }

    pub fn is_discrete(&self) -> bool {
        matches!(self, Self::Direct(law) if law.is_discrete())
    }
}

#[derive(Clone, Copy)]
pub struct Component<'a> {
    pub weight: f64,
    pub moments: Moments,
    pub law: &'a PreparedLaw,
}

impl Component<'_> {
    /// The distribution function, and the density where it is known or else 0.
    #[inline]
    fn below(&self, x: f64) -> (f64, f64) {
        match self.law {
            PreparedLaw::Tabulated(table) => {
                let precision = 1.0 / self.moments.sd;
                let (probability, density) = table.below((x - self.moments.mean) * precision);
                (probability, density * precision)
            }
            PreparedLaw::Direct(law) => (law.tails(self.moments, x)[0], 0.0),
        }
    }

    fn mean_below(&self, bound: f64) -> f64 {
        let Moments { mean, sd } = self.moments;
        match self.law {
            PreparedLaw::Tabulated(table) => {
                let z = (bound - mean) / sd;
                mean * table.below(z).0 + sd * table.mean_below(z)
            }
            PreparedLaw::Direct(law) => law.mean_below(self.moments, bound),
        }
    }
}

pub struct Mixture<'a> {
    components: &'a [Component<'a>],
    /// The sum of the weights.
    total: f64,
    is_discrete: bool,
    pub mean: f64,
    pub sd: f64,
}

impl<'a> Mixture<'a> {
    /// The weights need not sum to 1.
    pub fn new(components: &'a [Component<'a>]) -> Self {
        let total: f64 = components.iter().map(|part| part.weight).sum();
        let average = |term: &dyn Fn(Moments) -> f64| {
            components.iter().map(|part| part.weight * term(part.moments)).sum::<f64>() / total
        };
        let mean = average(&|moments| moments.mean);
        let variance = average(&|moments| square(moments.sd) + square(moments.mean - mean));
        let is_discrete = components.iter().all(|part| part.law.is_discrete());
        Self { components, total, is_discrete, mean, sd: variance.sqrt() }
    }

    /// The distribution function and the density, both times the sum of the weights.
    fn below(&self, x: f64) -> (f64, f64) {
        self.components.iter().fold((0.0, 0.0), |sums, part| {
            let (probability, density) = part.below(x);
            (sums.0 + part.weight * probability, sums.1 + part.weight * density)
        })
    }

    /// The least value whose distribution function reaches `level`. It takes Newton's steps inside
    /// a bracket that starts from Chebyshev's inequality, and bisects where there is no density.
    /// `guess` is in standard deviations from the mean.
    pub fn quantile(&self, level: f64, guess: f64) -> f64 {
        let mut low = self.mean - self.sd / level.sqrt();
        let mut high = self.mean + self.sd / (1.0 - level).sqrt();
        if self.is_discrete {
            return self.whole_quantile(level, low.floor() - 1.0, high.ceil());
        }
        let mut x = (self.mean + self.sd * guess).max(low).min(high);
        for _ in 0..200 {
            let (below, density) = self.below(x);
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

    /// The quantile is above the whole number `low`, and at most `high`.
    fn whole_quantile(&self, level: f64, mut low: f64, mut high: f64) -> f64 {
        loop {
            let middle = (0.5 * (low + high)).floor();
            if !(middle > low && middle < high) {
                return high;
            }
            *(if self.below(middle).0 < level * self.total { &mut low } else { &mut high }) =
                middle;
        }
    }

    /// The integral of x over the lowest share `level` of the law, which ends at `quantile`.
    pub fn mean_of_lowest(&self, level: f64, quantile: f64) -> f64 {
        let terms = self.components.iter().map(|part| part.weight * part.mean_below(quantile));
        let integral = terms.sum::<f64>() / self.total;
        // Only a part of the probability at a discrete quantile belongs to that share.
        let surplus =
            if self.is_discrete { self.below(quantile).0 / self.total - level } else { 0.0 };
        integral - surplus * quantile
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::test_laws::{Die, Exponential};
    use crate::numerics::error_law::Errors;
    use crate::numerics::skewed_law::SkewedLaw;
    use crate::testing::assert_close;

    #[test]
    fn quantiles_and_tail_means_equal_integrals_of_the_density() {
        let parts = [(0.3, -1.0, 2.0), (0.7, 4.0, 0.1)];
        let kinds = [(Errors::Normal, 0.0), (Errors::Student, 5.0), (Errors::Ged, 1.2)];
        let laws = kinds.map(|(kind, shape)| {
            [None, Some(0.7), Some(1.4)].map(|skew| SkewedLaw::new(kind, shape, skew))
        });
        for &errors in laws.as_flattened() {
            let law = PreparedLaw::new(&errors.into());
            let components = parts.map(|(weight, mean, sd)| Component {
                weight: 2.0 * weight,
                moments: Moments { mean, sd },
                law: &law,
            });
            let mixture = Mixture::new(&components);
            let density = |x: f64| {
                let term = |&(weight, mean, sd): &(f64, f64, f64)| {
                    weight / sd * libm::exp(errors.log_density((x - mean) / sd))
                };
                parts.iter().map(term).sum::<f64>()
            };
            for level in [0.01, 0.25, 0.9] {
                let bound = mixture.quantile(level, 0.0);
                let points = || (0..400_000).map(|i| bound - (f64::from(i) + 0.5) * 5e-4);
                assert_close(points().map(density).sum::<f64>() * 5e-4, level, 1e-6);
                let integral = points().map(|x| x * density(x)).sum::<f64>() * 5e-4;
                assert_close(mixture.mean_of_lowest(level, bound), integral, 1e-5);
            }
        }
    }

    #[test]
    fn a_skewed_law_has_its_own_quantiles_on_each_side() {
        let law = PreparedLaw::new(&Law::new(Exponential));
        let components =
            [Component { weight: 1.0, moments: Moments { mean: 2.0, sd: 2.0 }, law: &law }];
        for level in [0.01, 0.99] {
            let quantile = Mixture::new(&components).quantile(level, 0.0);
            assert_close(quantile, -2.0 * libm::log1p(-level), 1e-5);
        }
    }

    #[test]
    fn a_discrete_tail_takes_only_its_share_of_the_value_at_the_quantile() {
        let law = PreparedLaw::new(&Law::new(Die));
        let components =
            [Component { weight: 1.0, moments: Moments { mean: 3.5, sd: 1.71 }, law: &law }];
        let die = Mixture::new(&components);
        assert_eq!([0.01, 0.25, 0.6, 0.99].map(|level| die.quantile(level, 0.0)), [1., 2., 4., 6.]);
        // The lowest quarter holds the face 1, and half of the face 2.
        assert_close(die.mean_of_lowest(0.25, 2.0), 1.0 / 6.0 + 2.0 / 12.0, 1e-14);
    }
}
