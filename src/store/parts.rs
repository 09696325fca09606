//! Part files: batches of finished fits, each with a checksum.
//!
//! A part is the 16-byte header `SWITCHLB`, format version and number of frames, then the frames.
//! A frame is its length, a CRC-32 and the postcard encoding of a [`Key`] and a [`Record`].
//! Numbers in the framing are little-endian `u32`s.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::manifest::FORMAT;
use super::{Record, Status, files};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"SWITCHLB";
const HEADER: usize = 16;
pub const FRAMING: usize = 8;
const EXTENSION: &str = "part";
/// The longest that a finished fit waits to be saved.
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A part of this size is closed, and the next fit begins another.
const FULL: usize = 2 << 20;

/// Which fit a frame holds.
#[derive(Debug, Serialize, Deserialize)]
pub struct Key<'a> {
    pub fingerprint: &'a str,
    pub replication: usize,
    pub status: Status,
}

/// One fit, encoded.
#[derive(Debug)]
pub struct Frame(Vec<u8>);

impl Frame {
    pub fn new(fingerprint: &str, replication: usize, record: &Record) -> Result<Self> {
        let key = Key { fingerprint, replication, status: record.status };
        let unfit = |cause: &dyn std::fmt::Display| {
            Error::Incomplete(format!("cannot store a fit: {cause}"))
        };
        let mut bytes =
            postcard::to_extend(&(key, record), vec![0; FRAMING]).map_err(|cause| unfit(&cause))?;
        let length = u32::try_from(bytes.len() - FRAMING)
            .map_err(|_| unfit(&"it exceeds 4 GB; set analysis.states = false"))?;
        let checksum = crc32fast::hash(&bytes[FRAMING..]);
        bytes[..4].copy_from_slice(&length.to_le_bytes());
        bytes[4..FRAMING].copy_from_slice(&checksum.to_le_bytes());
        Ok(Self(bytes))
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

/// Saves fits as they finish.
///
/// Every second it replaces its open part by a longer version, by writing, syncing and renaming.
/// So a kill loses at most a second, a reader never sees half a file, and the number of files
/// follows the size of the results and not the length of the run.
#[derive(Debug)]
pub struct PartWriter {
    folder: PathBuf,
    name: String,
    bytes: Vec<u8>,
    frames: u32,
    unsaved: u32,
    last_save: Instant,
    /// The fits that have reached the disk.
    pub saved: usize,
}

impl PartWriter {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            name: String::new(),
            bytes: Vec::new(),
            frames: 0,
            unsaved: 0,
            last_save: Instant::now(),
            saved: 0,
        }
    }

    pub fn push(&mut self, frame: &Frame) -> Result<()> {
        if self.frames == 0 {
            self.name = format!("{}.{EXTENSION}", files::unique_name());
            self.bytes = [&MAGIC[..], &FORMAT.to_le_bytes(), &[0; 4]].concat();
        }
        self.bytes.extend(&frame.0);
        (self.frames, self.unsaved) = (self.frames + 1, self.unsaved + 1);
        if self.bytes.len() >= FULL {
            self.save()?;
            self.frames = 0;
        }
        Ok(())
    }

    pub fn save_if_due(&mut self) -> Result<()> {
        if self.last_save.elapsed() >= SAVE_EVERY { self.save() } else { Ok(()) }
    }

    pub fn save(&mut self) -> Result<()> {
        if self.unsaved > 0 {
            self.bytes[HEADER - 4..HEADER].copy_from_slice(&self.frames.to_le_bytes());
            files::write(&self.folder.join(&self.name), &self.bytes)?;
            files::sync_folder(&self.folder);
            self.saved += std::mem::take(&mut self.unsaved) as usize;
            self.last_save = Instant::now();
        }
        Ok(())
    }
}

pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = files::list(folder)?;
    paths.retain(|path| {
        path.extension().is_some_and(|extension| extension == EXTENSION)
            && !files::is_unfinished(path)
    });
    Ok(paths)
}

pub fn number_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The checked content of the frame that `bytes` begin with.
fn content(bytes: &[u8]) -> Result<&[u8], &'static str> {
    let content =
        number_at(bytes, 0).and_then(|length| bytes.get(FRAMING..)?.get(..length as usize));
    let content = content.ok_or("it is cut short")?;
    (number_at(bytes, 4) == Some(crc32fast::hash(content)))
        .then_some(content)
        .ok_or("a checksum is wrong")
}

/// Checks a whole part, and lists its fits with their offsets.
pub fn entries(bytes: &[u8]) -> Result<Vec<(Key<'_>, u32)>, &'static str> {
    let frames = number_at(bytes, HEADER - 4).ok_or("it is cut short")?;
    if !bytes.starts_with(MAGIC) || number_at(bytes, MAGIC.len()) != Some(FORMAT) {
        return Err("its header is wrong");
    }
    let (mut entries, mut offset) = (Vec::new(), HEADER);
    for _ in 0..frames {
        let content = content(&bytes[offset..])?;
        let key = postcard::from_bytes(content).map_err(|_| "a fit cannot be decoded")?;
        entries.push((key, u32::try_from(offset).map_err(|_| "it is too long")?));
        offset += FRAMING + content.len();
    }
    if offset == bytes.len() { Ok(entries) } else { Err("it has bytes after its last fit") }
}

/// The record in the frame that `bytes` begin with.
pub fn record(bytes: &[u8]) -> Result<Record, &'static str> {
    let (_, record): (Key, Record) =
        postcard::from_bytes(content(bytes)?).map_err(|_| "a fit cannot be decoded")?;
    Ok(record)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_reads_back_and_any_cut_or_flipped_bit_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = PartWriter::new(folder.path().to_owned());
        let stored = Record { message: Some("why".into()), bic: Some(-1.5), ..Record::default() };
        for replication in 1..=2 {
            writer.push(&Frame::new("f", replication, &stored).unwrap()).unwrap();
            writer.save().unwrap();
        }
        let [path] = &list(folder.path()).unwrap()[..] else { panic!("two saves make one part") };
        let bytes = std::fs::read(path).unwrap();
        let (key, offset) = &entries(&bytes).unwrap()[1];
        assert_eq!((key.fingerprint, key.replication), ("f", 2));
        assert_eq!(record(&bytes[*offset as usize..]), Ok(stored));

        for at in 0..bytes.len() {
            assert!(entries(&bytes[..at]).is_err());
            for bit in 0..8 {
                let mut flipped = bytes.clone();
                flipped[at] ^= 1 << bit;
                assert!(entries(&flipped).is_err());
            }
        }
    }
}
