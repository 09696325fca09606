//! Delimited text to a header and rows of cells, each row with its line number.

use std::fmt::Display;

use csv::{ReaderBuilder, StringRecord};

use super::numbers::{self, Decimal};
use crate::error::{Error, Result, suggest};
use crate::settings::text::decode;

/// A table of text.
#[derive(Debug)]
pub struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    pub header: Vec<String>,
    pub delimiter: u8,
    /// All cells back to back, and where each ends; far smaller than a string per cell.
    text: String,
    ends: Vec<usize>,
    lines: Vec<u64>,
}

impl Sheet {
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let mut text = decode(bytes);
        if text.contains('\0') {
            return Err(Error::input(name, "this is not a text file; save it as CSV"));
        }
        let delimiter = guess_delimiter(&text).unwrap_or_else(|| {
            text = blanks_to_tabs(&text);
            b'\t'
        });
        let (name, header) = (name.to_owned(), Vec::new());
        let mut sheet =
            Self { name, header, delimiter, text: String::new(), ends: vec![], lines: vec![] };
        let (mut reader, mut record) = (reader(&text, delimiter), StringRecord::new());
        while reader.read_record(&mut record).map_err(|cause| Error::input(&sheet.name, cause))? {
            if !is_blank(&record) {
                sheet.push(&record, first_line(&record, &text))?;
            }
        }
        if sheet.rows() == 0 {
            return Err(Error::input(&sheet.name, "the file has no rows of data"));
        }
        Ok(sheet)
    }

    fn push(&mut self, record: &StringRecord, line: u64) -> Result<()> {
        let cells = || record.iter().map(str::trim);
        if self.header.is_empty() {
            let is_number = |cell| numbers::parse(cell, Decimal::of(self.delimiter)).is_some();
            let is_label = |cell| !is_number(cell) && !super::times::is_date(cell);
            if cells().any(is_label) {
                self.header = cells().map(str::to_owned).collect();
                return Ok(());
            }
            self.header = (1..=record.len()).map(|column| format!("column{column}")).collect();
        }
        let (width, name) = (self.header.len(), &self.name);
        let named =
            self.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if record.len() < named || cells().skip(width).any(|cell| !cell.is_empty()) {
            let cause = format!(
                "the row has {} cells but the header has {width}; remove any title or footnote, \
                 and quote cells that hold the delimiter",
                record.len()
            );
            return Err(Error::input(format!("{name}, line {line}"), cause));
        }
        for cell in cells().chain(std::iter::repeat("")).take(width) {
            self.text.push_str(cell);
            self.ends.push(self.text.len());
        }
        self.lines.push(line);
        Ok(())
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.header.len() + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.rows()).map(move |row| self.cell(row, column))
    }

    /// Whether at least half of the first cells that are not missing pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let filled = self.column(column).filter(|cell| !numbers::is_missing(cell)).take(1000);
        let passed = filled.clone().filter(|cell| test(cell)).count();
        passed > 0 && 2 * passed >= filled.count()
    }

    /// The column with this name, or failing that with this name in another case or spacing.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.header.len()).filter(|&column| same(&self.header[column])).collect()
        };
        let exact = matching(&|known| known == name);
        let found =
            if exact.is_empty() { matching(&|known| plain(known) == plain(name)) } else { exact };
        match found[..] {
            [column] => Ok(column),
            [] => Err(format!(
                "{} has no column \"{name}\"; {}",
                self.name,
                suggest(name, &self.header)
            )),
            _ => Err(format!("{} has several columns named \"{name}\"", self.name)),
        }
    }

    pub fn error(&self, row: usize, column: usize, cause: impl Display) -> Error {
        let (name, line, column) = (&self.name, self.line(row), &self.header[column]);
        Error::input(format!("{name}, line {line}, column \"{column}\""), cause)
    }

    /// An error about a whole column.
    pub fn column_error(&self, column: usize, cause: impl Display) -> Error {
        let (first, last) = (self.line(0), self.line(self.rows() - 1));
        let (name, column) = (&self.name, &self.header[column]);
        Error::input(format!("{name}, lines {first} to {last}, column \"{column}\""), cause)
    }
}

/// A column name without case, spaces or underscores.
pub fn plain(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && *c != '_').flat_map(char::to_lowercase).collect()
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

fn is_blank(record: &StringRecord) -> bool {
    record.iter().all(|cell| cell.trim().is_empty())
}

/// The reader's position is that before any empty lines which it skipped.
fn first_line(record: &StringRecord, text: &str) -> u64 {
    record.position().map_or(0, |position| {
        let ahead = text.as_bytes().iter().skip(position.byte() as usize);
        position.line() + ahead.take_while(|&&byte| byte == b'\n').count() as u64
    })
}

/// The first delimiter that splits most of the first rows. Commas come last, since they also
/// stand inside numbers.
fn guess_delimiter(text: &str) -> Option<u8> {
    [b'\t', b';', b'|', b','].into_iter().find(|&delimiter| {
        let records = reader(text, delimiter).into_records().flatten();
        let widths: Vec<usize> =
            records.filter(|r| !is_blank(r)).take(50).map(|r| r.len()).collect();
        2 * widths.iter().filter(|&&width| width > 1).count() > widths.len()
    })
}

/// Splits columns at blanks, unless the file has only one column.
fn blanks_to_tabs(text: &str) -> String {
    if text.lines().rev().take(50).all(|line| line.split_whitespace().count() <= 1) {
        return text.to_owned();
    }
    let lines = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join("\t"));
    lines.collect::<Vec<_>>().join("\n")
}
