//! Runs the fits that a folder lacks, here or on a cluster.

mod alignment;
pub mod cost;
mod ending;
mod fit;
mod generated;
mod memory;
mod merge;
mod options;
mod plan;
mod pool;
mod preparation;
mod replay;
mod results;
mod revisions;
mod shard;
pub mod slurm;
mod watcher;

use std::collections::HashSet;
use std::sync::Arc;

pub use alignment::unaligned_as_in;
pub use ending::Ending;
pub use fit::Job;
pub use merge::merge;
pub use options::{MAX_THREADS, Options, Shard};
use plan::Plan;
use preparation::{begin_work, take_stock};
pub use preparation::{check, reopen};
pub use replay::{Agreement, replay};
pub use results::{Results, stored_experiment};
pub use watcher::Watcher;

use crate::error::Result;
use crate::experiment::Experiment;
use crate::store::{Folder, PartWriter};
use crate::summary::{Summary, survey};

/// Does what the folder lacks of the experiment.
pub fn run(
    mut experiment: Experiment,
    options: &Options,
    watcher: &mut dyn Watcher,
) -> Result<Ending> {
    check(&experiment, options)?;
    let mut folder = Folder::prepare(&options.out, &experiment, options.redo, &mut |message| {
        watcher.warn(message)
    })?;
    // The folder has its copy, and a long file would take memory that the fits need.
    experiment.data_file = None;
    let experiment = Arc::new(experiment);
    if let Some(shard) = options.shard.filter(|shard| shard.count > 1) {
        return shard::run(&experiment, folder, shard, options, watcher);
    }
    let mut index = survey(&mut folder)?;
    take_stock(&folder, &mut index, options, watcher);
    folder.damaged_draws()?.into_iter().for_each(|message| watcher.warn(message));

    let mut done = 0;
    let mut tried = HashSet::new();
    // Only a precision target ever takes more than one round.
    loop {
        let mut plan = Plan::new(&experiment, &folder, &index, options, true);
        if options.retry_failed && experiment.precision.is_some() {
            plan.tasks.retain(|&task| tried.insert(task));
        }
        let planned = done + plan.len();
        if planned == done {
            break;
        }
        begin_work(&mut folder)?;
        let writer = PartWriter::new(folder.parts(), None);
        done += pool::work(&experiment, plan, options, writer, watcher)?.fits;
        if done < planned {
            return Ok(Ending::Stopped { saved: done, planned });
        }
        index = survey(&mut folder)?;
        if experiment.precision.is_none() {
            break;
        }
        if watcher.wants_to_stop() {
            return Ok(Ending::Stopped { saved: done, planned });
        }
    }
    let summary = Summary::tabulate(&mut folder, &mut index, Some(&experiment))?;
    Ok(Ending::Finished(Box::new(Results { summary, index, experiment: Some(experiment) })))
}
