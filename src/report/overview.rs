//! The report of a whole folder for a pipe or a program, which names everything by its key.

use super::glossary::Glossary;
use super::kinds::Kind;
use super::sheet::Scope;
use super::table::Table;
use super::{
    Block, Report, across, findings, fit, measures, numbers, precision, regimes, remarks,
    statistics, study,
};
use crate::store::Manifest;
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

impl Report {
    /// What a run prints. A study of several scenarios has only the tables across them.
    pub(crate) fn of(summary: &Summary) -> Self {
        if !across::applies(summary) {
            return Self::by_scenario(summary);
        }
        let mut blocks = vec![Block::Lines(opening(summary))];
        blocks.extend(Block::lines(found(summary)));
        blocks.extend(across::tables(summary));
        blocks.push(Block::Lines(across::remarks(summary)));
        blocks.push(Block::Lines(vec![across::pointer(summary)]));
        Self { blocks }
    }

    /// The tables across scenarios, and then those of each.
    pub(crate) fn in_detail(summary: &Summary) -> Self {
        let mut report = Self::by_scenario(summary);
        if across::applies(summary) {
            let first =
                report.blocks.iter().take_while(|block| matches!(block, Block::Lines(_))).count();
            report.blocks.splice(first..first, across::tables(summary));
        }
        report
    }

    /// The tables of each scenario, which between them hold every figure.
    pub(crate) fn by_scenario(summary: &Summary) -> Self {
        let scenarios =
            summary.scenarios.iter().flat_map(|scenario| of_scenario(summary, scenario));
        let lead = [opening(summary), found(summary)].into_iter().filter_map(Block::lines);
        let blocks = lead.chain(scenarios).chain(closing(summary));
        Self { blocks: blocks.collect() }
    }
}

fn found(summary: &Summary) -> Vec<String> {
    findings::of(summary, &Glossary::default())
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

fn of_scenario(summary: &Summary, scenario: &ScenarioSummary) -> Vec<Block> {
    let manifest = &summary.manifest;
    let mut blocks = Vec::new();
    if manifest.has_scenarios() {
        blocks.push(Block::Heading(scenario.name.clone()));
    }
    let reference = &manifest.reference;
    let scope = Scope::One(scenario);
    let tables = if manifest.data_file.is_some() {
        let mut tables = vec![
            fit::estimates(scenario),
            statistics::table(scenario, &[]),
            fit::forecast_tests(scenario, reference),
            // The choices of a single fit are in the table of criteria.
            statistics::choices(scenario, 2),
        ];
        tables.extend(regimes::featured(scenario).map(|(method, own)| regimes::table(method, own)));
        tables.extend(scenario.methods.iter().map(|method| regimes::forecast(method, usize::MAX)));
        tables
    } else {
        let mut tables = study::tables(scenario, reference);
        tables.extend([
            measures::scores(scope, Kind::States, reference),
            measures::scores(scope, Kind::Forecast, reference),
            statistics::table(scenario, &[Kind::States, Kind::Forecast]),
            measures::rejections(scope, reference),
            statistics::choices(scenario, 1),
            study::calibration(scenario),
        ]);
        tables
    };
    blocks.extend(Block::tables(tables));
    blocks.extend(
        regimes::featured(scenario).and_then(|(_, own)| Block::lines(regimes::remarks(own))),
    );
    blocks.push(Block::Table(methods(scenario)));
    blocks.extend(notes(manifest, scenario));
    blocks
}

/// The fits' own messages, the reasons for absent figures, and the verdicts on calibration.
pub fn notes(manifest: &Manifest, scenario: &ScenarioSummary) -> Vec<Block> {
    let messages = scenario.methods.iter().flat_map(|method| {
        method.examples.iter().map(|example| remarks::example(&method.label, example))
    });
    let messages = messages.chain(remarks::of(manifest, scenario)).collect();
    [messages, study::verdicts(scenario)].into_iter().filter_map(Block::lines).collect()
}

pub fn closing(summary: &Summary) -> Vec<Block> {
    let mut blocks = Vec::new();
    if summary.manifest.data_file.is_some() {
        let criteria = fit::criteria(summary);
        if !criteria.is_empty() {
            blocks.push(Block::Table(criteria));
            let absent = fit::without_criteria(summary);
            blocks.extend((!absent.is_empty()).then_some(Block::Lines(absent)));
        }
    }
    if summary.methods().any(|(_, method)| method.has_one_chain) {
        let note = "With one chain, R-hat compares its two halves, and there is no Gelman-Rubin statistic.";
        blocks.push(Block::Lines(vec![note.into()]));
    }
    blocks
}

pub fn methods(scenario: &ScenarioSummary) -> Table {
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
