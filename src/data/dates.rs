//! One cell to a date, in the usual spellings.

use jiff::civil::{Date, DateTime, Time};

pub const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// How a date like 01/02/2024 is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    MonthFirst,
    DayFirst,
}

pub fn is_date(cell: &str) -> bool {
    [DateOrder::MonthFirst, DateOrder::DayFirst].iter().any(|&order| parse(cell, order).is_some())
}

/// A year of two digits is left below 100, since only the whole column can tell its century.
pub fn parse(cell: &str, order: DateOrder) -> Option<DateTime> {
    // The ISO spelling is what long files have, and is read fastest.
    if matches!(cell.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..])
        && let Ok(date) = cell.parse()
    {
        return Some(date);
    }
    if cell.len() < 5 || cell.len() > 40 || cell.parse::<f64>().is_ok() {
        return None;
    }
    let (date, time) = match cell.find(':') {
        Some(colon) if colon > 4 => {
            let split = cell[..colon].rfind([' ', 'T'])?;
            (&cell[..split], parse_clock(&cell[split + 1..])?)
        }
        _ => (cell, Time::midnight()),
    };
    Some(parse_date(date, order)?.to_datetime(time))
}

/// Reads a local time. An offset from UTC is dropped, so that daily data keep their dates.
fn parse_clock(text: &str) -> Option<Time> {
    let text = text.to_ascii_lowercase();
    let clock = text.split(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').next()?;
    let padding = if clock.find(':') == Some(1) { "0" } else { "" };
    let time: Time = format!("{padding}{clock}").parse().ok()?;
    match text[clock.len()..].trim() {
        "am" => time.with().hour(time.hour() % 12).build().ok(),
        "pm" => time.with().hour(time.hour() % 12 + 12).build().ok(),
        _ => Some(time),
    }
}

/// A run of digits with its length, or a word.
#[derive(Clone, Copy)]
enum Token {
    Number(i16, usize),
    Month(i16),
    Quarter,
    /// The M of 1990M01.
    Monthly,
}

/// Which of the names a word of three or more letters begins.
fn abbreviates(word: &[u8], names: &[&str]) -> Option<usize> {
    let begins = |name: &&str| {
        name.as_bytes().get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word))
    };
    (word.len() >= 3 && word[0].is_ascii_alphabetic()).then(|| names.iter().position(begins))?
}

fn tokens(text: &str) -> Option<Vec<Token>> {
    let runs = text.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit() && b.is_ascii_digit())
            || (a.is_ascii_alphabetic() && b.is_ascii_alphabetic())
    });
    let token = |run: &[u8]| match run {
        b"q" | b"Q" => Some(Token::Quarter),
        b"m" | b"M" => Some(Token::Monthly),
        [b'0'..=b'9', ..] => {
            Some(Token::Number(std::str::from_utf8(run).ok()?.parse().ok()?, run.len()))
        }
        _ => abbreviates(run, &MONTHS).map(|month| Token::Month(month as i16 + 1)),
    };
    runs.filter(|run| !b" -/.,:".contains(&run[0]) && abbreviates(run, &WEEKDAYS).is_none())
        .map(token)
        .collect()
}

fn parse_date(text: &str, order: DateOrder) -> Option<Date> {
    use Token::*;
    let ordered =
        |year, a, b| if order == DateOrder::MonthFirst { (year, a, b) } else { (year, b, a) };
    let (year, month, day) = match tokens(text)?[..] {
        [Number(year, 4), Number(month, ..=2), Number(day, ..=2)]
        | [Number(year, 4), Month(month), Number(day, ..=2)]
        | [Number(day, ..=2), Month(month), Number(year, 2 | 4)]
        | [Month(month), Number(day, ..=2), Number(year, 2 | 4)] => (year, month, day),
        // With a comma it is a number like 1,234.5 instead.
        [Number(a, ..=2), Number(b, ..=2), Number(year, 4)] if !text.contains(',') => {
            ordered(year, a, b)
        }
        // With dashes, the year may as well come first.
        [Number(a, ..=2), Number(b, ..=2), Number(year, 2)]
            if !text.contains([',', '-', ':', ' ']) =>
        {
            ordered(year, a, b)
        }
        [Number(year, 4), Quarter, Number(quarter, 1)]
        | [Quarter, Number(quarter, 1), Number(year, 4)]
        | [Number(quarter, 1), Quarter, Number(year, 4)] => (year, 3 * quarter - 2, 1),
        [Number(year, 4), Monthly, Number(month, ..=2)]
        | [Month(month), Number(year, 2 | 4)]
        | [Number(year, 4), Month(month)] => (year, month, 1),
        [Number(year, 4), Number(month, 2)] if b"-/:".contains(&text.as_bytes()[4]) => {
            (year, month, 1)
        }
        [Number(month, ..=2), Number(year, 4)] if text.contains('/') => (year, month, 1),
        _ => return None,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}
