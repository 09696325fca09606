//! Runs the fits that a folder lacks, here or on a cluster.

mod alignment;
pub mod cost;
mod fit;
mod generated;
mod memory;
mod merge;
mod options;
mod plan;
mod pool;
mod replay;
mod revisions;
pub mod slurm;
mod watcher;

use std::sync::Arc;

pub use alignment::unaligned_as_in;
pub use fit::Job;
pub use merge::merge;
pub use options::{MAX_THREADS, Options, Shard};
use plan::Plan;
pub use replay::{Agreement, replay};
pub use watcher::Watcher;

use crate::error::Result;
use crate::experiment::Experiment;
use crate::store::Folder;
use crate::summary::{Summary, survey};

/// How a run ended.
#[derive(Debug)]
pub enum Ending {
    /// All that was asked for is done, and the tables are written.
    Finished(Box<Summary>),
    /// A shard is done. It leaves the tables to `merge`.
    ShardFinished { fits: usize, hopeless_methods: Vec<String> },
    /// The watcher stopped it, with this many of its fits saved.
    Stopped { saved: usize, planned: usize },
}

/// Does what the folder lacks of the experiment.
pub fn run(
    experiment: &Arc<Experiment>,
    options: &Options,
    watcher: &mut dyn Watcher,
) -> Result<Ending> {
    check(experiment, options)?;
    let mut folder = Folder::prepare(&options.out, experiment, options.redo, &mut |message| {
        watcher.warn(message)
    })?;
    let mut index = survey(&mut folder)?;
    index.damage().for_each(|message| watcher.warn(message));
    index.set_aside_damaged();
    revisions::warnings(&folder.manifest, &index, options)
        .into_iter()
        .for_each(|message| watcher.warn(message));

    let is_shard = options.shard.is_some_and(|shard| shard.count > 1);
    let mut done = 0;
    // Only a precision target ever takes more than one round.
    loop {
        let plan = Plan::new(experiment, &folder, &index, options, !is_shard);
        let planned = done + plan.len();
        if planned == done {
            break;
        }
        folder.set_complete(false)?;
        folder.remove_tables()?;
        done += pool::work(experiment, plan, &folder, options.threads(), watcher)?;
        if done < planned {
            return Ok(Ending::Stopped { saved: done, planned });
        }
        index = survey(&mut folder)?;
        if is_shard || experiment.precision.is_none() {
            break;
        }
        if watcher.wants_to_stop() {
            return Ok(Ending::Stopped { saved: done, planned });
        }
    }
    if is_shard {
        return Ok(Ending::ShardFinished {
            fits: done,
            hopeless_methods: index.hopeless_methods(&folder.manifest),
        });
    }
    Ok(Ending::Finished(Box::new(Summary::tabulate(&mut folder, &mut index)?)))
}

/// Refuses, before anything is written, a run that cannot work on this machine.
pub fn check(experiment: &Experiment, options: &Options) -> Result<()> {
    options.check_labels(experiment)?;
    memory::check(experiment, options)
}
