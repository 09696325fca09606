//! Parquet and Feather files.

use std::fmt::Display;
use std::io::Cursor;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::Compression;

use super::arrays::Meaning;
use super::rows::Rows;
use crate::data::reader::bytes::too_large;

const FEATHER: &[u8] = b"ARROW1";

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Parquet,
    Feather,
    /// Feather without its footer, as it is written to a pipe.
    Arrow,
}

type Batches<'a> = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + 'a>;

impl Format {
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let format = match bytes {
            [b'P', b'A', b'R', b'1', ..] => Self::Parquet,
            [0xff, 0xff, 0xff, 0xff, ..] => Self::Arrow,
            _ if bytes.starts_with(FEATHER) => Self::Feather,
            _ => return None,
        };
        bytes.contains(&0).then_some(format)
    }

    /// The names are line 0, so that a line is the number of a row. Those of pandas' index go to `index`.
    pub fn read(self, bytes: &[u8], limit: usize, index: &mut Vec<String>) -> Result<Rows, String> {
        let (schema, batches) = self.open(bytes, limit)?;
        let pandas =
            schema.metadata().get("pandas").and_then(|text| serde_json::from_str(text).ok());
        let pandas: serde_json::Value = pandas.unwrap_or_default();
        let listed = pandas["index_columns"].as_array().into_iter().flatten();
        index.extend(listed.filter_map(|name| name.as_str().map(str::to_owned)));
        let meanings =
            Vec::from_iter(schema.fields().iter().map(|field| Meaning::of(field, &pandas)));

        let mut rows = Rows::default();
        let mut line = 0;
        schema.fields().iter().for_each(|field| rows.push_text(&without_tuple(field.name())));
        rows.end_row(line);
        for batch in batches {
            let batch = batch.map_err(|cause| self.unreadable(cause))?;
            for row in 0..batch.num_rows() {
                for (column, meaning) in batch.columns().iter().zip(&meanings) {
                    meaning.push(&mut rows, column, row);
                }
                line += 1;
                rows.end_row(line);
                if rows.size().max(line) > limit {
                    return Err(too_large(limit));
                }
            }
        }
        Ok(rows)
    }

    fn unreadable(self, cause: impl Display) -> String {
        format!("cannot read it as {self:?}: {cause}")
    }

    fn open(self, bytes: &[u8], limit: usize) -> Result<(Schema, Batches<'_>), String> {
        let reader: Box<dyn RecordBatchReader> = match self {
            Self::Parquet => return self.open_parquet(bytes, limit),
            Self::Feather => {
                // Writers pad the magic word to a multiple of eight bytes.
                let padding = bytes[FEATHER.len()..].iter().take_while(|&&byte| byte == 0).count();
                self.check_sizes(&bytes[FEATHER.len() + padding..], limit)?;
                Box::new(
                    FileReader::try_new(Cursor::new(bytes), None)
                        .map_err(|cause| self.unreadable(cause))?,
                )
            }
            Self::Arrow => {
                self.check_sizes(bytes, limit)?;
                Box::new(
                    StreamReader::try_new(bytes, None).map_err(|cause| self.unreadable(cause))?,
                )
            }
        };
        Ok(((*reader.schema()).clone(), Box::new(reader)))
    }

    fn open_parquet(self, bytes: &[u8], limit: usize) -> Result<(Schema, Batches<'_>), String> {
        // Without the writer's own schema, dictionaries and views arrive as plain columns.
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let bytes = bytes::Bytes::copy_from_slice(bytes);
        let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options);
        let builder = builder.map_err(|cause| self.unreadable(cause))?;
        let chunks = || builder.metadata().row_groups().iter().flat_map(|group| group.columns());
        let is_readable = |codec| match codec {
            Compression::ZSTD(_) => cfg!(feature = "zstd"),
            other => other != Compression::LZO,
        };
        if !chunks().all(|chunk| is_readable(chunk.compression())) {
            return Err(
                "its compression cannot be read; save it with compression = \"snappy\"".into()
            );
        }
        let size = |chunk: &parquet::file::metadata::ColumnChunkMetaData| {
            (chunk.num_values() as f64 * Rows::CELL_BYTES as f64)
                .max(chunk.uncompressed_size() as f64)
        };
        if chunks().map(size).sum::<f64>() > limit as f64 {
            return Err(too_large(limit));
        }
        // Only the writer's schema tells of periods and time zones.
        let file = builder.metadata().file_metadata();
        let schema = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata());
        let schema = schema.unwrap_or_else(|_| (**builder.schema()).clone());
        Ok((schema, Box::new(builder.build().map_err(|cause| self.unreadable(cause))?)))
    }

    /// Arrow's reader allocates whatever size a message states, so the messages are added up first.
    fn check_sizes(self, mut rest: &[u8], limit: usize) -> Result<(), String> {
        let damaged = || self.unreadable("it is damaged or cut short");
        let mut total = 0.0;
        while let Some(after) = rest.strip_prefix(&[0xff; 4]) {
            let (length, after) = after.split_first_chunk().ok_or_else(damaged)?;
            let (head, after) =
                after.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
            if head.is_empty() {
                break;
            }
            let message = arrow_ipc::root_as_message(head).map_err(|_| damaged())?;
            let (body, after) =
                after.split_at_checked(message.bodyLength() as usize).ok_or_else(damaged)?;
            let of_dictionary = || message.header_as_dictionary_batch()?.data();
            let batch = message.header_as_record_batch().or_else(of_dictionary);
            let buffers = batch
                .filter(|batch| batch.compression().is_some())
                .and_then(|batch| batch.buffers());
            for buffer in buffers.into_iter().flatten().filter(|buffer| buffer.length() > 0) {
                let stated = body.get(buffer.offset() as usize..).and_then(<[u8]>::first_chunk);
                total += i64::from_le_bytes(*stated.ok_or_else(damaged)?).max(0) as f64;
            }
            rest = after;
        }
        if total > limit as f64 { Err(too_large(limit)) } else { Ok(()) }
    }
}

/// pandas writes the name of a column with several levels like `('Close', 'SPY')`.
fn without_tuple(name: &str) -> String {
    let levels = name.strip_prefix("('").and_then(|rest| rest.strip_suffix("')"));
    levels.map_or(name.to_owned(), |levels| levels.replace("', '", " "))
}
