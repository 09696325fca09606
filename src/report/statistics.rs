//! One scenario's tests and other statistics: their values in a fit, and their means in a study.

use super::kinds::Kind;
use super::numbers::{p_value, significant, with_error};
use super::sheet::{Scope, Sheet};
use super::table::Table;
use crate::fitting::statistic_names::{StatisticName, Topic};
use crate::summary::choice::CRITERIA;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{Interval, MethodSummary, ScenarioSummary};

/// The statistics of the kinds in `apart` are left to tables of their own.
pub fn table(scenario: &ScenarioSummary, apart: &[Kind]) -> Table {
    of_some("Statistics", scenario, |row| !apart.contains(&Kind::of(row)), 5, |p| significant(p, 3))
}

/// The statistics on one topic.
pub fn on(topic: Topic, scenario: &ScenarioSummary) -> Table {
    let title = match topic {
        Topic::Hypothesis => "Tests of hypotheses",
        Topic::Residuals => "Residual checks",
        Topic::Risk => "Value at risk",
        Topic::Forecast => "Scores of the forecasts",
        Topic::States => "State recovery",
        Topic::Algorithm => "How the algorithms ran",
        Topic::Other => "Other statistics",
    };
    // Scores of rival forecasts differ only in their later digits.
    let digits = if matches!(topic, Topic::Hypothesis | Topic::Residuals) { 3 } else { 5 };
    of_some(
        title,
        scenario,
        |row| StatisticName::of(&row.name, &[]).topic == topic,
        digits,
        p_value,
    )
}

fn of_some<'a>(
    title: &str,
    scenario: &'a ScenarioSummary,
    is_shown: impl Fn(&StatisticSummary) -> bool,
    digits: i32,
    write_p_value: fn(f64) -> String,
) -> Table {
    let rows = |method: &'a MethodSummary| {
        let rows = method.statistics.iter().filter(|row| is_shown(row));
        Vec::from_iter(rows.map(|row| (row.name.as_str(), row)))
    };
    let mut sheet = Sheet::new(title, "statistic", Scope::One(scenario), rows);
    let is_study = scenario.methods.iter().any(|method| method.tally.done() > 1);
    sheet.add(if is_study { "mean" } else { "value" }, |row| {
        Some(significant(row.value.mean()?, digits))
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
        sheet.add("p-value", |row| row.p_value.mean().map(write_p_value));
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
