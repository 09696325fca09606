//! Repeating one fit of a results folder, in full detail.

use std::path::PathBuf;

use super::Options;
use super::fit::Job;
use super::pool::new_pool;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::model::Control;
use crate::store::files::safe_name;
use crate::store::tables::FitTables;
use crate::store::{Folder, Index, Record};

#[derive(Debug)]
pub struct Replay {
    pub record: Record,
    /// Whether the estimates equal the stored ones, if there are any.
    pub agrees: Option<bool>,
    /// Where its tables are, and its draws if it has any.
    pub tables: PathBuf,
    pub draws: Option<PathBuf>,
}

/// The draws go where `keep_draws` would have put them. The fit's rows, with its state
/// probabilities, go to tables of their own under `replay/`, so the study's tables never change.
pub fn replay(
    folder: &Folder,
    experiment: &Experiment,
    scenario: Option<&str>,
    label: &str,
    replication: usize,
) -> Result<Replay> {
    let scenario = experiment.scenario(scenario)?;
    let job = Job { scenario, method: scenario.method(label)?, replication };
    if !(1..=experiment.replications).contains(&replication) {
        return Err(Error::input(
            "--replication",
            format!("must be from 1 to {}", experiment.replications),
        ));
    }
    let stored = folder
        .manifest
        .by_name()
        .get(&(scenario.name.as_str(), label))
        .map(|entry| &entry.fingerprint);
    if stored != Some(&job.method.fingerprint) {
        return Err(Error::input(
            folder.experiment_file().display(),
            "this file or its data have been changed since the run",
        ));
    }

    let control = Control::default();
    let mut context = job.context(&control);
    context.wants_states = true;
    let record = new_pool(Options::default().threads())?
        .install(|| job.run(&context, Some(&folder.path)))?;
    let record = record.ok_or_else(|| Error::Incomplete("the fit stopped itself".into()))?;

    let path = folder
        .path
        .join("replay")
        .join(safe_name(&scenario.name))
        .join(safe_name(label))
        .join(replication.to_string());
    let mut tables = FitTables::create(&path)?;
    tables.push(job.key(), &record)?;
    tables.finish()?;
    let stored = Index::scan(folder)?.read(&job.method.fingerprint, replication)?;
    Ok(Replay {
        agrees: stored.map(|stored| stored.estimates == record.estimates),
        draws: Some(job.key().draws_file(&folder.path)).filter(|file| file.exists()),
        tables: path,
        record,
    })
}
