//! The replies of a user's generator, kept in the results folder.
//!
//! A generator may be slow, or ignore its seed. So it is asked once for each replication, and every
//! method reads that reply: on other threads, after a kill, in a later run and in a replay.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::error::{Error, Result};
use crate::experiment::Generator;
use crate::model::Control;
use crate::store::{files, paths};

/// The replies that a thread is reading or asking for.
static CLAIMED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
static RELEASED: Condvar = Condvar::new();

struct Claim<'a>(&'a Path);

impl<'a> Claim<'a> {
    fn wait_for(file: &'a Path) -> Self {
        let mut claimed = CLAIMED.lock().unwrap_or_else(PoisonError::into_inner);
        while !claimed.insert(file.to_owned()) {
            claimed = RELEASED.wait(claimed).unwrap_or_else(PoisonError::into_inner);
        }
        Self(file)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        CLAIMED.lock().unwrap_or_else(PoisonError::into_inner).remove(self.0);
        RELEASED.notify_all();
    }
}

/// The reply for one replication, a failure included. There is none if the run is stopping.
pub fn reply(
    generator: &Generator,
    replication: usize,
    folder: &Path,
    control: &Control,
) -> Result<Option<String>> {
    let file = paths::generated(folder).join(&generator.key).join(format!("{replication}.json"));
    let _claim = Claim::wait_for(&file);
    let read = || match std::fs::read_to_string(&file) {
        Ok(line) => Ok(Some(line)),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(Error::file("read", &file, cause)),
    };
    if let Some(line) = read()? {
        return Ok(Some(line));
    }
    if control.is_stopped() {
        return Ok(None);
    }
    let Some(line) = generator.ask(replication, control) else { return Ok(None) };
    // Another process may have been quicker, and then its data count.
    files::write_once(&file, line.as_bytes())?;
    read()
}
