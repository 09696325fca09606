//! Parquet files.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatchReader, types};
use arrow_schema::{DataType, TimeUnit};
use jiff::SignedDuration;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;

use super::dates::EPOCH;
use super::rows::Rows;

pub fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1") && bytes.contains(&0)
}

/// The names are line 0, so that a line is the number of a row.
pub fn read(bytes: &[u8]) -> Result<Rows, String> {
    let unreadable = |cause: &dyn std::fmt::Display| format!("cannot read it as Parquet: {cause}");
    // Without the writer's own schema, dictionaries and views arrive as plain columns.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(
        bytes::Bytes::copy_from_slice(bytes),
        options,
    )
    .map_err(|cause| unreadable(&cause))?;
    let mut chunks = builder.metadata().row_groups().iter().flat_map(|group| group.columns());
    // Zstandard, the other common one, would bring C code into the build.
    let is_built_in = |codec| {
        matches!(codec, Compression::SNAPPY | Compression::GZIP(_) | Compression::UNCOMPRESSED)
    };
    if !chunks.all(|chunk| is_built_in(chunk.compression())) {
        return Err("its compression cannot be read; save it with compression = \"snappy\"".into());
    }
    let reader = builder.build().map_err(|cause| unreadable(&cause))?;
    let mut rows = Rows::default();
    let mut line = 0;
    reader.schema().fields().iter().for_each(|field| rows.push_text(field.name()));
    rows.end_row(line);
    for batch in reader {
        let batch = batch.map_err(|cause| unreadable(&cause))?;
        for row in 0..batch.num_rows() {
            batch.columns().iter().for_each(|column| push(&mut rows, column, row));
            line += 1;
            rows.end_row(line);
        }
    }
    Ok(rows)
}

fn push(rows: &mut Rows, column: &dyn Array, row: usize) {
    macro_rules! value {
        ($type:ident) => {
            column.as_primitive::<types::$type>().value(row)
        };
    }
    let date = |since: SignedDuration| EPOCH.saturating_add(since).to_string();
    match column.data_type() {
        _ if column.is_null(row) => rows.push_text("NA"),
        DataType::Float64 => rows.push_number(value!(Float64Type)),
        DataType::Float32 => rows.push_number(value!(Float32Type)),
        DataType::Int64 => rows.push_number(value!(Int64Type)),
        DataType::Int32 => rows.push_number(value!(Int32Type)),
        DataType::Int16 => rows.push_number(value!(Int16Type)),
        DataType::Int8 => rows.push_number(value!(Int8Type)),
        DataType::UInt64 => rows.push_number(value!(UInt64Type)),
        DataType::UInt32 => rows.push_number(value!(UInt32Type)),
        DataType::UInt16 => rows.push_number(value!(UInt16Type)),
        DataType::UInt8 => rows.push_number(value!(UInt8Type)),
        DataType::Decimal128(_, scale) => {
            rows.push_number(format_args!("{}e{}", value!(Decimal128Type), -i32::from(*scale)))
        }
        DataType::Date32 => {
            rows.push_text(&date(SignedDuration::from_hours(24 * i64::from(value!(Date32Type)))))
        }
        DataType::Timestamp(unit, _) => rows.push_text(&date(match unit {
            TimeUnit::Second => SignedDuration::from_secs(value!(TimestampSecondType)),
            TimeUnit::Millisecond => SignedDuration::from_millis(value!(TimestampMillisecondType)),
            TimeUnit::Microsecond => SignedDuration::from_micros(value!(TimestampMicrosecondType)),
            TimeUnit::Nanosecond => SignedDuration::from_nanos(value!(TimestampNanosecondType)),
        })),
        DataType::Utf8 => rows.push_text(column.as_string::<i32>().value(row)),
        other => rows.push_text(&format!("a value of type {other}")),
    }
}
