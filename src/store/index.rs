//! Which fits a folder has, and where they are.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::encoding::Decoder;
use super::parts::{self, Contents};
use super::{Folder, Manifest, MethodEntry, Record, Status, Tally};
use crate::error::{Error, Result};

/// The most parts that are open at once, which is well below the usual limits on open files.
const OPEN_FILES: usize = 100;

/// What the fits of one revision in one part have in common.
#[derive(Debug)]
struct Batch {
    path: PathBuf,
    decoder: Arc<Decoder>,
    revision: u32,
}

#[derive(Clone, Copy, Debug)]
struct Location {
    batch: u32,
    offset: u32,
    status: Status,
}

/// The fits that the manifest asks for and the parts hold, in twelve bytes a fit.
#[derive(Debug, Default)]
pub struct Index {
    batches: Vec<Batch>,
    /// The locations by fingerprint, and then by replication.
    locations: HashMap<String, Vec<Option<Location>>>,
    damaged: Vec<(PathBuf, &'static str)>,
    /// For each batch that is being read, its file and the position in it.
    open: HashMap<u32, (BufReader<File>, u64)>,
}

impl Index {
    /// Reads and checks every part.
    pub fn scan(folder: &Folder) -> Result<Self> {
        let mut index = Self::default();
        for (scenario, method) in folder.manifest.cells() {
            let slots = index.locations.entry(method.fingerprint.clone()).or_default();
            slots.resize(slots.len().max(scenario.replications), None);
        }
        for path in parts::list(&folder.parts())? {
            let bytes = match fs::read(&path) {
                // Another run has just set the part aside.
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => continue,
                bytes => bytes.map_err(|cause| Error::file("read", &path, cause))?,
            };
            match Contents::of(&bytes) {
                Ok(contents) => index.add(&path, contents),
                Err(cause) => index.damaged.push((path, cause)),
            }
        }
        Ok(index)
    }

    fn add(&mut self, path: &Path, contents: Contents) {
        // Parts are listed in the order in which they were begun, so neighbours share a schema.
        let decoder = match self.batches.last() {
            Some(last) if *last.decoder == contents.decoder => last.decoder.clone(),
            _ => Arc::new(contents.decoder),
        };
        let mut batch_of_revision = BTreeMap::new();
        for (key, offset) in contents.fits {
            let slots = self.locations.get_mut(key.fingerprint);
            let slot = slots.and_then(|slots| slots.get_mut(key.replication.checked_sub(1)?));
            let Some(slot) = slot else { continue };
            let held = slot
                .map(|held| precedence(self.batches[held.batch as usize].revision, held.status));
            if held >= Some(precedence(key.revision, key.status)) {
                continue;
            }
            let batch = *batch_of_revision.entry(key.revision).or_insert_with(|| {
                let revision = key.revision;
                self.batches.push(Batch { path: path.into(), decoder: decoder.clone(), revision });
                self.batches.len() as u32 - 1
            });
            *slot = Some(Location { batch, offset, status: key.status });
        }
    }

    /// A message for each part that cannot be read.
    pub fn damage(&self) -> impl Iterator<Item = String> + '_ {
        self.damaged.iter().map(|(path, cause)| {
            format!("{} is damaged ({cause}); its fits count as missing", path.display())
        })
    }

    /// Renames the damaged parts, so that they are kept but not read again.
    pub fn set_aside_damaged(&mut self) {
        for (path, _) in self.damaged.drain(..) {
            // If this fails, the part is merely reported once more.
            let _ = fs::rename(&path, path.with_extension("damaged"));
        }
    }

    fn location(&self, fingerprint: &str, replication: usize) -> Option<Location> {
        *self.locations.get(fingerprint)?.get(replication.checked_sub(1)?)?
    }

    fn batch(&self, location: Location) -> &Batch {
        &self.batches[location.batch as usize]
    }

    pub fn status(&self, fingerprint: &str, replication: usize) -> Option<Status> {
        self.location(fingerprint, replication).map(|location| location.status)
    }

    /// The revision of the algorithm that made a stored fit.
    pub fn revision(&self, fingerprint: &str, replication: usize) -> Option<u32> {
        self.location(fingerprint, replication).map(|location| self.batch(location).revision)
    }

    /// The revisions of the stored fits among the first `replications` of one method.
    pub fn revisions(
        &self,
        fingerprint: &str,
        replications: usize,
    ) -> impl Iterator<Item = u32> + Clone {
        let slots = self.locations.get(fingerprint).into_iter().flatten().take(replications);
        slots.flatten().map(|&location| self.batch(location).revision)
    }

    /// The statuses of the first `replications` of one method.
    pub fn tally(&self, method: &MethodEntry, replications: usize) -> Tally {
        let mut tally = Tally::default();
        for replication in 1..=replications {
            tally.count(self.status(&method.fingerprint, replication));
        }
        tally
    }

    /// The labels of the methods that have fits, all of which failed.
    pub fn hopeless_methods(&self, manifest: &Manifest) -> Vec<String> {
        let mut tallies = BTreeMap::<&String, Tally>::new();
        for (scenario, method) in manifest.cells() {
            let total = tallies.entry(&method.label).or_default();
            *total = Tally::sum([*total, self.tally(method, scenario.planned())].into_iter());
        }
        let hopeless = tallies
            .into_iter()
            .filter(|(_, tally)| tally.failed > 0 && tally.failed == tally.done());
        hopeless.map(|(label, _)| label.clone()).collect()
    }

    pub fn read(&mut self, fingerprint: &str, replication: usize) -> Result<Option<Record>> {
        let Some(location) = self.location(fingerprint, replication) else { return Ok(None) };
        let record = self.read_at(location);
        record.map(Some).map_err(|cause| Error::file("read", &self.batch(location).path, cause))
    }

    fn read_at(&mut self, location: Location) -> io::Result<Record> {
        if self.open.len() == OPEN_FILES && !self.open.contains_key(&location.batch) {
            self.open.clear();
        }
        let (reader, position) = match self.open.entry(location.batch) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(closed) => {
                let file = File::open(&self.batches[location.batch as usize].path)?;
                closed.insert((BufReader::new(file), 0))
            }
        };
        // A relative seek keeps the buffer, and most reads are close to the last.
        reader.seek_relative(i64::from(location.offset) - *position as i64)?;
        let (record, size) =
            parts::read_fit(reader, &self.batches[location.batch as usize].decoder)?;
        *position = u64::from(location.offset) + size as u64;
        Ok(record)
    }
}

/// Of several copies of a fit, the one with the highest precedence counts. The newest revision
/// comes first. Copies of one revision are alike, unless one of them ran out of time and failed.
fn precedence(revision: u32, status: Status) -> (u32, bool) {
    (revision, status != Status::Failed)
}
