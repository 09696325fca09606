//! One scenario's tests and other statistics: their values in a fit, and their means in a study.

use super::kinds::Kind;
use super::numbers::{significant, with_error};
use super::sheet::{Scope, Sheet};
use super::table::Table;
use crate::summary::choice::CRITERIA;
use crate::summary::{Interval, MethodSummary, ScenarioSummary};

/// The statistics of the kinds in `apart` are left to tables of their own.
pub fn table<'a>(scenario: &'a ScenarioSummary, apart: &[Kind]) -> Table {
    let rows = |method: &'a MethodSummary| {
        let rows = method.statistics.iter().filter(|row| !apart.contains(&Kind::of(row)));
        rows.map(|row| (row.name.as_str(), row))
    };
    let mut sheet = Sheet::new("Statistics", "statistic", Scope::One(scenario), rows);
    let is_study = scenario.methods.iter().any(|method| method.tally.done() > 1);
    sheet.add(if is_study { "mean" } else { "value" }, |row| {
        Some(significant(row.value.mean()?, 5))
    });
    if is_study {
        sheet.add("rejected at 5% (Monte Carlo error)", |row| {
            Some(with_error(row.rejected[1].mean()?, row.rejected[1].error()))
        });
        sheet.add("its 95% interval", |row| {
            let (low, high) = Interval::of_share(&row.rejected[1]).ends()?;
            Some(format!("{low:.3} to {high:.3}"))
        });
    } else {
        sheet.add("p-value", |row| Some(significant(row.p_value.mean()?, 3)));
    }
    sheet.table
}

/// In a study of models of several sizes: how often each criterion picks each.
pub fn choices(scenario: &ScenarioSummary, fewest_contests: usize) -> Table {
    let mut table = Table::new("How often each criterion picks each model");
    let methods = || scenario.methods.iter().filter(|method| method.contests() >= fewest_contests);
    table.text_column("method", methods().map(|method| method.label.clone()));
    for (at, name) in CRITERIA.into_iter().enumerate() {
        let cell = |method: &MethodSummary| {
            let share = Interval::of_share(&method.choices[at]);
            let [value, low, high] = [share.value?, share.low?, share.high?].map(|end| 100.0 * end);
            Some(format!("{value:.0}% ({low:.0} to {high:.0})"))
        };
        table.column("", name, methods().map(cell));
    }
    table
}
