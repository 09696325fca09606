//! The tables of a simulation study.

use super::ByParameter;
use super::numbers::{significant, to_precision_of, with_error};
use super::table::Table;
use crate::summary::ScenarioSummary;

pub fn tables(scenario: &ScenarioSummary) -> Vec<Table> {
    let mut accuracy = ByParameter::new("Accuracy", scenario);
    let rows: Vec<_> = scenario.methods.iter().map(|method| accuracy.rows(method)).collect();
    let truth = |at: usize| {
        rows.iter().find_map(|method| method[at]?.truth).map(|truth| significant(truth, 4))
    };
    accuracy.table.column("", "truth", (0..accuracy.names.len()).map(truth));
    accuracy.side_by_side("mean", |row| {
        Some(to_precision_of(row.mean?, row.rmse.value.or(row.empirical_se.value)))
    });
    accuracy.side_by_side("RMSE (Monte Carlo error)", |row| {
        Some(with_error(row.rmse.value?, row.rmse.mcse))
    });

    let mut reliability = ByParameter::new("Intervals and mixing", scenario);
    reliability.side_by_side("coverage of 95%", |row| Some(format!("{:.2}", row.coverage.value?)));
    reliability.side_by_side("inefficiency", |row| Some(format!("{:.1}", row.inefficiency?)));
    reliability.side_by_side("R-hat", |row| Some(format!("{:.3}", row.rhat?)));
    vec![accuracy.table, reliability.table]
}
