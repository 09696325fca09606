//! The records of a text, in which a stray quote never swallows the rows after it.

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::data::reader::spelling::is_value;

pub struct Records<'a> {
    /// The text that `reader` reads, and the lines before it.
    text: &'a str,
    lines_before: usize,
    delimiter: u8,
    reader: Reader<&'a [u8]>,
    record: StringRecord,
    /// The lines whose quote was taken as a plain character.
    pub stray_quotes: Vec<usize>,
}

fn reader(text: &str, delimiter: u8) -> Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        let reader = reader(text, delimiter);
        Self {
            text,
            lines_before: 0,
            delimiter,
            reader,
            record: StringRecord::new(),
            stray_quotes: Vec::new(),
        }
    }

    /// The next record, with the line on which it begins.
    pub fn advance(&mut self) -> Result<Option<(&StringRecord, usize)>, String> {
        let width_before = self.record.len();
        if !self.reader.read_record(&mut self.record).map_err(|cause| cause.to_string())? {
            return Ok(None);
        }
        // The reader's position is that before any empty lines which it skipped.
        let (byte, line) = self.record.position().map_or((0, 0), |at| (at.byte(), at.line()));
        let rest = &self.text[byte as usize..];
        let own = rest.trim_start_matches('\n');
        let line = self.lines_before + line as usize + rest.len() - own.len();
        if self.record.as_slice().contains('\n')
            && let Some(mended) = self.cut_at_stray_quote(width_before)
        {
            self.record = mended;
            self.stray_quotes.push(line);
            self.text = own.split_once('\n').map_or("", |(_, after)| after);
            self.lines_before = line;
            self.reader = reader(self.text, self.delimiter);
        }
        Ok(Some((&self.record, line)))
    }

    /// The record's first line alone, if a cell of several lines holds what looks like another row.
    fn cut_at_stray_quote(&self, width_before: usize) -> Option<StringRecord> {
        let delimiter = char::from(self.delimiter);
        let (at, cell) = self.record.iter().enumerate().find(|(_, cell)| cell.contains('\n'))?;
        let (first, later) = cell.split_once('\n')?;
        let mut mended = StringRecord::from_iter(self.record.iter().take(at));
        mended.extend(format!("\"{first}").split(delimiter));
        let width = if width_before == 0 { mended.len() } else { mended.len().min(width_before) };
        let is_row = |line: &str, more: usize| {
            let cells = || line.split(delimiter);
            cells().count() + more + 1 >= width.max(3) && cells().any(|cell| is_value(cell.trim()))
        };
        // The quote that ends the cell may open a cell of its own row, whose rest is then in the record.
        let (whole, last) = later.rsplit_once('\n').unwrap_or(("", later));
        let is_lone_column = width == 1 && whole.lines().any(|line| is_value(line.trim()));
        let ends_in_row = last.contains(delimiter) && is_row(last, self.record.len() - at - 1);
        (is_lone_column || ends_in_row || whole.lines().any(|line| is_row(line, 0)))
            .then_some(mended)
    }
}
