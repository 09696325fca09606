//! Tables that set the methods side by side, parameter by parameter.

use std::collections::{HashMap, HashSet};

use super::table::Table;
use crate::summary::{MethodSummary, Performance, ScenarioSummary};

/// A table with a row per parameter that any method of the scenario has.
pub struct ByParameter<'a> {
    pub scenario: &'a ScenarioSummary,
    pub names: Vec<&'a str>,
    pub table: Table,
}

impl<'a> ByParameter<'a> {
    pub fn new(title: &str, scenario: &'a ScenarioSummary) -> Self {
        let mut seen = HashSet::new();
        let all = scenario
            .methods
            .iter()
            .flat_map(|method| &method.parameters)
            .map(|row| row.parameter.as_str());
        let names: Vec<&str> = all.filter(|name| seen.insert(*name)).collect();
        let mut table = Table::new(title);
        table.text_column("parameter", names.iter().map(|&name| name.to_owned()));
        Self { scenario, names, table }
    }

    pub fn rows(&self, method: &'a MethodSummary) -> Vec<Option<&'a Performance>> {
        let by_name: HashMap<_, _> =
            method.parameters.iter().map(|row| (row.parameter.as_str(), row)).collect();
        self.names.iter().map(|name| by_name.get(name).copied()).collect()
    }

    /// Adds a column for each method that has this figure.
    pub fn side_by_side(&mut self, group: &str, cell: impl Fn(&Performance) -> Option<String>) {
        for method in &self.scenario.methods {
            let cells = self.rows(method).into_iter().map(|row| cell(row?));
            self.table.column(group, &method.label, cells);
        }
    }
}
