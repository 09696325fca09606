//! The sections of fits to a user's data.

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::{Chart, Shape, colour};
use super::html::{Page, SCENARIOS, blocks, panels};
use super::{chains, predictions, responses, series};
use crate::data::Dataset;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::report::fit::lowest_bic;
use crate::report::numbers::counted;
use crate::report::overview;
use crate::store::{Index, Record, Status};
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

/// The most scenarios that get charts, and the most samplers of each.
const CHARTED_SCENARIOS: usize = 8;
const CHARTED_SAMPLERS: usize = 3;

pub fn add(
    page: &mut Page,
    summary: &Summary,
    index: &mut Index,
    experiment: Option<&Experiment>,
) -> Result<()> {
    let first = preferred(summary)
        .and_then(|best| summary.scenarios.iter().position(|other| other.name == best.name));
    let first = first.unwrap_or(0);
    let order =
        std::iter::once(first).chain((0..summary.scenarios.len()).filter(|&at| at != first));
    for (rank, at) in order.take(SCENARIOS).enumerate() {
        let scenario = &summary.scenarios[at];
        let entry = &summary.manifest.scenarios[at];
        let mut fits = Vec::new();
        for method in entry.methods.iter().filter(|_| rank < CHARTED_SCENARIOS) {
            fits.extend(
                index.read(&method.fingerprint, 1)?.map(|record| (method.label.as_str(), record)),
            );
        }
        // The folder's files may have been edited since the run.
        let data =
            experiment.and_then(|experiment| experiment.scenarios.get(at)).filter(|current| {
                current
                    .methods
                    .iter()
                    .map(|method| &method.fingerprint)
                    .eq(entry.methods.iter().map(|method| &method.fingerprint))
            });
        let regimes = regimes(&fits, data.and_then(|scenario| scenario.observed_data()));
        let details = html! {
            (blocks(&overview::of_scenario(summary, scenario)))
            @for (label, record) in fits.iter().filter(|(_, record)| record.traces.is_some()).take(CHARTED_SAMPLERS) {
                (chains::charts(label, record))
            }
        };
        if rank > 0 {
            page.section(&scenario.name, false, || html! { (regimes) (details) });
            continue;
        }
        let of = if summary.manifest.has_scenarios() {
            format!(", {}", scenario.name)
        } else {
            String::new()
        };
        page.section(&format!("Regimes{of}"), true, || regimes);
        page.section("Model comparison", true, || html! {
            (panels("Information criteria", "Lower is better. Only fits to the same observations can be compared.", criteria(summary)))
            (blocks(&overview::closing(summary)))
        });
        page.section(&format!("Estimates{of}"), true, || details);
    }
    Ok(())
}

/// What `part` picks of the first fit that has it, preferring sound fits.
fn first_with<'a, T: ?Sized>(
    fits: &'a [(&str, Record)],
    part: fn(&Record) -> Option<&T>,
) -> Option<(&'a str, &'a T)> {
    let having =
        fits.iter().filter_map(|(label, record)| Some((record.status, *label, part(record)?)));
    having.min_by_key(|(status, ..)| *status != Status::Ok).map(|(_, label, part)| (label, part))
}

fn regimes(fits: &[(&str, Record)], data: Option<&Dataset>) -> Markup {
    html! {
        @if let Some((label, states)) = first_with(fits, |record| record.states.as_ref()) {
            (series::regimes(label, states, data))
        }
        @if let Some((label, paths)) = first_with(fits, |record| record.paths.as_ref()) {
            (series::moments(label, paths, data))
            (predictions::p_scores(label, paths, data))
        }
        @if let Some((label, rows)) = first_with(fits, |record| record.forecasts.first().map(|_| &record.forecasts[..])) {
            (predictions::forecasts(label, rows, data))
        }
        @if let Some((label, rows)) = first_with(fits, |record| record.responses.first().map(|_| &record.responses[..])) {
            (responses::charts(label, rows, data))
        }
    }
}

/// The scenario with the lowest BIC of the first method that can tell, preferring sound fits.
fn preferred(summary: &Summary) -> Option<&ScenarioSummary> {
    summary.manifest.data_file.as_ref()?;
    lowest_bic(summary)
        .into_iter()
        .min_by_key(|(_, method)| method.tally.ok == 0)
        .map(|(scenario, _)| scenario)
}

/// A sentence on the model that BIC prefers.
pub fn preference(summary: &Summary) -> Option<String> {
    let best = preferred(summary)?;
    let agreeing =
        lowest_bic(summary).into_iter().filter(|(scenario, _)| scenario.name == best.name);
    let labels: Vec<&str> = agreeing.map(|(_, method)| method.label.as_str()).collect();
    let models = counted(summary.scenarios.len(), "model");
    Some(format!("Of {models}, {} has the lowest BIC under {}.", best.name, labels.join(" and ")))
}

fn criteria(summary: &Summary) -> Vec<Chart> {
    let scenarios = &summary.scenarios[..summary.scenarios.len().min(SCENARIOS)];
    if scenarios.len() < 2 {
        return Vec::new();
    }
    let levels = |name: &str| {
        name.split(',')
            .map(|part| part.rsplit('=').next().unwrap_or(part))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let grid = &summary.manifest.grid;
    let axis = Axis::categories(
        &if grid.is_empty() { "scenario".into() } else { grid.join(", ") },
        scenarios.iter().map(|scenario| levels(&scenario.name)),
    );
    let chart = |name: &str, criterion: fn(&MethodSummary) -> Option<f64>| {
        let mut chart = Chart::new(name, axis.clone(), Axis::linear(name));
        for (at, method) in scenarios[0].methods.iter().enumerate() {
            // Methods mostly agree, and would hide each other.
            let shift = 0.2 * ((at as f64 + 0.5) / scenarios[0].methods.len() as f64 - 0.5);
            let values = scenarios.iter().map(|scenario| criterion(scenario.methods.get(at)?));
            let points = Vec::from_iter(
                values.zip(0..).filter_map(|(value, x)| Some((f64::from(x) + shift, value?))),
            );
            if !points.is_empty() {
                chart.add(Shape::Line(1.0), colour(at), points.clone());
                chart.add(Shape::Dots(3.0), colour(at), points);
                chart.name(colour(at), &method.label);
            }
        }
        chart
    };
    vec![
        chart("BIC", |method| method.bic),
        chart("HQIC", |method| method.hqic),
        chart("AIC", |method| method.aic),
    ]
}
