//! Which fits a folder has, and where they are.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::PathBuf;

use serde::Serialize;

use super::parts::{self, FRAMING};
use super::{Folder, Manifest, MethodEntry, Record, Status};
use crate::error::{Error, Result};

/// Well below the usual limits on open files.
const OPEN_FILES: usize = 100;

#[derive(Clone, Copy, Debug)]
struct Location {
    part: u32,
    offset: u32,
    status: Status,
}

/// How many fits have each status.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub ok: usize,
    pub flagged: usize,
    pub failed: usize,
    pub missing: usize,
}

impl Tally {
    pub fn count(&mut self, status: Option<Status>) {
        *match status {
            Some(Status::Ok) => &mut self.ok,
            Some(Status::Flagged) => &mut self.flagged,
            Some(Status::Failed) => &mut self.failed,
            None => &mut self.missing,
        } += 1;
    }

    /// The fits that have a result, failures included.
    pub fn done(&self) -> usize {
        self.ok + self.flagged + self.failed
    }

    pub fn sum(tallies: impl Iterator<Item = Self>) -> Self {
        tallies.fold(Self::default(), |a, b| Self {
            ok: a.ok + b.ok,
            flagged: a.flagged + b.flagged,
            failed: a.failed + b.failed,
            missing: a.missing + b.missing,
        })
    }
}

/// The fits that the manifest asks for and the parts hold: twelve bytes a fit.
#[derive(Debug)]
pub struct Index {
    parts: Vec<PathBuf>,
    /// By fingerprint, then replication.
    locations: HashMap<String, Vec<Option<Location>>>,
    damaged: Vec<(PathBuf, &'static str)>,
    open: HashMap<u32, (BufReader<File>, u64)>,
}

impl Index {
    /// Reads and checks every part.
    pub fn scan(folder: &Folder) -> Result<Self> {
        let mut locations = HashMap::<_, Vec<Option<Location>>>::new();
        for (scenario, method) in folder.manifest.cells() {
            let slots = locations.entry(method.fingerprint.clone()).or_default();
            slots.resize(slots.len().max(scenario.replications), None);
        }
        let (parts, mut damaged) = (parts::list(&folder.parts())?, Vec::new());
        for (path, part) in parts.iter().zip(0..) {
            let bytes = match fs::read(path) {
                // Another run has just set it aside.
                Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => continue,
                bytes => bytes.map_err(|cause| Error::file("read", path, cause))?,
            };
            let entries =
                parts::entries(&bytes).map_err(|cause| damaged.push((path.clone(), cause)));
            for (key, offset) in entries.into_iter().flatten() {
                let slots = locations.get_mut(key.fingerprint);
                let Some(slot) =
                    slots.and_then(|slots| slots.get_mut(key.replication.checked_sub(1)?))
                else {
                    continue;
                };
                // Copies are alike, unless one ran out of time.
                if slot.is_none_or(|held| {
                    held.status == Status::Failed && key.status != Status::Failed
                }) {
                    *slot = Some(Location { part, offset, status: key.status });
                }
            }
        }
        Ok(Self { parts, locations, damaged, open: HashMap::new() })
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

    pub fn status(&self, fingerprint: &str, replication: usize) -> Option<Status> {
        self.location(fingerprint, replication).map(|location| location.status)
    }

    /// Over the first `replications` of one method.
    pub fn tally(&self, method: &MethodEntry, replications: usize) -> Tally {
        let mut tally = Tally::default();
        (1..=replications)
            .for_each(|replication| tally.count(self.status(&method.fingerprint, replication)));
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
        let frame = self.read_frame(location);
        let path = &self.parts[location.part as usize];
        let frame = frame.map_err(|cause| Error::file("read", path, cause))?;
        parts::record(&frame).map(Some).map_err(|cause| Error::file("read", path, cause))
    }

    fn read_frame(&mut self, location: Location) -> std::io::Result<Vec<u8>> {
        if !self.open.contains_key(&location.part) {
            if self.open.len() == OPEN_FILES {
                self.open.clear();
            }
            let file = File::open(&self.parts[location.part as usize])?;
            self.open.insert(location.part, (BufReader::new(file), 0));
        }
        let (reader, position) = self.open.get_mut(&location.part).expect("it was just opened");
        // A relative seek keeps the buffer, and most reads are close to the last.
        reader.seek_relative(i64::from(location.offset) - *position as i64)?;
        let mut frame = vec![0; FRAMING];
        reader.read_exact(&mut frame)?;
        let length = parts::number_at(&frame, 0).unwrap_or(0);
        frame.reserve(length.min(1 << 20) as usize);
        reader.take(length.into()).read_to_end(&mut frame)?;
        *position = u64::from(location.offset) + frame.len() as u64;
        Ok(frame)
    }
}
