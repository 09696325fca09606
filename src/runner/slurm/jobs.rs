//! The jobs that have been submitted for a folder, and waiting for them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::client::{self, QueuedTask};
use super::listing;
use crate::error::Result;
use crate::store::files;

/// What was submitted for a folder, kept in `slurm/jobs.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Submitted {
    pub array: Option<u64>,
    pub merge: Option<u64>,
    pub shards: usize,
    pub methods: Vec<String>,
    /// A hash of the scenarios and their methods.
    pub plan: String,
    /// Whether the tasks also replace the fits of older revisions.
    #[serde(default)]
    pub redo: bool,
    #[serde(default)]
    pub retry_failed: bool,
}

impl Submitted {
    /// Whether each task of this submission does all that the same task of `other` would.
    pub fn covers(&self, other: &Self) -> bool {
        self.shards == other.shards
            && self.methods == other.methods
            && self.plan == other.plan
            && (self.redo || !other.redo)
            && (self.retry_failed || !other.retry_failed)
    }
}

pub fn history_file(folder: &Path) -> PathBuf {
    folder.join("slurm").join("jobs.json")
}

pub fn history(folder: &Path) -> Vec<Submitted> {
    // Without it the worst outcome is a shard that runs twice, which does no harm.
    files::read(&history_file(folder))
        .unwrap_or_default()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

/// The tasks of a folder's jobs that are still pending or running.
pub fn queue(folder: &Path) -> Result<Vec<QueuedTask>> {
    let jobs: Vec<u64> =
        history(folder).iter().flat_map(|entry| [entry.array, entry.merge]).flatten().collect();
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    let mut tasks = client::queue()?;
    tasks.retain(|task| jobs.contains(&task.job));
    Ok(tasks)
}

/// Polls the queue, quickly at first and then gently, until the folder's jobs have left it. `tell` gets
/// each reason why a job is pending once, and `rest` passes the time between polls.
pub fn wait(
    folder: &Path,
    tell: &mut dyn FnMut(String),
    rest: &mut dyn FnMut(Duration) -> Result<()>,
) -> Result<()> {
    const TOLERATED_FAILURES: usize = 5;
    let mut pause = Duration::from_millis(250);
    let mut failures = 0;
    let mut told = HashSet::new();
    loop {
        match queue(folder) {
            Ok(tasks) if tasks.is_empty() => return Ok(()),
            Ok(mut tasks) => {
                failures = 0;
                tasks.retain(|task| {
                    task.reason.is_some() && !told.contains(&(task.job, task.reason.clone()))
                });
                listing::lines(&tasks).into_iter().for_each(&mut *tell);
                told.extend(tasks.into_iter().map(|task| (task.job, task.reason)));
            }
            // A busy controller times out now and then.
            Err(_) if failures < TOLERATED_FAILURES => failures += 1,
            Err(error) => return Err(error),
        }
        rest(pause)?;
        pause = pause.mul_f64(1.1).min(Duration::from_secs(20));
    }
}
