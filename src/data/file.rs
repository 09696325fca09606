//! A user's data file in memory.

use std::path::PathBuf;

/// A data file as it was read, before its kind is known.
#[derive(Debug)]
pub struct DataFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}
