//! The report of a whole folder: which tables and remarks it has, and in what order.

use super::table::Table;
use super::{Block, Report, fit, numbers, precision, statistics, study};
use crate::store::{Manifest, Status};
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};

impl Report {
    pub(crate) fn of(summary: &Summary) -> Self {
        let scenarios =
            summary.scenarios.iter().flat_map(|scenario| of_scenario(summary, scenario));
        let blocks =
            [Block::Lines(opening(summary))].into_iter().chain(scenarios).chain(closing(summary));
        Self { blocks: blocks.collect() }
    }
}

/// The lines that open a report: how many fits it rests on, and what is amiss with them.
pub fn opening(summary: &Summary) -> Vec<String> {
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
    opening.extend(precision::lines(manifest));
    opening
}

pub fn of_scenario(summary: &Summary, scenario: &ScenarioSummary) -> Vec<Block> {
    let manifest = &summary.manifest;
    let mut blocks = Vec::new();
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

pub fn closing(summary: &Summary) -> Vec<Block> {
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
        let label = &method.label;
        let fits = method.tally.ok + method.tally.flagged;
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
