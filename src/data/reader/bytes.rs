//! The first stage: a file's content, out of any archive that holds it.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::guesses::Guess;
use crate::data::DataFile;
use crate::error::{Error, Result, suggest};
use crate::settings::Section;

/// Tables shrink to a tenth or so. A file that grows a hundredfold is built to exhaust the memory.
const MOST_GROWTH: usize = 100;
/// A small file may grow to this many bytes in any case.
const ALWAYS_ALLOWED: usize = 128 << 20;
/// The most archives within one another.
const DEPTH: usize = 3;

pub struct Content<'a> {
    /// The file, as messages name it.
    pub name: String,
    pub bytes: Cow<'a, [u8]>,
    /// The most bytes that the content may take up in any later form.
    pub limit: usize,
    /// `data.sheet`, unless it has named a member of an archive.
    pub sheet: Option<String>,
}

pub fn too_large(limit: usize) -> String {
    format!(
        "it would expand to more than {} MB, out of all proportion to its size; if it is sound, save \
         the table alone as a plain CSV file",
        limit >> 20
    )
}

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// A workbook is a zip archive too, and stays whole.
pub fn unpack<'a>(
    data: &Section,
    file: &'a DataFile,
    guesses: &mut Vec<Guess>,
) -> Result<Content<'a>> {
    let mut content = Content {
        name: file.path.display().to_string(),
        bytes: Cow::Borrowed(&file.bytes),
        limit: file.bytes.len().saturating_mul(MOST_GROWTH).max(ALWAYS_ALLOWED),
        sheet: data.optional("sheet")?,
    };
    for _ in 0..=DEPTH {
        match content.unpack_once(guesses).map_err(|cause| Error::input(&content.name, cause))? {
            Some(inner) => content.bytes = Cow::Owned(inner),
            None => return Ok(content),
        }
    }
    Err(Error::input(&content.name, "it is packed too many times over; unpack it first"))
}

impl Content<'_> {
    fn unpack_once(&mut self, guesses: &mut Vec<Guess>) -> Result<Option<Vec<u8>>, String> {
        let bytes = &self.bytes[..];
        let (format, stream): (_, Box<dyn Read>) = match bytes {
            [0x1f, 0x8b, ..] => ("gzip", Box::new(flate2::read::MultiGzDecoder::new(bytes))),
            #[cfg(feature = "zstd")]
            [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                ("Zstandard", Box::new(zstd::Decoder::new(bytes).map_err(damaged)?))
            }
            _ if is_zip(bytes) => return self.member(guesses),
            _ => return Ok(None),
        };
        guesses.push(Guess::Unpacked { format });
        bounded(stream, self.limit).map(Some)
    }

    /// The table in a zip archive, or nothing if the archive is a workbook.
    fn member(&mut self, guesses: &mut Vec<Guess>) -> Result<Option<Vec<u8>>, String> {
        let mut archive = ZipArchive::new(Cursor::new(&self.bytes[..])).map_err(damaged)?;
        let mut members = Vec::new();
        for at in 0..archive.len() {
            let member = archive.by_index_raw(at).map_err(damaged)?;
            members.push((
                String::from_utf8_lossy(member.name_raw()).into_owned(),
                member.size(),
                at,
            ));
        }
        let is_of_workbook = |name: &str| name.starts_with("xl/") || name == "content.xml";
        if members.iter().any(|(name, ..)| is_of_workbook(name)) {
            // The sizes that an archive states need not be true, so each member is measured.
            let mut left = self.limit as u64;
            for at in 0..archive.len() {
                let Ok(member) = archive.by_index(at) else { continue };
                let size = match member.size() {
                    stated if stated > left => stated,
                    _ => {
                        std::io::copy(&mut member.take(left + 1), &mut std::io::sink()).unwrap_or(0)
                    }
                };
                left = left.checked_sub(size).ok_or_else(|| too_large(self.limit))?;
            }
            return Ok(None);
        }
        members.retain(|(name, ..)| !name.ends_with('/') && !name.starts_with("__MACOSX"));
        let asked =
            self.sheet.as_ref().and_then(|wanted| members.iter().find(|one| one.0 == *wanted));
        let is_named = asked.is_some();
        let largest = members.iter().max_by_key(|(name, size, _)| (is_table(name), *size));
        let (name, size, at) = asked.or(largest).ok_or("the archive is empty")?;
        if *size > self.limit as u64 {
            return Err(too_large(self.limit));
        }
        let inner = bounded(archive.by_index(*at).map_err(damaged)?, self.limit)?;
        match &self.sheet {
            Some(_) if is_named => self.sheet = None,
            Some(wanted) if !is_workbook(&inner) => {
                let names = Vec::from_iter(members.iter().map(|(name, ..)| name));
                return Err(format!(
                    "the archive holds no \"{wanted}\"; {}",
                    suggest(wanted, &names)
                ));
            }
            _ if members.len() > 1 => guesses.push(Guess::Member { name: name.clone() }),
            _ => {}
        }
        guesses.push(Guess::Unpacked { format: "a zip archive" });
        self.name = format!("{}, \"{name}\"", self.name);
        Ok(Some(inner))
    }
}

/// Once a file is unpacked: a zip archive, or the compound file of the older Excel.
pub fn is_workbook(bytes: &[u8]) -> bool {
    is_zip(bytes) || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// Downloads often come with a description that is larger than the data.
fn is_table(name: &str) -> bool {
    const ENDINGS: [&str; 12] = [
        "csv", "tsv", "txt", "dat", "xlsx", "xls", "ods", "parquet", "feather", "arrow", "dta",
        "gz",
    ];
    let name = name.to_lowercase();
    name.rsplit_once('.').is_some_and(|(_, ending)| ENDINGS.contains(&ending))
        && !["readme", "metadata", "licen", "citation"].iter().any(|word| name.contains(word))
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("cannot unpack it ({cause}); unpack it with another program, or download it again")
}

fn bounded(stream: impl Read, limit: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    stream.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(damaged)?;
    if bytes.len() > limit { Err(too_large(limit)) } else { Ok(bytes) }
}
