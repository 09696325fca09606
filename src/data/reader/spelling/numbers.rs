//! Reading one cell as a number, in any of the usual spellings.

use super::dates::is_date;
use super::languages::to_ascii;

/// The words of statistical offices and programs for a missing value.
const MISSING: [&str; 39] = [
    "",
    ".",
    "..",
    "...",
    "\u{2026}",
    "-",
    "--",
    "---",
    "\u{2013}",
    "\u{2014}",
    "\u{2212}",
    ":",
    "?",
    "na",
    "n/a",
    "n.a.",
    "n. a.",
    "(na)",
    "<na>",
    "nd",
    "n/d",
    "n.d.",
    "n.d",
    "nc",
    "n.c.",
    "n.v.",
    "k.a.",
    "s.o.",
    "nan",
    "-nan",
    "nat",
    "null",
    "\\n",
    "none",
    "nil",
    "missing",
    "not available",
    "no data",
    "(null)",
];
const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// This mark, and the other one, which then separates thousands.
    pub fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

pub fn is_missing(cell: &str) -> bool {
    match cell.as_bytes() {
        [b'0'..=b'9', ..] => false,
        // A spreadsheet's errors, like #DIV/0!, #N/A or #NV, and Bloomberg's, which go on in words.
        [b'#', rest @ ..] if !rest.is_empty() => {
            let is_shouted = |&byte: &u8| {
                byte.is_ascii_uppercase() || !byte.is_ascii() || b"/0_.".contains(&byte)
            };
            cell.ends_with(['!', '?']) && !cell.contains(' ')
                || rest.get(..3).is_some_and(|word| word.eq_ignore_ascii_case(b"n/a"))
                || (rest.len() <= 5 && rest[0] != b'0' && rest.iter().all(is_shouted))
        }
        // Stata's and SAS's lettered missing values, and Eurostat's with a flag.
        [b'.', letter] | [b':', b' ', letter] if letter.is_ascii_alphabetic() => true,
        _ => MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing)),
    }
}

/// A number with either decimal mark, for cells in which that is in no doubt.
pub fn parse_either(cell: &str) -> Option<f64> {
    parse(cell, Decimal::Point)
        .or_else(|| parse(cell, Decimal::Comma))
        .filter(|number| !number.is_nan())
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

/// Whether a cell is a number in any spelling, even one that [`parse`] refuses. A column of
/// these is reported rather than passed over as text.
pub fn is_numeric(cell: &str) -> bool {
    if cell.parse::<f64>().is_ok_and(f64::is_finite) {
        return true;
    }
    let characters = || cell.chars().map(to_ascii);
    let is_decoration = |c: char| ".,+-eE%'() ".contains(c) || CURRENCIES.contains(&c);
    characters().any(|c| c.is_ascii_digit())
        && characters().all(|c| c.is_ascii_digit() || is_decoration(c))
        && !cell.starts_with(['e', 'E'])
        && !is_date(cell)
}
