//! Keeping a folder's fits whose methods were not aligned on the same observations.

use crate::error::Result;
use crate::experiment::Experiment;
use crate::store::{Folder, Manifest};

/// The experiment with its methods unaligned, if only that keeps the folder's fits: those of
/// format 1, or those from before a method with more lags was added. `read` reads the experiment
/// again, with more settings like those of `--set`.
pub fn unaligned_as_in(
    folder: &Folder,
    experiment: &Experiment,
    read: impl FnOnce(&[String]) -> Result<Experiment>,
) -> Result<Option<Experiment>> {
    let keeps_fits = |experiment: &Experiment| {
        Manifest::of(experiment).changes_from(&folder.manifest).is_empty()
    };
    if !experiment.aligns_by_default() || keeps_fits(experiment) {
        return Ok(None);
    }
    Ok(Some(read(&["analysis.align=false".into()])?).filter(keeps_fits))
}
