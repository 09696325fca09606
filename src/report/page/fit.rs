//! The sections of fits to a user's data.

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::{Chart, Shape, colour};
use super::html::{Page, SCENARIOS, blocks, panels};
use super::{chains, predictions, responses, series};
use crate::data::Dataset;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::fitting::statistic_names::Topic;
use crate::report::fit::preferred;
use crate::report::glossary::{Glossary, short_key};
use crate::report::readable::{self, Extent};
use crate::report::{Block, overview, regimes, statistics};
use crate::store::{MethodEntry, Record, ScenarioEntry};
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

/// The most scenarios that get charts, and the most methods of each.
const CHARTED_SCENARIOS: usize = 8;
const CHARTED_METHODS: usize = 3;

/// Gives a method's first fit, if it is done.
pub type Fits<'a> = dyn FnMut(&MethodEntry) -> Result<Option<Record>> + 'a;

/// The charts of one scenario.
#[derive(Default)]
struct Charts {
    regimes: Option<Markup>,
    moments: Option<Markup>,
    responses: Option<Markup>,
    forecasts: Vec<Markup>,
    chains: Vec<Markup>,
}

impl Charts {
    /// The featured method comes first. A fit of a long series is large, so only one is held at a time.
    fn of(
        entry: &ScenarioEntry,
        scenario: &ScenarioSummary,
        data: Option<&Dataset>,
        fits: &mut Fits,
    ) -> Result<Self> {
        let featured = regimes::featured(scenario).map(|(method, _)| &method.label);
        let mut methods = Vec::from_iter(entry.methods.iter().zip(&scenario.methods));
        methods.sort_by_key(|(_, method)| (Some(&method.label) != featured, method.tally.ok == 0));
        let mut charts = Self::default();
        for (entry, method) in methods {
            let Some(record) = fits(entry)? else { continue };
            let label = &method.label;
            if let Some(states) = &record.states {
                charts.regimes.get_or_insert_with(|| series::regimes(label, states, data));
            }
            if let Some(paths) = &record.paths {
                charts.moments.get_or_insert_with(|| {
                    html! { (series::moments(label, paths, data)) (predictions::p_scores(label, paths, data)) }
                });
            }
            if !record.responses.is_empty() {
                charts
                    .responses
                    .get_or_insert_with(|| responses::charts(label, &record.responses, data));
            }
            if !record.forecasts.is_empty() && charts.forecasts.len() < CHARTED_METHODS {
                charts.forecasts.push(predictions::forecasts(method, &record.forecasts, data));
            }
            if record.traces.is_some() && charts.chains.len() < CHARTED_METHODS {
                charts.chains.push(chains::charts(method, &record));
            }
        }
        Ok(charts)
    }
}

fn joined<'a>(pieces: impl IntoIterator<Item = &'a Markup>) -> Markup {
    html! { @for piece in pieces { (piece) } }
}

pub fn add(
    page: &mut Page,
    summary: &Summary,
    glossary: &Glossary,
    experiment: Option<&Experiment>,
    fits: &mut Fits,
) -> Result<()> {
    let manifest = &summary.manifest;
    let first = preferred(summary).unwrap_or(0);
    let order =
        std::iter::once(first).chain((0..summary.scenarios.len()).filter(|&at| at != first));
    let in_words = |own: Vec<Block>| blocks(&glossary.apply(own));
    for (rank, at) in order.take(SCENARIOS).enumerate() {
        let scenario = &summary.scenarios[at];
        let data = experiment.and_then(|experiment| manifest.data_of(at, experiment));
        let charts = match rank < CHARTED_SCENARIOS {
            true => Charts::of(&manifest.scenarios[at], scenario, data, fits)?,
            false => Charts::default(),
        };
        let regimes = html! {
            (joined(&charts.regimes))
            (in_words(readable::of_regimes(scenario, Extent::All)))
            (joined(charts.moments.iter().chain(&charts.responses)))
        };
        let forecasts = html! { (joined(&charts.forecasts)) (in_words(readable::of_forecasts(summary, scenario, Extent::All))) };
        let running = Block::tables([
            statistics::on(Topic::Algorithm, scenario),
            overview::methods(scenario),
        ]);
        let estimates = html! {
            (in_words(readable::of_estimates(scenario, Extent::All)))
            (in_words(running.chain(overview::notes(manifest, scenario)).collect()))
            (joined(&charts.chains))
        };
        let name = glossary.scenario(&scenario.name);
        if rank > 0 {
            page.section(name, false, || html! { (regimes) (forecasts) (estimates) });
            continue;
        }
        let of = if manifest.has_scenarios() { format!(", {name}") } else { String::new() };
        page.section(&format!("Regimes{of}"), true, || regimes);
        page.section(&format!("Forecasts{of}"), true, || forecasts);
        page.section("Model comparison", true, || html! {
            (panels("Information criteria", "Lower is better. Only fits to the same observations can be compared.", criteria(summary)))
            (in_words(overview::closing(summary)))
        });
        page.section(&format!("Estimates{of}"), true, || estimates);
    }
    Ok(())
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
        &if grid.is_empty() {
            "scenario".into()
        } else {
            Vec::from_iter(grid.iter().map(|key| short_key(key, grid))).join(", ")
        },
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
