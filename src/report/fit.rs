//! The tables of fits to a user's data.

use std::collections::HashMap;

use super::glossary::Glossary;
use super::kinds::is_main_level;
use super::numbers::{counted, in_a_sentence, level, listed, significant, with_error};
use super::remarks::lack_of_criteria;
use super::sheet::{Scope, Sheet, distinct};
use super::table::Table;
use super::{Block, Report};
use crate::store::Record;
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};

pub fn estimates<'a>(scenario: &'a ScenarioSummary) -> Table {
    let rows = |method: &'a MethodSummary| {
        method.parameters.iter().map(|row| (row.parameter.as_str(), row))
    };
    let mut sheet = Sheet::new("Estimates", "parameter", Scope::One(scenario), rows);
    sheet.add_of_method("estimate (standard error)", estimate);
    sheet.add("inefficiency", |row| Some(format!("{:.1}", row.inefficiency?)));
    sheet.add("R-hat", |row| Some(format!("{:.3}", row.rhat?)));
    // Indices say nothing of which series or regressor is meant.
    let labels = scenario.methods.iter().flat_map(|method| &method.parameters);
    let has_names = scenario.methods.iter().any(|method| method.series.len() > 1)
        || labels.clone().any(|row| {
            row.parameter.starts_with("coefficient") || row.parameter.starts_with("logit")
        });
    if has_names && !sheet.table.is_empty() {
        let mut meanings = HashMap::<&str, Vec<&str>>::new();
        labels.for_each(|row| meanings.entry(&row.parameter).or_default().push(&row.label));
        let names = sheet.table.columns[0].cells.clone().into_iter().flatten();
        sheet.table.text_column(
            "meaning",
            names.map(|name| distinct(meanings[name.as_str()].clone()).join(" or ")),
        );
    }
    sheet.table
}

/// An estimate with its standard error. One that a maximiser has pressed against a bound of zero has
/// none, and differs from zero only by rounding.
fn estimate(method: &MethodSummary, row: &Performance) -> Option<String> {
    const ROUNDING: f64 = 1e-6;
    let mean = row.mean?;
    let is_at_zero = row.mean_se.is_none()
        && mean.abs() < ROUNDING
        && ["alpha", "beta", "leverage", "transition", "dispersion", "rate", "omega", "mean"]
            .iter()
            .any(|own| row.parameter.starts_with(own))
        && method.parameters.iter().any(|other| other.mean_se.is_some());
    Some(if is_at_zero { "0".into() } else { with_error(mean, row.mean_se) })
}

/// The free parameters in words, with a column for each state.
pub fn estimates_by_state(scenario: &ScenarioSummary) -> Table {
    fn place(row: &Performance) -> (&str, Option<usize>) {
        row.name.as_ref().map_or((&row.parameter, None), |name| (&name.quantity, name.state))
    }
    let rows = scenario.methods.iter().flat_map(MethodSummary::main_parameters);
    let mut quantities = distinct(rows.map(|row| place(row).0));
    // The move to state 1 first appears among the parameters of state 2.
    let is_move = |quantity: &str| quantity.contains(" of moving to ") && !quantity.contains(':');
    for moves in quantities.chunk_by_mut(|a, b| is_move(a) && is_move(b)) {
        moves.sort_by_key(|quantity| (quantity.len(), *quantity));
    }
    let mut table = Table::new("Estimates, with standard errors in parentheses");
    table.text_column("", quantities.iter().map(|&quantity| quantity.to_owned()));
    for method in &scenario.methods {
        let cells =
            HashMap::<_, _>::from_iter(method.main_parameters().map(|row| (place(row), row)));
        let states = cells.keys().filter_map(|(_, state)| *state).max().unwrap_or(0);
        for state in (1..=states).map(Some).chain([None]) {
            let common = if states == 0 { "estimate" } else { "common" };
            let name = state.map_or(common.to_owned(), |state| format!("state {state}"));
            let cell = |&quantity: &&str| estimate(method, cells.get(&(quantity, state))?);
            table.column(&method.label, &name, quantities.iter().map(cell));
        }
    }
    table
}

/// The tests of the one-step forecasts, in each method's first replication that has them.
pub fn forecast_tests<'a>(scenario: &'a ScenarioSummary, reference: &str) -> Table {
    let rows = |method: &'a MethodSummary| {
        let tests = method.comparisons.iter().filter(|test| {
            test.horizon == 1 && test.replication == method.comparisons[0].replication
        });
        // The loss of each quantile would be a row, so only the usual levels of risk are shown.
        let shown = tests.filter(|test| {
            !test.loss.starts_with("quantile_loss") || is_main_level(&test.loss, method.risk_level)
        });
        shown.map(|test| (test.loss.as_str(), test))
    };
    let title = format!("Diebold-Mariano tests against {reference}, one step ahead");
    let mut sheet = Sheet::new(&title, "loss", Scope::One(scenario), rows);
    sheet.add(&format!("mean loss minus that of {reference} (standard error)"), |test| {
        Some(with_error(test.difference?, test.se))
    });
    sheet.add("statistic", |test| Some(format!("{:.2}", test.value?)));
    sheet.add("p-value", |test| Some(significant(test.p_value?, 3)));
    sheet.table
}

/// The fits that have criteria, each with the hash of its data.
fn with_samples(summary: &Summary) -> Vec<((&ScenarioSummary, &MethodSummary), Option<&String>)> {
    let samples = summary.manifest.cells().map(|(_, entry)| entry.settings.get("data"));
    summary.methods().zip(samples).filter(|((_, method), _)| method.bic.is_some()).collect()
}

/// Each method's fit with the lowest BIC, among two or more to the same observations.
fn lowest_bic(summary: &Summary) -> Vec<(&ScenarioSummary, &MethodSummary)> {
    let fits = with_samples(summary);
    let is_best = |method: &MethodSummary, sample| {
        let rivals = fits.iter().filter(|((_, other), other_sample)| {
            (&other.label, other.observations, *other_sample)
                == (&method.label, method.observations, sample)
        });
        rivals.clone().count() > 1
            && rivals.into_iter().all(|((_, other), _)| other.bic >= method.bic)
    };
    fits.iter()
        .filter(|((_, method), sample)| is_best(method, *sample))
        .map(|(fit, _)| *fit)
        .collect()
}

/// The position of the scenario with the lowest BIC of the first method that can tell, preferring
/// sound fits.
pub fn preferred(summary: &Summary) -> Option<usize> {
    summary.manifest.data_file.as_ref()?;
    let (best, _) =
        lowest_bic(summary).into_iter().min_by_key(|(_, method)| method.tally.ok == 0)?;
    summary.scenarios.iter().position(|scenario| scenario.name == best.name)
}

/// A sentence on the model that BIC prefers among the scenarios, or else among the methods.
pub fn preference(summary: &Summary, glossary: &Glossary) -> Option<String> {
    let Some(at) = preferred(summary) else {
        let fits = with_samples(summary);
        let samples =
            distinct(fits.iter().map(|((_, method), sample)| (method.observations, sample)));
        let sizes = distinct(fits.iter().map(|((_, method), _)| method.free_parameters));
        let methods = fits.iter().map(|((_, method), _)| method);
        let best = methods
            .min_by(|a, b| a.bic.unwrap_or(f64::NAN).total_cmp(&b.bic.unwrap_or(f64::NAN)))?;
        return (samples.len() == 1 && sizes.len() > 1 && summary.scenarios.len() == 1).then(
            || format!("Of {}, {} has the lowest BIC.", counted(fits.len(), "fit"), best.label),
        );
    };
    let best = &summary.scenarios[at].name;
    let agreeing = lowest_bic(summary).into_iter().filter(|(scenario, _)| scenario.name == *best);
    let labels = in_a_sentence(&Vec::from_iter(agreeing.map(|(_, method)| &method.label)));
    let models = counted(summary.scenarios.len(), "model");
    Some(format!("Of {models}, \"{}\" has the lowest BIC under {labels}.", glossary.scenario(best)))
}

/// Every fit's criteria, with a star on the lowest BIC.
pub fn criteria(summary: &Summary) -> Table {
    let fits = with_samples(summary);
    let best = lowest_bic(summary);
    let starred = !best.is_empty();
    let mut table =
        Table::new(if starred { "Criteria (* marks a method's lowest BIC)" } else { "Criteria" });
    if summary.manifest.has_scenarios() {
        table.text_column("scenario", fits.iter().map(|((scenario, _), _)| scenario.name.clone()));
    }
    let methods = || fits.iter().map(|((_, method), _)| *method);
    table.text_column("method", methods().map(|method| method.label.clone()));
    table.column(
        "",
        "observations",
        methods().map(|method| Some(method.observations?.to_string())),
    );
    table.column(
        "",
        "parameters",
        methods().map(|method| Some(method.free_parameters?.to_string())),
    );
    table.column(
        "",
        "log-likelihood",
        methods().map(|method| Some(format!("{:.2}", method.log_likelihood?))),
    );
    table.column("", "AIC", methods().map(|method| Some(format!("{:.1}", method.aic?))));
    let bic = methods().map(|method| {
        let mark = if best.iter().any(|(_, other)| std::ptr::eq(*other, method)) {
            "*"
        } else if starred {
            " "
        } else {
            ""
        };
        Some(format!("{:.1}{mark}", method.bic?))
    });
    table.column("", "BIC", bic);
    table.column("", "HQIC", methods().map(|method| Some(format!("{:.1}", method.hqic?))));
    table.column("", "DIC", methods().map(|method| Some(format!("{:.1}", method.dic?))));
    let evidence = |method: &MethodSummary| {
        Some(format!("{:.2} ({:.2})", method.log_evidence?, method.log_evidence_se?))
    };
    table.column("", "log evidence", methods().map(evidence));
    let factors = fits.iter().map(|((_, method), sample)| {
        let rivals = fits.iter().filter(|((_, other), theirs)| {
            (other.observations, theirs) == (method.observations, sample)
        });
        let best = rivals.filter_map(|((_, other), _)| other.log_evidence).reduce(f64::max)?;
        Some(format!("{:.2}", method.log_evidence? - best))
    });
    table.column("", "log Bayes factor", factors);
    table
}

/// A sentence on each method that the table of criteria lacks.
pub fn without_criteria(summary: &Summary) -> Vec<String> {
    let lacks = Vec::from_iter(summary.methods().filter_map(|(scenario, method)| {
        Some(((&method.label, lack_of_criteria(method)?), &scenario.name))
    }));
    let sentence = |lack @ (label, reason)| {
        let places = lacks.iter().filter(|(own, _)| *own == lack).map(|(_, place)| place);
        let places = match Vec::from_iter(places) {
            all if all.len() == summary.scenarios.len() => String::new(),
            some => format!(" in {}", listed(&some, "; ")),
        };
        format!("{label}: no criteria{places}, since it {reason}")
    };
    distinct(lacks.iter().map(|(lack, _)| *lack)).into_iter().map(sentence).collect()
}

/// One fit in detail. `nominal` is the level of its intervals.
pub fn one_fit(title: &str, record: &Record, nominal: f64) -> Report {
    let mut table = Table::new(title);
    let rows = || record.estimates.iter();
    let number = |value: Option<f64>| Some(significant(value?, 4));
    table.text_column("parameter", rows().map(|row| row.parameter.clone()));
    table.column("", "truth", rows().map(|row| number(row.truth)));
    table.column(
        "",
        "estimate (se)",
        rows().map(|row| Some(with_error(row.summary.estimate?, row.summary.se))),
    );
    let interval = format!("{} interval", level(nominal));
    table.column(&interval, "from", rows().map(|row| number(row.summary.ci_low)));
    table.column(&interval, "to", rows().map(|row| number(row.summary.ci_high)));
    table.column("", "ESS", rows().map(|row| Some(format!("{:.0}", row.summary.ess_bulk?))));
    table.column("", "R-hat", rows().map(|row| Some(format!("{:.3}", row.summary.rhat?))));
    let reason = record.message.as_ref().map(|message| format!(": {message}")).unwrap_or_default();
    let verdict = Block::Lines(vec![format!("{}{reason}", record.status.name())]);
    Report {
        blocks: (!table.is_empty())
            .then_some(Block::Table(table))
            .into_iter()
            .chain([verdict])
            .collect(),
    }
}
