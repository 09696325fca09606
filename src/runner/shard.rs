//! One shard's run, which reads and writes little more than its own fits.

use std::path::PathBuf;
use std::sync::Arc;

use super::plan::Plan;
use super::preparation::{begin_work, take_stock};
use super::{Ending, Options, Shard, Watcher, pool};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::store::{Dealing, Extent, Folder, Index, PartWriter};
use crate::summary::survey;

/// A method is taken as hopeless once so many of its fits have been seen, all failed.
const ENOUGH_FAILURES: usize = 20;

pub fn run(
    experiment: &Arc<Experiment>,
    mut folder: Folder,
    shard: Shard,
    options: &Options,
    watcher: &mut dyn Watcher,
) -> Result<Ending> {
    let dealing = Dealing::new(&folder.manifest, shard.count);
    let scan = |folder: &mut Folder| match settle_extents(folder, &options.planned) {
        true => dealing.scan(folder, shard.number),
        false => Ok((survey(folder)?, Vec::new())),
    };
    let (mut index, mut unread) = scan(&mut folder)?;
    take_stock(&folder, &mut index, options, watcher);
    let plan = Plan::new(experiment, &folder, &index, options, false);
    let planned = plan.len();
    let mut hopeless = index.hopeless_methods(&folder.manifest);
    if planned > 0 {
        begin_work(&mut folder)?;
        let writer = PartWriter::new(folder.parts(), Some(dealing.tag(shard.number)));
        let saved = pool::work(experiment, plan, options, writer, watcher)?;
        if saved.fits < planned {
            return Ok(Ending::Stopped { saved: saved.fits, planned });
        }
        if saved.has_failures || !hopeless.is_empty() {
            (index, unread) = scan(&mut folder)?;
            hopeless = index.hopeless_methods(&folder.manifest);
        }
    }
    let hopeless_methods = match hopeless.is_empty() {
        true => Vec::new(),
        false => confirm_hopeless(&folder, index, &unread)?,
    };
    Ok(Ending::ShardFinished { fits: planned, hopeless_methods })
}

/// Tells whether it is known how far each scenario is to be replicated.
fn settle_extents(folder: &mut Folder, planned: &[usize]) -> bool {
    let manifest = &mut folder.manifest;
    if manifest.precision.is_none() || planned.len() != manifest.scenarios.len() {
        return manifest.precision.is_none();
    }
    for (scenario, &planned) in manifest.scenarios.iter_mut().zip(planned) {
        let planned = planned.min(scenario.replications);
        scenario.extent = Some(Extent { judged: 0, worst_error: None, planned });
    }
    true
}

/// A shard's few fits of a method may all fail by chance, so it looks at some of the other shards'.
fn confirm_hopeless(folder: &Folder, mut index: Index, unread: &[PathBuf]) -> Result<Vec<String>> {
    let mut unread = unread.iter();
    loop {
        let hopeless = index.hopeless_methods(&folder.manifest);
        let is_in_doubt = hopeless.values().any(|&failures| failures < ENOUGH_FAILURES);
        match unread.next().filter(|_| is_in_doubt) {
            Some(part) => index.add_part(part)?,
            None => return Ok(hopeless.into_keys().collect()),
        }
    }
}
