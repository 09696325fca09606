//! One fit as bytes: its key, and then its record.
//!
//! Both are encoded by postcard, which is compact and keeps every bit of a float. The record's
//! field names are in a schema that its part holds once. A record whose schema is today's is decoded
//! by position, and any other by name.

mod by_name;
mod format1;
mod schema;
#[cfg(test)]
mod tests;

use std::io::{Read, Write};
use std::sync::LazyLock;

use schema::Schema;
use serde_reflection::{Tracer, TracerConfig};

use super::{Record, Status};

const UNDECODABLE: &str = "a fit cannot be decoded";

/// Which fit a record belongs to, and all that the index needs to know of it. The key is encoded
/// by position, so its fields are fixed; anything new belongs in the record.
#[derive(Debug)]
pub struct Key<'a> {
    pub fingerprint: &'a str,
    pub replication: usize,
    pub status: Status,
    pub revision: u32,
}

/// The number that stands for a status in a key.
fn status_code(status: Status) -> u8 {
    match status {
        Status::Ok => 0,
        Status::Flagged => 1,
        Status::Failed => 2,
    }
}

/// Writes a fit.
pub fn encode<W: Write>(
    fingerprint: &str,
    replication: usize,
    record: &Record,
    out: W,
) -> postcard::Result<W> {
    let key = (fingerprint, replication, status_code(record.status), record.revision);
    postcard::to_io(&(key, record), out)
}

/// Reads a fit of this length that was written from today's types, without holding its bytes.
pub fn decode(fit: impl Read, length: usize) -> Result<Record, &'static str> {
    type Fit = ((String, usize, u8, u32), Record);
    // Each text passes through here, and the pages beyond the longest are never touched.
    let mut scratch = vec![0; length];
    let (((.., revision), record), _) =
        postcard::from_io::<Fit, _>((fit, &mut scratch)).map_err(|_| UNDECODABLE)?;
    Ok(Record { revision, ..record })
}

/// The schema of the records that [`encode`] writes, as JSON.
pub fn schema_json() -> Result<&'static str, &'static str> {
    static JSON: LazyLock<Result<String, String>> = LazyLock::new(|| {
        serde_json::to_string(&current_schema()?).map_err(|cause| cause.to_string())
    });
    JSON.as_deref().map_err(String::as_str)
}

fn current_schema() -> Result<Schema, String> {
    let mut tracer = Tracer::new(TracerConfig::default());
    // Each enum that a record holds needs a line like this one.
    tracer.trace_simple_type::<Status>().map_err(|cause| cause.to_string())?;
    Schema::trace::<Record>(tracer)
}

/// How the fits of one part are decoded.
#[derive(Debug, PartialEq)]
pub enum Decoder {
    /// The part was written from today's types.
    ByPosition,
    /// The part was written by an earlier or a later release, from types with this schema.
    ByName(Schema),
    /// Like `ByName`, but the keys have no revision.
    Format1(&'static Schema),
}

impl Decoder {
    /// The decoder for a part that holds this schema.
    pub fn for_schema(json: &[u8]) -> Result<Self, &'static str> {
        if json == schema_json()?.as_bytes() {
            return Ok(Self::ByPosition);
        }
        Schema::parse(json).map(Self::ByName).ok_or("its schema cannot be decoded")
    }

    pub fn for_format_1() -> Result<Self, &'static str> {
        static SCHEMA: LazyLock<Result<Schema, String>> = LazyLock::new(format1::schema);
        SCHEMA.as_ref().map(Self::Format1).map_err(String::as_str)
    }

    /// The key of a fit, and the bytes of its record.
    pub fn key<'a>(&self, fit: &'a [u8]) -> Result<(Key<'a>, &'a [u8]), &'static str> {
        let ((fingerprint, replication, code), rest): ((_, _, u8), _) =
            postcard::take_from_bytes(fit).map_err(|_| UNDECODABLE)?;
        let mut statuses = [Status::Ok, Status::Flagged, Status::Failed].into_iter();
        let status = statuses.find(|&status| status_code(status) == code).ok_or(UNDECODABLE)?;
        let (revision, record) = match self {
            Self::Format1(_) => (format1::REVISION, rest),
            Self::ByPosition | Self::ByName(_) => {
                postcard::take_from_bytes(rest).map_err(|_| UNDECODABLE)?
            }
        };
        Ok((Key { fingerprint, replication, status, revision }, record))
    }

    pub fn record(&self, fit: &[u8]) -> Result<Record, &'static str> {
        let (key, bytes) = self.key(fit)?;
        let record = match self {
            Self::ByPosition => postcard::from_bytes(bytes),
            Self::ByName(schema) => by_name::read(schema, bytes),
            Self::Format1(schema) => by_name::read(schema, bytes),
        };
        Ok(Record { revision: key.revision, ..record.map_err(|_| UNDECODABLE)? })
    }
}
