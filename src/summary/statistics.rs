//! One statistic over the replications: its mean, and how often its test rejects.

use super::running::Running;
use crate::model::Statistic;

/// The levels at which rejections are counted.
pub const LEVELS: [f64; 3] = [0.01, 0.05, 0.1];

#[derive(Clone, Debug, Default)]
pub struct StatisticSummary {
    pub name: String,
    pub value: Running,
    pub p_value: Running,
    /// For each level, whether the p-value is at or below it.
    pub rejected: [Running; 3],
}

/// Adds one fit's statistics, keeping the order in which they first appear.
pub fn add(summaries: &mut Vec<StatisticSummary>, statistics: &[Statistic]) {
    for (guess, statistic) in statistics.iter().enumerate() {
        let mut places = (guess..summaries.len()).chain(0..guess.min(summaries.len()));
        let at = places.find(|&at| summaries[at].name == statistic.name).unwrap_or_else(|| {
            summaries.push(StatisticSummary { name: statistic.name.clone(), ..Default::default() });
            summaries.len() - 1
        });
        summaries[at].value.add(statistic.value);
        summaries[at].p_value.add(statistic.p_value);
        for (rejected, level) in summaries[at].rejected.iter_mut().zip(LEVELS) {
            rejected.add(statistic.p_value.map(|p| f64::from(p <= level)));
        }
    }
}
