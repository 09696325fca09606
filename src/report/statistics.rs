//! Tests and other statistics: their values in one fit, and their rejection rates in a study.

use super::numbers::{significant, with_error};
use super::table::Table;
use crate::summary::ScenarioSummary;
use crate::summary::statistics::StatisticSummary;

pub fn table(scenario: &ScenarioSummary) -> Table {
    let mut seen = std::collections::HashSet::new();
    let all = scenario.methods.iter().flat_map(|method| &method.statistics).map(|row| &row.name);
    let names: Vec<&String> = all.filter(|name| seen.insert(*name)).collect();
    let is_study = scenario.methods.iter().any(|method| method.tally.done() > 1);
    let mut table = Table::new("Statistics");
    table.text_column("statistic", names.iter().map(|&name| name.clone()));
    let mut add = |group: &str, cell: &dyn Fn(&StatisticSummary) -> Option<String>| {
        for method in &scenario.methods {
            let find =
                |name: &&String| cell(method.statistics.iter().find(|row| row.name == **name)?);
            table.column(group, &method.label, names.iter().map(find));
        }
    };
    add(if is_study { "mean" } else { "value" }, &|row| Some(significant(row.value.mean()?, 5)));
    if is_study {
        add("rejected at 5% (Monte Carlo error)", &|row| {
            Some(with_error(row.rejected[1].mean()?, row.rejected[1].error()))
        });
    } else {
        add("p-value", &|row| Some(significant(row.p_value.mean()?, 3)));
    }
    table
}

/// In a study of models of several sizes: how often each criterion picks each.
pub fn choices(scenario: &ScenarioSummary) -> Table {
    let mut table = Table::new("How often each criterion picks each model");
    let contends = |method: &&crate::summary::MethodSummary| {
        method.choices.iter().any(|choice| choice.count > 1)
    };
    let methods = || scenario.methods.iter().filter(contends);
    table.text_column("method", methods().map(|method| method.label.clone()));
    for (at, name) in ["AIC", "BIC", "DIC", "evidence"].into_iter().enumerate() {
        table.column(
            "",
            name,
            methods().map(|method| Some(format!("{:.0}%", 100.0 * method.choices[at].mean()?))),
        );
    }
    table
}
