//! Size-adjusted power: each scenario's tests at the critical values of the scenario that
//! `analysis.null` names, for the same method and the same levels of the grid.
//!
//! This reads the fits a second time, so that only two scenarios' statistics are ever in memory.

use std::collections::HashMap;

use super::ScenarioSummary;
use super::critical_value::{AdjustedTest, FEWEST, SIZE};
use super::intervals::Interval;
use super::statistics::{SizeAdjusted, position};
use crate::error::Result;
use crate::model::Statistic;
use crate::store::{Index, Manifest, ScenarioEntry};

/// A method's label and the name of one of its tests.
type TestKey = (String, String);

/// What a test is judged by. A p-value knows which tails count, so it is used if there is one.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    PValue,
    Value,
}

impl Scale {
    /// A number that grows against the null hypothesis, or NaN.
    fn evidence(self, statistic: &Statistic) -> f64 {
        let evidence = match self {
            Self::Value => statistic.value,
            // P-values that have underflowed to zero are told apart by their statistics.
            Self::PValue if statistic.p_value == Some(0.0) => {
                Some(statistic.value.map_or(0.0, f64::abs))
            }
            Self::PValue => statistic.p_value.map(|p| -p),
        };
        evidence.unwrap_or(f64::NAN)
    }

    fn critical_value(self, evidence: f64) -> f64 {
        if self == Self::Value { evidence } else { (-evidence).max(0.0) }
    }
}

/// Fills `size_adjusted` for every test. `scenarios` are in the manifest's order.
pub fn add(
    manifest: &Manifest,
    scenarios: &mut [ScenarioSummary],
    index: &mut Index,
) -> Result<()> {
    let Some(null_name) = &manifest.null else { return Ok(()) };
    let entries = &manifest.scenarios;
    let is_null = |entry: &ScenarioEntry| entry.own_name.as_ref() == Some(null_name);
    for (null_at, null) in entries.iter().enumerate().filter(|(_, entry)| is_null(entry)) {
        let scales = scales(&scenarios[null_at]);
        let tests: HashMap<TestKey, AdjustedTest> = read_evidence(null, &scales, index)?
            .into_iter()
            .filter_map(|(key, sample)| Some((key, AdjustedTest::new(sample)?)))
            .collect();
        for (entry, scenario) in entries.iter().zip(&mut *scenarios) {
            if entry.levels != null.levels {
                continue;
            }
            let samples = read_evidence(entry, &scales, index)?;
            let adjust = |key: &TestKey| {
                let test = tests.get(key).ok_or_else(|| {
                    format!("critical values need the test in {FEWEST} replications of {null_name}")
                })?;
                let lacking = || {
                    format!("the test lacks the values or p-values here that it has in {null_name}")
                };
                let sample = samples.get(key).ok_or_else(lacking)?;
                let power = test.power(sample).ok_or_else(lacking)?.interval();
                let critical_value = scales[key].critical_value(test.critical());
                if is_null(entry) {
                    let power = exactly(SIZE, power.count);
                    return Ok(SizeAdjusted { critical_value, power, ..Default::default() });
                }
                let rival = (manifest.reference.clone(), key.1.clone());
                let rival = tests.get(&rival).zip(samples.get(&rival)).filter(|_| rival != *key);
                let difference = rival.and_then(|(their_test, theirs)| {
                    let ours = test.power(&shared_with(sample, theirs))?;
                    Some(ours.less(&their_test.power(&shared_with(theirs, sample))?))
                });
                Ok(SizeAdjusted {
                    critical_value,
                    power,
                    difference: difference.unwrap_or_default(),
                })
            };
            for method in &mut scenario.methods {
                for row in method.statistics.iter_mut().filter(|row| row.is_test) {
                    row.size_adjusted = Some(adjust(&(method.label.clone(), row.name.clone())));
                }
            }
        }
    }
    Ok(())
}

/// Under the null itself, the adjusted size is exact by construction.
fn exactly(value: f64, count: usize) -> Interval {
    let value = Some(value);
    Interval { count, value, mcse: Some(0.0), low: value, high: value }
}

fn scales(null: &ScenarioSummary) -> HashMap<TestKey, Scale> {
    let mut scales = HashMap::new();
    for method in &null.methods {
        for row in method.statistics.iter().filter(|row| row.is_test) {
            let scale = if row.p_value.count > 0 { Scale::PValue } else { Scale::Value };
            scales.insert((method.label.clone(), row.name.clone()), scale);
        }
    }
    scales
}

/// Each of these tests' evidence in one scenario, by replication.
fn read_evidence(
    entry: &ScenarioEntry,
    scales: &HashMap<TestKey, Scale>,
    index: &mut Index,
) -> Result<HashMap<TestKey, Vec<f64>>> {
    let mut samples = HashMap::new();
    for method in &entry.methods {
        let own = scales.iter().filter(|((label, _), _)| *label == method.label);
        let mut own = Vec::from_iter(own.map(|(key, scale)| (key, scale, Vec::new())));
        if own.is_empty() {
            continue;
        }
        for replication in 1..=entry.planned() {
            let record = index.read(&method.fingerprint, replication)?;
            let statistics = record.map(|record| record.statistics).unwrap_or_default();
            for ((_, name), scale, sample) in &mut own {
                let at = position(&statistics, 0, |statistic| statistic.name == *name);
                sample.push(at.map_or(f64::NAN, |at| scale.evidence(&statistics[at])));
            }
        }
        samples.extend(own.into_iter().map(|(key, _, sample)| (key.clone(), sample)));
    }
    Ok(samples)
}

/// A sample without the replications that another lacks.
fn shared_with(sample: &[f64], other: &[f64]) -> Vec<f64> {
    let pairs = sample.iter().zip(other);
    pairs.map(|(&ours, theirs)| if theirs.is_nan() { f64::NAN } else { ours }).collect()
}
