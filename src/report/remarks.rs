//! The sentences under a scenario's tables: what a figure rests on, and why one is absent.

use std::collections::BTreeMap;

use super::kinds::Kind;
use super::numbers::{counted, listed};
use super::sheet::distinct;
use crate::store::{Manifest, Status, Tally};
use crate::summary::choice::CRITERIA;
use crate::summary::diebold_mariano::Comparison;
use crate::summary::{Example, MethodSummary, Performance, ScenarioSummary, Summary};

const NO_STATISTIC: &str = "has no statistic of the same name";

/// One fit's message. `whose` names its method.
pub fn example(whose: &str, example: &Example) -> String {
    let kind = if example.status == Status::Ok { "note" } else { example.status.name() };
    format!("{whose}, replication {}, {kind}: {}", example.replication, example.message)
}

/// For each method, a sentence on its failed fits and one on its flagged ones, if it has any.
pub fn troubles(summary: &Summary) -> Vec<String> {
    let mut sentences = Vec::new();
    for label in distinct(summary.methods().map(|(_, method)| &method.label)) {
        let own =
            || summary.methods().map(|(_, method)| method).filter(|method| method.label == *label);
        let tally = Tally::sum(own().map(|method| method.tally));
        for (status, count) in [(Status::Failed, tally.failed), (Status::Flagged, tally.flagged)] {
            let first =
                own().flat_map(|method| &method.examples).find(|example| example.status == status);
            sentences.extend(first.map(|first| {
                let fits = counted(tally.done(), "fit");
                format!(
                    "{label}: {count} of {fits} {}. The first says: {}",
                    status.name(),
                    first.message
                )
            }));
        }
    }
    sentences
}

/// One message of each method and status, and all other remarks.
pub fn in_brief(manifest: &Manifest, scenario: &ScenarioSummary) -> Vec<String> {
    let mut lines = Vec::new();
    for method in &scenario.methods {
        for status in [Status::Failed, Status::Flagged, Status::Ok] {
            let first = method.examples.iter().find(|own| own.status == status);
            lines.extend(first.map(|first| match (method.tally.done(), status) {
                (1, Status::Ok) => format!("{}: {}", method.label, first.message),
                (1, _) => format!("{}, {}: {}", method.label, status.name(), first.message),
                _ => example(&method.label, first),
            }));
        }
    }
    // The brief tables pair no statistics, so they lack no such pairs.
    let remarks = of(manifest, scenario).into_iter().filter(|line| !line.ends_with(NO_STATISTIC));
    [lines, remarks.collect(), super::study::verdicts(scenario)].concat()
}

/// Every remark but the fits' own messages.
pub fn of(manifest: &Manifest, scenario: &ScenarioSummary) -> Vec<String> {
    let is_study = manifest.data_file.is_none();
    let reference = scenario.method(&manifest.reference);
    let field = Field::of(scenario);
    let mut lines = Vec::new();
    for method in &scenario.methods {
        let rival = reference.filter(|rival| rival.label != method.label);
        let mut own = short_counts(method);
        if is_study {
            own.extend(without_truth(method));
            own.extend(without_adjustment(method));
            own.extend(without_scores(method, &field));
            own.extend(without_choice(method, &field));
            own.extend(without_pairs(method, &manifest.reference, reference));
        } else {
            own.extend(rival.and_then(|rival| without_forecast_tests(method, rival)));
        }
        lines.extend(own.into_iter().map(|text| format!("{}: {text}", method.label)));
    }
    lines
}

/// What a scenario's methods have between them. It is gathered once, since there may be thousands.
struct Field<'a> {
    /// The kinds of score that some method reports.
    kinds: Vec<Kind>,
    /// How many sizes of model there are.
    sizes: usize,
    /// The methods that have criteria, by the number of terms in their likelihood.
    by_terms: BTreeMap<Option<usize>, Vec<&'a MethodSummary>>,
    /// Whether each criterion judged some method.
    is_judge: [bool; CRITERIA.len()],
}

impl<'a> Field<'a> {
    fn of(scenario: &'a ScenarioSummary) -> Self {
        let methods = || scenario.methods.iter();
        let is_reported = |kind: &Kind| methods().any(|method| reports(method, *kind));
        let mut by_terms = BTreeMap::<_, Vec<_>>::new();
        for method in methods().filter(|method| method.aic.is_some()) {
            by_terms.entry(method.observations).or_default().push(method);
        }
        Self {
            kinds: SCORES.iter().map(|score| score.0).filter(is_reported).collect(),
            sizes: distinct(methods().filter_map(|method| method.free_parameters)).len(),
            by_terms,
            is_judge: std::array::from_fn(|at| methods().any(|one| one.choices[at].count > 0)),
        }
    }
}

fn reports(method: &MethodSummary, kind: Kind) -> bool {
    method.statistics.iter().any(|row| Kind::of(row) == kind)
}

fn sound_fits(method: &MethodSummary) -> usize {
    method.tally.ok + method.tally.flagged
}

/// Why a method has no results at all, if so.
fn absence(method: &MethodSummary) -> Option<&'static str> {
    let reason = if method.tally.done() == 0 { "has no finished fit" } else { "failed every fit" };
    (sound_fits(method) == 0).then_some(reason)
}

/// Why a method has no information criteria, if so.
pub fn lack_of_criteria(method: &MethodSummary) -> Option<&'static str> {
    absence(method).or(method.aic.is_none().then_some("reports no log-likelihood"))
}

/// The figures that rest on fewer fits than the method has.
fn short_counts(method: &MethodSummary) -> Vec<String> {
    let fits = sound_fits(method);
    let fewest = |counts: Vec<(usize, &String)>| {
        let short = counts.into_iter().filter(|(count, _)| (1..fits).contains(count));
        let (count, name) = short.min_by_key(|(count, _)| *count)?;
        Some(format!("as few as {count} of {fits} fits for {name}"))
    };
    let of_parameters = |count: fn(&Performance) -> usize| {
        fewest(method.parameters.iter().map(|row| (count(row), &row.parameter)).collect())
    };
    let statistics = method.statistics.iter().filter_map(|row| match Kind::of(row) {
        Kind::Test if row.p_value.count > 0 => Some((row.p_value.count, &row.name)),
        Kind::Diagnostic => None,
        _ => Some((row.value.count, &row.name)),
    });
    let sentences = [
        ("an estimate; the figures rest", of_parameters(|row| row.fits)),
        ("an interval; coverage rests", of_parameters(|row| row.coverage_fits)),
        ("a statistic; its figures rest", fewest(statistics.collect())),
    ];
    let sentence =
        |(what, basis): (_, Option<String>)| Some(format!("some fits lack {what} on {}", basis?));
    sentences.into_iter().filter_map(sentence).collect()
}

/// Each distinct reason, with a list of the names that share it.
fn by_reason<'a>(
    items: impl Iterator<Item = (&'a str, &'a str)> + Clone,
) -> Vec<(String, &'a str)> {
    let group = |reason: &'a str| {
        let names = items.clone().filter(|(_, own)| *own == reason).map(|(name, _)| name);
        (listed(&Vec::from_iter(names), ", "), reason)
    };
    distinct(items.clone().map(|(_, reason)| reason)).into_iter().map(group).collect()
}

fn without_truth(method: &MethodSummary) -> Vec<String> {
    let mut lines = Vec::new();
    for (is_partial, extent) in [(false, "no truth"), (true, "in some fits no truth")] {
        let rows = method
            .parameters
            .iter()
            .filter(move |row| row.judged_fits < row.fits && (row.judged_fits > 0) == is_partial);
        let reasons =
            rows.filter_map(|row| Some((row.parameter.as_str(), row.no_truth.as_deref()?)));
        let groups = by_reason(reasons).into_iter();
        lines.extend(groups.map(|(names, reason)| format!("{extent} for {names}: {reason}")));
    }
    lines
}

fn without_adjustment(method: &MethodSummary) -> Vec<String> {
    let reasons = method.statistics.iter().filter_map(|row| {
        Some((row.name.as_str(), row.size_adjusted.as_ref()?.as_ref().err()?.as_str()))
    });
    let groups = by_reason(reasons).into_iter();
    let mut lines = Vec::from_iter(
        groups.map(|(names, reason)| format!("no size-adjusted power for {names}: {reason}")),
    );
    let bare = method.statistics.iter().filter(|row| row.is_test && row.p_value.count == 0);
    let readings = bare.map(|row| {
        let reading = match (row.value.count, &row.size_adjusted) {
            (0, _) => "no fit gives it a value",
            (_, None) => "without p-values a test needs critical values, which analysis.null gives",
            (_, Some(_)) => {
                "without p-values there is only size-adjusted power, where large values reject"
            }
        };
        (row.name.as_str(), reading)
    });
    let groups = by_reason(readings).into_iter();
    lines.extend(groups.map(|(names, reason)| format!("no rejection rate for {names}: {reason}")));
    lines
}

/// Each kind of score, with its table and the usual reason to be absent from it.
const SCORES: [(Kind, &str, &str); 3] = [
    (Kind::States, "state recovery", "gives no states that can be set against the true ones"),
    (Kind::Forecast, "forecast scores", "gives no forecasts"),
    (Kind::Test, "rejection rates", "reports no tests"),
];

/// The tables that other methods are in, and this one is not.
fn without_scores(method: &MethodSummary, field: &Field) -> Vec<String> {
    let sentence = |(kind, table, reason)| {
        (field.kinds.contains(&kind) && !reports(method, kind))
            .then(|| format!("no {table}, since it {}", absence(method).unwrap_or(reason)))
    };
    SCORES.into_iter().filter_map(sentence).collect()
}

fn without_choice(method: &MethodSummary, field: &Field) -> Option<String> {
    if field.sizes < 2 {
        return None;
    }
    if let Some(reason) = lack_of_criteria(method) {
        return Some(format!("not among the criteria's choices, since it {reason}"));
    }
    let others = field.by_terms.iter().filter(|(terms, _)| **terms != method.observations);
    let apart = others
        .flat_map(|(_, methods)| methods)
        .filter(|other| other.free_parameters != method.free_parameters);
    let apart = Vec::from_iter(apart.map(|other| &other.label));
    if !apart.is_empty() {
        return Some(format!(
            "no criterion sets it against {}, since its likelihood has another number of terms ({})",
            listed(&apart, ", "),
            method.observations?
        ));
    }
    if method.contests() == 0 {
        let reason = "no model of another size has a log-likelihood for the same data";
        return Some(format!("not among the criteria's choices, since {reason}"));
    }
    let is_lacking = |&at: &usize| method.choices[at].count == 0 && field.is_judge[at];
    let lacking = Vec::from_iter((0..CRITERIA.len()).filter(is_lacking).map(|at| CRITERIA[at]));
    (!lacking.is_empty()).then(|| {
        format!("not among the choices of {}, which its fits lack", listed(&lacking, ", "))
    })
}

/// What a method has, and cannot be compared on with the reference method.
fn without_pairs(
    method: &MethodSummary,
    reference: &str,
    rival: Option<&MethodSummary>,
) -> Vec<String> {
    if method.label == reference || absence(method).is_some() {
        return Vec::new();
    }
    if let Some(reason) = rival.map_or(Some("is not in the scenario"), absence) {
        return vec![format!("not compared with {reference}, which {reason}")];
    }
    let parameters = |is_paired: bool| {
        let erring = method.parameters.iter().filter(|row| row.rmse.value > Some(0.0));
        let lacking = erring.filter(|row| {
            row.rmse_ratio.value.is_none() && (row.rmse_ratio.pairs > 0) == is_paired
        });
        Vec::from_iter(lacking.map(|row| &row.parameter))
    };
    let statistics = method.statistics.iter().filter(|row| {
        matches!(Kind::of(row), Kind::Test | Kind::States | Kind::Forecast)
            && row.value.count + row.p_value.count > 0
            && row.difference.count + row.rejected_difference.count == 0
    });
    let lists = [
        (parameters(false), "has no estimate of the same name and truth"),
        (parameters(true), "has an RMSE of 0"),
        (Vec::from_iter(statistics.map(|row| &row.name)), NO_STATISTIC),
    ];
    let sentence = |(names, reason): (Vec<&String>, &str)| {
        (!names.is_empty()).then(|| {
            format!("not compared on {}, since {reference} {reason}", listed(&names, ", "))
        })
    };
    lists.into_iter().filter_map(sentence).collect()
}

fn without_forecast_tests(method: &MethodSummary, rival: &MethodSummary) -> Option<String> {
    let has_scores = |method: &MethodSummary| {
        method.statistics.iter().any(|row| Kind::of(row) == Kind::Forecast)
    };
    let lack = |method: &MethodSummary| {
        absence(method).or((!has_scores(method)).then_some("gives no forecasts of held-out data"))
    };
    let opening = format!("no Diebold-Mariano test against {}", rival.label);
    let untested = |is_reason: fn(&Comparison) -> bool| {
        method.comparisons.iter().find(|test| test.value.is_none() && is_reason(test))
    };
    match (lack(method), lack(rival)) {
        (Some(_), Some(_)) => None,
        (Some(reason), None) => Some(format!("{opening}, since it {reason}")),
        (None, Some(reason)) => Some(format!("{opening}, which {reason}")),
        _ if method.comparisons.is_empty() => {
            Some(format!("{opening}, since their forecasts have no loss in common"))
        }
        _ => match untested(|test| test.se.is_none()) {
            Some(test) => Some(format!(
                "{opening} at horizon {} or beyond, which has only {}",
                test.horizon,
                counted(test.forecasts, "forecast")
            )),
            None => untested(|_| true).map(|_| format!("{opening} where their losses are equal")),
        },
    }
}
