//! Part files: batches of finished fits, each with a checksum.
//!
//! A part begins with 16 bytes: `SWITCHLB`, the format version and the number of fits. Then come
//! a frame that holds the schema of its records, which format 1 lacks, and a frame for each fit.
//! A frame is the length of its content, a CRC-32 and the content. Numbers in the framing are
//! little-endian `u32`s.

use std::fmt::Display;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::encoding::{self, Decoder, Key};
use super::manifest::FORMAT;
use super::{Record, files};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"SWITCHLB";
const HEADER: usize = 16;
const FRAMING: usize = 8;
/// A release that knows only format 1 lists only that format's extension. So even one that is still
/// running when its folder is upgraded cannot take the new parts for damaged ones.
const EXTENSION: &str = "part2";
const FORMAT_1_EXTENSION: &str = "part";
/// The longest that a finished fit waits to be saved.
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A part of this size is closed, and the next fit begins another.
const FULL: usize = 2 << 20;

/// One fit or one schema, encoded and framed.
#[derive(Debug)]
pub struct Frame(Vec<u8>);

impl Frame {
    pub fn new(fingerprint: &str, replication: usize, record: &Record) -> Result<Self> {
        let bytes = encoding::encode(fingerprint, replication, record, vec![0; FRAMING]);
        Self::seal(bytes.map_err(cannot_store)?)
    }

    fn of_schema() -> Result<Self> {
        let json = encoding::schema_json().map_err(cannot_store)?;
        Self::seal([&[0; FRAMING], json.as_bytes()].concat())
    }

    /// Fills in the length and the checksum, for which `bytes` leave room at their start.
    fn seal(mut bytes: Vec<u8>) -> Result<Self> {
        let length = u32::try_from(bytes.len() - FRAMING)
            .map_err(|_| cannot_store("it exceeds 4 GB; set analysis.states = false"))?;
        let checksum = crc32fast::hash(&bytes[FRAMING..]);
        bytes[..4].copy_from_slice(&length.to_le_bytes());
        bytes[4..FRAMING].copy_from_slice(&checksum.to_le_bytes());
        Ok(Self(bytes))
    }

    /// Reads the next frame of a part, without checking it.
    pub(super) fn read(reader: &mut impl Read) -> io::Result<Self> {
        let mut bytes = vec![0; FRAMING];
        reader.read_exact(&mut bytes)?;
        let length = number_at(&bytes, 0).unwrap_or(0);
        // The length is not checked yet, so it is trusted with a megabyte at most.
        bytes.reserve(length.min(1 << 20) as usize);
        reader.take(length.into()).read_to_end(&mut bytes)?;
        Ok(Self(bytes))
    }

    pub(super) fn record(&self, decoder: &Decoder) -> Result<Record, &'static str> {
        decoder.record(content(&self.0)?)
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

fn cannot_store(cause: impl Display) -> Error {
    Error::Incomplete(format!("cannot store a fit: {cause}"))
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
    /// The number of fits in the open part.
    fits: u32,
    unsaved: u32,
    last_save: Instant,
    /// The number of fits that have reached the disk.
    pub saved: usize,
}

impl PartWriter {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            name: String::new(),
            bytes: Vec::new(),
            fits: 0,
            unsaved: 0,
            last_save: Instant::now(),
            saved: 0,
        }
    }

    pub fn push(&mut self, frame: &Frame) -> Result<()> {
        if self.fits == 0 {
            let schema = Frame::of_schema()?;
            self.name = format!("{}.{EXTENSION}", files::unique_name());
            self.bytes = [&MAGIC[..], &FORMAT.to_le_bytes(), &[0; 4], &schema.0].concat();
        }
        self.bytes.extend(&frame.0);
        self.fits += 1;
        self.unsaved += 1;
        if self.bytes.len() >= FULL {
            self.save()?;
            self.fits = 0;
        }
        Ok(())
    }

    pub fn save_if_due(&mut self) -> Result<()> {
        if self.last_save.elapsed() >= SAVE_EVERY { self.save() } else { Ok(()) }
    }

    pub fn save(&mut self) -> Result<()> {
        if self.unsaved > 0 {
            self.bytes[HEADER - 4..HEADER].copy_from_slice(&self.fits.to_le_bytes());
            files::write(&self.folder.join(&self.name), &self.bytes)?;
            files::sync_folder(&self.folder);
            self.saved += std::mem::take(&mut self.unsaved) as usize;
            self.last_save = Instant::now();
        }
        Ok(())
    }
}

/// The parts of both formats in a folder, in the order of their names.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_part = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default();
        (extension == EXTENSION || extension == FORMAT_1_EXTENSION) && !files::is_unfinished(path)
    };
    Ok(files::list(folder)?.into_iter().filter(is_part).collect())
}

/// What a sound part holds.
#[derive(Debug)]
pub struct Contents<'a> {
    pub decoder: Decoder,
    /// Each fit's key, and the offset of its frame.
    pub fits: Vec<(Key<'a>, u32)>,
}

impl<'a> Contents<'a> {
    /// Checks a whole part. The error says how it is damaged.
    pub fn of(bytes: &'a [u8]) -> Result<Self, &'static str> {
        let count = number_at(bytes, HEADER - 4).ok_or("it is cut short")?;
        let format = number_at(bytes, MAGIC.len()).filter(|_| bytes.starts_with(MAGIC));
        let mut offset = HEADER;
        let decoder = match format {
            Some(1) => Decoder::for_format_1()?,
            Some(FORMAT) => {
                let schema = content(&bytes[offset..])?;
                offset += FRAMING + schema.len();
                Decoder::for_schema(schema)?
            }
            _ => return Err("its header is wrong"),
        };
        let mut fits = Vec::new();
        for _ in 0..count {
            let fit = content(&bytes[offset..])?;
            let (key, _) = decoder.key(fit)?;
            fits.push((key, u32::try_from(offset).map_err(|_| "it is too long")?));
            offset += FRAMING + fit.len();
        }
        if offset < bytes.len() {
            return Err("it has bytes after its last fit");
        }
        Ok(Self { decoder, fits })
    }
}

fn number_at(bytes: &[u8], at: usize) -> Option<u32> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_reads_back_and_any_cut_or_flipped_bit_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = PartWriter::new(folder.path().to_owned());
        let message = Some("why".into());
        let stored = Record { message, bic: Some(-1.5), revision: 3, ..Record::default() };
        for replication in 1..=2 {
            writer.push(&Frame::new("f", replication, &stored).unwrap()).unwrap();
            writer.save().unwrap();
        }
        let [path] = &list(folder.path()).unwrap()[..] else { panic!("two saves make one part") };
        let bytes = std::fs::read(path).unwrap();
        let Contents { decoder, fits } = Contents::of(&bytes).unwrap();
        assert_eq!(decoder, Decoder::ByPosition);
        let (key, offset) = &fits[1];
        assert_eq!((key.fingerprint, key.replication, key.revision), ("f", 2, 3));
        let frame = Frame::read(&mut &bytes[*offset as usize..]).unwrap();
        assert_eq!(frame.record(&decoder), Ok(stored));

        for at in 0..bytes.len() {
            assert!(Contents::of(&bytes[..at]).is_err());
            for bit in 0..8 {
                let mut flipped = bytes.clone();
                flipped[at] ^= 1 << bit;
                assert!(Contents::of(&flipped).is_err());
            }
        }
    }
}
