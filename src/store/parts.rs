//! Part files: batches of finished fits, each with a checksum.
//!
//! A part begins with 16 bytes: `SWITCHLB`, the format version and the number of fits. Then come
//! a frame that holds the schema of its records, which format 1 lacks, and a frame for each fit.
//! A frame is the length of its content, a CRC-32 and the content. Numbers in the framing are
//! little-endian `u32`s.

use std::fmt::Display;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::checksummed::Checksummed;
use super::encoding::{self, Decoder, Key};
use super::manifest::FORMAT;
use super::{Record, files};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"SWITCHLB";
const HEADER: usize = 16;
const FRAMING: usize = 8;
const WRONG_CHECKSUM: &str = "a checksum is wrong";
/// A release that knows only format 1 lists only that format's extension. So even one that is still
/// running when its folder is upgraded cannot take the new parts for damaged ones.
const EXTENSION: &str = "part2";
const FORMAT_1_EXTENSION: &str = "part";
/// The longest that a finished fit waits to be saved.
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A part of this size is closed, and the next fit begins another.
const FULL: usize = 2 << 20;

/// A fit of more rows than this is written and read piece by piece, or it would be in memory twice.
const LONG: usize = 20_000;

/// A finished fit on its way to a part.
#[derive(Debug)]
pub enum Unsaved {
    Framed(Frame),
    Long { fingerprint: String, replication: usize, record: Box<Record> },
}

impl Unsaved {
    pub fn new(fingerprint: &str, replication: usize, record: Record) -> Result<Self> {
        Ok(
            match record
                .states
                .as_ref()
                .is_some_and(|rows| rows.smoothed.len() > LONG * rows.states)
            {
                true => Self::Long {
                    fingerprint: fingerprint.into(),
                    replication,
                    record: Box::new(record),
                },
                false => Self::Framed(Frame::new(fingerprint, replication, &record)?),
            },
        )
    }
}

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
        let framing = framing(bytes.len() - FRAMING, crc32fast::hash(&bytes[FRAMING..]))?;
        bytes[..FRAMING].copy_from_slice(&framing);
        Ok(Self(bytes))
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

fn framing(length: usize, checksum: u32) -> Result<Vec<u8>> {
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
fn opening(fits: u32) -> Result<Vec<u8>> {
    Ok([&MAGIC[..], &FORMAT.to_le_bytes(), &fits.to_le_bytes(), &Frame::of_schema()?.0].concat())
}

fn new_name() -> String {
    format!("{}.{EXTENSION}", files::unique_name())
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

    pub fn push(&mut self, fit: &Unsaved) -> Result<()> {
        match fit {
            Unsaved::Framed(frame) => self.append(frame),
            Unsaved::Long { fingerprint, replication, record } => {
                self.save_alone(fingerprint, *replication, record)
            }
        }
    }

    /// Gives a fit a part of its own, and fills in its framing afterwards.
    fn save_alone(&mut self, fingerprint: &str, replication: usize, record: &Record) -> Result<()> {
        let (pending, mut file) = files::Pending::create(&self.folder.join(new_name()))?;
        let opening = opening(1)?;
        file.write_all(&[&opening, &[0; FRAMING][..]].concat())
            .map_err(|cause| pending.error(cause))?;
        let mut out = BufWriter::with_capacity(1 << 16, Checksummed::new(&file));
        let is_encoded = encoding::encode(fingerprint, replication, record, &mut out).map(drop);
        // The encoder hides why a write failed, and flushing fails again for the same reason.
        let out = out.into_inner().map_err(|failure| pending.error(failure.error()))?;
        is_encoded.map_err(cannot_store)?;
        let framing = framing(out.length, out.checksum())?;
        let patched =
            file.seek(SeekFrom::Start(opening.len() as u64)).and_then(|_| file.write_all(&framing));
        patched.map_err(|cause| pending.error(cause))?;
        pending.finish(file)?;
        files::sync_folder(&self.folder);
        self.saved += 1;
        Ok(())
    }

    fn append(&mut self, frame: &Frame) -> Result<()> {
        if self.fits == 0 {
            self.name = new_name();
            self.bytes = opening(0)?;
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
    (number_at(bytes, 4) == Some(crc32fast::hash(content))).then_some(content).ok_or(WRONG_CHECKSUM)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fitting::StateRows;

    #[test]
    fn a_part_reads_back_and_any_cut_or_flipped_bit_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = PartWriter::new(folder.path().to_owned());
        let message = Some("why".into());
        let stored = Record { message, bic: Some(-1.5), revision: 3, ..Record::default() };
        for replication in 1..=2 {
            writer.push(&Unsaved::new("f", replication, stored.clone()).unwrap()).unwrap();
            writer.save().unwrap();
        }
        let [path] = &list(folder.path()).unwrap()[..] else { panic!("two saves make one part") };
        let bytes = std::fs::read(path).unwrap();
        let Contents { decoder, fits } = Contents::of(&bytes).unwrap();
        assert_eq!(decoder, Decoder::ByPosition);
        let (key, offset) = &fits[1];
        assert_eq!((key.fingerprint, key.replication, key.revision), ("f", 2, 3));
        assert_eq!(read_fit(&mut &bytes[*offset as usize..], &decoder).unwrap().0, stored);

        for at in 0..bytes.len() {
            assert!(Contents::of(&bytes[..at]).is_err());
            for bit in 0..8 {
                let mut flipped = bytes.clone();
                flipped[at] ^= 1 << bit;
                assert!(Contents::of(&flipped).is_err());
            }
        }
    }

    #[test]
    fn a_long_fit_is_streamed_as_the_same_bytes_and_is_checked_when_read() {
        let folder = tempfile::tempdir().unwrap();
        let rows = 15 * LONG;
        let (times, smoothed) =
            (0..rows).map(|t| (t.to_string(), t as f64)).collect::<(Vec<_>, _)>();
        let states = StateRows {
            states: 1,
            times: times.into_iter().collect(),
            smoothed,
            ..StateRows::default()
        };
        let stored = Record { states: Some(states), revision: 3, ..Record::default() };
        let fit = Unsaved::new("f", 1, stored.clone()).unwrap();
        assert!(matches!(fit, Unsaved::Long { .. }));
        PartWriter::new(folder.path().to_owned()).push(&fit).unwrap();
        let mut bytes = std::fs::read(&list(folder.path()).unwrap()[0]).unwrap();
        let start = Contents::of(&bytes).unwrap().fits[0].1 as usize;
        assert!(bytes[start..] == Frame::new("f", 1, &stored).unwrap().0);
        let (record, size) = read_fit(&mut &bytes[start..], &Decoder::ByPosition).unwrap();
        assert!(record == stored && size == bytes.len() - start && size > FULL);
        bytes[start + size - 1000] ^= 1;
        let error = read_fit(&mut &bytes[start..], &Decoder::ByPosition).map(drop).unwrap_err();
        assert_eq!(error.to_string(), WRONG_CHECKSUM);
    }
}
