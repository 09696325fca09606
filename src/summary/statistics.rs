//! One statistic over the replications: its mean, how often its test rejects, and how both differ
//! from the reference method's.

use super::intervals::Interval;
use super::running::Running;

use crate::model::Statistic;

/// The levels at which rejections are counted.
pub const LEVELS: [f64; 3] = [0.01, 0.05, 0.1];

/// A test at the critical value that gives it the right size under the null.
#[derive(Clone, Copy, Debug, Default)]
pub struct SizeAdjusted {
    /// The p-value below which the test rejects, or for a test without p-values, the value above.
    pub critical_value: f64,
    pub power: Interval,
    /// From the reference method's size-adjusted power, on the same data.
    pub difference: Interval,
}

#[derive(Clone, Debug, Default)]
pub struct StatisticSummary {
    pub name: String,
    pub label: String,
    /// Whether it is a test. One without p-values rejects only at a size-adjusted critical value.
    pub is_test: bool,
    pub value: Running,
    pub p_value: Running,
    /// For each level, whether the p-value is at or below it.
    pub rejected: [Running; 3],
    /// The value less the reference method's, on the same data.
    pub difference: Running,
    /// The rejection at 5% less the reference method's, on the same data.
    pub rejected_difference: Running,
    /// With `analysis.null`, a test's size-adjusted power or the reason why it has none.
    pub size_adjusted: Option<Result<SizeAdjusted, String>>,
}

impl StatisticSummary {
    pub fn adjusted(&self) -> Option<SizeAdjusted> {
        self.size_adjusted.as_ref()?.as_ref().ok().copied()
    }
}

/// The position of an item, looked for first at `guess`. Fits mostly list the same statistics in
/// the same order, and then the search ends there.
pub fn position<T>(items: &[T], guess: usize, is_wanted: impl Fn(&T) -> bool) -> Option<usize> {
    (guess..items.len()).chain(0..guess.min(items.len())).find(|&at| is_wanted(&items[at]))
}

/// Adds one fit's statistics, keeping the order in which they first appear. `rivals` are those of
/// the reference method's fit to the same data.
pub fn add(summaries: &mut Vec<StatisticSummary>, statistics: &[Statistic], rivals: &[Statistic]) {
    let rejects =
        |statistic: &Statistic, level: f64| statistic.p_value.map(|p| f64::from(p <= level));
    for (guess, statistic) in statistics.iter().enumerate() {
        let known = position(summaries, guess, |summary| summary.name == statistic.name);
        let at = known.unwrap_or_else(|| {
            summaries.push(StatisticSummary { name: statistic.name.clone(), ..Default::default() });
            summaries.len() - 1
        });
        let summary = &mut summaries[at];
        summary.is_test |= statistic.p_value.is_some() || statistic.is_bare_test;
        summary.value.add(statistic.value);
        summary.p_value.add(statistic.p_value);
        for (rejected, level) in summary.rejected.iter_mut().zip(LEVELS) {
            rejected.add(rejects(statistic, level));
        }
        if let Some(at) = position(rivals, guess, |rival| rival.name == statistic.name) {
            let difference = |figure: &dyn Fn(&Statistic) -> Option<f64>| {
                Some(figure(statistic)? - figure(&rivals[at])?)
            };
            summary.difference.add(difference(&|row| row.value));
            summary.rejected_difference.add(difference(&|row| rejects(row, LEVELS[1])));
        }
    }
}
