//! What a table's columns hold, and by that what each of its rows is.

use std::ops::Range;

use crate::data::reader::cells::Rows;
use crate::data::reader::spelling::dates::FIRST_YEAR;
use crate::data::reader::spelling::dates::is_date;
use crate::data::reader::spelling::is_value;
use crate::data::reader::spelling::numbers::{is_missing, is_numeric};

/// How many rows, evenly spread, show what the columns hold.
const SAMPLE: usize = 200;
const TOTALS: [&str; 5] = ["total", "totals", "sum", "mean", "average"];

pub struct Profile<'a> {
    pub rows: &'a Rows,
    /// The number of cells in a typical row.
    pub width: usize,
    /// The columns that mostly hold values.
    pub values: Vec<usize>,
    /// The first of them that holds dates.
    pub dates: Option<usize>,
    /// That one, or the first that holds years or coded dates.
    pub times: Option<usize>,
}

impl<'a> Profile<'a> {
    pub fn new(rows: &'a Rows, table: Range<usize>) -> Self {
        let spread = table.clone().step_by(table.len().div_ceil(SAMPLE).max(1));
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
        let is_coded = |&column: &usize| {
            let codes = sample.iter().filter_map(|&row| rows.cell(row, column).parse::<u64>().ok());
            let codes = Vec::from_iter(codes.filter(|&code| code >= FIRST_YEAR.into()));
            2 * codes.len() > sample.len().max(10)
                && codes.is_sorted() != codes.iter().rev().is_sorted()
        };
        let times = dates.or_else(|| values.iter().copied().find(is_coded));
        Self { rows, width, values, dates, times }
    }

    pub fn cells(&self, row: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.values.iter().map(move |&column| self.rows.cell(row, column))
    }

    /// Whether a row is data beyond doubt.
    pub fn is_sound(&self, row: usize) -> bool {
        // What pandas writes over an index and columns without names.
        let counts = |(at, cell): (usize, &str)| cell.parse() == Ok(at);
        let is_numbering = self.rows.cell(row, 0).is_empty()
            && self.rows.cells(row).skip(1).enumerate().all(counts);
        match self.dates {
            // A date alone is a title, unless the delimiters of its gaps follow it.
            Some(column) => {
                let signs = [
                    !self.is_short(row),
                    self.cells(row).any(is_numeric),
                    !self.is_above_remark(row),
                ];
                is_date(self.rows.cell(row, column))
                    && signs.into_iter().filter(|&sign| sign).count() >= 2
            }
            None => {
                self.cells(row).any(is_value)
                    && self.cells(row).all(|cell| is_value(cell) || is_missing(cell))
                    && !(row == 0 && is_numbering)
                    && !(self.cells(row).any(is_missing) && self.is_above_remark(row))
            }
        }
    }

    fn is_short(&self, row: usize) -> bool {
        self.values.last().is_some_and(|&last| last >= self.rows.width(row))
    }

    fn is_above_remark(&self, row: usize) -> bool {
        row + 1 < self.rows.len() && self.is_remark(row + 1)
    }

    /// Whether a row has text and no value.
    pub fn is_remark(&self, row: usize) -> bool {
        !self.cells(row).any(is_value) && (self.is_short(row) || !self.cells(row).all(is_missing))
    }

    /// Whether a row has a word or nothing in place of its time, like FRED-MD's transformation codes.
    pub fn is_labelled(&self, row: usize) -> bool {
        let is_word = |cell: &str| !is_missing(cell) && !cell.contains(char::is_numeric);
        self.times.is_some_and(|column| is_word(self.rows.cell(row, column)))
            || (self.times.is_some() && self.cells(row).all(is_missing))
            || self.cells(row).any(|cell| is_word(cell) && cell.ends_with(':'))
    }

    pub fn is_footnote(&self, row: usize) -> bool {
        let is_total =
            |cell: &str| TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str());
        let is_prose = |cell: &str| {
            !is_date(cell) && !is_missing(cell) && !cell.starts_with(|c: char| c.is_ascii_digit())
        };
        match self.dates.map(|column| self.rows.cell(row, column)) {
            Some(date) if is_date(date) => false,
            Some(date) if is_prose(date) || !self.cells(row).any(is_value) => true,
            _ => self.is_remark(row) || self.is_labelled(row) || self.rows.cells(row).any(is_total),
        }
    }
}
