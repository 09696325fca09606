//! Repeating one fit of a results folder, in full detail.

use std::path::PathBuf;

use super::Options;
use super::fit::Job;
use super::generated::Replies;
use crate::error::{Error, Result};
use crate::experiment::Description;
use crate::experiment::Experiment;
use crate::fitting::{EstimateRow, new_pool};
use crate::model::Control;
use crate::store::names::within;
use crate::store::tables::FitTables;
use crate::store::{Folder, Index, Record};

#[derive(Debug)]
pub struct Replay {
    pub record: Record,
    /// How the estimates compare with the stored ones, if there are any.
    pub agreement: Option<Agreement>,
    /// The folder of the fit's tables.
    pub tables: PathBuf,
    pub draws: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug)]
pub enum Agreement {
    /// The estimates are equal, bit for bit.
    Equal,
    /// The estimates differ, as they may between two revisions of an algorithm.
    OtherRevision { stored: u32 },
    /// The estimates differ, though one revision made both.
    Unexplained,
}

impl Agreement {
    fn between(stored: &Record, replayed: &Record) -> Self {
        // The last bits of the diagnostics are no part of an algorithm, and have no revision.
        let essence =
            |row: &EstimateRow| (row.summary.estimate, row.summary.se, row.summary.median);
        if stored.estimates.iter().map(essence).eq(replayed.estimates.iter().map(essence)) {
            Self::Equal
        } else if stored.revision != replayed.revision {
            Self::OtherRevision { stored: stored.revision }
        } else {
            Self::Unexplained
        }
    }
}

/// The draws go where `keep_draws` would have put them. The fit's rows, with its state
/// probabilities, go to tables of their own under `replay/`, so the study's tables never change.
/// A folder may come from someone else, so `announce` is told of each program before it is started.
pub fn replay(
    folder: &Folder,
    experiment: &Experiment,
    scenario: Option<&str>,
    label: &str,
    replication: usize,
    announce: &mut dyn FnMut(String),
) -> Result<Replay> {
    let scenario = experiment.scenario(scenario)?;
    let job = Job { scenario, method: scenario.method(label)?, replication };
    if !(1..=experiment.replications).contains(&replication) {
        return Err(Error::input(
            "--replication",
            format!("must be from 1 to {}", experiment.replications),
        ));
    }
    let fingerprint = folder
        .manifest
        .by_name()
        .get(&(scenario.name.as_str(), label))
        .map(|entry| &entry.fingerprint);
    if fingerprint != Some(&job.method.fingerprint) {
        return Err(Error::input(
            folder.experiment_file().display(),
            "this file or its data have been changed since the run",
        ));
    }

    let path = within(&within(&folder.path.join("replay"), &scenario.name), label)
        .join(replication.to_string());
    let stored = Index::scan(folder)?.read(&job.method.fingerprint, replication)?;
    // The draws of another revision must not pass for those of the stored fit, or overwrite them.
    let is_other_revision =
        stored.as_ref().is_some_and(|stored| stored.revision != job.method.revision);
    let draws_to = if is_other_revision { &path } else { &folder.path };

    let control = Control::default();
    let replies = Replies::new(&folder.path, false);
    if let Some(generator) = scenario.generator()
        && replies.stored(generator, replication)?.is_none()
    {
        announce(generator.program.to_string());
    }
    let reply = job.reply(&replies, &control)?;
    job.method.procedure.estimator.command().into_iter().for_each(announce);
    let mut context = job.context(&control);
    context.wants_states = true;
    let record = new_pool(Options::default().threads())?
        .install(|| job.run(reply.as_deref(), &context, Some(draws_to)))?;
    let record = record.ok_or_else(|| Error::Incomplete("the fit stopped itself".into()))?;

    let mut tables = FitTables::create(&path)?;
    tables.push(job.key(), &record, &Description::of(job.scenario, job.method))?;
    tables.finish()?;
    Ok(Replay {
        agreement: stored.map(|stored| Agreement::between(&stored, &record)),
        draws: Some(job.key().draws_file(draws_to)).filter(|file| file.exists()),
        tables: path,
        record,
    })
}
