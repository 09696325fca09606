//! Files that appear whole or not at all, and names that are safe on any file system.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use crate::data::sha256;
use crate::error::{Error, Result};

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

/// Users' text as one path component. Plain lower-case names stay as they are; any other is
/// simplified and given a hash, so that different texts never share a name.
pub fn safe_name(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_.".contains(c);
    let simplified: String =
        text.to_lowercase().chars().take(64).map(|c| if is_plain(c) { c } else { '_' }).collect();
    let trimmed = simplified.trim_matches(['.', '-']);
    if trimmed == text && !text.is_empty() {
        simplified
    } else {
        format!("{trimmed}_{}", &sha256(text)[..8])
    }
}

/// A file that takes its final name only when finished, and is removed if dropped before.
#[derive(Debug)]
pub struct Pending {
    temporary: PathBuf,
    path: PathBuf,
}

impl Pending {
    pub fn create(path: &Path) -> Result<(Self, File)> {
        let temporary = path.with_file_name(format!("{UNFINISHED}{}", unique_name()));
        let pending = Self { temporary, path: path.to_owned() };
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))
            .map_err(|cause| pending.error(cause))?;
        let file = File::create_new(&pending.temporary).map_err(|cause| pending.error(cause))?;
        Ok((pending, file))
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::file("write", &self.path, cause)
    }

    pub fn finish(self, file: File) -> Result<()> {
        file.sync_all().map_err(|cause| self.error(cause))?;
        drop(file);
        fs::rename(&self.temporary, &self.path).map_err(|cause| self.error(cause))
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let (pending, mut file) = Pending::create(path)?;
    file.write_all(bytes).map_err(|cause| pending.error(cause))?;
    pending.finish(file)
}

/// Writes a file unless it exists, even if another process makes it at the same moment.
pub fn write_once(path: &Path, bytes: &[u8]) -> Result<()> {
    let (pending, mut file) = Pending::create(path)?;
    file.write_all(bytes).and_then(|()| file.sync_all()).map_err(|cause| pending.error(cause))?;
    // A link, unlike a renaming, never replaces a file. Not every file system has links.
    match fs::hard_link(&pending.temporary, path) {
        Err(_) if !path.exists() => pending.finish(file),
        _ => Ok(()),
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
    write_if_changed(to, &fs::read(from).map_err(|cause| Error::file("read", from, cause))?)
}

/// Removes a file, if there is one.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
            Err(Error::file("remove", path, cause))
        }
        _ => Ok(()),
    }
}

/// A folder's entries in the order of their names. An absent folder has none.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
    };
    let mut paths: Vec<PathBuf> = entries.map_err(|cause| Error::file("read", folder, cause))?;
    paths.sort();
    Ok(paths)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_inside_their_folder_and_apart() {
        assert_eq!(safe_name("too-few_states.2"), "too-few_states.2");
        let names = ["..", ".", "", "../x", "a/b", "a b", "a_b", "A_B", "-rf", &"x".repeat(300)]
            .map(safe_name);
        for (at, name) in names.iter().enumerate() {
            assert!(
                !name.contains('/') && !name.starts_with(['.', '-']) && name.len() < 80,
                "{name}"
            );
            assert!(!names[..at].contains(name));
        }
    }
}
