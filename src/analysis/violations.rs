//! Backtests of value at risk: the quantile loss, and tests that violations come at the right rate
//! and cannot be foreseen.

use libm::log;

use super::checks::chi_squared;
use crate::model::Statistic;
use crate::numerics::{complement, dot, mean, square};

/// The lagged violations in the dynamic quantile test.
const LAGS: usize = 4;
/// With fewer forecasts the dynamic quantile test has next to no observations per regressor.
const FEWEST: usize = 20;
/// A regressor is dropped if those before it leave less than this share of its length.
const COLLINEAR: f64 = 1e-7;

/// A predicted quantile, and what came.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub observed: f64,
    pub quantile: f64,
}

impl Outcome {
    /// `(p - 1{y < q}) (y - q)`, where `q` is the quantile at probability `p`.
    pub fn loss(self, probability: f64) -> f64 {
        (probability - f64::from(self.observed < self.quantile)) * (self.observed - self.quantile)
    }
}

/// The forecasts of one quantile, in the order of time.
pub struct Backtest {
    /// The probability of a value above the quantile. From one half up, the position is long.
    pub label: f64,
    pub outcomes: Vec<Outcome>,
}

impl Backtest {
    pub fn quantile_loss(&self) -> Statistic {
        let probability = complement(self.label);
        let losses = Vec::from_iter(self.outcomes.iter().map(|outcome| outcome.loss(probability)));
        Statistic::new(format!("quantile_loss[{}]", self.label), mean(&losses), None)
    }

    /// The number and the rate of violations, and their tests.
    pub fn tests(&self) -> Vec<Statistic> {
        let label = self.label;
        let probability = label.min(complement(label));
        let is_violated =
            |outcome: &Outcome| (outcome.observed < outcome.quantile) == (label >= 0.5);
        let violations = Vec::from_iter(self.outcomes.iter().map(is_violated));
        let count = violations.iter().filter(|&&violated| violated).count() as f64;
        let [coverage, independence] = christoffersen(probability, &violations);
        let (freedom, dynamic) = dynamic_quantile(probability, &violations, &self.outcomes);
        vec![
            Statistic::new(format!("violations[{label}]"), count, None),
            Statistic::new(
                format!("violation_rate[{label}]"),
                count / violations.len() as f64,
                None,
            ),
            chi_squared(format!("christoffersen_uc[{label}]"), 1, coverage),
            chi_squared(format!("christoffersen_ind[{label}]"), 1, independence),
            chi_squared(format!("christoffersen_cc[{label}]"), 2, coverage + independence),
            chi_squared(format!("dynamic_quantile[{label}]"), freedom, dynamic),
        ]
    }
}

/// Christoffersen's (1998) likelihood ratios of coverage and of independence.
fn christoffersen(probability: f64, violations: &[bool]) -> [f64; 2] {
    let log_likelihood = |[misses, hits]: [f64; 2], share: f64| {
        [(misses, 1.0 - share), (hits, share)]
            .iter()
            .filter(|term| term.0 > 0.0)
            .map(|(count, share)| count * log(*share))
            .sum::<f64>()
    };
    let best = |counts: [f64; 2]| log_likelihood(counts, counts[1] / (counts[0] + counts[1]));
    let mut counts = [0.0; 2];
    let mut transitions = [[0.0; 2]; 2];
    violations.iter().for_each(|&hit| counts[usize::from(hit)] += 1.0);
    violations
        .windows(2)
        .for_each(|pair| transitions[usize::from(pair[0])][usize::from(pair[1])] += 1.0);
    let coverage = 2.0 * (best(counts) - log_likelihood(counts, probability));
    let independence = match transitions[1] {
        [0.0, 0.0] => f64::NAN,
        after_hit => {
            2.0 * (best(transitions[0]) + best(after_hit)
                - best([0, 1].map(|to| transitions[0][to] + after_hit[to])))
        }
    };
    [coverage, independence]
}

/// The degrees of freedom and the statistic of Engle and Manganelli's (2004) out-of-sample test.
///
/// `hit[t] = violation[t] - p` is regressed on a constant, its own lags and the quantile. The
/// explained sum of squares over `p (1 - p)` is chi-squared, with a degree of freedom for each
/// regressor that is not collinear: a constant quantile adds none.
fn dynamic_quantile(probability: f64, violations: &[bool], outcomes: &[Outcome]) -> (usize, f64) {
    if violations.len() < FEWEST {
        return (0, f64::NAN);
    }
    let hits = Vec::from_iter(violations.iter().map(|&violated| f64::from(violated) - probability));
    let rows = hits.len() - LAGS;
    let lagged = (1..=LAGS).map(|lag| hits[LAGS - lag..][..rows].to_vec());
    let quantiles = outcomes[LAGS..].iter().map(|outcome| outcome.quantile).collect();
    let basis = orthonormal([vec![1.0; rows]].into_iter().chain(lagged).chain([quantiles]));
    let explained: f64 = basis.iter().map(|direction| square(dot(direction, &hits[LAGS..]))).sum();
    (basis.len(), explained / (probability * (1.0 - probability)))
}

/// An orthonormal basis of the columns' span, by the modified Gram-Schmidt process.
fn orthonormal(columns: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut column in columns {
        let length = dot(&column, &column).sqrt();
        for direction in &basis {
            let share = dot(direction, &column);
            column.iter_mut().zip(direction).for_each(|(own, along)| *own -= share * along);
        }
        let remainder = dot(&column, &column).sqrt();
        if remainder > COLLINEAR * length {
            basis.push(column.iter().map(|own| own / remainder).collect());
        }
    }
    basis
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn unconditional_coverage_has_the_p_values_of_ardias_table_4() {
        // The paper rounds the third up to 0.013.
        for (label, count, p_value) in [
            (0.99, 17, 0.611),
            (0.975, 41, 0.568),
            (0.95, 97, 0.0125),
            (0.9, 161, 0.349),
            (0.99, 5, 0.003),
        ] {
            let outcome = |t| Outcome { observed: f64::from(t), quantile: f64::from(count) };
            let tests = Backtest { label, outcomes: (0..1500).map(outcome).collect() }.tests();
            assert_close(tests[2].p_value.unwrap(), p_value, 5e-4);
            // These violations all come in one run.
            assert!(tests[3].p_value.unwrap() < 1e-9);
        }
    }
}
