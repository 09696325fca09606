//! The commands that start from a results folder: `replay`, `status`, `report` and `merge`.

use std::path::Path;

use super::arguments::{self, Merge, Replay, ReportFormat, Source, StatusFormat};
use super::conclusion::conclude;
use super::setup::open_folder;
use super::terminal::{print, tell, warn};
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::report::status::Status;
use crate::report::{Report, formats, one_fit, page};
use crate::runner::{self, Agreement, Results, slurm};
use crate::store::{Folder, MethodEntry, ScenarioEntry, paths};
use crate::summary::{Summary, survey};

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
    print(one_fit(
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
        StatusFormat::Text => print(status.report()),
        StatusFormat::Json => print(format!("{:#}\n", serde_json::json!(status))),
    }
}

pub fn report(arguments: &arguments::Report, catalogue: &Catalogue) -> Result<()> {
    let mut results = summarise(open_folder(&arguments.folder, catalogue)?)?;
    // The tables of a folder that is not ours to write are still worth printing.
    write_page(&arguments.folder, &mut results, catalogue).unwrap_or_else(warn);
    let summary = results.summary;
    let report = match arguments.format {
        ReportFormat::Csv | ReportFormat::Json => Report::by_scenario(&summary),
        _ if arguments.detail => Report::in_detail(&summary),
        _ => Report::of(&summary),
    };
    print(match arguments.format {
        ReportFormat::Text => report.to_string(),
        ReportFormat::Markdown => formats::markdown(&report),
        ReportFormat::Latex => formats::latex(&report),
        ReportFormat::Csv => formats::csv(&report),
        ReportFormat::Json => formats::json(&report),
    })
}

/// The page of a fit shows its series, which the folder's copy of the experiment reads.
fn write_page(path: &Path, results: &mut Results, catalogue: &Catalogue) -> Result<()> {
    let file = paths::experiment(path);
    let experiment = results.summary.manifest.data_file.as_ref().and_then(|_| {
        let loaded = Experiment::load(&file, &Overrides::default(), catalogue);
        loaded.map_err(|cause| warn(format!("report.html lacks the series: {cause}"))).ok()
    });
    page::write(path, results, experiment.as_ref()).map(drop)
}

pub fn summarise(mut folder: Folder) -> Result<Results> {
    let mut index = survey(&mut folder)?;
    index.damage().for_each(warn);
    Ok(Results { summary: Summary::read(&folder, &mut index)?, index })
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
    let mut results = runner::merge(&arguments.folders, out, &mut warn)?;
    write_page(out, &mut results, catalogue)?;
    conclude(&results.summary, &[])
}
