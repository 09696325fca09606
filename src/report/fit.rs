//! The tables of fits to a user's data.

use super::by_parameter::ByParameter;
use super::numbers::{significant, with_error};
use super::table::Table;
use super::{Block, Report};
use crate::store::Record;
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

pub fn estimates(scenario: &ScenarioSummary) -> Table {
    let mut estimates = ByParameter::new("Estimates", scenario);
    estimates
        .side_by_side("estimate (standard error)", |row| Some(with_error(row.mean?, row.mean_se)));
    estimates.side_by_side("inefficiency", |row| Some(format!("{:.1}", row.inefficiency?)));
    estimates.side_by_side("R-hat", |row| Some(format!("{:.3}", row.rhat?)));
    estimates.table
}

/// The fits that have criteria, each with the hash of its data.
fn with_samples(summary: &Summary) -> Vec<((&ScenarioSummary, &MethodSummary), Option<&String>)> {
    let samples = summary.manifest.cells().map(|(_, entry)| entry.settings.get("data"));
    summary.methods().zip(samples).filter(|((_, method), _)| method.bic.is_some()).collect()
}

/// Each method's fit with the lowest BIC, among two or more to the same observations.
pub fn lowest_bic(summary: &Summary) -> Vec<(&ScenarioSummary, &MethodSummary)> {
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

/// Every fit's criteria, with a star on the lowest BIC.
pub fn criteria(summary: &Summary) -> Table {
    let fits = with_samples(summary);
    let best = lowest_bic(summary);
    let starred = !best.is_empty();
    let mut table =
        Table::new(if starred { "Criteria (* marks a method's lowest BIC)" } else { "Criteria" });
    if !summary.manifest.grid.is_empty() {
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

/// One fit in detail.
pub fn one_fit(title: &str, record: &Record) -> Report {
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
    table.column("95% interval", "from", rows().map(|row| number(row.summary.ci_low)));
    table.column("95% interval", "to", rows().map(|row| number(row.summary.ci_high)));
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
