//! What a command that made or merged fits prints, and whether it has succeeded.

use super::terminal::{print_report, width};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::summary::Summary;

/// A terminal gets the finding and the main tables, and a pipe gets the complete ones.
pub fn show(summary: &Summary, in_detail: bool) -> Result<()> {
    print_report(&match (width(), in_detail) {
        (Some(_), false) => Report::in_brief(
            summary,
            Some("Pass --detail for all parameters, statistics and Monte Carlo errors."),
        ),
        (Some(_), true) => Report::in_words(summary, true),
        (None, false) => Report::of(summary),
        (None, true) => Report::in_detail(summary),
    })
}

/// Prints the tables, and fails unless the methods asked for are complete.
pub fn conclude(summary: &Summary, asked: &[String], in_detail: bool) -> Result<()> {
    show(summary, in_detail)?;
    let ours =
        summary.methods().filter(|(_, method)| asked.is_empty() || asked.contains(&method.label));
    match ours.map(|(_, method)| method.tally.missing).sum() {
        0 => require_some_success(&summary.hopeless_methods, asked),
        missing => Err(Error::Incomplete(format!(
            "{missing} fits are missing; run or submit the experiment again to do them"
        ))),
    }
}

/// Fails if every fit of a method that was asked for has failed.
pub fn require_some_success(hopeless: &[String], asked: &[String]) -> Result<()> {
    match hopeless.iter().find(|label| asked.is_empty() || asked.contains(label)) {
        Some(label) => Err(Error::Incomplete(format!("every fit of method \"{label}\" failed"))),
        None => Ok(()),
    }
}
