//! The commands that start from a results folder: `replay`, `status`, `report` and `merge`.

use super::arguments::{self, Merge, Replay, ReportFormat, StatusFormat};
use super::require_some_success;
use super::terminal::{print, tell, warn};
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::report::status::Status;
use crate::report::{Report, one_fit};
use crate::runner::{self, slurm};
use crate::store::Folder;
use crate::summary::{Summary, survey};

pub fn replay(arguments: &Replay, catalogue: &Catalogue) -> Result<()> {
    let (folder, which) = (Folder::open(&arguments.folder)?, &arguments.which);
    let experiment = Experiment::load(&folder.experiment_file(), &Overrides::default(), catalogue)?;
    let replay = runner::replay(
        &folder,
        &experiment,
        which.scenario.as_deref(),
        &arguments.method,
        which.replication,
    )?;
    print(one_fit(
        &format!("{}, replication {}", arguments.method, which.replication),
        &replay.record,
    ))?;
    match replay.agrees {
        Some(true) => tell("The estimates equal the stored ones, bit for bit."),
        Some(false) => warn(format!(
            "the estimates differ from those that switchlab {} stored",
            folder.manifest.program_version
        )),
        None => {}
    }
    tell(format!("Tables and state probabilities: {}", replay.tables.display()));
    replay.draws.inspect(|file| tell(format!("Draws: {}", file.display())));
    Ok(())
}

pub fn status(arguments: &arguments::Status) -> Result<()> {
    let mut folder = Folder::open(&arguments.folder)?;
    // Away from the cluster there is no queue to ask, and the folder tells all the rest.
    let queue = slurm::queue(&folder.path).unwrap_or_default();
    let index = survey(&mut folder)?;
    let status = Status::new(&folder, &index, queue);
    match arguments.format {
        StatusFormat::Text => print(status.report()),
        StatusFormat::Json => print(format!("{:#}\n", serde_json::json!(status))),
    }
}

pub fn report(arguments: &arguments::Report) -> Result<()> {
    let ReportFormat::Text = arguments.format;
    print(Report::of(&summarise(&arguments.folder)?))
}

pub fn summarise(path: &std::path::Path) -> Result<Summary> {
    let mut folder = Folder::open(path)?;
    let mut index = survey(&mut folder)?;
    index.damage().for_each(warn);
    Summary::read(&folder, &mut index)
}

pub fn merge(arguments: &Merge) -> Result<()> {
    let out = match (&arguments.out, &arguments.folders[..]) {
        (Some(out), _) | (None, [out]) => out,
        (None, _) => {
            return Err(Error::Input(
                "with several folders, name the merged one with --out".into(),
            ));
        }
    };
    conclude(&runner::merge(&arguments.folders, out, &mut warn)?, &[])
}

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
