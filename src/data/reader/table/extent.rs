//! Where a table ends, when another follows it.

use std::ops::Range;

use crate::data::reader::cells::Rows;
use crate::data::reader::spelling::numbers::is_missing;

/// Fewer rows of numbers than this are a preamble, and no table.
const FEWEST_ROWS: usize = 8;
/// The most rows of titles and names between two tables.
const MOST_BETWEEN: usize = 12;

/// This looks at every row of a long file, so it goes by first characters alone.
fn could_be_value(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.', '(', '$']).starts_with(|c: char| c.is_ascii_digit())
}

/// The rows of the table that begins at `start`, and the row that heads the next one.
pub fn first_table(rows: &Rows, start: usize) -> (Range<usize>, Option<usize>) {
    let has_values = |row: usize| row < rows.len() && rows.cells(row).any(could_be_value);
    let words = |row: usize| rows.cells(row).filter(|cell| !is_missing(cell)).count();
    // A pair like "Decimals,4" describes the table.
    let is_data = |row: usize| {
        could_be_value(rows.cell(row, 0))
            || rows.cells(row).filter(|cell| could_be_value(cell)).nth(1).is_some()
    };
    let mut seen = 0;
    for row in start..rows.len() {
        if has_values(row) {
            seen += usize::from(seen < FEWEST_ROWS && is_data(row));
            continue;
        }
        let heads = has_values(row + 1)
            && has_values(row + 2)
            && words(row) >= rows.width(row + 1).clamp(2, 3) - 1;
        if seen < FEWEST_ROWS || !heads {
            continue;
        }
        let follows_blank = |row: usize| row > 0 && rows.line(row) > rows.line(row - 1) + 1;
        let is_title = |&above: &usize| {
            !has_values(above) || (words(above) == 1 && rows.width(row) > 1 && follows_blank(above))
        };
        let end = row - (start..row).rev().take(MOST_BETWEEN).take_while(is_title).count();
        // A row of words right among the data is a bad row, and is reported as one.
        let is_set_apart = rows.line(row) > rows.line(end - 1) + 1;
        if is_set_apart && (words(row) > 1 || follows_blank(end)) {
            return (start..end, Some(row));
        }
    }
    (start..rows.len(), None)
}
