//! All that a file holds, titles and footnotes included, as rows of cells.

use std::fmt::{Display, Write};

use crate::numerics::room::with_room;

/// Rows of any length, each with its line number. Blank rows are left out.
#[derive(Debug, Default)]
pub struct Rows {
    /// All cells back to back, and where each ends; far smaller than a string per cell.
    text: String,
    ends: Vec<usize>,
    /// Whether the file stores a cell as a number, so that its decimal mark is not in doubt.
    typed: Vec<bool>,
    /// The cell after each row's last.
    row_ends: Vec<usize>,
    lines: Vec<usize>,
}

fn start(ends: &[usize], index: usize) -> usize {
    index.checked_sub(1).map_or(0, |before| ends[before])
}

impl Rows {
    /// For the cells of a text of this length.
    pub fn with_room_for(bytes: usize) -> Self {
        let text = String::from_utf8(with_room(bytes)).unwrap_or_default();
        let list = || with_room(bytes / 32);
        Self { text, ends: list(), typed: Vec::new(), row_ends: list(), lines: list() }
    }

    pub fn push_text(&mut self, cell: &str) {
        self.text.push_str(cell.trim());
        self.end_cell(false);
    }

    pub fn push_number(&mut self, number: impl Display) {
        let _ = write!(self.text, "{number}");
        self.end_cell(true);
    }

    fn end_cell(&mut self, typed: bool) {
        self.ends.push(self.text.len());
        self.typed.push(typed);
    }

    pub fn end_row(&mut self, line: usize) {
        let first = start(&self.row_ends, self.len());
        if start(&self.ends, first) == self.text.len() {
            self.ends.truncate(first);
            self.typed.truncate(first);
        } else {
            self.row_ends.push(self.ends.len());
            self.lines.push(line);
        }
    }

    /// The bytes that a cell takes up beside its text.
    pub const CELL_BYTES: usize = size_of::<usize>() + 1;

    /// About the bytes that all the cells take up.
    pub fn size(&self) -> usize {
        self.text.len() + Self::CELL_BYTES * self.ends.len()
    }

    /// A copy in which the cells that pass a test are missing values.
    pub fn without(&self, is_missing: impl Fn(&str) -> bool) -> Self {
        let mut copy = Self::default();
        for row in 0..self.len() {
            for (column, cell) in self.cells(row).enumerate() {
                copy.text.push_str(if is_missing(cell) { "NA" } else { cell });
                copy.end_cell(self.is_typed(row, column));
            }
            copy.end_row(self.line(row));
        }
        copy
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.lines[row]
    }

    pub fn width(&self, row: usize) -> usize {
        self.row_ends[row] - start(&self.row_ends, row)
    }

    fn index(&self, row: usize, column: usize) -> Option<usize> {
        Some(start(&self.row_ends, row) + column).filter(|&index| index < self.row_ends[row])
    }

    /// Empty beyond the end of the row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let text = |index| &self.text[start(&self.ends, index)..self.ends[index]];
        self.index(row, column).map_or("", text)
    }

    pub fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    pub fn is_typed(&self, row: usize, column: usize) -> bool {
        self.index(row, column).is_some_and(|index| self.typed[index])
    }
}
