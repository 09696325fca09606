//! The tables of a simulation study.

use super::by_parameter::ByParameter;
use super::numbers::{counted, significant, to_precision_of, with_error};
use super::table::Table;
use crate::summary::calibration::LEVEL;
use crate::summary::{MethodSummary, ScenarioSummary};

pub fn tables(scenario: &ScenarioSummary, reference: &str) -> Vec<Table> {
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

    let mut paired = ByParameter::new(&format!("Against {reference}, on the same data"), scenario);
    paired.side_by_side("RMSE ratio (95% interval)", |row| {
        let ratio = row.rmse_ratio.value?;
        let ends = row.rmse_ratio.low.zip(row.rmse_ratio.high);
        Some(format!(
            "{ratio:.2}{}",
            ends.map(|(low, high)| format!(" ({low:.2} to {high:.2})")).unwrap_or_default()
        ))
    });
    vec![accuracy.table, paired.table, reliability.table]
}

/// The p-values of the rank tests.
pub fn calibration(scenario: &ScenarioSummary) -> Table {
    let mut seen = std::collections::HashSet::new();
    let all =
        scenario.methods.iter().flat_map(|method| &method.calibration).map(|test| &test.parameter);
    let names: Vec<&String> = all.filter(|name| seen.insert(*name)).collect();
    let mut table = Table::new("Calibration");
    table.text_column("quantity", names.iter().map(|&name| name.clone()));
    for method in &scenario.methods {
        let p_value = |name: &&String| {
            method.calibration.iter().find(|test| test.parameter == **name)?.p_value
        };
        table.column(
            "p-value of uniform ranks",
            &method.label,
            names.iter().map(|name| Some(significant(p_value(name)?, 2))),
        );
    }
    table
}

pub fn fails_calibration(method: &MethodSummary) -> bool {
    method.calibration.iter().any(|test| test.adjusted_p_value.is_some_and(|p| p < LEVEL))
}

/// A sentence on each method that has ranks.
pub fn verdicts(scenario: &ScenarioSummary) -> Vec<String> {
    let verdict = |method: &MethodSummary| {
        let label = &method.label;
        let tests = method.calibration.len();
        let judged = method
            .calibration
            .iter()
            .filter_map(|test| Some((test.p_value?, test.adjusted_p_value?, test)));
        let Some((_, adjusted, worst)) = judged.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return format!("{label} has too few replications for a verdict on calibration");
        };
        let evidence =
            format!("p = {}, adjusted for {}", significant(adjusted, 2), counted(tests, "test"));
        if !fails_calibration(method) {
            return format!(
                "{label} passes calibration at the {}% level ({evidence})",
                100.0 * LEVEL
            );
        }
        let fault = match (
            worst.shift.abs() > worst.narrowness.abs(),
            worst.shift > 0.0,
            worst.narrowness > 0.0,
        ) {
            (true, true, _) => "low",
            (true, false, _) => "high",
            (false, _, true) => "narrow",
            (false, _, false) => "wide",
        };
        format!(
            "{label} FAILS calibration: its draws of {} are too {fault} ({evidence})",
            worst.parameter
        )
    };
    scenario.methods.iter().filter(|method| !method.calibration.is_empty()).map(verdict).collect()
}
