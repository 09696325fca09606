//! What comes before the fits of a run.

use std::path::Path;

use super::{Options, Watcher, memory, revisions};
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::store::{Folder, Index};

/// The results folder at `path`, if there is one, with its manifest rebuilt if that was damaged.
pub fn reopen(
    path: &Path,
    catalogue: &Catalogue,
    warn: &mut dyn FnMut(String),
) -> Result<Option<Folder>> {
    Folder::mended(path, |file| Experiment::load(file, &Overrides::default(), catalogue), warn)
}

/// Refuses, before anything is written, a run that cannot work on this machine.
pub fn check(experiment: &Experiment, options: &Options) -> Result<()> {
    check_anywhere(experiment, options)?;
    memory::check(experiment, options)
}

/// Refuses a run that cannot work on any machine.
pub fn check_anywhere(experiment: &Experiment, options: &Options) -> Result<()> {
    options.check_labels(experiment)?;
    // A folder that was begun with such a method can still be finished and extended.
    let begun = std::cell::LazyCell::new(|| Folder::open(&options.out).ok());
    for scenario in &experiment.scenarios {
        if let Some(cause) = scenario.generator().and_then(|own| own.program.obstacle()) {
            return Err(Error::input("simulate.function", cause));
        }
        for method in scenario.methods.iter().filter(|method| options.includes(&method.label)) {
            let procedure = &method.procedure;
            if let Some(cause) = procedure.estimator.obstacle() {
                return Err(Error::input(scenario.place_of(method), cause));
            }
            let is_in = |folder: &Folder| {
                folder.manifest.cells().any(|(_, own)| own.fingerprint == method.fingerprint)
            };
            if let Some(cause) =
                procedure.analysis.impossibility(&*procedure.model, &*procedure.estimator)
                && !begun.as_ref().is_some_and(is_in)
            {
                return Err(Error::input(scenario.place_of(method), cause));
            }
        }
    }
    Ok(())
}

/// Says what is amiss with the stored fits, and sets aside the parts that are damaged.
pub(super) fn take_stock(
    folder: &Folder,
    index: &mut Index,
    options: &Options,
    watcher: &mut dyn Watcher,
) {
    let warnings = index.damage().chain(revisions::warnings(&folder.manifest, index, options));
    warnings.for_each(|message| watcher.warn(message));
    index.set_aside_damaged();
}

/// Keeps a folder that is about to gain fits from looking finished.
pub(super) fn begin_work(folder: &mut Folder) -> Result<()> {
    if folder.manifest.complete {
        folder.set_complete(false)?;
    }
    folder.remove_tables()
}
