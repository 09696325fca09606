//! How good one-step forecasts of held-out observations were, whoever made them.

use super::checks::{of_errors, of_series};
use super::forecast::{ForecastRow, LEVELS};
use super::violations::{Backtest, Outcome};
use crate::model::Statistic;
use crate::numerics::{complement, finite, mean, square};

/// The sum and the mean of the log scores, unless the forecasts have none.
pub fn of_densities(rows: &[ForecastRow]) -> Vec<Statistic> {
    // Every series' row of one time has the same score.
    let mut scores: Vec<(usize, f64)> =
        rows.iter().filter_map(|row| Some((row.origin, row.log_score?))).collect();
    scores.dedup_by_key(|score| score.0);
    if scores.is_empty() {
        return Vec::new();
    }
    let total: f64 = scores.iter().map(|score| score.1).sum();
    vec![
        Statistic::new("log_score", total, None),
        Statistic::new("mean_log_score", total / scores.len() as f64, None),
    ]
}

/// What decides which scores the forecasts of a series get.
#[derive(Clone, Copy)]
pub struct Scoring {
    /// The confidence of the rows' value at risk.
    pub risk_level: f64,
    /// A count's quantile has no exact coverage to test.
    pub tests_coverage: bool,
}

impl Scoring {
    /// Scores each series. What the forecasts do not give has no statistic.
    pub fn of_each_series(self, rows: &[ForecastRow], count: usize) -> Vec<Statistic> {
        let mut statistics = Vec::new();
        for series in 0..count {
            let own = rows.iter().filter(|row| row.horizon == 1 && row.series == series);
            let seen = Vec::from_iter(own.filter_map(|row| Some((row.observed?, row))));
            for statistic in of_moments(&seen).into_iter().chain(self.of_quantiles(&seen)) {
                let name = of_series(&statistic.name, series, count);
                statistics.push(Statistic { name, ..statistic });
            }
        }
        statistics
    }

    fn of_quantiles(self, seen: &[(f64, &ForecastRow)]) -> Vec<Statistic> {
        let mut statistics = Vec::new();
        for (label, tail) in tails(self.risk_level) {
            let outcomes = seen
                .iter()
                .filter_map(|&(observed, row)| Some(Outcome { observed, quantile: tail.of(row)? }));
            let backtest = Backtest { label, outcomes: outcomes.collect() };
            if !backtest.outcomes.is_empty() {
                statistics.push(backtest.quantile_loss());
                if self.tests_coverage {
                    statistics.extend(backtest.tests());
                }
            }
        }
        statistics
    }
}

/// Where a forecast keeps one of its quantiles.
#[derive(Clone, Copy)]
pub enum Tail {
    /// The position among [`LEVELS`].
    Listed(usize),
    Long,
    Short,
}

impl Tail {
    pub fn of(self, row: &ForecastRow) -> Option<f64> {
        finite(match self {
            Self::Listed(at) => row.quantiles[at],
            Self::Long => -row.value_at_risk[0],
            Self::Short => row.value_at_risk[1],
        })
    }
}

/// The quantiles that are scored, with their labels. As in Ardia, the label 0.99 stands for a long
/// position's value at risk, which is the quantile at 0.01, and the label 0.01 for a short one's.
pub fn tails(risk_level: f64) -> Vec<(f64, Tail)> {
    let listed = LEVELS.iter().rev().enumerate().map(|(at, &label)| (label, Tail::Listed(at)));
    let mut tails = Vec::from_iter(listed.filter(|(label, _)| !(0.2..0.8).contains(label)));
    if tails.iter().all(|&(label, _)| label != risk_level) {
        tails.push((risk_level, Tail::Long));
        tails.extend((risk_level > 0.5).then(|| (complement(risk_level), Tail::Short)));
    }
    tails
}

fn of_moments(seen: &[(f64, &ForecastRow)]) -> Vec<Statistic> {
    let errors = seen.iter().filter_map(|(y, row)| Some((finite(y - row.mean)?, row.volatility)));
    let errors: Vec<(f64, f64)> = errors.collect();
    if errors.is_empty() {
        return Vec::new();
    }
    let squares = Vec::from_iter(errors.iter().map(|&(error, _)| square(error)));
    let mut statistics = vec![Statistic::new("holdout_mse", mean(&squares), None)];
    let has_volatility = errors.iter().any(|(_, volatility)| !volatility.is_nan());
    let measures = of_errors("holdout_", &errors).into_iter();
    statistics.extend(measures.filter(|measure| has_volatility || measure.name == "holdout_rmse"));
    statistics
}
