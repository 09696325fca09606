//! The replies of a user's generator, kept in the results folder.
//!
//! A generator may be slow, or ignore its seed. So it is asked once for each replication, and every
//! method reads that reply: on other threads, after a kill, in a later run and in a replay.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::Result;
use crate::experiment::Generator;
use crate::machine::clock::Stopwatch;
use crate::model::Control;
use crate::store::{files, paths};

pub struct Replies {
    folder: PathBuf,
    /// Whether a failure of an earlier run is asked for again.
    retries_failures: bool,
    known: Mutex<Known>,
    released: Condvar,
}

/// What this run knows of the replies, each by its file.
#[derive(Default)]
struct Known {
    /// Those that a thread is reading or asking for.
    claimed: HashSet<PathBuf>,
    failures: HashMap<PathBuf, String>,
    /// The failures that may yet prove to be interruptions, oldest first.
    unsaved: VecDeque<(Stopwatch, PathBuf)>,
}

struct Claim<'a>(&'a Replies, &'a Path);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.known().claimed.remove(self.1);
        self.0.released.notify_all();
    }
}

impl Replies {
    pub fn new(folder: &Path, retries_failures: bool) -> Self {
        Self {
            folder: paths::generated(folder),
            retries_failures,
            known: Mutex::default(),
            released: Condvar::new(),
        }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn claim<'a>(&'a self, file: &'a Path) -> Claim<'a> {
        let mut known = self.known();
        while !known.claimed.insert(file.to_owned()) {
            known = self.released.wait(known).unwrap_or_else(PoisonError::into_inner);
        }
        Claim(self, file)
    }

    fn file(&self, generator: &Generator, replication: usize) -> PathBuf {
        self.folder.join(&generator.key).join(format!("{replication}.json"))
    }

    /// The reply in the folder, unless it is to be asked for again.
    pub fn stored(&self, generator: &Generator, replication: usize) -> Result<Option<String>> {
        let file = self.file(generator, replication);
        let Some(bytes) = files::read(&file)? else { return Ok(None) };
        if !Generator::is_whole(&bytes) || (self.retries_failures && Generator::is_failure(&bytes))
        {
            return files::remove(&file).map(|()| None);
        }
        Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// The reply for one replication, a failure included. There is none if the run is stopping.
    pub fn get(
        &self,
        generator: &Generator,
        replication: usize,
        control: &Control,
    ) -> Result<Option<String>> {
        let file = self.file(generator, replication);
        let _claim = self.claim(&file);
        if let Some(failure) = self.known().failures.get(&file) {
            return Ok(Some(failure.clone()));
        }
        let stored = self.stored(generator, replication)?;
        if stored.is_some() || control.is_stopped() {
            return Ok(stored);
        }
        let Some(line) = generator.ask(replication, control) else { return Ok(None) };
        if Generator::is_failure(line.as_bytes()) {
            let mut known = self.known();
            known.failures.insert(file.clone(), line.clone());
            known.unsaved.push_back((Stopwatch::start(), file.clone()));
        } else if !files::write_once(&file, line.as_bytes())? {
            // Another process was quicker, and its data count.
            return Ok(self.stored(generator, replication)?.or(Some(line)));
        }
        Ok(Some(line))
    }

    /// Writes the failures that are at least this old.
    pub fn save_failures(&self, age: Duration) -> Result<()> {
        loop {
            let mut known = self.known();
            let oldest = known.unsaved.front().filter(|(watch, _)| watch.elapsed() >= age);
            let Some((_, file)) = oldest.cloned() else { return Ok(()) };
            known.unsaved.pop_front();
            let line = known.failures[&file].clone();
            drop(known);
            files::write_once(&file, line.as_bytes())?;
        }
    }
}
