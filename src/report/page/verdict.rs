//! What was found, what converged and what did not, and what to try.

use maud::{Markup, html};

use super::html::{blocks, clipped};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::report::glossary::Glossary;
use crate::report::numbers::counted;
use crate::report::{self, Block};
use crate::runner::slurm::quote;
use crate::store::{Folder, Index, Status, Tally};
use crate::summary::{MethodSummary, Summary};

const LISTED_FITS: usize = 200;
const LISTED_REMARKS: usize = 20;

pub fn opening(
    summary: &Summary,
    glossary: &Glossary,
    experiment: Option<&Experiment>,
    failures: Markup,
) -> Markup {
    let Tally { ok, flagged, failed, missing } = summary.tally();
    let mut remarks: Vec<String> = Vec::new();
    remarks
        .extend((missing > 0).then(|| "Run the experiment again to do the missing fits.".into()));
    let mut seen = std::collections::HashSet::new();
    let labels =
        summary.methods().map(|(_, method)| &method.label).filter(|label| seen.insert(*label));
    let standings = labels.take(LISTED_REMARKS).map(|label| standing(summary, glossary, label));
    // Otherwise the headline says it all.
    remarks.extend(standings.filter(|_| flagged + failed + missing > 0));
    let calibration = summary.scenarios.iter().flat_map(|scenario| {
        let place = if summary.manifest.has_scenarios() {
            format!(" in \"{}\"", glossary.scenario(&scenario.name))
        } else {
            String::new()
        };
        report::study::verdicts(scenario).into_iter().map(move |line| format!("{line}{place}."))
    });
    remarks.extend(calibration.take(LISTED_REMARKS));
    let warnings = experiment.map_or(&[][..], |experiment| &experiment.warnings);
    remarks
        .extend(warnings.iter().take(LISTED_REMARKS).map(|warning| format!("Warning: {warning}.")));

    let is_miscalibrated =
        summary.methods().any(|(_, method)| report::study::fails_calibration(method));
    let headline = match (ok, flagged + failed) {
        _ if missing > 0 => format!(
            "Unfinished: {missing} of {} are missing.",
            counted(summary.manifest.fits(), "fit")
        ),
        (_, 0) if is_miscalibrated => "Every fit converged, but a method fails calibration.".into(),
        (1, 0) => "The fit converged.".into(),
        (2, 0) => "Both fits converged.".into(),
        (_, 0) => format!("All {ok} fits converged."),
        (_, others) => format!(
            "{ok} of {} converged; {flagged} flagged, {failed} failed.",
            counted(ok + others, "fit")
        ),
    };
    let is_doubtful = flagged + failed + missing + warnings.len() > 0 || is_miscalibrated;
    let mut notes = report::overview::opening(summary);
    notes.extend(
        experiment
            .into_iter()
            .flat_map(|experiment| &experiment.notes)
            .take(LISTED_REMARKS)
            .cloned(),
    );
    html! {
        div.verdict.doubtful[is_doubtful] {
            @for finding in report::findings::of(summary, glossary) { p { (clipped(&finding)) } }
            strong { (headline) }
            @if !remarks.is_empty() { ul { @for remark in &remarks { li { (clipped(remark)) } } } }
            (failures)
        }
        (blocks(&[Block::Lines(notes)]))
    }
}

/// A sentence on one method over all scenarios, with its first trouble and a remedy.
fn standing(summary: &Summary, glossary: &Glossary, label: &str) -> String {
    let own = || summary.methods().filter(|(_, method)| method.label == label);
    let tally = Tally::sum(own().map(|(_, method)| method.tally));
    let counts = format!("{label}: {} of {} converged", tally.ok, counted(tally.done(), "fit"));
    let trouble = own().find_map(|(scenario, method)| {
        let example = method.examples.iter().find(|example| example.status != Status::Ok)?;
        let place = if summary.manifest.has_scenarios() {
            format!(" in \"{}\"", glossary.scenario(&scenario.name))
        } else {
            String::new()
        };
        let status = example.status.name();
        let advice = advice(method, &example.message);
        Some(format!(" For example, {status}{place}: {}. {advice}", example.message))
    });
    format!("{counts}.{}", trouble.unwrap_or_default())
}

fn advice(method: &MethodSummary, message: &str) -> String {
    let says = |words: &[&str]| words.iter().any(|word| message.contains(word));
    let more = |key: &str| format!("a larger methods.{}.{key}", method.label);
    if says(&["; try ", "; set "]) {
        String::new()
    } else if says(&["empty", "collapse", "singular"]) {
        "Try fewer states, or let fewer parameters switch.".into()
    } else if says(&["R-hat", "effective size", "too few"]) {
        format!(
            "Try {} and a longer warmup; if the chains still disagree, fewer states.",
            more("draws")
        )
    } else if says(&["iteration"]) {
        format!("Try {}.", more("max_iterations"))
    } else if says(&["time_limit"]) {
        format!("Try {}.", more("time_limit"))
    } else {
        "Replay it to see the fit in full; a smaller model or another method may do better.".into()
    }
}

/// The failed fits and then the flagged ones, each with the command that repeats it.
pub fn failures(folder: &Folder, index: &mut Index) -> Result<Markup> {
    let mut listed = Vec::new();
    let mut count = 0;
    for status in [Status::Failed, Status::Flagged] {
        for (scenario, method) in folder.manifest.cells() {
            for replication in 1..=scenario.planned() {
                let is_one = index.status(&method.fingerprint, replication) == Some(status);
                count += usize::from(is_one);
                if is_one && count <= LISTED_FITS {
                    let message = index
                        .read(&method.fingerprint, replication)?
                        .and_then(|record| record.message);
                    let command = replay(folder, &scenario.name, &method.label, replication);
                    listed.push((status.name(), message.unwrap_or_default(), command));
                }
            }
        }
    }
    Ok(html! {
        @if count > 0 {
            details.failures {
                summary { "Failed and flagged fits, with the command that repeats each" }
                ol { @for (status, message, command) in &listed {
                    li { (status) ": " (clipped(message)) code { (command) } }
                } }
                @if count > listed.len() { p { "fits.parquet has all " (count) "." } }
            }
        }
    })
}

fn replay(folder: &Folder, scenario: &str, label: &str, replication: usize) -> String {
    // A value that looks like an option must be joined to its own.
    let option = |name: &str, value: &str| {
        format!(" --{name}{}{}", if value.starts_with('-') { '=' } else { ' ' }, quote(value))
    };
    let scenario =
        if folder.manifest.has_scenarios() { option("scenario", scenario) } else { String::new() };
    let path = folder.path.to_string_lossy();
    let path = quote(&if path.starts_with('-') { format!("./{path}") } else { path.into_owned() });
    format!(
        "switchlab replay {path} --replication {replication}{}{scenario}",
        option("method", label)
    )
}
