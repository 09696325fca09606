//! A user's data file in memory.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::settings::text::read_bytes;

/// The name that stands for standard input.
pub const STANDARD_INPUT: &str = "-";

/// A data file as it was read, before its kind is known.
#[derive(Debug)]
pub struct DataFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl DataFile {
    /// Reads the file of this name, relative to `folder`.
    pub fn read(folder: &Path, name: &str) -> Result<Self> {
        if name != STANDARD_INPUT {
            let path = folder.join(name);
            return Ok(Self { bytes: read_bytes(&path)?, path });
        }
        // An experiment may be read twice, and the input can be read only once.
        static INPUT: OnceLock<std::io::Result<Vec<u8>>> = OnceLock::new();
        let input = INPUT.get_or_init(|| {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
        });
        match input {
            Ok(bytes) => Ok(Self { path: "standard input".into(), bytes: bytes.clone() }),
            Err(cause) => Err(Error::input("standard input", format!("cannot read: {cause}"))),
        }
    }
}
