//! Reading a column of a sheet as numbers, and finding its decimal mark.

use crate::data::reader::spelling::numbers::{Decimal, is_missing, is_numeric, parse};
use crate::data::reader::table::Sheet;
use crate::error::Result;

/// How many cells of a column vote on its decimal mark.
const VOTES: usize = 1000;

/// Reads some rows of a column. Unless the decimal mark is given, the cells must settle it.
pub fn read(
    sheet: &Sheet,
    column: usize,
    rows: &[usize],
    decimal: Option<Decimal>,
) -> Result<Vec<f64>> {
    let decimal = decimal.map_or_else(|| guess_decimal(sheet, column), Ok)?;
    let in_percent = rows.iter().copied().find(|&row| sheet.cell(row, column).ends_with('%'));
    let read = |&row: &usize| {
        let cell = sheet.cell(row, column);
        let number =
            parse(cell, if sheet.is_typed(row, column) { Decimal::Point } else { decimal });
        let cause = match (number, in_percent) {
            (Some(number), Some(other)) if number.abs() > 0.0 && !cell.contains('%') => {
                format!(
                    "has no percent sign, but line {} has; write all alike",
                    sheet.line(other, column)
                )
            }
            (Some(number), _) => return Ok(number),
            (None, _) if is_numeric(cell) => {
                format!(
                    "is not a number with the decimal mark `{}`; write all of the column alike",
                    decimal.marks().0
                )
            }
            (None, _) => {
                let code = toml::Value::from(cell);
                format!(
                    "is not a number; mend it, or if it stands for a missing value, set data.missing_codes = [{code}]"
                )
            }
        };
        Err(sheet.error(row, column, format!("\"{cell}\" {cause}")))
    };
    rows.iter().map(read).collect()
}

/// The cells of a column whose value depends on the decimal mark, with their rows.
fn marked(sheet: &Sheet, column: usize) -> impl Iterator<Item = (usize, &str)> {
    let has_mark = |cell: &str| cell.contains(['.', ',']) && !is_missing(cell);
    sheet
        .column(column)
        .enumerate()
        .filter(move |&(row, cell)| !sheet.is_typed(row, column) && has_mark(cell))
}

/// The mark that most cells demand, of those that are numbers with only one of the two.
fn demanded<'a>(cells: impl Iterator<Item = (usize, &'a str)>) -> Option<Decimal> {
    let lead = |cell| {
        i32::from(parse(cell, Decimal::Point).is_some())
            - i32::from(parse(cell, Decimal::Comma).is_some())
    };
    let mut votes =
        cells.map(|(_, cell)| lead(cell)).filter(|&vote| vote != 0).take(VOTES).peekable();
    let first = *votes.peek()?;
    Some(if 2 * votes.sum::<i32>() + first > 0 { Decimal::Point } else { Decimal::Comma })
}

/// The mark that the column's own cells demand, or else the other columns, or the kind of file.
fn guess_decimal(sheet: &Sheet, column: usize) -> Result<Decimal> {
    let usual = sheet.kind().usual_decimal();
    if let Some(decimal) = demanded(marked(sheet, column)) {
        return Ok(decimal);
    }
    let mut doubtful = marked(sheet, column).filter(|(_, cell)| parse(cell, usual).is_some());
    let Some((row, cell)) = doubtful.next() else { return Ok(usual) };
    let others: Vec<Decimal> =
        sheet.columns().filter_map(|other| demanded(marked(sheet, other).take(VOTES))).collect();
    let (mark, separator) = usual.marks();
    match others[..] {
        [first, ..] if others.iter().all(|&other| other == first) => Ok(first),
        _ if cell.contains(mark) => Ok(usual),
        _ => {
            let cause = format!(
                "in \"{cell}\" the `{separator}` may be a decimal mark or a thousands separator; \
                 set data.decimal = \"{separator}\" for the one, or \"{mark}\" for the other"
            );
            Err(sheet.error(row, column, cause))
        }
    }
}
