//! A user's data file in memory.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::settings::text::read_bytes;

/// The name that stands for standard input.
pub const STANDARD_INPUT: &str = "-";

/// A data file as it was read, before its kind is known.
#[derive(Debug)]
pub struct DataFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// A program may hand over named columns in place of bytes.
    pub columns: Vec<(String, Column)>,
}

/// One column of a table in memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Column {
    /// A gap is NaN.
    Numbers(Vec<f64>),
    /// A gap is empty.
    Texts(Vec<String>),
    /// Times on the user's clocks, counted from 1970. A gap is the smallest number.
    Times {
        /// The counts.
        ticks: Vec<i64>,
        /// Their unit.
        ticks_per_second: u32,
        /// The seconds by which each time is ahead of UTC; empty without a time zone.
        offsets: Vec<i64>,
    },
}

impl DataFile {
    pub fn of_bytes(path: impl Into<PathBuf>, bytes: Vec<u8>) -> Self {
        Self { path: path.into(), bytes, columns: Vec::new() }
    }

    /// Messages call the table `data`.
    pub fn of_columns(columns: Vec<(String, Column)>) -> Self {
        Self { path: "data".into(), bytes: Vec::new(), columns }
    }

    /// Reads the file of this name, relative to `folder`.
    pub fn read(folder: &Path, name: &str) -> Result<Self> {
        if name != STANDARD_INPUT {
            let path = folder.join(name);
            return Ok(Self::of_bytes(&path, read_bytes(&path)?));
        }
        // An experiment may be read twice, and the input can be read only once.
        static INPUT: OnceLock<std::io::Result<Vec<u8>>> = OnceLock::new();
        let input = INPUT.get_or_init(|| {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
        });
        match input {
            Ok(bytes) => Ok(Self::of_bytes("standard input", bytes.clone())),
            Err(cause) => Err(Error::input("standard input", format!("cannot read: {cause}"))),
        }
    }
}
