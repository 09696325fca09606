//! Cells to numbers.

use super::sheet::Sheet;
use crate::error::Result;

const MISSING: [&str; 11] =
    ["", ".", "..", "na", "n/a", "nan", "null", "none", "#n/a", "#n/a n/a", "<na>"];
const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
/// How many cells of a column vote on its decimal mark.
const VOTES: usize = 1000;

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

    /// This mark, and the other one, which then separates thousands.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

/// A finite number, or NaN for a missing one. A percent sign is a unit, and changes nothing.
pub fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain =
        (decimal == Decimal::Point || !cell.contains('.')).then(|| cell.parse::<f64>().ok());
    match plain.flatten() {
        Some(number) if number.is_finite() => Some(number),
        _ if is_missing(cell) => Some(f64::NAN),
        _ => parse_decorated(cell, decimal).filter(|number| number.is_finite()),
    }
}

fn parse_decorated(cell: &str, decimal: Decimal) -> Option<f64> {
    let text: String = cell.chars().map(to_ascii).collect();
    let bare = |text| str::trim_matches(text, |c| c == ' ' || c == '%' || CURRENCIES.contains(&c));
    let text = bare(&text);
    let negative = text.strip_prefix('-').or(text.strip_suffix('-'));
    let negative = negative.or(text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')));
    let digits = bare(negative.or(text.strip_prefix('+')).unwrap_or(text));
    let (mark, separator) = decimal.marks();
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole.split([separator, ' ', '\'']).collect();
    let is_sound = match groups[..] {
        // In India, all groups but the last have two digits.
        [first, ref inner @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && inner
                    .iter()
                    .all(|group| (2..=3).contains(&group.len()) && group.len() == inner[0].len())
                && groups.concat().bytes().all(|byte| byte.is_ascii_digit())
        }
        _ => !whole.starts_with(['-', '+']),
    };
    let point = if fraction.is_empty() { "" } else { "." };
    let number: f64 =
        is_sound.then(|| [&groups.concat(), point, fraction].concat().parse().ok())??;
    Some(if negative.is_some() { -number } else { number })
}

fn to_ascii(character: char) -> char {
    const FULL_WIDTH: u32 = 0xfee0;
    match character {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{2019}' => '\'',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - FULL_WIDTH) as u8),
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}

/// Whether a cell is a number in any spelling, even one that [`parse`] refuses. A column of
/// these is reported rather than passed over as text.
pub fn is_numeric(cell: &str) -> bool {
    let characters = || cell.chars().map(to_ascii);
    let is_decoration = |c: char| ".,+-eE%'() ".contains(c) || CURRENCIES.contains(&c);
    characters().any(|c| c.is_ascii_digit())
        && characters().all(|c| c.is_ascii_digit() || is_decoration(c))
        && !cell.starts_with(['e', 'E'])
        && !super::dates::is_date(cell)
}

/// Reads a column. Unless the decimal mark is given, the cells must settle it.
pub fn read_column(sheet: &Sheet, column: usize, decimal: Option<Decimal>) -> Result<Vec<f64>> {
    let decimal = decimal.map_or_else(|| guess_decimal(sheet, column), Ok)?;
    let in_percent = sheet.column(column).position(|cell| cell.ends_with('%'));
    let read = |(row, cell): (usize, &str)| {
        let number =
            parse(cell, if sheet.is_typed(row, column) { Decimal::Point } else { decimal });
        let cause = match (number, in_percent) {
            (Some(number), Some(other)) if number.abs() > 0.0 && !cell.contains('%') => {
                format!("has no percent sign, but line {} has; write all alike", sheet.line(other))
            }
            (Some(number), _) => return Ok(number),
            (None, _) if is_numeric(cell) => {
                format!(
                    "is not a number with the decimal mark `{}`; mend it, or set data.decimal",
                    decimal.marks().0
                )
            }
            (None, _) => {
                "is not a number; write a missing value as NA or leave its cell empty".into()
            }
        };
        Err(sheet.error(row, column, format!("\"{cell}\" {cause}")))
    };
    sheet.column(column).enumerate().map(read).collect()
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

/// By the column's own cells; failing that by the other columns, or by the kind of file.
fn guess_decimal(sheet: &Sheet, column: usize) -> Result<Decimal> {
    let usual = sheet.usual_decimal;
    if let Some(decimal) = demanded(marked(sheet, column)) {
        return Ok(decimal);
    }
    let mut doubtful = marked(sheet, column).filter(|(_, cell)| parse(cell, usual).is_some());
    let Some((row, cell)) = doubtful.next() else { return Ok(usual) };
    let others: Vec<Decimal> = (0..sheet.header.len())
        .filter_map(|other| demanded(marked(sheet, other).take(VOTES)))
        .collect();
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
