//! Joining folders of one experiment.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::results::{Results, stored_experiment};
use crate::error::{Error, Result};
use crate::experiment::Catalogue;
use crate::store::{Folder, merging};
use crate::summary::{Summary, survey};

/// Copies the fits of the sources into `out`, which may be one of them, and writes its tables.
/// The source that plans the most fits says what the experiment is.
pub fn merge(
    sources: &[PathBuf],
    out: &Path,
    catalogue: &Catalogue,
    warn: &mut dyn FnMut(String),
) -> Result<Results> {
    let mut folders: Vec<Folder> =
        sources.iter().map(|path| Folder::open(path)).collect::<Result<_>>()?;
    folders.extend(Folder::open(out).ok());
    let widest = folders.iter().max_by_key(|folder| (folder.manifest.fits(), folder.has_copies()));
    let widest = widest.ok_or_else(|| Error::Input("name at least one folder to merge".into()))?;
    let known = widest.manifest.by_name();
    for folder in &folders {
        let mut differences = widest.manifest.changes_from(&folder.manifest);
        if folder.manifest.name != widest.manifest.name {
            differences.push(format!(
                "one is named \"{}\", the other \"{}\"",
                folder.manifest.name, widest.manifest.name
            ));
        }
        let extra =
            folder.manifest.by_name().into_keys().filter(|key| !known.contains_key(key)).min();
        differences.extend(extra.map(|(scenario, label)| {
            format!("only the first has method \"{label}\" in scenario {scenario}")
        }));
        if !differences.is_empty() {
            let one = folder.path.display();
            let other = widest.path.display();
            return Err(Error::Input(format!(
                "{one} and {other} hold different experiments:\n  {}",
                differences.join("\n  ")
            )));
        }
    }

    let mut manifest = widest.manifest.clone();
    folders.iter().for_each(|folder| manifest.absorb(&folder.manifest));
    let (mut merged, old) = Folder::plan(out, manifest, false)?;
    merged.adopt(widest, old.as_ref(), warn)?;
    merging::absorb(&merged, &folders, warn)?;
    let mut index = survey(&mut merged)?;
    index.damage().chain(merged.damaged_draws()?).for_each(&mut *warn);
    let experiment = stored_experiment(&merged, catalogue, warn);
    let summary = Summary::tabulate(&mut merged, &mut index, experiment.as_ref())?;
    Ok(Results { summary, index, experiment: experiment.map(Arc::new) })
}
