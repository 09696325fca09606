//! Cells to numbers.

use super::sheet::Sheet;
use crate::error::Result;

const MISSING: [&str; 9] = ["", ".", "na", "n/a", "nan", "null", "none", "#n/a", "<na>"];

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The mark that files with this delimiter usually have.
    pub fn of(delimiter: u8) -> Self {
        if delimiter == b';' { Self::Comma } else { Self::Point }
    }
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

/// A finite number, or NaN for a missing one.
pub fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let number: Option<f64> = match decimal {
        _ if is_missing(cell) => return Some(f64::NAN),
        Decimal::Point if cell.is_ascii() => cell.parse().ok(),
        Decimal::Comma if cell.contains('.') => None,
        Decimal::Point => cell.replace('\u{2212}', "-").parse().ok(),
        Decimal::Comma => cell.replace('\u{2212}', "-").replace(',', ".").parse().ok(),
    };
    number.filter(|number| number.is_finite())
}

/// Whether a cell is a number in any spelling, even one that [`parse`] refuses. A column of
/// these is reported rather than passed over as text.
pub fn is_numeric(cell: &str) -> bool {
    let decoration = |c: char| ".,+-\u{2212}eE%$€£'()".contains(c) || c.is_whitespace();
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || decoration(c))
        && !super::times::is_date(cell)
}

/// Whether a cell could as well be a whole number with a thousands separator, like 1,234.
fn could_be_grouped(cell: &str, mark: char) -> bool {
    cell.trim_start_matches(['-', '+'])
        .split_once(mark)
        .is_none_or(|(whole, rest)| rest.len() == 3 && whole.len() <= 3 && !whole.starts_with('0'))
}

/// Reads a column. Unless the decimal mark is given, the cells must settle it.
pub fn read_column(sheet: &Sheet, column: usize, decimal: Option<Decimal>) -> Result<Vec<f64>> {
    let decimal = decimal.map_or_else(|| guess_decimal(sheet, column), Ok)?;
    let read = |(row, cell): (usize, &str)| {
        parse(cell, decimal).ok_or_else(|| {
            let advice = match is_numeric(cell) {
                true => "write it plainly, with one decimal mark and no separators or units",
                false => "write a missing value as NA or leave its cell empty",
            };
            sheet.error(row, column, format!("\"{cell}\" is not a number; {advice}"))
        })
    };
    sheet.column(column).enumerate().map(read).collect()
}

fn guess_decimal(sheet: &Sheet, column: usize) -> Result<Decimal> {
    let usual = Decimal::of(sheet.delimiter);
    let (other, mark) =
        if usual == Decimal::Point { (Decimal::Comma, ',') } else { (Decimal::Point, '.') };
    let unusual = |cell: &str| parse(cell, usual).is_none() && parse(cell, other).is_some();
    let Some(row) = sheet.column(column).position(unusual) else { return Ok(usual) };
    if sheet.column(column).any(|cell| parse(cell, other).is_none() && parse(cell, usual).is_some())
    {
        return Ok(usual);
    }
    if sheet.column(column).filter(|cell| unusual(cell)).all(|cell| could_be_grouped(cell, mark)) {
        let cause = format!(
            "in \"{}\" the `{mark}` may be a decimal mark or a thousands separator; set \
             data.decimal = \"{mark}\" if it is a decimal mark, and otherwise remove it",
            sheet.cell(row, column)
        );
        return Err(sheet.error(row, column, cause));
    }
    Ok(other)
}
