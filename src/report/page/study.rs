//! The sections and charts of a simulation study.

use std::collections::{HashMap, HashSet};

use maud::html;
use plotters::style::Color;

use super::axis::Axis;
use super::chart::{Chart, INK, Shape, colour};
use super::density::densities;
use super::html::{Page, SCENARIOS, blocks, panels};
use crate::error::Result;
use crate::numerics::{mean, normal};
use crate::report::by_parameter::ByParameter;
use crate::report::overview;
use crate::store::{Index, ScenarioEntry, varied};
use crate::summary::{Figure, Performance, ScenarioSummary, Summary};

/// The most parameters that get a row in a chart, and a chart of their own.
const ROWS: usize = 48;
const PANELS: usize = 9;
/// Distributions rest on the first replications of the first scenarios.
const REPLICATIONS: usize = 1000;
const SAMPLED_SCENARIOS: usize = 12;
/// The most levels of the grid's last key, and combinations of its other keys, that are charted.
const LEVELS: usize = 50;
const SLICES: usize = 6;

/// A figure and the ends of its 95% Monte Carlo interval, which are NaN if it has none.
type Interval = [f64; 3];

/// One method's first replications, by parameter.
#[derive(Clone, Default)]
struct Sample {
    errors: Vec<f64>,
    ranks: Vec<f64>,
}

pub fn add(page: &mut Page, summary: &Summary, index: &mut Index) -> Result<()> {
    page.section("Across the grid", true, || across_grid(summary));
    let scenarios = summary.scenarios.iter().zip(&summary.manifest.scenarios);
    for (at, (scenario, entry)) in scenarios.take(SCENARIOS).enumerate() {
        let table = ByParameter::new("", scenario);
        let names = judged(&table, PANELS);
        let ranked = least_calibrated(scenario);
        let most = if at < SAMPLED_SCENARIOS { REPLICATIONS } else { 0 };
        let samples = sample(entry, &[&names[..], &ranked].concat(), most, index)?;
        let title = if summary.manifest.grid.is_empty() { "Results" } else { &scenario.name };
        let basis = format!("the first {} replications", entry.planned().min(REPLICATIONS));
        page.section(title, at == 0, || html! {
            (panels(
                "Accuracy, coverage and cost",
                "Bars are 95% Monte Carlo intervals: they show how well the replications pin each figure down.",
                accuracy(&table, &summary.manifest.reference).into_iter().chain((scenario.methods.len() > 1).then(|| efficiency(&table))),
            ))
            (panels(
                "Estimates around the truth",
                &format!("The errors of {basis}, without their far tails. The vertical line is the truth."),
                names.iter().map(|name| errors(name, scenario, &samples[name])),
            ))
            (panels(
                "Calibration",
                &format!("The truth's ranks among the draws in {basis}, the least uniform first. \
                          An exact sampler leaves the grey band for one parameter in twenty."),
                ranked.iter().map(|name| ranks(name, scenario, &samples[name])),
            ))
            (blocks(&overview::of_scenario(summary, scenario)))
        });
    }
    Ok(())
}

/// Some of the parameters that have an RMSE.
fn judged<'a>(table: &ByParameter<'a>, most: usize) -> Vec<&'a str> {
    let rows: Vec<_> = table.scenario.methods.iter().map(|method| table.rows(method)).collect();
    let has_rmse = |at: &usize| {
        rows.iter().any(|method| method[*at].is_some_and(|row| row.rmse.value.is_some()))
    };
    varied((0..table.names.len()).filter(has_rmse).map(|at| table.names[at]), |name| name, most)
}

/// The parameters whose ranks are furthest from uniform under any method.
fn least_calibrated(scenario: &ScenarioSummary) -> Vec<&str> {
    let mut tests = Vec::from_iter(scenario.methods.iter().flat_map(|method| &method.calibration));
    tests.sort_by(|a, b| a.p_value.unwrap_or(1.0).total_cmp(&b.p_value.unwrap_or(1.0)));
    let mut seen = HashSet::new();
    tests
        .iter()
        .map(|test| test.parameter.as_str())
        .filter(|name| seen.insert(*name))
        .take(PANELS)
        .collect()
}

fn find<'a>(scenario: &'a ScenarioSummary, method: usize, name: &str) -> Option<&'a Performance> {
    scenario.methods.get(method)?.parameters.iter().find(|row| row.parameter == name)
}

fn interval(figure: Figure) -> Option<Interval> {
    let value = figure.value?;
    let reach = normal::quantile(0.975) * figure.mcse.unwrap_or(f64::NAN);
    Some([value, value - reach, value + reach])
}

/// Taken on the logarithm, so that it stays above zero.
fn rmse(row: &Performance) -> Option<Interval> {
    let [value, _, high] = interval(row.rmse).filter(|interval| interval[0] > 0.0)?;
    let factor = libm::exp(high / value - 1.0);
    Some([value, value / factor, value * factor])
}

/// Adds each method's intervals at 0, 1, 2 and so on along one axis, a little apart.
fn add_intervals(
    chart: &mut Chart,
    scenario: &ScenarioSummary,
    (places, upright): (usize, bool),
    figure: impl Fn(usize, usize) -> Option<Interval>,
) {
    let count = scenario.methods.len() as f64;
    let point = |place: f64, value: f64| if upright { (place, value) } else { (value, place) };
    for (method, summary) in scenario.methods.iter().enumerate() {
        let shift =
            (method as f64 - (count - 1.0) / 2.0) / count * if upright { 0.25 } else { -0.7 };
        let all = Vec::from_iter(
            (0..places).filter_map(|at| Some((at as f64 + shift, figure(method, at)?))),
        );
        let centres = all.iter().map(|&(place, [value, ..])| point(place, value));
        let bars = all.iter().flat_map(|&(place, [_, low, high])| {
            [low, high, f64::NAN].map(|end| point(place, end))
        });
        chart.add(Shape::Line(1.0), colour(method).mix(0.6), centres.clone().filter(|_| upright));
        chart.add(Shape::Line(1.5), colour(method), bars);
        chart.add(Shape::Dots(2.75), colour(method), centres);
        if !all.is_empty() {
            chart.name(colour(method), &summary.label);
        }
    }
}

fn accuracy(table: &ByParameter, reference: &str) -> [Chart; 4] {
    let scenario = table.scenario;
    let mut names = judged(table, ROWS);
    names.reverse();
    let forest =
        |title: &str, axis, rule: Option<f64>, figure: fn(&Performance) -> Option<Interval>| {
            let mut chart = Chart::new(title, axis, Axis::categories("", names.iter()));
            chart.height = 50.0
                + names.len().max(4) as f64 * (10.0 + 6.0 * scenario.methods.len().min(8) as f64);
            rule.inspect(|&value| chart.rule_at_x(value));
            add_intervals(&mut chart, scenario, (names.len(), false), |method, at| {
                figure(find(scenario, method, names[at])?)
            });
            chart
        };
    [
        forest("RMSE", Axis::logarithmic("RMSE, log scale"), None, rmse),
        forest("Bias", Axis::linear("bias / sd of the estimates"), Some(0.0), |row| {
            let spread = row.empirical_se.value.filter(|&spread| spread > 0.0)?;
            Some(interval(row.bias)?.map(|bias| bias / spread))
        }),
        forest(
            "Coverage of 95% intervals",
            Axis::linear("share that hold the truth"),
            Some(0.95),
            |row| Some(interval(row.coverage)?.map(|share| share.clamp(0.0, 1.0))),
        ),
        forest(
            &format!("RMSE against {reference}"),
            Axis::logarithmic("ratio, on the same data"),
            Some(1.0),
            |row| {
                let ratio = row.rmse_ratio;
                Some([ratio.value?, ratio.low.unwrap_or(f64::NAN), ratio.high.unwrap_or(f64::NAN)])
            },
        ),
    ]
}

/// Each RMSE is set against the best method's, so that parameters of any size can be averaged.
fn efficiency(table: &ByParameter) -> Chart {
    let scenario = table.scenario;
    let names = judged(table, ROWS);
    let error = |method, name| Some(libm::log(rmse(find(scenario, method, name)?)?[0]));
    let best = |name| {
        (0..scenario.methods.len()).filter_map(|method| error(method, name)).reduce(f64::min)
    };
    let x = Axis::logarithmic("median CPU seconds per fit, log scale");
    let y = Axis::linear("mean RMSE / the best");
    let mut chart = Chart::new("Efficiency against accuracy", x, y);
    chart.rule_at_y(1.0);
    for (at, method) in scenario.methods.iter().enumerate() {
        let excess =
            Vec::from_iter(names.iter().filter_map(|name| Some(error(at, name)? - best(name)?)));
        if let Some(seconds) = method.seconds[0].filter(|_| !excess.is_empty()) {
            chart.add(Shape::Dots(5.0), colour(at), [(seconds, libm::exp(mean(&excess)))]);
            chart.name(colour(at), &method.label);
        }
    }
    chart
}

/// For each of these parameters, a sample per method.
fn sample<'a>(
    entry: &ScenarioEntry,
    names: &[&'a str],
    most: usize,
    index: &mut Index,
) -> Result<HashMap<&'a str, Vec<Sample>>> {
    let mut samples = HashMap::from_iter(
        names.iter().map(|&name| (name, vec![Sample::default(); entry.methods.len()])),
    );
    for replication in 1..=entry.planned().min(most) {
        for (at, method) in entry.methods.iter().enumerate() {
            let Some(record) = index.read(&method.fingerprint, replication)? else { continue };
            for row in &record.estimates {
                let Some(own) = samples.get_mut(row.parameter.as_str()) else { continue };
                own[at].errors.extend(
                    row.summary.estimate.zip(row.truth).map(|(estimate, truth)| estimate - truth),
                );
                own[at].ranks.extend(row.rank);
            }
            samples
                .get_mut("log_likelihood")
                .into_iter()
                .for_each(|own| own[at].ranks.extend(record.log_likelihood_rank));
        }
    }
    Ok(samples)
}

fn errors(name: &str, scenario: &ScenarioSummary, samples: &[Sample]) -> Chart {
    let named = scenario
        .methods
        .iter()
        .zip(samples)
        .map(|(method, sample)| (method.label.clone(), sample.errors.clone()));
    let mut chart = densities(name, "estimate \u{2212} truth", named.collect());
    chart.rule_at_x(0.0);
    chart
}

/// The empirical distribution of the ranks less the uniform one, in Kolmogorov's band.
fn ranks(name: &str, scenario: &ScenarioSummary, samples: &[Sample]) -> Chart {
    const KOLMOGOROV_95: f64 = 1.358;
    let x = Axis::linear("rank of the truth").between(0.0, 1.0);
    let y = Axis::linear("share below \u{2212} rank");
    let mut chart = Chart::new(name, x, y);
    let ranked = || {
        samples
            .iter()
            .map(|sample| &sample.ranks)
            .enumerate()
            .filter(|(_, ranks)| !ranks.is_empty())
    };
    if let Some(fewest) = ranked().map(|(_, ranks)| ranks.len()).min() {
        let reach = KOLMOGOROV_95 / (fewest as f64).sqrt();
        chart.add(
            Shape::Area,
            INK.mix(0.1),
            [(0.0, -reach), (1.0, -reach), (1.0, reach), (0.0, reach)],
        );
    }
    for (at, ranks) in ranked() {
        let below = |limit: f64| {
            ranks.iter().filter(|&&rank| rank <= limit).count() as f64 / ranks.len() as f64
        };
        let limits = (0..=100).map(|step| f64::from(step) / 100.0);
        chart.add(Shape::Line(1.5), colour(at), limits.map(|limit| (limit, below(limit) - limit)));
        chart.name(colour(at), &scenario.methods[at].label);
    }
    chart
}

/// RMSE and bias along the grid's last key, for each combination of its other keys.
fn across_grid(summary: &Summary) -> maud::Markup {
    let Some((key, others)) = summary.manifest.grid.split_last() else { return html! {} };
    let all: Vec<_> = summary.manifest.scenarios.iter().zip(&summary.scenarios).collect();
    let slices = all.chunk_by(|a, b| a.0.levels[..others.len()] == b.0.levels[..others.len()]);
    let text = |level: &serde_json::Value| level.to_string().replace('"', "");
    html! {
        @for slice in slices.take(SLICES).filter(|slice| slice.len() > 1) {
            @let slice = &slice[..slice.len().min(LEVELS)];
            @let fixed: String = others.iter().zip(&slice[0].0.levels).map(|(key, level)| format!(", {key}={}", text(level))).collect();
            @let axis = Axis::categories(key, slice.iter().map(|(entry, _)| text(&entry.levels[others.len()])));
            @let names = judged(&ByParameter::new("", slice[0].1), PANELS);
            @for (measure, figure) in [("RMSE", rmse as fn(&Performance) -> _), ("Bias", |row| interval(row.bias))] {
                (panels(&format!("{measure} by {key}{fixed}"), "Bars are 95% Monte Carlo intervals.", names.iter().map(|name| {
                    let mut chart = Chart::new(name, axis.clone(), Axis::linear(measure));
                    chart.rule_at_y(0.0);
                    add_intervals(&mut chart, slice[0].1, (slice.len(), true), |method, at| figure(find(slice[at].1, method, name)?));
                    chart
                })))
            }
        }
    }
}
