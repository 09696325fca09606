//! The third stage: the table among a file's rows, with a column for each series.

mod across;
mod extent;
mod filter;
mod header;
mod outline;
mod profile;
mod sheet;

use std::collections::HashMap;

use outline::{Header, Outline};
pub use sheet::{Head, Place, SAMPLE, Sheet};

use super::cells::{Cells, Kind, Rows};
use super::guesses::Guess;
use super::spelling::missing_codes::MissingCodes;
use crate::error::{Error, Result};
use crate::settings::{Section, Value};

pub fn find(data: &Section, mut cells: Cells, guesses: &mut Vec<Guess>) -> Result<Sheet> {
    let words = MissingCodes::read(data)?.words;
    if !words.is_empty() {
        cells.rows = cells.rows.without(|cell| words.iter().any(|word| word == cell));
    }
    let header =
        if cells.kind == Kind::Columns { Header::Row(0) } else { read_header(data, &cells.rows)? };
    let times_across = across::header_of_times(data, &cells.rows, header)?;
    let outline = Outline::find(&cells, times_across.map_or(header, Header::Row));
    if outline.body.is_empty() {
        return Err(Error::input(&cells.name, "the file has no rows of data"));
    }
    guesses.extend(outline.guesses(&cells, header));
    let heads = header::heads(&cells.rows, &outline.header, &outline.above, &outline.body);
    check_widths(&cells, &heads, &outline, guesses)?;
    let sheet = filter::apply(data, Sheet::new(cells, heads, outline.body))?;
    let sheet =
        if times_across.is_some() { across::transposed(data, sheet, guesses)? } else { sheet };
    across::joined_calendar(data, sheet, guesses)
}

/// A table in memory needs no finding.
pub fn given(cells: Cells, names: impl Iterator<Item = String>) -> Sheet {
    let body = 0..cells.rows.len();
    Sheet::new(cells, names.map(Head::named).collect(), body)
}

fn read_header(data: &Section, rows: &Rows) -> Result<Header> {
    match data.node("header").map(|node| &node.value) {
        None => Ok(Header::Unknown),
        Some(Value::Bool(false)) => Ok(Header::Absent),
        Some(Value::Bool(true)) => Ok(Header::Row(0)),
        Some(_) => {
            let line: usize = data.required("header")?;
            let row = (0..rows.len()).find(|&row| rows.line(row) == line);
            row.map(Header::Row).ok_or_else(|| {
                data.error("header", format!("the data file has nothing on line {line}"))
            })
        }
    }
}

/// Some writers leave out the empty cells at the end of a row. A single short row is more likely cut
/// off, and between blanks or without a header nothing tells which of its cells is absent.
fn check_widths(
    cells: &Cells,
    heads: &[Head],
    outline: &Outline,
    guesses: &mut Vec<Guess>,
) -> Result<()> {
    let rows = &cells.rows;
    let width = heads.len();
    let named = heads.iter().rposition(|head| !head.name.is_empty()).map_or(0, |last| last + 1);
    let short = || outline.body.clone().filter(|&row| rows.width(row) < named);
    let mut alike = HashMap::new();
    short().for_each(|row| *alike.entry(rows.width(row)).or_insert(0) += 1);
    let is_habit = |row: usize| {
        !outline.header.is_empty()
            && cells.kind != (Kind::Text { delimiter: b' ' })
            && (alike[&rows.width(row)] > 1 && rows.width(row) > 1)
    };
    let is_long = |&row: &usize| (width..rows.width(row)).any(|at| !rows.cell(row, at).is_empty());
    let (row, advice) =
        match (outline.body.clone().find(is_long), short().find(|&row| !is_habit(row))) {
            (Some(row), _) => (row, "quote cells that hold the delimiter"),
            (None, Some(row)) => (row, "write NA for each value that is missing"),
            (None, None) => {
                let count = alike.values().sum();
                guesses.extend(
                    short().next().map(|row| Guess::ShortRows { count, line: rows.line(row) }),
                );
                return Ok(());
            }
        };
    let cause = format!(
        "the row has {} cells but the header has {width}; {advice}, or give the header's line as data.header",
        rows.width(row)
    );
    Err(Error::input(format!("{}, line {}", cells.name, rows.line(row)), cause))
}
