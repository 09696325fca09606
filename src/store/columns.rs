//! Writing one Parquet table, row by row, in bounded memory.

use std::path::Path;
use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::files::Pending;
use crate::error::Result;
use crate::machine::retry::Patient;
use crate::numerics::finite;

/// Cells are handed to the encoder, and row groups closed, in these amounts.
const BATCH_CELLS: usize = 1 << 16;
const GROUP_CELLS: usize = 1 << 21;

/// One value of a row. A number that is not finite is stored as null.
#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    Text(Option<&'a str>),
    Integer(Option<i64>),
    Float(Option<f64>),
    Bool(Option<bool>),
}

/// The cells of one row, each with the name of its column.
pub type Row<'a, const N: usize> = [(&'static str, Cell<'a>); N];

impl<'a> From<&'a str> for Cell<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(Some(text))
    }
}

impl From<usize> for Cell<'_> {
    fn from(count: usize) -> Self {
        Some(count).into()
    }
}

impl From<Option<usize>> for Cell<'_> {
    fn from(count: Option<usize>) -> Self {
        Self::Integer(count.map(|count| count as i64))
    }
}

impl From<f64> for Cell<'_> {
    fn from(number: f64) -> Self {
        Self::Float(Some(number))
    }
}

impl From<Option<f64>> for Cell<'_> {
    fn from(number: Option<f64>) -> Self {
        Self::Float(number)
    }
}

enum Column {
    Text(StringBuilder),
    Integer(Int64Builder),
    Float(Float64Builder),
    Bool(BooleanBuilder),
}

impl Column {
    fn like(cell: Cell) -> (DataType, Self) {
        match cell {
            Cell::Text(_) => (DataType::Utf8, Self::Text(StringBuilder::new())),
            Cell::Integer(_) => (DataType::Int64, Self::Integer(Int64Builder::new())),
            Cell::Float(_) => (DataType::Float64, Self::Float(Float64Builder::new())),
            Cell::Bool(_) => (DataType::Boolean, Self::Bool(BooleanBuilder::new())),
        }
    }

    fn push(&mut self, cell: Cell) {
        match (self, cell) {
            (Self::Text(column), Cell::Text(value)) => column.append_option(value),
            (Self::Integer(column), Cell::Integer(value)) => column.append_option(value),
            (Self::Float(column), Cell::Float(value)) => {
                column.append_option(value.and_then(finite))
            }
            (Self::Bool(column), Cell::Bool(value)) => column.append_option(value),
            _ => unreachable!("every row is built by the function that gave the schema"),
        }
    }

    fn take(&mut self) -> ArrayRef {
        match self {
            Self::Text(column) => Arc::new(column.finish()),
            Self::Integer(column) => Arc::new(column.finish()),
            Self::Float(column) => Arc::new(column.finish()),
            Self::Bool(column) => Arc::new(column.finish()),
        }
    }
}

/// A table being written. Its bytes depend on nothing but its rows.
pub struct TableWriter {
    pending: Pending,
    writer: ArrowWriter<Patient>,
    schema: SchemaRef,
    columns: Vec<Column>,
    cells: usize,
}

impl TableWriter {
    /// Any row serves as `example`: only its names and types are used.
    pub fn create<'a>(
        path: &Path,
        example: impl IntoIterator<Item = (&'a str, Cell<'a>)>,
    ) -> Result<Self> {
        let mut fields = Vec::new();
        let mut columns = Vec::new();
        let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        for (name, cell) in example {
            let (kind, column) = Column::like(cell);
            // Estimates hardly ever repeat, so a dictionary of them only costs time and memory.
            properties = properties.set_column_dictionary_enabled(
                vec![name.to_owned()].into(),
                kind != DataType::Float64,
            );
            fields.push(Field::new(name, kind, true));
            columns.push(column);
        }
        let properties = properties
            .set_max_row_group_row_count(Some((GROUP_CELLS / columns.len()).max(1024)))
            .build();
        let (pending, file) = Pending::create(path)?;
        let schema = Arc::new(Schema::new(fields));
        let writer = ArrowWriter::try_new(file, schema.clone(), Some(properties))
            .map_err(|cause| pending.error(cause))?;
        Ok(Self { pending, writer, schema, columns, cells: 0 })
    }

    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = (&'a str, Cell<'a>)>) -> Result<()> {
        self.columns.iter_mut().zip(row).for_each(|(column, (_, cell))| column.push(cell));
        self.cells += self.columns.len();
        if self.cells >= BATCH_CELLS { self.write_batch() } else { Ok(()) }
    }

    fn write_batch(&mut self) -> Result<()> {
        self.cells = 0;
        let arrays = self.columns.iter_mut().map(Column::take).collect();
        let batch = RecordBatch::try_new(self.schema.clone(), arrays)
            .map_err(|cause| self.pending.error(cause))?;
        self.writer.write(&batch).map_err(|cause| self.pending.error(cause))
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_batch()?;
        let file = self.writer.into_inner().map_err(|cause| self.pending.error(cause))?;
        self.pending.finish(file)
    }
}
