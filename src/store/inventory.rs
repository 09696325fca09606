//! What one of many shards must read of the folder that they share.
//!
//! A shard tags its parts with its number and with the way in which the fits were dealt out. Parts of
//! the same dealing and another number hold none of its fits. Any other part may, so whoever reads
//! those first lists their fits in `inventory.json`, for the shards that follow. So does whoever writes
//! the tables, for the shards that extend the study.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::index::Run;
use super::{Folder, Index, Manifest, files, parts, paths};
use crate::data::sha256;
use crate::error::Result;

/// One way to divide an experiment among shards.
pub struct Dealing {
    /// A hash of all that decides which shard gets a fit.
    key: String,
}

#[derive(Serialize, Deserialize)]
struct Inventory {
    /// A hash of the names, sizes and times of the parts that it covers.
    covers: String,
    /// The only dealing that it serves, if it leaves out fits that another may ask for.
    dealing: Option<String>,
    fits: BTreeMap<String, Vec<Run>>,
}

fn describe(parts: &[PathBuf]) -> Result<String> {
    let mut description = String::new();
    for part in parts {
        let state = files::metadata(part)?.map(|file| (file.len(), file.modified().ok()));
        description += &format!("{:?} {state:?}\n", part.file_name());
    }
    Ok(sha256(description))
}

impl Inventory {
    fn write(&self, folder: &Folder) -> Result<()> {
        let text = serde_json::json!(self).to_string();
        files::write_if_changed(&paths::inventory(&folder.path), text.as_bytes())
    }
}

/// Lists the fits of an index of all parts. Damage must be seen by whoever can mend it, so then
/// there is no inventory.
pub fn renew_inventory(folder: &Folder, index: &Index) -> Result<()> {
    if index.has_left_out_fits || index.damage().next().is_some() {
        return files::remove(&paths::inventory(&folder.path));
    }
    let covers = describe(&parts::list(&folder.parts())?)?;
    Inventory { covers, dealing: None, fits: index.runs() }.write(folder)
}

fn has_tag(part: &Path, tag: &str) -> bool {
    part.file_name().is_some_and(|name| name.to_string_lossy().contains(tag))
}

impl Dealing {
    pub fn new(manifest: &Manifest, shards: usize) -> Self {
        let cells = manifest.cells().map(|(scenario, method)| {
            format!("{:?} {} {}\n", scenario.name, scenario.replications, method.fingerprint)
        });
        Self { key: sha256(format!("{shards}\n{}", String::from_iter(cells)))[..12].to_owned() }
    }

    /// What a shard adds to the names of its parts.
    pub fn tag(&self, shard: usize) -> String {
        format!("+{}+{shard}+", self.key)
    }

    /// An index that is right about the fits of one shard, and the parts that were left unread for it.
    pub fn scan(&self, folder: &Folder, shard: usize) -> Result<(Index, Vec<PathBuf>)> {
        let (mut index, dealt) = self.earlier_fits(folder)?;
        let tag = self.tag(shard);
        let (own, others): (Vec<_>, _) = dealt.into_iter().partition(|part| has_tag(part, &tag));
        own.iter().try_for_each(|part| index.add_part(part))?;
        Ok((index, others))
    }

    /// Writes the inventory ahead of shards that will start together.
    pub fn take_inventory(&self, folder: &Folder) -> Result<()> {
        self.earlier_fits(folder).map(drop)
    }

    /// The fits in the parts that are not of this dealing, and the parts that are.
    fn earlier_fits(&self, folder: &Folder) -> Result<(Index, Vec<PathBuf>)> {
        let tag = format!("+{}+", self.key);
        let (dealt, earlier): (Vec<_>, Vec<_>) =
            parts::list(&folder.parts())?.into_iter().partition(|part| has_tag(part, &tag));
        let mut index = Index::empty(&folder.manifest);
        if earlier.is_empty() {
            return Ok((index, dealt));
        }
        let covers = describe(&earlier)?;
        let path = paths::inventory(&folder.path);
        let stored = files::read(&path)?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let serves = |stored: &Inventory| {
            stored.covers == covers && stored.dealing.as_ref().is_none_or(|key| *key == self.key)
        };
        match stored.filter(serves) {
            Some(inventory) => index.add_runs(&path, inventory.fits),
            None => {
                earlier.iter().try_for_each(|part| index.add_part(part))?;
                // A finished folder is left as it is, and damage must be seen by whoever can mend it.
                if !folder.manifest.complete && index.damage().next().is_none() {
                    let dealing = index.has_left_out_fits.then(|| self.key.clone());
                    Inventory { covers, dealing, fits: index.runs() }.write(folder)?;
                }
            }
        }
        Ok((index, dealt))
    }
}
