//! Which fits to do, and in what order.

use std::str::FromStr;

use super::Options;
use crate::experiment::Experiment;
use crate::store::tables::FitKey;
use crate::store::{Folder, Index, ScenarioEntry, Status};

/// One of `count` parts of an experiment, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(number, count): (&str, &str)| {
            Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
        };
        let shard = text
            .split_once('/')
            .and_then(parse)
            .filter(|shard| (1..=shard.count).contains(&shard.number));
        shard.ok_or_else(|| "write it as I/N, with I from 1 to N".into())
    }
}

/// One fit. Scenario and method count from 0, the replication from 1.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub scenario: u32,
    pub method: u32,
    pub replication: u32,
}

impl Task {
    /// Fits are dealt out like cards, one method after another. Each shard thus gets an equal
    /// share of every method, give or take one fit, however much their costs differ.
    pub fn shard(&self, experiment: &Experiment, count: usize) -> usize {
        let cell = self.method as usize * experiment.scenarios.len() + self.scenario as usize;
        (cell * experiment.replications + self.replication as usize - 1) % count + 1
    }
}

/// The missing fits, replication by replication. A run that stops early thus leaves a smaller
/// study of all methods, and its pace says how long the rest will take.
#[derive(Debug)]
pub struct Plan {
    pub tasks: Vec<Task>,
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
                    let ours = (options.methods.is_empty()
                        || options.methods.contains(&method.label))
                        && options.shard.is_none_or(|shard| {
                            task.shard(experiment, shard.count) == shard.number
                        });
                    let key =
                        FitKey { scenario: &scenario.name, replication, method: &method.label };
                    let lacks_draws = |status| {
                        method.keep_draws
                            && method.estimator.kept_draws() > 0
                            && status != Status::Failed
                            && !key.draws_file(&folder.path).exists()
                    };
                    if ours
                        && index.status(&method.fingerprint, replication).is_none_or(lacks_draws)
                    {
                        tasks.push(task);
                    }
                }
            }
        }
        Self { tasks }
    }

    pub fn len(&self) -> usize {
        self.tasks.len()
    }
}
