//! A study of several scenarios as a paper prints it: scenarios down, and methods across.

use std::collections::HashMap;

use super::kinds::{Kind, is_headline};
use super::numbers::{counted, duration, listed, significant, to_precision_of, with_error};
use super::sheet::{Scope, Sheet, distinct};
use super::table::Table;
use super::{Block, measures, remarks, study};
use crate::store::{Status, Tally};
use crate::summary::{MethodSummary, Performance, Summary};

/// How many messages of each method and status are shown.
const EXAMPLES: usize = 2;

/// Whether the report sets the scenarios side by side.
pub fn applies(summary: &Summary) -> bool {
    summary.manifest.data_file.is_none() && summary.scenarios.len() > 1
}

pub fn tables(summary: &Summary) -> Vec<Block> {
    let reference = &summary.manifest.reference;
    let scope = Scope::Crossed(summary);
    let tables = [
        accuracy(summary),
        intervals(summary),
        measures::rejections(scope, reference),
        measures::scores(scope, Kind::States, reference),
        measures::scores(scope, Kind::Forecast, reference),
        measures::scores(scope, Kind::Other, reference),
        measures::choices(scope),
    ];
    Block::tables(tables).collect()
}

/// A model that is evaluated at the truth would fill the tables with zeros.
pub fn is_given(method: &MethodSummary, row: &Performance) -> bool {
    method.algorithm == "fixed" && row.rmse.value == Some(0.0)
}

pub fn mean_without_truth(row: &Performance) -> Option<String> {
    let mean = row.mean.filter(|_| row.judged_fits == 0)?;
    Some(to_precision_of(mean, row.empirical_se.value))
}

fn parameters<'a>(title: &str, summary: &'a Summary) -> Sheet<'a, &'a Performance> {
    Sheet::new(title, "parameter", Scope::Down(summary), |method: &'a MethodSummary| {
        let estimated =
            method.parameters.iter().filter(move |row| row.fits > 0 && !is_given(method, row));
        estimated.map(|row| (row.parameter.as_str(), row))
    })
}

fn accuracy(summary: &Summary) -> Table {
    let mut sheet = parameters("Accuracy", summary);
    sheet.add_shared("truth", |row| Some(significant(row.truth?, 4)));
    sheet.add("bias (Monte Carlo error)", |row| Some(with_error(row.bias.value?, row.bias.mcse)));
    sheet.add("RMSE (Monte Carlo error)", |row| Some(with_error(row.rmse.value?, row.rmse.mcse)));
    sheet.add("mean, without a truth", mean_without_truth);
    sheet.table
}

fn intervals(summary: &Summary) -> Table {
    let mut sheet = parameters("Intervals and comparison", summary);
    study::add_coverage(&mut sheet, Scope::Down(summary));
    sheet.add("mean SE / spread", |row| Some(format!("{:.2}", row.se_ratio.value?)));
    sheet.add(&format!("RMSE over that of {}", summary.manifest.reference), study::rmse_ratio);
    sheet.table
}

/// How the fits went, and every scenario's remarks. A remark that scenarios share is given once.
pub fn remarks(summary: &Summary) -> Vec<String> {
    with_standings(summary, false)
}

/// The same with fewer messages, and without the count and the time of each method's fits.
pub fn troubles(summary: &Summary) -> Vec<String> {
    with_standings(summary, true)
}

fn with_standings(summary: &Summary, is_brief: bool) -> Vec<String> {
    let labels = distinct(summary.methods().map(|(_, method)| method.label.as_str()));
    let standings = labels.iter().flat_map(|label| standing(summary, label, is_brief));
    let mut lines = Vec::from_iter(standings);
    let mut texts = Vec::new();
    let mut places: HashMap<String, Vec<&str>> = HashMap::new();
    for scenario in &summary.scenarios {
        for text in [remarks::of(&summary.manifest, scenario), study::verdicts(scenario)].concat() {
            places.entry(text.clone()).or_default().push(&scenario.name);
            texts.push(text);
        }
    }
    lines.extend(distinct(texts).into_iter().map(|text| match &places[&text] {
        all if all.len() == summary.scenarios.len() => text,
        some => format!("In {}: {text}", listed(some, "; ")),
    }));
    lines
}

/// One method's fits and their time, where any were not sound, and some of their messages.
fn standing(summary: &Summary, label: &str, is_brief: bool) -> Vec<String> {
    let cells = Vec::from_iter(summary.methods().filter(|(_, method)| method.label == label));
    let tally = Tally::sum(cells.iter().map(|(_, method)| method.tally));
    let seconds: f64 = cells.iter().map(|(_, method)| method.total_seconds).sum();
    let mut opening = format!("{label}: {}", counted(tally.done(), "fit"));
    if tally.done() > 0 {
        opening += &format!(", {} of CPU time each", duration(seconds / tally.done() as f64));
    }
    let mut lines = Vec::from_iter((!is_brief).then_some(opening));
    let examples = if is_brief { 1 } else { EXAMPLES };
    let mut add = |trouble: &str, count: fn(&Tally) -> usize| {
        let places = cells.iter().filter(|(_, method)| count(&method.tally) > 0);
        let places =
            Vec::from_iter(places.map(|(scenario, method)| {
                format!("{} in {}", count(&method.tally), scenario.name)
            }));
        if !places.is_empty() {
            lines.push(format!("{label}, {} {trouble}: {}", count(&tally), listed(&places, "; ")));
        }
    };
    add("flagged", |tally| tally.flagged);
    add("failed", |tally| tally.failed);
    add("missing", |tally| tally.missing);
    for status in [Status::Failed, Status::Flagged, Status::Ok] {
        let mut shown = Vec::new();
        for (scenario, method) in &cells {
            for example in method.examples.iter().filter(|example| example.status == status) {
                if shown.len() < examples && !shown.contains(&&example.message) {
                    shown.push(&example.message);
                    lines.push(remarks::example(&format!("{label}, {}", scenario.name), example));
                }
            }
        }
    }
    lines
}

/// Says where the rest is, and names the statistics that the tables across scenarios leave out.
pub fn pointer(summary: &Summary) -> String {
    let hidden = summary.methods().flat_map(|(_, method)| {
        let rows = method.statistics.iter().filter(|row| !is_headline(row, method.risk_level));
        rows.map(|row| row.name.as_str())
    });
    let hidden = distinct(hidden);
    let more = match hidden[..] {
        [] => String::new(),
        _ => format!(", with {}", listed(&hidden, ", ")),
    };
    format!("`switchlab report FOLDER --detail` adds the tables of each scenario{more}.")
}
