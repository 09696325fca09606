//! Which fits to do, and in what order.

use std::cmp::Ordering;
use std::path::Path;

use super::{Options, Shard};
use crate::experiment::{Experiment, Method};
use crate::store::tables::FitKey;
use crate::store::{Folder, Index, ScenarioEntry, Status, files};

/// One fit. Scenario and method count from 0, the replication from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Task {
    pub scenario: u32,
    pub method: u32,
    pub replication: u32,
}

impl Task {
    /// Fits are dealt out like cards, one method after another. Each shard thus gets an equal
    /// share of every method, give or take one fit, however much their costs differ. Under a user's
    /// generator, whole replications are dealt out, so that only one shard needs their data.
    pub fn shard(&self, experiment: &Experiment, count: usize) -> usize {
        let cell = match experiment.scenarios[self.scenario as usize].generator() {
            Some(generator) => generator.ordinal,
            None => self.method as usize * experiment.scenarios.len() + self.scenario as usize,
        };
        (cell * experiment.replications + self.replication as usize - 1) % count + 1
    }
}

/// The fits to do, replication by replication. A run that stops early thus leaves a smaller
/// study of all methods, and its pace says how long the rest will take.
#[derive(Debug)]
pub struct Plan {
    pub tasks: Vec<Task>,
    /// Whether any task replaces a stored fit of an older revision.
    pub replaces_older_fits: bool,
}

impl Plan {
    /// Toward a precision target, a run that goes `batch_by_batch` plans only the next batch. A
    /// shard cannot judge the target alone, and plans as far as the forecast.
    pub fn new(
        experiment: &Experiment,
        folder: &Folder,
        index: &Index,
        options: &Options,
        batch_by_batch: bool,
    ) -> Self {
        let reach = |scenario: &ScenarioEntry| match scenario
            .extent
            .zip(experiment.precision)
            .filter(|_| batch_by_batch)
        {
            // Judging reads every fit, so a long study takes a twentieth more at a time.
            Some((extent, precision)) => extent
                .planned
                .min((extent.judged + 1 + extent.judged / 20).next_multiple_of(precision.batch)),
            None => scenario.planned(),
        };
        let reaches: Vec<usize> = folder.manifest.scenarios.iter().map(reach).collect();
        let mut tasks = Vec::new();
        let mut replaces_older_fits = false;
        for replication in 1..=reaches.iter().copied().max().unwrap_or(0) {
            for (s, scenario) in experiment.scenarios.iter().enumerate() {
                if replication > reaches[s] {
                    continue;
                }
                for (m, method) in scenario.methods.iter().enumerate() {
                    let task = Task {
                        scenario: s as u32,
                        method: m as u32,
                        replication: replication as u32,
                    };
                    let in_shard =
                        |shard: Shard| task.shard(experiment, shard.count) == shard.number;
                    if !(options.includes(&method.label) && options.shard.is_none_or(in_shard)) {
                        continue;
                    }
                    let key =
                        FitKey { scenario: &scenario.name, replication, method: &method.label };
                    let stored = index.revision(&method.fingerprint, replication);
                    let is_retried = options.retry_failed
                        && index.status(&method.fingerprint, replication) == Some(Status::Failed);
                    let is_wanted = match stored.map(|stored| stored.cmp(&method.revision)) {
                        None => true,
                        Some(Ordering::Less) => {
                            replaces_older_fits |= options.redo;
                            options.redo || is_retried
                        }
                        // Only the revision that made a fit can repeat it for its draws.
                        Some(Ordering::Equal) => {
                            is_retried || lacks_draws(method, key, index, &folder.path)
                        }
                        Some(Ordering::Greater) => false,
                    };
                    if is_wanted {
                        tasks.push(task);
                    }
                }
            }
        }
        if experiment.scenarios.iter().any(|scenario| scenario.generator().is_some()) {
            // Threads that took the methods of one replication would all wait for its data.
            let block =
                options.shard.map_or(1, |shard| shard.count).saturating_mul(2 * options.threads());
            tasks.sort_by_key(|task| {
                (task.replication as usize / block, task.method, task.scenario)
            });
        }
        Self { tasks, replaces_older_fits }
    }

    pub fn len(&self) -> usize {
        self.tasks.len()
    }
}

/// Whether a stored fit was made before `keep_draws` was set, or has lost all or some of its draws.
fn lacks_draws(method: &Method, key: FitKey, index: &Index, folder: &Path) -> bool {
    method.keep_draws
        && method.procedure.estimator.kept_draws() > 0
        && index.status(&method.fingerprint, key.replication) != Some(Status::Failed)
        && !files::is_whole_parquet(&key.draws_file(folder))
}
