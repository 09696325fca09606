//! Part files: batches of finished fits, each with a checksum.
//!
//! A part begins with 16 bytes: `SWITCHLB`, the format version and the number of fits. Then come
//! a frame that holds the schema of its records, which format 1 lacks, and a frame for each fit.
//! A frame is the length of its content, a CRC-32 and the content. Numbers in the framing are
//! little-endian `u32`s. A part grows at its end, and the header counts only the fits that are safely
//! there. So a torn frame after those is a save that was cut off, and no damage.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use super::checksummed::Checksummed;
use super::encoding::{self, Decoder, Key};
use super::manifest::FORMAT;
use super::{Record, files};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"SWITCHLB";
const HEADER: usize = 16;
/// Where the header has the number of fits.
pub(super) const COUNT_AT: usize = HEADER - 4;
pub(super) const FRAMING: usize = 8;
pub(super) const WRONG_CHECKSUM: &str = "a checksum is wrong";
/// A release that knows only format 1 lists only that format's extension. So even one that is still
/// running when its folder is upgraded cannot take the new parts for damaged ones.
pub(super) const EXTENSION: &str = "part2";
const FORMAT_1_EXTENSION: &str = "part";
/// A part of this size is closed, and the next fit begins another.
pub(super) const FULL: usize = 2 << 20;

/// One fit or one schema, encoded and framed.
#[derive(Debug)]
pub struct Frame(pub(super) Vec<u8>);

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
        let framing = framing(bytes.len() - FRAMING, crc32fast::hash(&bytes[FRAMING..]))?;
        bytes[..FRAMING].copy_from_slice(&framing);
        Ok(Self(bytes))
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

pub(super) fn framing(length: usize, checksum: u32) -> Result<Vec<u8>> {
    let length = u32::try_from(length)
        .map_err(|_| cannot_store("it exceeds 4 GB; set analysis.states = false"))?;
    Ok([length.to_le_bytes(), checksum.to_le_bytes()].concat())
}

/// Reads the next fit of a part, and tells the size of its frame.
pub(super) fn read_fit(reader: &mut impl Read, decoder: &Decoder) -> io::Result<(Record, usize)> {
    let mut bytes = vec![0; FRAMING];
    reader.read_exact(&mut bytes)?;
    let length = number_at(&bytes, 0).unwrap_or(0) as usize;
    let mut own = reader.take(length as u64);
    let record = if length > FULL && *decoder == Decoder::ByPosition {
        let mut own = Checksummed::new(own);
        let record = encoding::decode(BufReader::new(&mut own), length);
        if number_at(&bytes, 4) == Some(own.checksum()) { record } else { Err(WRONG_CHECKSUM) }
    } else {
        // The length is not checked yet, so it is trusted with a little memory only.
        bytes.reserve(length.min(FULL));
        own.read_to_end(&mut bytes)?;
        content(&bytes).and_then(|fit| decoder.record(fit))
    };
    Ok((record.map_err(io::Error::other)?, FRAMING + length))
}

/// The header and the schema of a part with so many fits.
pub(super) fn opening(fits: u32) -> Result<Vec<u8>> {
    Ok([&MAGIC[..], &FORMAT.to_le_bytes(), &fits.to_le_bytes(), &Frame::of_schema()?.0].concat())
}

/// One fit as the bytes of a part, which later releases can read.
pub fn pack(record: &Record) -> Result<Vec<u8>> {
    Ok([opening(1)?, Frame::new("", 1, record)?.0].concat())
}

/// The inverse of [`pack`].
pub fn unpack(bytes: &[u8]) -> Result<Record> {
    let damaged = |cause: &dyn Display| Error::input("the stored fit", cause);
    let Contents { decoder, fits } = Contents::of(bytes).map_err(|cause| damaged(&cause))?;
    let (_, offset) = fits.first().ok_or_else(|| damaged(&"it is empty"))?;
    let read = read_fit(&mut &bytes[*offset as usize..], &decoder);
    read.map(|(record, _)| record).map_err(|cause| damaged(&cause))
}

pub(super) fn cannot_store(cause: impl Display) -> Error {
    Error::Incomplete(format!("cannot store a fit: {cause}"))
}

/// The parts of both formats in a folder, in the order of their names.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_part = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default();
        (extension == EXTENSION || extension == FORMAT_1_EXTENSION) && !files::is_unfinished(path)
    };
    Ok(files::list(folder)?.into_iter().filter(is_part).collect())
}

/// Whether a folder has any file that begins as a part does.
pub fn are_in(folder: &Path) -> bool {
    let is_ours = |path: &PathBuf| {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    };
    folder.is_dir() && list(folder).is_ok_and(|parts| parts.iter().any(is_ours))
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
        let count = number_at(bytes, COUNT_AT).ok_or("it is cut short")?;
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
        while offset < bytes.len() || fits.len() < count as usize {
            let next =
                content(&bytes[offset..]).and_then(|fit| Ok((decoder.key(fit)?.0, fit.len())));
            let (key, length) = match next {
                Err(_) if fits.len() >= count as usize => break,
                next => next?,
            };
            fits.push((key, u32::try_from(offset).map_err(|_| "it is too long")?));
            offset += FRAMING + length;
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
    (number_at(bytes, 4) == Some(crc32fast::hash(content))).then_some(content).ok_or(WRONG_CHECKSUM)
}
