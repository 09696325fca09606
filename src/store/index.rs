//! Which fits a folder has, and where they are.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::encoding::Decoder;
use super::parts::{self, Contents};
use super::{Folder, Manifest, MethodEntry, Record, Status, Tally, files};
use crate::error::{Error, Result};
use crate::machine::retry::{Patient, retrying};

/// The most parts that are open at once, which is well below the usual limits on open files.
const OPEN_FILES: usize = 100;

/// What the fits of one revision in one part have in common.
#[derive(Debug)]
struct Batch {
    path: PathBuf,
    /// There is none for fits that are known only from the inventory.
    decoder: Option<Arc<Decoder>>,
    revision: u32,
}

#[derive(Clone, Copy, Debug)]
struct Location {
    batch: u32,
    offset: u32,
    status: Status,
}

/// Neighbouring replications of one method, alike in their revision and in whether they failed.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Run(RangeInclusive<usize>, u32, bool);

/// The fits that the manifest asks for and the parts hold, in twelve bytes a fit.
#[derive(Debug, Default)]
pub struct Index {
    batches: Vec<Batch>,
    /// The locations by fingerprint, and then by replication.
    locations: HashMap<String, Vec<Option<Location>>>,
    damaged: Vec<(PathBuf, &'static str)>,
    /// Whether a part holds fits that the manifest does not ask for.
    pub(super) has_left_out_fits: bool,
    /// For each batch that is being read, its file and the position in it.
    open: HashMap<u32, (BufReader<Patient>, u64)>,
}

impl Index {
    /// Reads and checks every part.
    pub fn scan(folder: &Folder) -> Result<Self> {
        let mut index = Self::empty(&folder.manifest);
        parts::list(&folder.parts())?.iter().try_for_each(|path| index.add_part(path))?;
        Ok(index)
    }

    pub(super) fn empty(manifest: &Manifest) -> Self {
        let mut index = Self::default();
        for (scenario, method) in manifest.cells() {
            let slots = index.locations.entry(method.fingerprint.clone()).or_default();
            slots.resize(slots.len().max(scenario.replications), None);
        }
        index
    }

    /// Reads and checks one part.
    pub fn add_part(&mut self, path: &Path) -> Result<()> {
        // A part that is growing may show a network client its new header and its old length.
        for is_last_try in [false, true] {
            // Another run may just have set the part aside.
            let Some(bytes) = files::read(path)? else { break };
            match Contents::of(&bytes) {
                Ok(contents) => {
                    self.add(path, contents);
                    break;
                }
                Err(cause) if is_last_try => self.damaged.push((path.to_owned(), cause)),
                Err(_) => {}
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, contents: Contents) {
        // Parts are listed in the order in which they were begun, so neighbours share a schema.
        let decoder = match self.batches.last().and_then(|last| last.decoder.as_ref()) {
            Some(last) if **last == contents.decoder => last.clone(),
            _ => Arc::new(contents.decoder),
        };
        let mut batch_of_revision = BTreeMap::new();
        for (key, offset) in contents.fits {
            let revision = key.revision;
            let batch = *batch_of_revision
                .entry(revision)
                .or_insert_with(|| self.add_batch(path, Some(decoder.clone()), revision));
            self.place(
                key.fingerprint,
                key.replication,
                Location { batch, offset, status: key.status },
            );
        }
    }

    fn add_batch(&mut self, path: &Path, decoder: Option<Arc<Decoder>>, revision: u32) -> u32 {
        self.batches.push(Batch { path: path.into(), decoder, revision });
        self.batches.len() as u32 - 1
    }

    /// Of several copies of a fit, that of the newest revision counts. Copies of one revision are
    /// alike, unless some failed. A success then counts, or else the latest failure.
    fn place(&mut self, fingerprint: &str, replication: usize, new: Location) {
        let slots = self.locations.get_mut(fingerprint);
        let Some(slot) = slots.and_then(|slots| slots.get_mut(replication.checked_sub(1)?)) else {
            self.has_left_out_fits = true;
            return;
        };
        let revision = |location: Location| self.batches[location.batch as usize].revision;
        let is_outdone = |held: Location| {
            revision(held) < revision(new)
                || (revision(held) == revision(new) && held.status == Status::Failed)
        };
        if slot.is_none_or(is_outdone) {
            *slot = Some(new);
        }
    }

    /// By fingerprint, which fits there are.
    pub(super) fn runs(&self) -> BTreeMap<String, Vec<Run>> {
        let kind = |slot: &Option<Location>| {
            slot.map(|own| (self.batch(own).revision, own.status == Status::Failed))
        };
        let runs_of = |slots: &[Option<Location>]| {
            let mut runs = Vec::new();
            let mut before = 0;
            for alike in slots.chunk_by(|a, b| kind(a) == kind(b)) {
                let replications = before + 1..=before + alike.len();
                runs.extend(
                    kind(&alike[0]).map(|(revision, failed)| Run(replications, revision, failed)),
                );
                before += alike.len();
            }
            runs
        };
        self.locations
            .iter()
            .map(|(fingerprint, slots)| (fingerprint.clone(), runs_of(slots)))
            .collect()
    }

    /// Counts as done the fits that the file at `path` lists. They cannot be read from this index.
    pub(super) fn add_runs(&mut self, path: &Path, runs: BTreeMap<String, Vec<Run>>) {
        let mut batch_of_revision = BTreeMap::new();
        for (fingerprint, runs) in runs {
            let most = self.locations.get(&fingerprint).map_or(0, Vec::len);
            for Run(replications, revision, has_failed) in runs {
                let batch = *batch_of_revision
                    .entry(revision)
                    .or_insert_with(|| self.add_batch(path, None, revision));
                let status = if has_failed { Status::Failed } else { Status::Ok };
                for replication in replications.take_while(|&replication| replication <= most) {
                    self.place(&fingerprint, replication, Location { batch, offset: 0, status });
                }
            }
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

    /// By label, the number of fits of each method that has fits, all of which failed.
    pub fn hopeless_methods(&self, manifest: &Manifest) -> BTreeMap<String, usize> {
        let mut tallies = BTreeMap::<&String, Tally>::new();
        for (scenario, method) in manifest.cells() {
            let total = tallies.entry(&method.label).or_default();
            *total = Tally::sum([*total, self.tally(method, scenario.planned())].into_iter());
        }
        let hopeless = tallies
            .into_iter()
            .filter(|(_, tally)| tally.failed > 0 && tally.failed == tally.done());
        hopeless.map(|(label, tally)| (label.clone(), tally.failed)).collect()
    }

    pub fn read(&mut self, fingerprint: &str, replication: usize) -> Result<Option<Record>> {
        let Some(location) = self.location(fingerprint, replication) else { return Ok(None) };
        // After an error the handle may be stale, and its position is unknown.
        let record = retrying(|| self.read_at(location).inspect_err(|_| self.open.clear()));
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
                closed.insert((BufReader::new(Patient(file)), 0))
            }
        };
        // A relative seek keeps the buffer, and most reads are close to the last.
        reader.seek_relative(i64::from(location.offset) - *position as i64)?;
        let decoder = self.batches[location.batch as usize].decoder.as_ref();
        let (record, size) = parts::read_fit(reader, decoder.ok_or(io::ErrorKind::NotFound)?)?;
        *position = u64::from(location.offset) + size as u64;
        Ok(record)
    }
}
