//! Where the table is among a file's rows: below any titles, and above any footnotes.
//!
//! A row that could be data is never passed over. It stays, and its bad cell is reported.

use std::ops::Range;

use super::extent::first_table;
use super::header;
use super::profile::Profile;
use crate::data::reader::cells::{Cells, Kind};
use crate::data::reader::guesses::Guess;

/// What is known of the header beforehand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Header {
    Unknown,
    Absent,
    Row(usize),
}

pub struct Outline {
    /// The rows that together name the columns.
    pub header: Vec<usize>,
    /// All rows above the body that say something of each column.
    pub above: Vec<usize>,
    pub body: Range<usize>,
    /// The end of the footnotes, and the header of the table below them.
    end: usize,
    next_table: Option<usize>,
}

impl Outline {
    pub fn find(cells: &Cells, given: Header) -> Self {
        let rows = &cells.rows;
        let start = if let Header::Row(row) = given { row } else { 0 };
        let (table, next_table) = if cells.kind == Kind::Columns {
            (0..rows.len(), None)
        } else {
            first_table(rows, start)
        };
        let profile = Profile::new(rows, table.clone());
        let first_sound = table.clone().find(|&row| profile.is_sound(row));
        let above =
            first_sound.map_or(Vec::new(), |first| header::candidates(&profile, start..first));
        let header = match (given, first_sound) {
            (Header::Row(row), _) => vec![row],
            (Header::Absent, _) => Vec::new(),
            (Header::Unknown, None) => vec![0],
            (Header::Unknown, Some(_)) => header::choose(&profile, &above, cells.kind),
        };
        let mut body = header.last().map_or(0, |row| row + 1)..table.end;
        if first_sound.is_some() {
            // Units, codes, or more of the header.
            body.start += body
                .clone()
                .take_while(|&row| profile.is_remark(row) || profile.is_labelled(row))
                .count();
            body.end -= body.clone().rev().take_while(|&row| profile.is_footnote(row)).count();
        }
        let above = above.into_iter().filter(|&row| row < body.start).collect();
        Self { header, above, body, end: table.end, next_table }
    }

    pub fn guesses(&self, cells: &Cells, given: Header) -> impl Iterator<Item = Guess> + use<> {
        let line = |row: usize| cells.rows.line(row);
        let lines = self.header.iter().copied().map(line).collect();
        let header = (given == Header::Unknown).then_some(Guess::Header { lines });
        let skipped = (0..self.body.start)
            .filter(|row| !self.header.contains(row))
            .chain(self.body.end..self.end);
        let skipped = Vec::from_iter(skipped);
        let runs = skipped.chunk_by(|row, next| row + 1 == *next).map(|run| match *run {
            [first, .., last] => format!("lines {} to {}", line(first), line(last)),
            _ => format!("line {}", line(run[0])),
        });
        let skipped = (!skipped.is_empty())
            .then(|| Guess::Skipped { lines: Vec::from_iter(runs).join(" and ") });
        [header, skipped, self.next_table.map(|row| Guess::SecondTable { line: line(row) })]
            .into_iter()
            .flatten()
    }
}
