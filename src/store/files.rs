//! Files that appear whole or not at all, in spite of passing errors.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use super::names::safe_name;
use crate::error::{Error, Result};
use crate::machine::retry::{self, Patient, retrying};

/// The names of files that are being written start with this. Such files are no part of the results.
pub const UNFINISHED: &str = ".unfinished-";

pub fn host() -> &'static str {
    static HOST: LazyLock<String> =
        LazyLock::new(|| gethostname::gethostname().to_string_lossy().into_owned());
    &HOST
}

/// A name that no other call, process or machine gets.
pub fn unique_name() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    format!("{now:x}-{}-{}-{count}", safe_name(host()), std::process::id())
}

/// A file that takes its final name only when finished, and is removed if dropped before.
#[derive(Debug)]
pub struct Pending {
    temporary: PathBuf,
    path: PathBuf,
}

impl Pending {
    pub fn create(path: &Path) -> Result<(Self, Patient)> {
        let (pending, file) = retrying(|| Self::begin(path)).map_err(cannot("write", path))?;
        Ok((pending, Patient(file)))
    }

    fn begin(path: &Path) -> io::Result<(Self, File)> {
        let temporary = path.with_file_name(format!("{UNFINISHED}{}", unique_name()));
        let pending = Self { temporary, path: path.to_owned() };
        // This says that the folder exists if it fails to look at it. The next step tells the truth.
        match fs::create_dir_all(path.parent().unwrap_or(Path::new(""))) {
            Err(cause) if cause.kind() != ErrorKind::AlreadyExists => return Err(cause),
            _ => {}
        }
        let file = File::create_new(&pending.temporary)?;
        Ok((pending, file))
    }

    /// After a failed sync the content is in doubt, so each attempt writes a file of its own.
    fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let attempt = || {
            let (pending, mut file) = Self::begin(path)?;
            file.write_all(bytes).and_then(|()| retry::sync(&file)).map(|()| pending)
        };
        retrying(attempt).map_err(cannot("write", path))
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::file("write", &self.path, cause)
    }

    pub fn finish(self, file: Patient) -> Result<()> {
        retrying(|| retry::sync(&file.0)).map_err(|cause| self.error(cause))?;
        drop(file);
        self.rename()
    }

    fn rename(self) -> Result<()> {
        let mut is_repeat = false;
        let attempt = || match fs::rename(&self.temporary, &self.path) {
            // A server may have done what it failed to confirm.
            Err(cause)
                if is_repeat && cause.kind() == ErrorKind::NotFound && self.path.exists() =>
            {
                Ok(())
            }
            outcome => {
                is_repeat = true;
                outcome
            }
        };
        retrying(attempt).map_err(|cause| self.error(cause))
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

fn cannot(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::file(action, path, cause)
}

/// What an operation gives, or `None` if its file is absent.
fn if_present<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The content of a file, if there is one.
pub fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    if_present(retry::read(path)).map_err(cannot("read", path))
}

pub fn metadata(path: &Path) -> Result<Option<fs::Metadata>> {
    if_present(retrying(|| fs::metadata(path))).map_err(cannot("read", path))
}

/// Whether two paths lead to one file or folder.
pub fn are_same(one: &Path, other: &Path) -> bool {
    let resolved = |path: &Path| retrying(|| fs::canonicalize(path)).ok();
    resolved(one).is_some_and(|one| Some(one) == resolved(other))
}

/// Whether a Parquet file is there, and has not been cut short.
pub fn is_whole_parquet(path: &Path) -> bool {
    let ending = || {
        let mut file = File::open(path)?;
        let mut magic = [0; 4];
        let length = file.seek(SeekFrom::End(-4))?;
        file.read_exact(&mut magic).map(|()| length >= 8 && magic == *b"PAR1")
    };
    retrying(ending).unwrap_or(false)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    Pending::holding(path, bytes)?.rename()
}

/// Writes a file unless it exists, even if another process makes it at the same moment. Tells whether
/// these are the bytes that it now holds.
pub fn write_once(path: &Path, bytes: &[u8]) -> Result<bool> {
    let pending = Pending::holding(path, bytes)?;
    // A link, unlike a renaming, never replaces a file. Not every file system has links.
    match fs::hard_link(&pending.temporary, path) {
        Ok(()) => Ok(true),
        Err(_) if metadata(path)?.is_some() => Ok(false),
        Err(_) => pending.rename().map(|()| true),
    }
}

/// Makes the renamings in a folder survive a power cut, where the system allows it.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Leaves a file alone that is already right, so that many shards can start at once.
pub fn write_if_changed(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes) { Ok(()) } else { write(path, bytes) }
}

pub fn copy(from: &Path, to: &Path) -> Result<()> {
    write_if_changed(to, &retry::read(from).map_err(cannot("read", from))?)
}

/// Removes a file, if there is one.
pub fn remove(path: &Path) -> Result<()> {
    if_present(retrying(|| fs::remove_file(path))).map(drop).map_err(cannot("remove", path))
}

/// Removes a folder with all that it holds, if there is one.
pub fn remove_folder(path: &Path) -> Result<()> {
    if_present(retrying(|| fs::remove_dir_all(path))).map(drop).map_err(cannot("remove", path))
}

/// A folder's entries in the order of their names, but for what the system leaves there. An absent
/// folder has none.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = || fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect();
    let listed = if_present(retrying(entries)).map_err(cannot("read", folder))?;
    let mut paths: Vec<PathBuf> = listed.unwrap_or_default();
    paths.retain(|path| !is_litter(path));
    paths.sort();
    Ok(paths)
}

/// Whether a file manager or a network file system has made a file for its own ends.
fn is_litter(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    [".ds_store", "thumbs.db", "desktop.ini", ".directory"].contains(&name.as_str())
        || ["._", ".nfs", ".smbdelete"].iter().any(|start| name.starts_with(start))
}

pub fn is_unfinished(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(UNFINISHED))
}

/// Removes what killed processes left half written. Newer files may belong to a live one.
pub fn sweep(folder: &Path) -> Result<()> {
    let age = |path: &Path| fs::metadata(path).ok()?.modified().ok()?.elapsed().ok();
    for path in list(folder)?.iter().filter(|path| is_unfinished(path)) {
        if age(path) > Some(Duration::from_secs(24 * 3600)) {
            let _ = fs::remove_file(path);
        }
    }
    Ok(())
}
