//! One cell to a date, in the usual spellings.

use jiff::Span;
use jiff::civil::{Date, DateTime, ISOWeekDate, Time, Weekday};

use super::{clocks, languages};
use crate::error::Result;
use crate::settings::Section;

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
#[expect(clippy::enum_variant_names, reason = "they are the values of a key")]
pub enum DateOrder {
    MonthFirst,
    DayFirst,
    /// Like 24-01-31.
    YearFirst,
}

pub const ORDERS: [DateOrder; 3] =
    [DateOrder::MonthFirst, DateOrder::DayFirst, DateOrder::YearFirst];

impl DateOrder {
    /// Its value of `data.date_order`.
    pub fn name(self) -> &'static str {
        match self {
            Self::MonthFirst => "month-first",
            Self::DayFirst => "day-first",
            Self::YearFirst => "year-first",
        }
    }

    pub fn read(data: &Section) -> Result<Option<Self>> {
        let orders = ORDERS.map(|order| (order.name(), Some(order)));
        data.choice("date_order", &[&[("auto", None)], &orders[..]].concat())
    }
}

pub fn is_date(cell: &str) -> bool {
    ORDERS.iter().any(|&order| parse(cell, order).is_some())
}

/// Whether a date is spelt in English, and in one of the commonest ways.
pub fn is_plain_date(cell: &str) -> bool {
    let read = |date, order| plain_date(&tokens(date)?, date, order);
    let is_plain = |(date, _)| ORDERS[..2].iter().any(|&order| read(date, order).is_some());
    iso(cell).is_some() || split(cell).is_some_and(is_plain)
}

/// The ISO spelling is what long files have, and is read fastest.
fn iso(cell: &str) -> Option<DateTime> {
    matches!(cell.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]).then(|| cell.parse().ok())?
}

/// The text of the date, and the time of day.
fn split(cell: &str) -> Option<(&str, Time)> {
    if cell.len() < 5
        || cell.len() > 60
        || cell.parse::<f64>().is_ok()
        || !cell.contains(char::is_numeric)
    {
        return None;
    }
    match cell.find(':') {
        Some(colon) if colon > 4 => {
            let at = cell[..colon].rfind([' ', 'T'])?;
            Some((&cell[..at], clocks::parse(&cell[at + 1..])?))
        }
        // Like 20240131T093000.
        None if matches!(cell.as_bytes().get(8), Some(b'T' | b' '))
            && cell.bytes().take(8).all(|byte| byte.is_ascii_digit()) =>
        {
            Some((&cell[..8], cell[9..].trim_end_matches('Z').parse().ok()?))
        }
        _ => Some((cell, Time::midnight())),
    }
}

/// Reads a local time. A year of two digits is left below 100, since only the whole column can tell
/// its century.
pub fn parse(cell: &str, order: DateOrder) -> Option<DateTime> {
    iso(cell).or_else(|| {
        let (date, time) = split(cell)?;
        Some(period(date, order)?.0.to_datetime(time))
    })
}

/// The first day of what a date without a clock names, and how long that lasts.
pub fn period(date: &str, order: DateOrder) -> Option<(Date, Span)> {
    let read = |date: &str| {
        let tokens = tokens(date)?;
        plain_date(&tokens, date, order).or_else(|| rarer_date(&tokens, date, order))
    };
    // Eight digits before a clock are a date, though alone they are a number.
    if date.len() == 8 && date.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some((date.parse().ok()?, Span::new().days(1)));
    }
    let is_foreign = || date.contains(|c: char| c.is_alphabetic() || !c.is_ascii());
    read(date).or_else(|| read(&is_foreign().then(|| languages::in_english(date))??))
}

/// A year as headers and statistical offices write it: `1990`, `X1990`, `1990 [YR1990]` or `1990年`.
pub fn year(cell: &str) -> Option<i16> {
    let bare = cell.split(" [").next()?.trim_end_matches(['年', '년']).trim_end_matches(".0");
    let digits = ["X", "Y", "y", "YR", "yr", "FY", "F", "_"]
        .iter()
        .filter_map(|prefix| bare.strip_prefix(prefix));
    let digits = digits.chain([bare]).find(|digits| digits.len() == 4)?;
    digits.parse::<i16>().ok().filter(|&year| is_year(year))
}

/// Whether a number can be a year of an economic series.
pub fn is_year(number: impl Into<f64>) -> bool {
    (f64::from(FIRST_YEAR)..2200.0).contains(&number.into())
}

pub const FIRST_YEAR: u32 = 1500;

/// Like `+09:00`.
pub fn offset_text(seconds: i32) -> String {
    let minutes = seconds.abs() / 60;
    format!("{}{:02}:{:02}", if seconds < 0 { '-' } else { '+' }, minutes / 60, minutes % 60)
}

/// A run of digits with its length, or a word.
#[derive(Clone, Copy)]
enum Token {
    Number(i16, usize),
    Month(i16),
    Quarter,
    /// The M of 1990M01.
    Monthly,
    /// The H or S of 1990H1.
    Half,
    Week,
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
        b"h" | b"H" | b"s" | b"S" => Some(Token::Half),
        b"w" | b"W" => Some(Token::Week),
        [b'0'..=b'9', ..] => {
            Some(Token::Number(std::str::from_utf8(run).ok()?.parse().ok()?, run.len()))
        }
        _ => abbreviates(run, &MONTHS).map(|month| Token::Month(month as i16 + 1)),
    };
    runs.filter(|run| !b" -/.,:".contains(&run[0]) && abbreviates(run, &WEEKDAYS).is_none())
        .map(token)
        .collect()
}

/// A day, or without one so many months from the first of this one.
fn starting(year: i16, month: i16, day: Result<i16, i16>) -> Option<(Date, Span)> {
    let date = Date::new(year, month.try_into().ok()?, day.unwrap_or(1).try_into().ok()?).ok()?;
    Some((date, day.map_or_else(|months| Span::new().months(months), |_| Span::new().days(1))))
}

/// The date of three numbers of which the last is the year, or with [`DateOrder::YearFirst`] the first.
fn ordered([a, b, c]: [i16; 3], order: DateOrder) -> Option<(Date, Span)> {
    match order {
        DateOrder::MonthFirst => starting(c, a, Ok(b)),
        DateOrder::DayFirst => starting(c, b, Ok(a)),
        DateOrder::YearFirst => starting(a, b, Ok(c)),
    }
}

fn plain_date(tokens: &[Token], text: &str, order: DateOrder) -> Option<(Date, Span)> {
    use Token::*;
    match *tokens {
        [Number(year, 4), Number(month, ..=2), Number(day, ..=2)]
        | [Number(year, 4), Month(month), Number(day, ..=2)]
        | [Number(day, ..=2), Month(month), Number(year, 2 | 4)]
        | [Month(month), Number(day, ..=2), Number(year, 2 | 4)] => starting(year, month, Ok(day)),
        // With a comma it is a number like 1,234.5 instead.
        [Number(a, ..=2), Number(b, ..=2), Number(year, 4)] if !text.contains(',') => {
            ordered([a, b, year], order)
        }
        [Number(a, ..=2), Number(b, ..=2), Number(c, 2)]
            if !text.contains([',', '-', ':', ' ']) =>
        {
            ordered([a, b, c], order)
        }
        [Number(year, 4), Quarter, Number(quarter, 1)]
        | [Quarter, Number(quarter, 1), Number(year, 4)]
        | [Number(quarter, 1), Quarter, Number(year, 4)] => starting(year, 3 * quarter - 2, Err(3)),
        [Number(year, 4), Monthly, Number(month, ..=2)]
        | [Month(month), Number(year, 2 | 4)]
        | [Number(year, 4), Month(month)] => starting(year, month, Err(1)),
        [Number(year, 4), Number(month, 2)] if b"-/:".contains(&text.as_bytes()[4]) => {
            starting(year, month, Err(1))
        }
        [Number(month, ..=2), Number(year, 4)] if text.contains('/') => {
            starting(year, month, Err(1))
        }
        _ => None,
    }
}

fn rarer_date(tokens: &[Token], text: &str, order: DateOrder) -> Option<(Date, Span)> {
    use Token::*;
    match *tokens {
        [Number(a, ..=2), Number(b, ..=2), Number(c, 2)] if text.matches('-').count() == 2 => {
            ordered([a, b, c], order)
        }
        [Number(month, 2), Number(year, 4)] if text.len() == 7 && text.as_bytes()[2] == b'-' => {
            starting(year, month, Err(1))
        }
        [Number(year, 4), Monthly, Number(month, ..=2), Number(day, ..=2)] => {
            starting(year, month, Ok(day))
        }
        [Number(year, 4), Quarter, Number(quarter, 2)]
        | [Number(year, 4), Number(quarter, 1), Quarter]
        | [Quarter, Number(quarter, 1), Number(year, 2)]
        | [Number(quarter, 1), Quarter, Number(year, 2)] => starting(year, 3 * quarter - 2, Err(3)),
        [Number(year, 4), Half, Number(half, 1)] | [Half, Number(half, 1), Number(year, 4)] => {
            starting(year, 6 * half - 5, Err(6))
        }
        [Number(year, 4), Week, Number(week, ..=2)] => {
            let monday = ISOWeekDate::new(year, week as i8, Weekday::Monday).ok()?;
            Some((monday.date(), Span::new().days(7)))
        }
        _ => None,
    }
}
