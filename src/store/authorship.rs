//! Telling the files that switchlab wrote from those that a user made or edited, so that no command
//! loses the latter.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::files;
use crate::data::sha256;
use crate::error::{Error, Result};
use crate::machine::retry::retrying;

/// The last line of a file whose format has comments.
const STAMP: &str = "# Written by switchlab, which knows an edited file by this checksum: ";
/// Beside files that have no room for a stamp, this one holds a checksum for each.
const REGISTER: &str = ".switchlab-checksums";

pub fn stamped(text: &str) -> String {
    format!("{text}\n{STAMP}{}\n", &sha256(text)[..12])
}

/// Whether a file is as [`stamped`] left it.
pub fn is_unedited(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    text.rsplit_once(&format!("\n{STAMP}")).is_some_and(|(body, _)| stamped(body) == text)
}

/// Whether a file was written by [`stamped`], even if it has been edited since.
pub fn has_stamp(bytes: &[u8]) -> bool {
    String::from_utf8_lossy(bytes).contains(STAMP)
}

/// Writes a file. What it held is saved beside it with a warning, unless that `is_ours`.
pub fn replace(
    path: &Path,
    bytes: &[u8],
    is_ours: impl FnOnce(&[u8]) -> bool,
    warn: &mut dyn FnMut(String),
) -> Result<()> {
    match files::read(path)? {
        Some(old) if old == bytes => return Ok(()),
        Some(old) if !old.is_empty() && !is_ours(&old) => {
            let copy = saved_as(path, &old);
            files::write(&copy, &old)?;
            warn(format!(
                "{} may have been edited, and is now written anew; your version is saved as {}",
                path.display(),
                copy.display()
            ));
        }
        _ => {}
    }
    files::write(path, bytes)
}

/// The content names the copy, so that shards that start together make only one.
fn saved_as(path: &Path, bytes: &[u8]) -> PathBuf {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    path.with_extension(format!("saved-{}.{extension}", &sha256(bytes)[..8]))
}

/// A file outside any results folder that a user has named for a command's output.
pub struct OutputFile {
    /// With any link followed.
    path: PathBuf,
    /// A pipe or a device is written as it is.
    is_stream: bool,
    /// What it holds, unless that is nothing or our own earlier output.
    foreign: Option<Vec<u8>>,
}

impl OutputFile {
    pub fn look_at(path: &Path) -> Result<Self> {
        let refuse = |cause| Err(Error::input(path.display(), cause));
        if path.is_dir() {
            return refuse("this is a folder; name a file");
        }
        let found = files::metadata(path)?;
        let is_stream = found.is_some_and(|file| !file.is_file() || file.len() == 0);
        if is_stream {
            return Ok(Self { path: path.to_owned(), is_stream, foreign: None });
        }
        let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let register = files::read(&path.with_file_name(REGISTER))?.unwrap_or_default();
        let is_registered =
            |old: &Vec<u8>| String::from_utf8_lossy(&register).contains(&entry(&path, old));
        let foreign = files::read(&path)?.filter(|old| !is_registered(old));
        Ok(Self { path, is_stream, foreign })
    }

    /// Refuses to replace anything but an earlier output of this kind that is still unedited.
    pub fn write(self, bytes: &[u8]) -> Result<()> {
        let path = &self.path;
        if self.foreign.is_some_and(|old| old != bytes) {
            let cause = "this file exists, and is not an unedited output of this command; move it, or choose another --out";
            return Err(Error::input(path.display(), cause));
        }
        if self.is_stream {
            std::fs::write(path, bytes).map_err(|cause| Error::file("write", path, cause))?;
        } else {
            files::write(path, bytes)?;
        }
        if path.is_file() && !path.starts_with("/dev") {
            let register = path.with_file_name(REGISTER);
            let open = || OpenOptions::new().append(true).create(true).open(&register);
            // Without the entry, the worst outcome is a refusal next time.
            let _ = retrying(|| open()?.write_all(entry(path, bytes).as_bytes()));
        }
        Ok(())
    }
}

/// A copy under another name is the user's own.
fn entry(path: &Path, bytes: &[u8]) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    format!("{}\n", &sha256(format!("{name}\n{}", sha256(bytes)))[..16])
}
