//! A test whose critical value is taken from its own distribution under the null hypothesis.
//!
//! Evidence is a number that grows against the null hypothesis. Samples of it are indexed by
//! replication, with NaN where a fit has none.

use super::intervals::{Interval, wilson, z};
use super::running::Running;
use crate::numerics::square;

/// The size to which tests are adjusted.
pub const SIZE: f64 = 0.05;
/// With fewer replications under the null, not even one of them lies in the 5% tail.
pub const FEWEST: usize = 20;

/// Rejects above the critical value, and at it with a probability. That probability makes the size
/// exact even if the evidence has ties, as the p-values of Monte Carlo tests do.
#[derive(Clone, Copy, Debug)]
struct Rule {
    critical: f64,
    at_critical: f64,
}

impl Rule {
    /// `descending` is the evidence under the null.
    fn of_size(size: f64, descending: &[f64]) -> Self {
        let rejections = size * descending.len() as f64;
        let critical = descending[(rejections as usize).min(descending.len() - 1)];
        let above = descending.partition_point(|&evidence| evidence > critical);
        let tied = descending[above..].partition_point(|&evidence| evidence == critical);
        Self { critical, at_critical: (rejections - above as f64) / tied as f64 }
    }

    fn rejects(self, evidence: f64) -> Option<f64> {
        let outright = f64::from(evidence > self.critical);
        let share = if evidence == self.critical { self.at_critical } else { outright };
        (!evidence.is_nan()).then_some(share)
    }

    fn rate(self, sample: &[f64]) -> Running {
        let mut rate = Running::default();
        sample.iter().for_each(|&evidence| rate.add(self.rejects(evidence)));
        rate
    }
}

pub struct AdjustedTest {
    null: Vec<f64>,
    rule: Rule,
    /// The rules at the two ends of the size's own 95% interval, each with its size.
    neighbours: [(f64, Rule); 2],
}

/// A rejection rate, and what each replication adds to its error.
pub struct Power {
    rate: f64,
    count: usize,
    influence: Vec<f64>,
}

impl AdjustedTest {
    /// `None` if the sample under the null is too small.
    pub fn new(null: Vec<f64>) -> Option<Self> {
        let mut descending = Vec::from_iter(null.iter().copied().filter(|value| !value.is_nan()));
        if descending.len() < FEWEST {
            return None;
        }
        descending.sort_unstable_by(|a, b| b.total_cmp(a));
        let sizes = wilson(SIZE, descending.len() as f64);
        Some(Self {
            null,
            rule: Rule::of_size(SIZE, &descending),
            neighbours: sizes.map(|size| (size, Rule::of_size(size, &descending))),
        })
    }

    pub fn critical(&self) -> f64 {
        self.rule.critical
    }

    /// The rate of rejection in a sample, unless it is empty.
    ///
    /// A critical value whose true size is too large by e raises the power by e times the slope of
    /// power against size. Both errors are summed by replication, since scenarios may share their
    /// random numbers.
    pub fn power(&self, sample: &[f64]) -> Option<Power> {
        let rejected = self.rule.rate(sample);
        let rate = rejected.mean()?.clamp(0.0, 1.0);
        let [(small, strict), (large, lenient)] = self.neighbours;
        let slope = (lenient.rate(sample).mean()? - strict.rate(sample).mean()?) / (large - small);
        let null_count = self.rule.rate(&self.null).count;
        let deviation = |sample: &[f64], at: usize, mean: f64, count: usize| {
            let rejects = sample.get(at).and_then(|&evidence| self.rule.rejects(evidence));
            rejects.map_or(0.0, |rejects| (rejects - mean) / count as f64)
        };
        let influence = (0..sample.len().max(self.null.len())).map(|at| {
            deviation(sample, at, rate, rejected.count)
                - slope * deviation(&self.null, at, SIZE, null_count)
        });
        Some(Power { rate, count: rejected.count, influence: influence.collect() })
    }
}

impl Power {
    /// The interval is Wilson's, for as many trials as would give a plain share this error.
    pub fn interval(&self) -> Interval {
        let variance: f64 = self.influence.iter().copied().map(square).sum();
        let spread = self.rate * (1.0 - self.rate);
        let trials = if spread > 0.0 { spread / variance } else { f64::INFINITY };
        let [low, high] = wilson(self.rate, trials.min(self.count as f64));
        Interval {
            count: self.count,
            value: Some(self.rate),
            mcse: (self.count > 1).then(|| variance.sqrt()),
            low: Some(low),
            high: Some(high),
        }
    }

    /// This power less another's in the same replications. As for plain shares, the interval
    /// allows for one more discordant pair of each kind.
    pub fn less(&self, other: &Self) -> Interval {
        let influences = self.influence.iter().zip(&other.influence);
        let variance: f64 = influences.map(|(ours, theirs)| square(ours - theirs)).sum();
        let difference = self.rate - other.rate;
        let reach = z() * (variance + 2.0 / square(self.count as f64 + 2.0)).sqrt();
        Interval {
            count: self.count,
            value: Some(difference),
            mcse: (self.count > 1).then(|| variance.sqrt()),
            low: Some((difference - reach).max(-1.0)),
            high: Some((difference + reach).min(1.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::numerics::{mean, normal, variance};
    use crate::testing::assert_close;

    #[test]
    fn ties_at_the_critical_value_are_rejected_in_part() {
        // Of 100 values 2 lie above the 10 that tie, so 3 in 10 of those must be rejected.
        let null = [vec![3.0; 2], vec![2.0; 10], vec![1.0; 88]].concat();
        let test = AdjustedTest::new(null.clone()).unwrap();
        assert_close(test.power(&null).unwrap().rate, 0.05, 1e-15);
        let power = test.power(&[3.0, 2.0, 2.0, 1.0, f64::NAN]).unwrap();
        assert_close(power.rate, (1.0 + 2.0 * 0.3) / 4.0, 1e-15);
    }

    #[test]
    fn monte_carlo_errors_equal_the_spread_over_repeated_studies() {
        let mut stream = Seed::new(1).stream();
        // The scenarios' random numbers are independent, and then largely shared.
        for shared in [0.0f64, 0.9] {
            let mut powers = Vec::new();
            let mut differences = Vec::new();
            for _ in 0..1000 {
                let null = Vec::from_iter((0..1000).map(|_| stream.normal()));
                let own = (1.0 - shared * shared).sqrt();
                let shifted =
                    Vec::from_iter(null.iter().map(|x| 1.5 + shared * x + own * stream.normal()));
                let [noisy_null, noisy] = [&null, &shifted]
                    .map(|sample| Vec::from_iter(sample.iter().map(|x| x + 0.5 * stream.normal())));
                let power = AdjustedTest::new(null).unwrap().power(&shifted).unwrap();
                let weaker = AdjustedTest::new(noisy_null).unwrap().power(&noisy).unwrap();
                powers.push(power.interval());
                differences.push(weaker.less(&power));
            }
            let exact = |shift: f64| normal::distribution(shift - normal::quantile(0.95));
            let expected = [exact(1.5), exact(1.5 / 1.25f64.sqrt()) - exact(1.5)];
            for (studies, expected) in [powers, differences].iter().zip(expected) {
                let values = Vec::from_iter(studies.iter().map(|study| study.value.unwrap()));
                let errors = Vec::from_iter(studies.iter().map(|study| study.mcse.unwrap()));
                assert_close(mean(&values), expected, 0.005);
                // The spread itself is known to 2.2%. Without the critical value's part, the
                // ratio would be 0.5.
                assert_close(mean(&errors) / variance(&values).sqrt(), 1.0, 0.11);
            }
        }
    }
}
