//! Copying the fits of one folder into another of the same experiment.
//!
//! Parts are copied byte for byte, so they keep the fields that this release does not know.

use std::path::PathBuf;

use super::parts::{self, Contents};
use super::{Folder, Index, files, paths};
use crate::error::{Error, Result};
use crate::experiment::Generator;

/// Copies into `target` the parts and the draws of the sources, which may include `target` itself.
pub fn absorb(target: &Folder, sources: &[Folder], warn: &mut dyn FnMut(String)) -> Result<()> {
    let is_other = |source: &&Folder| !files::are_same(&source.path, &target.path);
    let others: Vec<&Folder> = sources.iter().filter(is_other).collect();
    if others.is_empty() {
        return Ok(());
    }
    let own_draws = Draws::list(target)?;
    others.iter().try_for_each(|source| copy_generated(source, target))?;
    others.iter().try_for_each(|source| copy_parts(source, target, warn))?;

    // A file of draws does not say which revision made it. It is kept or copied only if the fit
    // beside it is the one that counts in the merged folder.
    let their_draws: Vec<_> = others.iter().copied().map(Draws::list).collect::<Result<_>>()?;
    if own_draws.is_empty() && their_draws.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let merged = Index::scan(target)?;
    for draws in own_draws.iter().filter(|draws| draws.is_superseded(&merged)) {
        files::remove(&draws.file(target))?;
    }
    for (source, listed) in others.iter().zip(&their_draws) {
        for draws in listed.iter().filter(|draws| !draws.is_superseded(&merged)) {
            let file = draws.file(source);
            if files::is_whole_parquet(&file) {
                files::copy(&file, &draws.file(target))?;
            } else {
                warn(format!("{} is damaged (it is cut short), and is left out", file.display()));
            }
        }
    }
    Ok(())
}

/// Refuses fits whose data differ, as they do if a generator ignores its seed.
fn copy_generated(source: &Folder, target: &Folder) -> Result<()> {
    for design in files::list(&paths::generated(&source.path))? {
        let within = paths::generated(&target.path).join(design.file_name().unwrap_or_default());
        for file in files::list(&design)?.iter().filter(|file| !files::is_unfinished(file)) {
            let whole = |bytes: &Vec<u8>| Generator::is_whole(bytes);
            let Some(reply) = files::read(file)?.filter(whole) else { continue };
            let copy = within.join(file.file_name().unwrap_or_default());
            match files::read(&copy)?.filter(whole) {
                // Data outrank a failure, which may have been retried.
                Some(held) if held == reply || Generator::is_failure(&reply) => {}
                Some(held) if !Generator::is_failure(&held) => {
                    let cause = "the generator made other data for this replication in another \
                                 folder; it must take all its random numbers from `seed`";
                    return Err(Error::input(file.display(), cause));
                }
                _ => files::write(&copy, &reply)?,
            }
        }
    }
    Ok(())
}

fn copy_parts(source: &Folder, target: &Folder, warn: &mut dyn FnMut(String)) -> Result<()> {
    let count_fits = |bytes: &[u8]| Contents::of(bytes).map(|contents| contents.fits.len());
    for part in parts::list(&source.parts())? {
        let Some(bytes) = files::read(&part)? else { continue };
        let count = match count_fits(&bytes) {
            Ok(count) => count,
            Err(cause) => {
                warn(format!("{} is damaged ({cause}), so its fits are left out", part.display()));
                continue;
            }
        };
        // A part only ever grows, so of two copies the longer holds the other.
        let copy = target.parts().join(part.file_name().unwrap_or_default());
        let held = files::read(&copy)?.and_then(|held| count_fits(&held).ok());
        if held < Some(count) {
            files::write(&copy, &bytes)?;
        }
    }
    Ok(())
}

/// The draws of one fit in one folder.
struct Draws<'a> {
    scenario: &'a str,
    label: &'a str,
    fingerprint: &'a str,
    replication: usize,
    revision: u32,
}

impl<'a> Draws<'a> {
    fn list(folder: &'a Folder) -> Result<Vec<Self>> {
        let mut found = Vec::new();
        for (scenario, method) in folder.manifest.cells() {
            let listed =
                files::list(&paths::draws_folder(&folder.path, &scenario.name, &method.label))?;
            let replications = listed.iter().filter_map(|file| paths::replication_of(file));
            found.extend(replications.map(|replication| Self {
                scenario: &scenario.name,
                label: &method.label,
                fingerprint: &method.fingerprint,
                replication,
                // Draws without a stored fit are from the program that last ran in the folder.
                revision: method.revision,
            }));
        }
        if !found.is_empty() {
            let index = Index::scan(folder)?;
            for draws in &mut found {
                let stored = index.revision(draws.fingerprint, draws.replication);
                draws.revision = stored.unwrap_or(draws.revision);
            }
        }
        Ok(found)
    }

    fn file(&self, folder: &Folder) -> PathBuf {
        paths::draws_file(
            &paths::draws_folder(&folder.path, self.scenario, self.label),
            self.replication,
        )
    }

    /// Whether the fit that counts is of another revision than these draws.
    fn is_superseded(&self, merged: &Index) -> bool {
        let counting = merged.revision(self.fingerprint, self.replication);
        counting.is_some_and(|revision| revision != self.revision)
    }
}
