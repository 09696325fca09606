//! A table with named columns, each of whose cells remembers its line in the file.

use std::fmt::Display;
use std::ops::Range;

use crate::data::reader::cells::{Cells, Kind};
use crate::data::reader::spelling::names::{plain, words};
use crate::data::reader::spelling::numbers::is_missing;
use crate::error::{Error, Result, suggest};

/// How many rows show what a column holds.
pub const SAMPLE: usize = 1000;

/// A row and a column of the file's cells.
pub type Place = (usize, usize);

/// What a column is called.
#[derive(Clone, Debug, Default)]
pub struct Head {
    /// A row index has no name.
    pub name: String,
    /// What other rows of the header call it.
    pub aliases: Vec<String>,
    pub place: Option<Place>,
}

/// Where the table's cells are among the file's.
#[derive(Debug)]
enum Layout {
    Run(Range<usize>),
    Rows(Vec<usize>),
    /// By column and row.
    Cells(Vec<Vec<Option<Place>>>),
}

/// A table of text.
#[derive(Debug)]
pub struct Sheet {
    pub heads: Vec<Head>,
    cells: Cells,
    layout: Layout,
}

impl Head {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

impl Sheet {
    pub(super) fn new(cells: Cells, heads: Vec<Head>, body: Range<usize>) -> Self {
        Self { heads, cells, layout: Layout::Run(body) }
    }

    /// Some of the rows.
    pub(super) fn keeping(self, rows: &[usize]) -> Self {
        let kept = rows.iter().filter_map(|&row| Some(self.place(row, 0)?.0)).collect();
        Self { layout: Layout::Rows(kept), ..self }
    }

    /// Another table, made of the same cells.
    pub fn rearranged(self, columns: Vec<(Head, Vec<Option<Place>>)>) -> Self {
        let (heads, places) = columns.into_iter().unzip();
        Self { heads, layout: Layout::Cells(places), ..self }
    }

    pub fn is_rearranged(&self) -> bool {
        matches!(self.layout, Layout::Cells(_))
    }

    /// The file, as messages name it.
    pub fn file(&self) -> &str {
        &self.cells.name
    }

    pub fn kind(&self) -> Kind {
        self.cells.kind
    }

    pub fn name(&self, column: usize) -> &str {
        &self.heads[column].name
    }

    /// Whether pandas or R wrote the column to label the rows.
    pub fn is_index(&self, column: usize) -> bool {
        self.name(column).is_empty() || self.cells.index.contains(&self.heads[column].name)
    }

    pub fn columns(&self) -> Range<usize> {
        0..self.heads.len()
    }

    pub fn rows(&self) -> usize {
        match &self.layout {
            Layout::Run(rows) => rows.len(),
            Layout::Rows(rows) => rows.len(),
            Layout::Cells(columns) => columns.first().map_or(0, Vec::len),
        }
    }

    pub fn place(&self, row: usize, column: usize) -> Option<Place> {
        match &self.layout {
            Layout::Run(rows) => Some((rows.start + row, column)),
            Layout::Rows(rows) => Some((rows[row], column)),
            Layout::Cells(columns) => columns[column][row],
        }
    }

    /// The line of a cell, or of its row if the file has no such cell.
    pub fn line(&self, row: usize, column: usize) -> usize {
        let place = self.place(row, column).or_else(|| self.place(row, 0));
        place.map_or(0, |(row, _)| self.cells.rows.line(row))
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.place(row, column).map_or("", |(row, column)| self.cells.rows.cell(row, column))
    }

    /// Whether the file stores the cell as a number rather than as text.
    pub fn is_typed(&self, row: usize, column: usize) -> bool {
        self.place(row, column).is_some_and(|(row, column)| self.cells.rows.is_typed(row, column))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.rows()).map(move |row| self.cell(row, column))
    }

    /// Whether at least half of the first cells that are not missing pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let filled = self.column(column).filter(|cell| !is_missing(cell)).take(SAMPLE);
        let passed = filled.clone().filter(|cell| test(cell)).count();
        passed > 0 && 2 * passed >= filled.count()
    }

    pub fn is_constant(&self, column: usize) -> bool {
        self.rows() > 1 && self.column(column).all(|cell| cell == self.cell(0, column))
    }

    /// The column with this name, or failing that with this name in another spelling or header row.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let (bare, worded) = (plain(name), words(name));
        let tests: [&dyn Fn(&Head) -> bool; 4] = [
            &|head| head.name == name,
            &|head| plain(&head.name) == bare,
            &|head| head.aliases.iter().any(|alias| plain(alias) == bare),
            // Brackets and quotes around the same words, as in <CLOSE>, but not a lag, as in x[-1].
            &|head| {
                !worded.is_empty()
                    && words(&head.name) == worded
                    && !(head.name.clone() + name).contains('-')
            },
        ];
        let matching = |test: &dyn Fn(&Head) -> bool| {
            Vec::from_iter(self.columns().filter(|&at| test(&self.heads[at])))
        };
        let file = self.file();
        match tests.into_iter().map(matching).find(|found| !found.is_empty()).as_deref() {
            Some(&[column]) => Ok(column),
            Some(_) => Err(format!("{file} has several columns named \"{name}\"")),
            None => {
                let names = Vec::from_iter(self.columns().map(|column| self.name(column)));
                Err(format!("{file} has no column \"{name}\"; {}", suggest(name, &names)))
            }
        }
    }

    pub fn error(&self, row: usize, column: usize, cause: impl Display) -> Error {
        let (file, line, name) = (self.file(), self.line(row, column), self.name(column));
        Error::input(format!("{file}, {} {line}, column \"{name}\"", self.word_for_line()), cause)
    }

    /// An error about a whole column.
    pub fn column_error(&self, column: usize, cause: impl Display) -> Error {
        let [first, last] = [0, self.rows() - 1].map(|row| self.line(row, column));
        let (file, name) = (self.file(), self.name(column));
        Error::input(
            format!("{file}, {}s {first} to {last}, column \"{name}\"", self.word_for_line()),
            cause,
        )
    }

    fn word_for_line(&self) -> &'static str {
        if self.kind() == Kind::Memory { "row" } else { "line" }
    }
}
