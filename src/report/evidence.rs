//! Which of a study's figures differ from what they should be by more than Monte Carlo error.
//!
//! A study has many figures, so each kind of claim is tested at 5% over all of them together, by
//! Bonferroni's bound.

use std::collections::HashMap;

use libm::log;

use crate::numerics::special::beta_distribution;
use crate::numerics::{normal, square};
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary, intervals};

const LEVEL: f64 = 0.05;
/// With fewer fits, a Monte Carlo error is itself too uncertain to test with.
pub const FEWEST_FITS: usize = 10;
/// Paired comparisons detect differences in RMSE that matter to nobody.
const NOTABLE_RATIO: f64 = 1.05;

/// One parameter under one method in one scenario.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub scenario: &'a ScenarioSummary,
    pub method: &'a MethodSummary,
    pub row: &'a Performance,
}

pub struct Evidence<'a> {
    /// Those that have a truth, and enough fits that do not merely repeat it.
    pub cells: Vec<Cell<'a>>,
    reference: &'a str,
}

/// The probability of at most this share of successes in so many trials.
pub fn binomial_tail(share: f64, trials: usize, probability: f64) -> f64 {
    let successes = (share * trials as f64).round();
    let failures = trials as f64 - successes;
    if failures < 1.0 {
        1.0
    } else {
        beta_distribution(failures, successes + 1.0, 1.0 - probability)
    }
}

/// Whether a p-value is small among so many tests.
pub fn is_significant(p_value: f64, tests: usize) -> bool {
    p_value * (tests as f64) < LEVEL
}

impl<'a> Evidence<'a> {
    pub fn of(summary: &'a Summary) -> Self {
        let cells = summary.methods().flat_map(|(scenario, method)| {
            let rows = method.main_parameters();
            let judged =
                rows.filter(|row| row.judged_fits >= FEWEST_FITS && row.rmse.value > Some(0.0));
            judged.map(move |row| Cell { scenario, method, row })
        });
        Self { cells: cells.collect(), reference: &summary.manifest.reference }
    }

    /// By Student's test of the errors' mean.
    pub fn is_biased(&self, row: &Performance) -> bool {
        let freedom = row.judged_fits as f64 - 1.0;
        let p_value = row.bias.value.zip(row.bias.mcse).map(|(bias, error)| {
            beta_distribution(freedom / 2.0, 0.5, freedom / (freedom + square(bias / error)))
        });
        row.judged_fits >= FEWEST_FITS
            && row.rmse.value > Some(0.0)
            && p_value.is_some_and(|p_value| is_significant(p_value, self.cells.len()))
    }

    /// By the exact binomial test.
    pub fn covers_too_little(&self, method: &MethodSummary, row: &Performance) -> bool {
        let p_value =
            row.coverage.value.map(|share| binomial_tail(share, row.coverage_fits, method.level));
        row.judged_fits >= FEWEST_FITS
            && p_value.is_some_and(|p_value| is_significant(p_value, self.cells.len()))
    }

    /// The standard error of the log of a ratio of RMSEs. Only ratios to the reference method are
    /// paired. Others are taken as independent, which overstates their error.
    fn error_of_ratio(&self, one: Cell, other: Cell) -> Option<f64> {
        let paired = [(one, other), (other, one)]
            .into_iter()
            .find(|(_, base)| base.method.label == self.reference);
        let ends = paired.and_then(|(own, _)| own.row.rmse_ratio.low.zip(own.row.rmse_ratio.high));
        let relative = |cell: Cell| Some(square(cell.row.rmse.mcse? / cell.row.rmse.value?));
        match ends {
            Some((low, high)) => Some(log(high / low) / (2.0 * intervals::z())),
            None => Some((relative(one)? + relative(other)?).sqrt()),
        }
    }

    /// Each cell that has a rival, with its RMSE over the best one's if it is clearly higher.
    pub fn contests(&self) -> Vec<(Cell<'a>, Option<f64>)> {
        let key = |cell: &Cell<'a>| {
            (&cell.scenario.name, &cell.row.parameter, cell.row.truth.map(f64::to_bits))
        };
        let mut rivals = HashMap::<_, Vec<Cell>>::new();
        self.cells.iter().for_each(|cell| rivals.entry(key(cell)).or_default().push(*cell));
        let rmse = |cell: &Cell| cell.row.rmse.value.unwrap_or(f64::NAN);
        let tests = rivals.values().map(|own| own.len() * (own.len() - 1)).sum();
        let best = rivals.into_iter().filter(|(_, own)| own.len() > 1).filter_map(|(key, own)| {
            Some((key, own.into_iter().min_by(|a, b| rmse(a).total_cmp(&rmse(b)))?))
        });
        let best = HashMap::<_, _>::from_iter(best);
        let contest = |cell: &Cell<'a>| {
            let best = *best.get(&key(cell))?;
            let ratio = rmse(cell) / rmse(&best);
            let is_clear = self.error_of_ratio(*cell, best).is_some_and(|error| {
                ratio > NOTABLE_RATIO
                    && is_significant(normal::distribution(-log(ratio) / error), tests)
            });
            Some((*cell, is_clear.then_some(ratio)))
        };
        self.cells.iter().filter_map(contest).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::summary::Figure;

    #[test]
    fn the_binomial_tail_is_the_sum_of_its_terms() {
        // At most 8 of 10 is all but 10 of 10 and 9 of 10.
        let expected = 1.0 - libm::pow(0.95, 10.0) - 10.0 * 0.05 * libm::pow(0.95, 9.0);
        assert!((binomial_tail(0.8, 10, 0.95) - expected).abs() < 1e-12);
        assert_eq!(binomial_tail(1.0, 10, 0.95), 1.0);
    }

    #[test]
    fn a_bias_counts_beyond_students_critical_value_for_the_number_of_tests() {
        let row = |bias: f64| Performance {
            judged_fits: 11,
            bias: Figure { value: Some(bias), mcse: Some(1.0) },
            rmse: Figure { value: Some(4.0), mcse: None },
            ..Performance::default()
        };
        let scenario = ScenarioSummary { name: String::new(), methods: Vec::new() };
        let cell = Cell { scenario: &scenario, method: &MethodSummary::default(), row: &row(0.0) };
        // With 10 degrees of freedom, the two-sided critical values at 5% and 1% are 2.228 and 3.169.
        for (tests, critical) in [(1, 2.228), (5, 3.169)] {
            let evidence = Evidence { cells: vec![cell; tests], reference: "" };
            assert!(evidence.is_biased(&row(-critical - 0.002)));
            assert!(!evidence.is_biased(&row(critical - 0.002)));
        }
    }
}
