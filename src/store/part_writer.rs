//! Saving fits as they finish.

use std::fs::OpenOptions;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::checksummed::Checksummed;
use super::parts::{COUNT_AT, EXTENSION, FRAMING, FULL, Frame, cannot_store, framing, opening};
use super::{Record, encoding, files};
use crate::error::Result;
use crate::machine::retry;

/// The longest that a finished fit waits to be saved.
const SAVE_EVERY: Duration = Duration::from_secs(1);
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

/// Every second it appends the new fits to its open part. So a kill loses at most a second, each fit
/// is written once, and the number of files follows the size of the results and not the length of
/// the run.
#[derive(Debug)]
pub struct PartWriter {
    folder: PathBuf,
    /// What a shard adds to the names of its parts.
    tag: Option<String>,
    name: String,
    /// The open part, and how many of its bytes are on the disk.
    bytes: Vec<u8>,
    stored: usize,
    /// The number of fits in the open part.
    fits: u32,
    unsaved: u32,
    last_save: Instant,
    /// The number of fits that have reached the disk.
    pub saved: usize,
}

impl PartWriter {
    pub fn new(folder: PathBuf, tag: Option<String>) -> Self {
        Self {
            folder,
            tag,
            name: String::new(),
            bytes: Vec::new(),
            stored: 0,
            fits: 0,
            unsaved: 0,
            last_save: Instant::now(),
            saved: 0,
        }
    }

    fn new_name(&self) -> String {
        format!("{}{}.{EXTENSION}", files::unique_name(), self.tag.as_deref().unwrap_or(""))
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
        let (pending, mut file) = files::Pending::create(&self.folder.join(self.new_name()))?;
        let opening = opening(1)?;
        file.write_all(&[&opening, &[0; FRAMING][..]].concat())
            .map_err(|cause| pending.error(cause))?;
        let mut out = BufWriter::with_capacity(1 << 16, Checksummed::new(&mut file));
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
            self.name = self.new_name();
            self.bytes = opening(0)?;
            self.stored = 0;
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
        if self.unsaved == 0 {
            return Ok(());
        }
        self.bytes[COUNT_AT..][..4].copy_from_slice(&self.fits.to_le_bytes());
        let path = self.folder.join(&self.name);
        // Whatever has happened to the file, the whole part can take its place.
        if self.stored == 0 || self.extend(&path).is_err() {
            files::write(&path, &self.bytes)?;
            files::sync_folder(&self.folder);
        }
        self.stored = self.bytes.len();
        self.saved += std::mem::take(&mut self.unsaved) as usize;
        self.last_save = Instant::now();
        Ok(())
    }

    /// The new fits are synced before the header counts them.
    fn extend(&self, path: &Path) -> io::Result<()> {
        let mut file = OpenOptions::new().write(true).open(path)?;
        if file.seek(SeekFrom::End(0))? != self.stored as u64 {
            return Err(io::Error::other("the part has been changed"));
        }
        file.write_all(&self.bytes[self.stored..])?;
        retry::sync(&file)?;
        file.seek(SeekFrom::Start(COUNT_AT as u64))?;
        file.write_all(&self.fits.to_le_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fitting::StateRows;
    use crate::store::encoding::Decoder;
    use crate::store::parts::{Contents, WRONG_CHECKSUM, list, read_fit};

    #[test]
    fn a_part_reads_back_and_any_cut_or_flipped_bit_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = PartWriter::new(folder.path().to_owned(), None);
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
                // A count that is too low loses nothing.
                let is_lower_count = at == COUNT_AT && flipped[at] < bytes[at];
                let found = Contents::of(&flipped).map(|contents| contents.fits.len());
                assert_eq!(found.ok(), is_lower_count.then_some(2));
            }
        }
    }

    #[test]
    fn a_save_that_is_cut_off_keeps_the_earlier_fits_and_a_lost_part_is_written_again() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = PartWriter::new(folder.path().to_owned(), None);
        let mut save = |replication| {
            writer.push(&Unsaved::new("f", replication, Record::default()).unwrap()).unwrap();
            writer.save().unwrap();
            std::fs::read(&list(folder.path()).unwrap()[0]).unwrap()
        };
        let count = |bytes: &[u8]| Contents::of(bytes).unwrap().fits.len();
        let before = save(1);
        let after = save(2);
        for end in before.len()..=after.len() {
            let torn = [&before, &after[before.len()..end]].concat();
            assert_eq!(count(&torn), if end == after.len() { 2 } else { 1 });
        }
        assert_eq!(count(&[&before, &[0; 100][..]].concat()), 1);

        let path = &list(folder.path()).unwrap()[0];
        std::fs::remove_file(path).unwrap();
        assert_eq!(count(&save(3)), 3);
        std::fs::write(path, &before).unwrap();
        assert_eq!(count(&save(4)), 4);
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
        PartWriter::new(folder.path().to_owned(), None).push(&fit).unwrap();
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
