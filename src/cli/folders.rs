//! The commands that start from a results folder: `replay`, `status`, `report` and `merge`.

use super::arguments::{self, Merge, Replay, ReportFormat, Source, StatusFormat};
use super::conclusion::{conclude, show};
use super::setup::open_folder;
use super::terminal::{print, print_report, tell, warn};
use crate::error::{Error, Result};
use crate::experiment::Catalogue;
use crate::report::status::Status;
use crate::report::{Report, formats, one_fit, page};
use crate::runner::{self, Agreement, Results, slurm};
use crate::store::{MethodEntry, ScenarioEntry};
use crate::summary::survey;

pub fn replay(arguments: &Replay, catalogue: &Catalogue) -> Result<()> {
    let folder = open_folder(&arguments.folder, catalogue)?;
    let which = &arguments.which;
    let source = Source { file: folder.experiment_file(), set: Vec::new(), data: None };
    let experiment = source.aligned_as_in(&folder, source.read(&[], catalogue)?, catalogue)?;
    let replay = runner::replay(
        &folder,
        &experiment,
        which.scenario.as_deref(),
        &arguments.method,
        which.replication,
        &mut |command| tell(format!("Running the command {command}")),
    )?;
    let is_replayed = |(scenario, method): &(&ScenarioEntry, &MethodEntry)| {
        method.label == arguments.method
            && which.scenario.as_ref().is_none_or(|name| *name == scenario.name)
    };
    let level = folder.manifest.cells().find(is_replayed).map_or(0.95, |(_, own)| own.level());
    print_report(&one_fit(
        &format!("{}, replication {}", arguments.method, which.replication),
        &replay.record,
        level,
    ))?;
    match replay.agreement {
        Some(Agreement::Equal) => tell("The estimates equal the stored ones, bit for bit."),
        Some(Agreement::OtherRevision { stored }) => warn(format!(
            "the estimates differ from the stored ones, because those are from revision {stored} \
             of the algorithm and this program has revision {}",
            replay.record.revision
        )),
        Some(Agreement::Unexplained) => warn(format!(
            "the estimates differ from those that switchlab {} stored",
            folder.manifest.program_version
        )),
        None => {}
    }
    tell(format!("Tables and state probabilities: {}", replay.tables.display()));
    replay.draws.inspect(|file| tell(format!("Draws: {}", file.display())));
    Ok(())
}

pub fn status(arguments: &arguments::Status, catalogue: &Catalogue) -> Result<()> {
    let mut folder = open_folder(&arguments.folder, catalogue)?;
    // Away from the cluster there is no queue to ask, and the folder tells all the rest.
    let queue = slurm::queue(&folder.path).unwrap_or_default();
    let index = survey(&mut folder)?;
    let status = Status::new(&folder, &index, queue)?;
    match arguments.format {
        StatusFormat::Text => print_report(&status.report()),
        StatusFormat::Json => print(format!("{:#}\n", serde_json::json!(status))),
    }
}

pub fn report(arguments: &arguments::Report, catalogue: &Catalogue) -> Result<()> {
    let mut results =
        Results::read(open_folder(&arguments.folder, catalogue)?, catalogue, &mut warn)?;
    // The tables of a folder that is not ours to write are still worth printing.
    page::write(&arguments.folder, &mut results).map_or_else(warn, drop);
    let summary = &results.summary;
    print(match arguments.format {
        ReportFormat::Text => return show(summary, arguments.detail),
        ReportFormat::Markdown => formats::markdown(&Report::in_words(summary, arguments.detail)),
        ReportFormat::Latex => formats::latex(&Report::in_words(summary, arguments.detail)),
        ReportFormat::Csv => formats::csv(&Report::by_scenario(summary)),
        ReportFormat::Json => formats::json(&Report::by_scenario(summary)),
    })
}

pub fn merge(arguments: &Merge, catalogue: &Catalogue) -> Result<()> {
    let out = match (&arguments.out, &arguments.folders[..]) {
        (Some(out), _) | (None, [out]) => out,
        (None, _) => {
            return Err(Error::Input(
                "with several folders, name the merged one with --out".into(),
            ));
        }
    };
    for path in arguments.folders.iter().chain([out]) {
        runner::reopen(path, catalogue, &mut warn)?;
    }
    let mut results = runner::merge(&arguments.folders, out, catalogue, &mut warn)?;
    page::write(out, &mut results)?;
    conclude(&results.summary, &[], arguments.detail)
}
