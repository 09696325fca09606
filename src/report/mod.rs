//! Summaries as tables for people.

pub mod check;
mod fit;
pub mod formats;
pub mod numbers;
pub mod page;
mod statistics;
pub mod status;
mod study;
pub mod table;

use std::fmt::{self, Display};

use table::Table;

use crate::store::{Extent, Manifest, ScenarioEntry, Status};
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};
pub use fit::one_fit;

/// One piece of a report.
#[derive(Debug)]
pub enum Block {
    Heading(String),
    Lines(Vec<String>),
    Table(Table),
}

/// The tables of a results folder. Displaying it gives the text that `switchlab report` prints.
#[derive(Debug)]
pub struct Report {
    pub(crate) blocks: Vec<Block>,
}

impl Report {
    pub(crate) fn of(summary: &Summary) -> Self {
        let scenarios =
            summary.scenarios.iter().flat_map(|scenario| of_scenario(summary, scenario));
        let blocks =
            [Block::Lines(opening(summary))].into_iter().chain(scenarios).chain(closing(summary));
        Self { blocks: blocks.collect() }
    }
}

fn opening(summary: &Summary) -> Vec<String> {
    let manifest = &summary.manifest;
    let tally = summary.tally();
    let mut opening = Vec::new();
    if tally.missing > 0 {
        opening.push(format!(
            "UNFINISHED: {} of {} fits are missing. The figures below rest on the others.",
            tally.missing,
            manifest.fits()
        ));
    }
    let Manifest { name, seed, .. } = manifest;
    let fits = numbers::counted(tally.done(), "fit");
    opening.push(format!(
        "{name}: {fits}, {} flagged, {} failed; seed {seed}",
        tally.flagged, tally.failed
    ));
    opening.extend(summary.older_fits.iter().map(ToString::to_string));
    opening.extend(precision(manifest));
    opening
}

fn of_scenario(summary: &Summary, scenario: &ScenarioSummary) -> Vec<Block> {
    let (manifest, mut blocks) = (&summary.manifest, Vec::new());
    if !manifest.grid.is_empty() {
        blocks.push(Block::Heading(scenario.name.clone()));
    }
    let tables = if manifest.data_file.is_some() {
        vec![fit::estimates(scenario)]
    } else {
        study::tables(scenario, &manifest.reference)
    };
    blocks.extend(
        tables
            .into_iter()
            .chain([
                statistics::table(scenario),
                statistics::choices(scenario),
                study::calibration(scenario),
            ])
            .filter(|table| !table.is_empty())
            .map(Block::Table),
    );
    blocks.push(Block::Table(methods(scenario)));
    let remarks = [messages(scenario), study::verdicts(scenario)];
    blocks.extend(remarks.into_iter().filter(|lines| !lines.is_empty()).map(Block::Lines));
    blocks
}

fn closing(summary: &Summary) -> Vec<Block> {
    let mut blocks = Vec::new();
    if summary.manifest.data_file.is_some() {
        blocks.extend(
            Some(fit::criteria(summary)).filter(|table| !table.is_empty()).map(Block::Table),
        );
    }
    if summary.methods().any(|(_, method)| method.has_one_chain) {
        let note = "With one chain, R-hat compares its two halves, and there is no Gelman-Rubin statistic.";
        blocks.push(Block::Lines(vec![note.into()]));
    }
    blocks
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, block) in self.blocks.iter().enumerate() {
            if at > 0 {
                writeln!(out)?;
            }
            match block {
                Block::Heading(text) => writeln!(out, "== {} ==", table::printable(text))?,
                Block::Lines(lines) => {
                    lines.iter().try_for_each(|line| writeln!(out, "{}", table::printable(line)))?
                }
                Block::Table(table) => write!(out, "{table}")?,
            }
        }
        Ok(())
    }
}

/// How each scenario stands toward the precision target, if there is one.
fn precision(manifest: &Manifest) -> Vec<String> {
    let Some(target) = manifest.precision.map(|precision| precision.rmse) else {
        return Vec::new();
    };
    let percent = |share: f64| format!("{}%", numbers::significant(100.0 * share, 3));
    let line = |scenario: &ScenarioEntry| {
        let Extent { judged, worst_error, planned } = scenario.extent?;
        let standing = match worst_error {
            None if judged == 0 => {
                return Some(format!(
                    "Precision, {}: the first batch of {planned} replications is not done",
                    scenario.name
                ));
            }
            None => "there is no RMSE to judge".to_owned(),
            Some(error) if error < target => format!("the target of {} is met", percent(target)),
            Some(error) if planned == judged => format!(
                "the maximum is reached at {}, short of the target of {}",
                percent(error),
                percent(target)
            ),
            Some(error) => format!(
                "at {}, the target of {} needs about {} more replications",
                percent(error),
                percent(target),
                planned - judged
            ),
        };
        Some(format!("Precision, {}: after {judged} replications {standing}", scenario.name))
    };
    manifest.scenarios.iter().filter_map(line).collect()
}

/// A table with a row per parameter that any method of the scenario has.
struct ByParameter<'a> {
    scenario: &'a ScenarioSummary,
    names: Vec<&'a str>,
    table: Table,
}

impl<'a> ByParameter<'a> {
    fn new(title: &str, scenario: &'a ScenarioSummary) -> Self {
        let mut seen = std::collections::HashSet::new();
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

    fn rows(&self, method: &'a MethodSummary) -> Vec<Option<&'a Performance>> {
        let by_name: std::collections::HashMap<_, _> =
            method.parameters.iter().map(|row| (row.parameter.as_str(), row)).collect();
        self.names.iter().map(|name| by_name.get(name).copied()).collect()
    }

    /// Adds a column for each method that has this figure.
    fn side_by_side(&mut self, group: &str, cell: impl Fn(&Performance) -> Option<String>) {
        for method in &self.scenario.methods {
            let cells = self.rows(method).into_iter().map(|row| cell(row?));
            self.table.column(group, &method.label, cells);
        }
    }
}

fn methods(scenario: &ScenarioSummary) -> Table {
    let mut table = Table::new("Methods");
    table.text_column("method", scenario.methods.iter().map(|method| method.label.clone()));
    let mut add = |group: &str, name: &str, cell: &dyn Fn(&MethodSummary) -> Option<String>| {
        table.column(group, name, scenario.methods.iter().map(cell));
    };
    add("fits", "ok", &|method| Some(method.tally.ok.to_string()));
    add("fits", "flagged", &|method| Some(method.tally.flagged.to_string()));
    add("fits", "failed", &|method| Some(method.tally.failed.to_string()));
    add("fits", "missing", &|method| {
        (method.tally.missing > 0).then(|| method.tally.missing.to_string())
    });
    add("CPU time per fit", "median", &|method| method.seconds[0].map(numbers::duration));
    add("CPU time per fit", "90%", &|method| method.seconds[1].map(numbers::duration));
    add("CPU time per fit", "speed", &|method| {
        method
            .relative_speed
            .filter(|_| scenario.methods.len() > 1)
            .map(|ratio| format!("{}x", numbers::significant(ratio, 2)))
    });
    add("slowest parameter", "R-hat", &|method| method.max_rhat.map(|rhat| format!("{rhat:.3}")));
    add("slowest parameter", "ESS", &|method| method.min_ess.map(|ess| format!("{ess:.0}")));
    add("slowest parameter", "ESS/s", &|method| {
        method.ess_per_second.map(|rate| numbers::significant(rate, 3))
    });
    table
}

/// Examples of flags and failures, and any figure that rests on fewer fits than its method has.
fn messages(scenario: &ScenarioSummary) -> Vec<String> {
    let mut lines = Vec::new();
    for method in &scenario.methods {
        let (label, fits) = (&method.label, method.tally.ok + method.tally.flagged);
        for example in &method.examples {
            let kind = if example.status == Status::Ok { "note" } else { example.status.name() };
            lines.push(format!(
                "{label}, replication {}, {kind}: {}",
                example.replication, example.message
            ));
        }
        let fewest = |count: fn(&Performance) -> usize| {
            let short = method.parameters.iter().filter(|row| (1..fits).contains(&count(row)));
            short
                .min_by_key(|row| count(row))
                .map(|row| format!("{} of {fits} fits for {}", count(row), row.parameter))
        };
        lines.extend(fewest(|row| row.fits).map(|text| {
            format!("{label}: some fits lack an estimate; the figures rest on as few as {text}")
        }));
        lines.extend(fewest(|row| row.coverage_fits).map(|text| {
            format!("{label}: some fits lack an interval; coverage rests on as few as {text}")
        }));
    }
    lines
}
