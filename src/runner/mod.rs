//! Runs the fits that a folder lacks, here or on a cluster.

pub mod cost;
mod fit;
mod memory;
mod merge;
mod plan;
mod pool;
mod replay;
mod separate;
pub mod slurm;

use std::path::PathBuf;
use std::sync::Arc;

pub use merge::merge;
use plan::Plan;
pub use plan::Shard;
pub use replay::replay;

use crate::error::Result;
use crate::experiment::Experiment;
use crate::store::Folder;
use crate::summary::{Summary, survey};

/// The most threads that a run may use.
pub const MAX_THREADS: usize = 4096;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub out: PathBuf,
    pub threads: Option<usize>,
    /// The labels to run; all if there are none.
    pub methods: Vec<String>,
    pub shard: Option<Shard>,
    /// Fit again whatever a changed setting concerns.
    pub redo: bool,
}

impl Options {
    /// As asked, or else as Slurm allocated, or else all that this process may use.
    pub fn threads(&self) -> usize {
        let allocated = || std::env::var("SLURM_CPUS_PER_TASK").ok()?.parse().ok();
        let available = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.or_else(allocated).unwrap_or_else(available).clamp(1, MAX_THREADS)
    }
}

/// Whoever started a run, and wants to follow it or to stop it.
pub trait Watcher {
    /// Work begins on this many fits. Until [`Self::end`], an exit would lose finished ones.
    fn begin(&mut self, _fits: usize) {}

    fn progress(&mut self, _fits: f64) {}

    /// Every finished fit is saved.
    fn end(&mut self) {}

    fn wants_to_stop(&mut self) -> bool {
        false
    }

    fn warn(&mut self, _message: String) {}
}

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

    // Only a precision target ever takes more than one round.
    let (is_shard, mut done) = (options.shard.is_some_and(|shard| shard.count > 1), 0);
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
    check_labels(experiment, options)?;
    memory::check(experiment, options)
}

fn check_labels(experiment: &Experiment, options: &Options) -> Result<()> {
    options.methods.iter().try_for_each(|label| experiment.scenarios[0].method(label).map(drop))
}
