//! Whether a command that made or merged fits has succeeded.

use super::terminal::print;
use crate::error::{Error, Result};
use crate::report::Report;
use crate::summary::Summary;

/// Prints the tables, and fails unless the methods asked for are complete.
pub fn conclude(summary: &Summary, asked: &[String]) -> Result<()> {
    print(Report::of(summary))?;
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
