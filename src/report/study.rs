//! The tables of a simulation study.

use super::numbers::{counted, level, significant, to_precision_of, with_error, with_interval};
use super::sheet::{Scope, Sheet, distinct};
use super::table::Table;
use crate::summary::calibration::LEVEL;
use crate::summary::{MethodSummary, Performance, ScenarioSummary};

pub fn tables<'a>(scenario: &'a ScenarioSummary, reference: &str) -> Vec<Table> {
    // Methods may give only tests, states or forecasts.
    if scenario.methods.iter().flat_map(|method| &method.parameters).all(|row| row.fits == 0) {
        return Vec::new();
    }
    let sheet = |title: &str| {
        Sheet::new(title, "parameter", Scope::One(scenario), |method: &'a MethodSummary| {
            method.parameters.iter().map(|row| (row.parameter.as_str(), row))
        })
    };
    let mut accuracy = sheet("Accuracy");
    accuracy.add_shared("truth", |row| Some(significant(row.truth?, 4)));
    accuracy.add("mean", |row| {
        Some(to_precision_of(row.mean?, row.rmse.value.or(row.empirical_se.value)))
    });
    accuracy
        .add("RMSE (Monte Carlo error)", |row| Some(with_error(row.rmse.value?, row.rmse.mcse)));

    let mut bias = sheet("Bias and standard errors");
    bias.add("bias (Monte Carlo error)", |row| Some(with_error(row.bias.value?, row.bias.mcse)));
    bias.add("mean SE / spread", |row| Some(with_error(row.se_ratio.value?, row.se_ratio.mcse)));

    let mut paired = sheet(&format!("Against {reference}, on the same data"));
    paired.add("RMSE ratio (95% interval)", rmse_ratio);

    let mut reliability = sheet("Intervals and mixing");
    add_coverage(&mut reliability, Scope::One(scenario));
    reliability.add("inefficiency", |row| Some(format!("{:.1}", row.inefficiency?)));
    reliability.add("R-hat", |row| Some(format!("{:.3}", row.rhat?)));
    vec![accuracy.table, bias.table, paired.table, reliability.table]
}

pub fn rmse_ratio(row: &Performance) -> Option<String> {
    let ratio = row.rmse_ratio.value?;
    let ends = row.rmse_ratio.low.zip(row.rmse_ratio.high);
    let bracket = ends.map(|(low, high)| format!(" ({low:.2} to {high:.2})"));
    Some(format!("{ratio:.2}{}", bracket.unwrap_or_default()))
}

/// Adds the coverage of each method's intervals, under a heading for each nominal level.
pub fn add_coverage(sheet: &mut Sheet<&Performance>, scope: Scope) {
    let methods = scope.scenarios().iter().flat_map(|scenario| &scenario.methods);
    for nominal in distinct(methods.map(|method| method.level.to_bits())) {
        let nominal = f64::from_bits(nominal);
        sheet.add_of_method(&format!("coverage of {}", level(nominal)), |method, row| {
            let text = with_interval(row.coverage_interval(), |share| format!("{share:.2}"));
            text.filter(|_| method.level == nominal)
        });
    }
}

/// The p-values of the rank tests.
pub fn calibration(scenario: &ScenarioSummary) -> Table {
    let all =
        scenario.methods.iter().flat_map(|method| &method.calibration).map(|test| &test.parameter);
    let names = distinct(all);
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
