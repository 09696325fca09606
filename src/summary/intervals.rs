//! The 95% Monte Carlo intervals of shares and of paired differences.

use std::sync::LazyLock;

use super::running::Running;
use crate::numerics::special::beta_distribution;
use crate::numerics::{normal, square};

/// A figure over the replications, with its Monte Carlo error and its 95% interval.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    /// The replications, or pairs of them, that the figure rests on.
    pub count: usize,
    pub value: Option<f64>,
    pub mcse: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// The normal quantile of a central 95% interval.
pub fn z() -> f64 {
    static QUANTILE: LazyLock<f64> = LazyLock::new(|| normal::quantile(0.975));
    *QUANTILE
}

/// The probability that Student's t is further from zero than `t`.
pub fn student_two_sided(freedom: f64, t: f64) -> f64 {
    beta_distribution(freedom / 2.0, 0.5, freedom / (freedom + t * t))
}

/// Student's quantile of a central 95% interval, by bisection.
fn student_quantile(freedom: f64) -> f64 {
    // The expansion's next term is below 1e-7 here, where the continued fraction grows long.
    if freedom > 10_000.0 {
        return z() * (1.0 + (square(z()) + 1.0) / (4.0 * freedom));
    }
    let mut low = z();
    let mut high = 13.0;
    for _ in 0..45 {
        let middle = (low + high) / 2.0;
        if student_two_sided(freedom, middle) > 0.05 { low = middle } else { high = middle }
    }
    high
}

/// Wilson's score interval for a share of `trials`.
pub fn wilson(share: f64, trials: f64) -> [f64; 2] {
    let lower_end = |share: f64| {
        let weight = square(z()) / trials;
        let reach = (weight * share * (1.0 - share) + square(weight) / 4.0).sqrt();
        // This form of the smaller root has no cancellation, so a share of 0 gives exactly 0.
        square(share) / (share + weight / 2.0 + reach)
    };
    [lower_end(share), 1.0 - lower_end(1.0 - share)]
}

impl Interval {
    fn new(values: &Running, ends: Option<[f64; 2]>) -> Self {
        Self {
            count: values.count,
            value: values.mean(),
            mcse: values.error(),
            low: ends.map(|[low, _]| low),
            high: ends.map(|[_, high]| high),
        }
    }

    /// The mean of some values, with Student's interval.
    pub fn of_mean(values: &Running) -> Self {
        let ends = values.mean().zip(values.error()).map(|(mean, error)| {
            let reach = student_quantile(values.count as f64 - 1.0) * error;
            [mean - reach, mean + reach]
        });
        Self::new(values, ends)
    }

    /// The mean of zeros and ones, with Wilson's interval.
    pub fn of_share(outcomes: &Running) -> Self {
        let ends =
            outcomes.mean().map(|share| wilson(share.clamp(0.0, 1.0), outcomes.count as f64));
        Self::new(outcomes, ends)
    }

    /// The difference of two shares, from differences of -1, 0 and 1 on the same data.
    ///
    /// The interval is Bonett and Price's, which adds one discordant pair of each kind. So it has a
    /// width even if the methods have agreed in every replication.
    pub fn of_paired_shares(differences: &Running) -> Self {
        let pairs = differences.count as f64;
        let ends = differences.mean().map(|mean| {
            let discordant =
                pairs * square(mean) + (pairs - 1.0) * differences.sd().map_or(0.0, square);
            let centre = mean * pairs / (pairs + 2.0);
            let variance = ((discordant + 2.0) / (pairs + 2.0) - square(centre)) / (pairs + 2.0);
            [-1.0, 1.0].map(|side| (centre + side * z() * variance.sqrt()).clamp(-1.0, 1.0))
        });
        Self::new(differences, ends)
    }

    pub fn ends(&self) -> Option<(f64, f64)> {
        self.low.zip(self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn running(counts: &[(f64, usize)]) -> Running {
        let mut values = Running::default();
        for &(value, count) in counts {
            (0..count).for_each(|_| values.add(value));
        }
        values
    }

    #[track_caller]
    fn assert_ends(interval: Interval, low: f64, high: f64) {
        assert_close(interval.low.unwrap(), low, 1e-6);
        assert_close(interval.high.unwrap(), high, 1e-6);
    }

    #[test]
    fn wilson_intervals_are_those_of_statsmodels() {
        assert_ends(Interval::of_share(&running(&[(1.0, 10)])), 0.722_467_2, 1.0);
        assert_ends(Interval::of_share(&running(&[(0.0, 20)])), 0.0, 0.161_125_2);
        let mixed = running(&[(1.0, 81), (0.0, 182)]);
        assert_ends(Interval::of_share(&mixed), 0.255_288_5, 0.366_209_6);
    }

    #[test]
    fn student_quantiles_are_those_of_scipy() {
        for (freedom, quantile) in
            [(1.0, 12.706_204_7), (9.0, 2.262_157_2), (1e4, 1.960_201_2), (1e5, 1.959_987_7)]
        {
            assert_close(student_quantile(freedom), quantile, 1e-6);
        }
    }

    #[test]
    fn paired_shares_count_one_more_discordant_pair_of_each_kind() {
        // The 7 and 1 discordant pairs of 100 count as 8 and 2 of 102.
        let differences = running(&[(1.0, 7), (-1.0, 1), (0.0, 92)]);
        let reach = 1.959_964 * ((10.0 / 102.0 - square(6.0 / 102.0)) / 102.0).sqrt();
        let centre = 6.0 / 102.0;
        assert_ends(Interval::of_paired_shares(&differences), centre - reach, centre + reach);
    }
}
