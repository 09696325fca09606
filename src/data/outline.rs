//! Where the table is among a file's rows: below any titles, and above any footnotes.
//!
//! A row that could be data is never passed over. It stays, and its bad cell is reported.

use std::collections::HashSet;
use std::ops::Range;

use super::dates::is_date;
use super::names::is_time_name;
use super::numbers::{is_missing, is_numeric};
use super::rows::Rows;

/// How many rows, evenly spread, show what the columns hold.
const SAMPLE: usize = 200;
const TOTALS: [&str; 5] = ["total", "totals", "sum", "mean", "average"];

/// What is known of the header beforehand.
#[derive(Clone, Copy)]
pub enum Header {
    Unknown,
    Absent,
    Row(usize),
}

pub struct Outline {
    pub header: Option<usize>,
    pub body: Range<usize>,
}

pub fn is_value(cell: &str) -> bool {
    is_numeric(cell) || is_date(cell)
}

/// The columns that mostly hold values, and the first of them that holds dates.
struct Profile<'a> {
    rows: &'a Rows,
    values: Vec<usize>,
    dates: Option<usize>,
}

impl Outline {
    pub fn find(rows: &Rows, header: Header) -> Self {
        let profile = Profile::new(rows);
        let first_sound = (0..rows.len()).find(|&row| profile.is_sound(row));
        let header = match (header, first_sound) {
            (Header::Row(row), _) => Some(row),
            (Header::Absent, _) => None,
            (Header::Unknown, None) => Some(0),
            (Header::Unknown, Some(first)) => (0..first)
                .filter(|&row| profile.could_head(row, first))
                .max_by_key(|&row| profile.merit_as_header(row)),
        };
        let mut body = header.map_or(0, |row| row + 1)..rows.len();
        if first_sound.is_some() {
            // Units, or more of the header.
            body.start += body.clone().take_while(|&row| profile.is_remark(row)).count();
            body.end -= body.clone().rev().take_while(|&row| profile.is_footnote(row)).count();
        }
        Self { header, body }
    }
}

impl<'a> Profile<'a> {
    fn new(rows: &'a Rows) -> Self {
        let spread = (0..rows.len()).step_by(rows.len().div_ceil(SAMPLE).max(1));
        let sample: Vec<usize> = spread.filter(|&row| rows.cells(row).any(is_value)).collect();
        let count = |column: usize, test: fn(&str) -> bool| {
            sample.iter().filter(|&&row| test(rows.cell(row, column))).count()
        };
        let mut widths: Vec<usize> = sample.iter().map(|&row| rows.width(row)).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let values: Vec<usize> = (0..width)
            .filter(|&column| 2 * count(column, is_value) > count(column, |cell| !is_missing(cell)))
            .collect();
        let dates =
            values.iter().copied().find(|&column| 2 * count(column, is_date) > sample.len());
        Self { rows, values, dates }
    }

    fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        self.values.iter().map(move |&column| self.rows.cell(row, column))
    }

    /// Whether a row is data beyond doubt.
    fn is_sound(&self, row: usize) -> bool {
        // What pandas writes over an index and columns without names.
        let counts = |(at, cell): (usize, &str)| cell.parse() == Ok(at);
        let is_numbering = self.rows.cell(row, 0).is_empty()
            && self.rows.cells(row).skip(1).enumerate().all(counts);
        match self.dates {
            // A date alone is a title, unless the delimiters of its gaps follow it.
            Some(column) => {
                is_date(self.rows.cell(row, column))
                    && self.values.last().is_some_and(|&last| last < self.rows.width(row))
                    && (self.cells(row).any(is_numeric) || !self.is_above_remark(row))
            }
            None => {
                self.cells(row).any(is_value)
                    && self.cells(row).all(|cell| is_value(cell) || is_missing(cell))
                    && !(row == 0 && is_numbering)
                    && !(self.cells(row).any(is_missing) && self.is_above_remark(row))
            }
        }
    }

    fn is_above_remark(&self, row: usize) -> bool {
        row + 1 < self.rows.len() && self.is_remark(row + 1)
    }

    /// A header names some column of numbers. R's is one cell short, and so out of line.
    fn could_head(&self, row: usize, first: usize) -> bool {
        let mut numbers =
            self.values.iter().filter(|&&column| Some(column) != self.dates).peekable();
        numbers.peek().is_none()
            || numbers.any(|&column| !is_missing(self.rows.cell(row, column)))
            || self.rows.width(row) + 1 == self.rows.width(first)
    }

    /// Titles fill few columns, and units repeat themselves or stand in brackets.
    fn merit_as_header(&self, row: usize) -> usize {
        let names: HashSet<&str> = self.cells(row).filter(|cell| !is_missing(cell)).collect();
        let merit = |name: &str| match name {
            _ if is_time_name(name) => 4,
            _ if is_value(name) || name.starts_with(['(', '[']) => 1,
            _ if name.contains(char::is_alphanumeric) => 2,
            _ => 1,
        };
        names.into_iter().map(merit).sum()
    }

    /// Whether a row has text and no value.
    fn is_remark(&self, row: usize) -> bool {
        let is_short = self.values.last().is_some_and(|&last| last >= self.rows.width(row));
        !self.cells(row).any(is_value) && (is_short || !self.cells(row).all(is_missing))
    }

    fn is_footnote(&self, row: usize) -> bool {
        let is_total =
            |cell: &str| TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str());
        let is_prose = |cell: &str| {
            !is_date(cell) && !is_missing(cell) && !cell.starts_with(|c: char| c.is_ascii_digit())
        };
        match self.dates.map(|column| self.rows.cell(row, column)) {
            Some(date) if is_date(date) => false,
            Some(date) if is_prose(date) || !self.cells(row).any(is_value) => true,
            _ => self.is_remark(row) || self.rows.cells(row).any(is_total),
        }
    }
}
