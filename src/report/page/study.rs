//! The sections and charts of a simulation study.

use std::collections::HashMap;

use maud::html;
use plotters::style::Color;

use super::axis::{Axis, LONGEST_CATEGORY};
use super::chart::{Chart, INK, Shape, colour};
use super::curves::across_scenarios;
use super::density::densities;
use super::figures::{
    Bar, PANELS, add_bars, bar, judged, mean_score, parameter, rejection_rate, rmse, symmetric,
};
use super::html::{Page, SCENARIOS, blocks, panels};
use crate::error::Result;
use crate::numerics::mean;
use crate::report::glossary::Glossary;
use crate::report::numbers::level;
use crate::report::sheet::distinct;
use crate::report::{across, readable};
use crate::store::{Index, ScenarioEntry};
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};

/// The most parameters or tests that get a row in a chart.
const ROWS: usize = 48;
/// Distributions rest on the first replications of the first scenarios.
const REPLICATIONS: usize = 1000;
const SAMPLED_SCENARIOS: usize = 12;

/// One method's first replications, by parameter.
#[derive(Clone, Default)]
struct Sample {
    errors: Vec<f64>,
    ranks: Vec<f64>,
}

pub fn add(
    page: &mut Page,
    summary: &Summary,
    glossary: &Glossary,
    index: &mut Index,
) -> Result<()> {
    if across::applies(summary) {
        page.section("Across the scenarios", true, || {
            html! {
                (across_scenarios(summary, glossary))
                (blocks(&glossary.apply(across::tables(summary))))
            }
        });
    }
    let scenarios = summary.scenarios.iter().zip(&summary.manifest.scenarios);
    for (at, (scenario, entry)) in scenarios.take(SCENARIOS).enumerate() {
        let names = judged([scenario], PANELS);
        let ranked = least_calibrated(scenario);
        let most = if at < SAMPLED_SCENARIOS { REPLICATIONS } else { 0 };
        let samples = sample(entry, &[&names[..], &ranked].concat(), most, index)?;
        let title = if summary.manifest.has_scenarios() {
            glossary.scenario(&scenario.name)
        } else {
            "Results"
        };
        let basis = format!("the first {} replications", entry.planned().min(REPLICATIONS));
        page.section(title, at == 0, || html! {
            (panels(
                "Accuracy, coverage and cost",
                "Bars are 95% Monte Carlo intervals: they show how well the replications pin each figure down.",
                accuracy(scenario, &summary.manifest.reference),
            ))
            (panels("States and tests", "Bars are 95% Monte Carlo intervals.", statistics(scenario)))
            (panels(
                "Estimates around the truth",
                &format!("The errors of {basis}, without their far tails. The vertical line is the truth."),
                names.iter().map(|name| errors(glossary.parameter(name), scenario, &samples[name])),
            ))
            (panels(
                "Calibration",
                &format!("The truth's ranks among the draws in {basis}, the least uniform first. \
                          An exact sampler leaves the grey band for one parameter in twenty."),
                ranked.iter().map(|name| ranks(glossary.parameter(name), scenario, &samples[name])),
            ))
            (blocks(&glossary.apply(readable::of_scenario(summary, scenario))))
        });
    }
    Ok(())
}

/// The parameters whose ranks are furthest from uniform under any method.
fn least_calibrated(scenario: &ScenarioSummary) -> Vec<&str> {
    let mut tests = Vec::from_iter(scenario.methods.iter().flat_map(|method| &method.calibration));
    tests.sort_by(|a, b| a.p_value.unwrap_or(1.0).total_cmp(&b.p_value.unwrap_or(1.0)));
    distinct(tests.iter().map(|test| test.parameter.as_str())).into_iter().take(PANELS).collect()
}

/// A chart with a row for each name, and in each row a bar for each method.
fn forest(
    scenario: &ScenarioSummary,
    names: &[&str],
    (title, axis): (&str, Axis),
    rule: Option<f64>,
    figure: &dyn Fn(&MethodSummary, &str) -> Option<Bar>,
) -> Chart {
    let names = Vec::from_iter(names.iter().take(ROWS).rev());
    let labels = Vec::from_iter(scenario.methods.iter().map(|method| &method.label));
    let in_words = |name: &&&str| {
        let label = |method: &MethodSummary| {
            let of_parameter = parameter(method, name).map(|row| row.label.clone());
            of_parameter.or(method.statistic(name).map(|row| row.label.clone()))
        };
        match &distinct(scenario.methods.iter().filter_map(label))[..] {
            [only] => only.clone(),
            _ => name.to_string(),
        }
    };
    let mut rows = Vec::from_iter(names.iter().map(in_words));
    // A label that is cut would lose its state.
    if rows.iter().any(|row| row.chars().count() > LONGEST_CATEGORY) {
        rows = names.iter().map(|name| name.to_string()).collect();
    }
    let mut chart = Chart::new(title, axis, Axis::categories("", rows.iter()));
    chart.height = 50.0 + names.len().max(4) as f64 * (10.0 + 6.0 * labels.len().min(8) as f64);
    rule.inspect(|&value| chart.rule_at_x(value));
    add_bars(&mut chart, &labels, (names.len(), false), |method, at| {
        figure(&scenario.methods[method], names[at])
    });
    chart
}

fn accuracy(scenario: &ScenarioSummary, reference: &str) -> Vec<Chart> {
    let names = judged([scenario], ROWS);
    let chart = |title: &str, axis, rule, figure: fn(&Performance) -> Option<Bar>| {
        forest(scenario, &names, (title, axis), rule, &|method, name| {
            figure(parameter(method, name)?)
        })
    };
    let mut charts = vec![
        chart("RMSE", Axis::logarithmic("RMSE, log scale"), None, rmse),
        chart("Bias", Axis::linear("bias / sd of the estimates"), Some(0.0), |row| {
            let spread = row.empirical_se.value.filter(|&spread| spread > 0.0)?;
            Some(symmetric(row.bias)?.map(|bias| bias / spread))
        }),
    ];
    for nominal in distinct(scenario.methods.iter().map(|method| method.level.to_bits())) {
        let nominal = f64::from_bits(nominal);
        let title = format!("Coverage of {} intervals", level(nominal));
        let axis = Axis::linear("share that hold the truth");
        charts.push(forest(scenario, &names, (&title, axis), Some(nominal), &|method, name| {
            bar(parameter(method, name)?.coverage_interval()).filter(|_| method.level == nominal)
        }));
    }
    let axis = Axis::logarithmic("ratio, on the same data");
    charts.push(chart(&format!("RMSE against {reference}"), axis, Some(1.0), |row| {
        let ratio = row.rmse_ratio;
        Some([ratio.value?, ratio.low.unwrap_or(f64::NAN), ratio.high.unwrap_or(f64::NAN)])
    }));
    charts.extend((scenario.methods.len() > 1).then(|| efficiency(scenario)));
    charts
}

/// The scores of the states, and the tests' rates of rejection.
fn statistics(scenario: &ScenarioSummary) -> [Chart; 4] {
    let rows = || scenario.methods.iter().flat_map(|method| &method.statistics);
    let states = |stem: &str, title: &str, axis: &str| {
        let ending =
            |name: &str| if name == "smoothed" { String::new() } else { format!("_{name}") };
        let figure = |method: &MethodSummary, name: &str| {
            mean_score(method.statistic(&format!("{stem}{}", ending(name)))?)
        };
        let names = ["smoothed", "filtered", "viterbi"].into_iter();
        let is_given = |name: &&str| scenario.methods.iter().any(|own| figure(own, name).is_some());
        let names = Vec::from_iter(names.filter(is_given));
        forest(scenario, &names, (title, Axis::linear(axis)), None, &figure)
    };
    let tests = distinct(rows().filter(|row| row.p_value.count > 0).map(|row| row.name.as_str()));
    let rejections = ("Rejections at 5%", Axis::linear("share rejected"));
    [
        states("state_accuracy", "State accuracy", "share of periods classified rightly"),
        states("state_balanced_accuracy", "Balanced state accuracy", "mean over the states"),
        states("state_qps", "Quadratic probability score", "lower is better"),
        forest(scenario, &tests, rejections, Some(0.05), &|method, name| {
            rejection_rate(method.statistic(name)?)
        }),
    ]
}

/// Each RMSE is set against the best method's, so that parameters of any size can be averaged.
fn efficiency(scenario: &ScenarioSummary) -> Chart {
    let names = judged([scenario], ROWS);
    let error = |method: usize, name: &str| {
        Some(libm::log(rmse(parameter(&scenario.methods[method], name)?)?[0]))
    };
    let best = |name: &&str| {
        (0..scenario.methods.len()).filter_map(|method| error(method, name)).reduce(f64::min)
    };
    let best = Vec::from_iter(names.iter().map(best));
    let x = Axis::logarithmic("median CPU seconds per fit, log scale");
    let y = Axis::linear("mean RMSE / the best");
    let mut chart = Chart::new("Efficiency against accuracy", x, y);
    chart.rule_at_y(1.0);
    for (at, method) in scenario.methods.iter().enumerate() {
        let excess =
            names.iter().zip(&best).filter_map(|(name, &best)| Some(error(at, name)? - best?));
        let excess = Vec::from_iter(excess);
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
