//! The time column: dates in the usual spellings, or plain numbers.

use jiff::civil::{Date, DateTime, Time};

use super::numbers::{self, Decimal};
use super::sheet::{Sheet, plain};
use crate::error::Result;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const TIME_NAMES: [&str; 10] =
    ["date", "time", "t", "datetime", "timestamp", "period", "year", "quarter", "month", "day"];

/// How a date like 01/02/2024 is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    MonthFirst,
    DayFirst,
}

/// When each row of a sheet was observed.
#[derive(Debug)]
pub struct Times {
    /// Seconds since 1970 for dates, and otherwise the numbers themselves.
    pub instants: Vec<f64>,
    /// Dates in ISO spelling, numbers as written.
    pub labels: Vec<String>,
    pub are_dates: bool,
}

pub fn is_date(cell: &str) -> bool {
    [DateOrder::MonthFirst, DateOrder::DayFirst].iter().any(|&order| parse(cell, order).is_some())
}

/// The first column of dates, or else the only one with a name like `time`.
pub fn detect(sheet: &Sheet) -> Option<usize> {
    let columns = || 0..sheet.header.len();
    let named = || columns().find(|&column| has_time_name(sheet, column));
    columns().find(|&column| sheet.mostly(column, is_date)).or_else(named)
}

pub fn has_time_name(sheet: &Sheet, column: usize) -> bool {
    TIME_NAMES.contains(&plain(&sheet.header[column]).as_str())
}

pub fn read(sheet: &Sheet, column: usize, order: Option<DateOrder>) -> Result<Times> {
    let number = |cell: &str| {
        let either = numbers::parse(cell, Decimal::Point).or(numbers::parse(cell, Decimal::Comma));
        either.filter(|number| !number.is_nan())
    };
    if sheet.mostly(column, |cell| number(cell).is_some()) {
        let instants =
            read_all(sheet, column, number).map_err(|row| not_a_time(sheet, row, column))?;
        let labels = sheet.column(column).map(str::to_owned).collect();
        return Ok(Times { instants, labels, are_dates: false });
    }
    let dates = read_dates(sheet, column, order)?;
    let epoch = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
    let all_midnight = dates.iter().all(|date| date.time() == Time::midnight());
    let label =
        |date: &DateTime| if all_midnight { date.date().to_string() } else { date.to_string() };
    Ok(Times {
        instants: dates.iter().map(|date| date.duration_since(epoch).as_secs_f64()).collect(),
        labels: dates.iter().map(label).collect(),
        are_dates: true,
    })
}

/// Every cell's value, or the first row that has none.
fn read_all<T>(
    sheet: &Sheet,
    column: usize,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Vec<T>, usize> {
    sheet.column(column).enumerate().map(|(row, cell)| read(cell).ok_or(row)).collect()
}

fn not_a_time(sheet: &Sheet, row: usize, column: usize) -> crate::Error {
    let cell = sheet.cell(row, column);
    let advice = "write it like 2024-01-31, or set data.time = false to take the rows in order";
    sheet.error(row, column, format!("\"{cell}\" is not a date or a time; {advice}"))
}

fn read_dates(sheet: &Sheet, column: usize, order: Option<DateOrder>) -> Result<Vec<DateTime>> {
    let attempt = |order| read_all(sheet, column, |cell| parse(cell, order));
    if let Some(order) = order {
        return attempt(order).map_err(|row| not_a_time(sheet, row, column));
    }
    match (attempt(DateOrder::MonthFirst), attempt(DateOrder::DayFirst)) {
        (Err(one), Err(other)) => Err(not_a_time(sheet, one.max(other), column)),
        (Ok(dates), Err(_)) | (Err(_), Ok(dates)) => Ok(dates),
        (Ok(one), Ok(other)) => {
            let Some(row) = one.iter().zip(&other).position(|(a, b)| a != b) else {
                return Ok(one);
            };
            // Monthly and quarterly series fall on the first of the month in one reading only.
            let mut on_firsts =
                [one, other].into_iter().filter(|all| all.iter().all(|d| d.day() == 1));
            on_firsts.find(|all| all.iter().any(|date| date.year() != all[0].year())).ok_or_else(
                || {
                    let cause = format!(
                        "\"{}\" may have the day or the month first; set data.date_order to \
                     \"day-first\" or \"month-first\"",
                        sheet.cell(row, column)
                    );
                    sheet.error(row, column, cause)
                },
            )
        }
    }
}

fn parse(cell: &str, order: DateOrder) -> Option<DateTime> {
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

fn tokens(text: &str) -> Option<Vec<Token>> {
    let runs = text.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit() && b.is_ascii_digit())
            || (a.is_ascii_alphabetic() && b.is_ascii_alphabetic())
    });
    let token = |run: &[u8]| {
        let run = std::str::from_utf8(run).ok()?;
        let starts =
            |month: &&str| run.get(..3).is_some_and(|head| head.eq_ignore_ascii_case(month));
        match run {
            "q" | "Q" => Some(Token::Quarter),
            "m" | "M" => Some(Token::Monthly),
            _ => match run.parse() {
                Ok(number) => Some(Token::Number(number, run.len())),
                Err(_) => {
                    MONTHS.iter().position(starts).map(|month| Token::Month(month as i16 + 1))
                }
            },
        }
    };
    runs.filter(|run| !b" -/.,:".contains(&run[0])).map(token).collect()
}

fn parse_date(text: &str, order: DateOrder) -> Option<Date> {
    use Token::*;
    let (year, month, day) = match tokens(text)?[..] {
        [Number(year, 4), Number(month, ..=2), Number(day, ..=2)]
        | [Number(year, 4), Month(month), Number(day, ..=2)]
        | [Number(day, ..=2), Month(month), Number(year, 4)]
        | [Month(month), Number(day, ..=2), Number(year, 4)] => (year, month, day),
        // With a comma it is a number like 1,234.5 instead.
        [Number(a, ..=2), Number(b, ..=2), Number(year, 4)] if !text.contains(',') => match order {
            DateOrder::MonthFirst => (year, a, b),
            DateOrder::DayFirst => (year, b, a),
        },
        [Number(year, 4), Quarter, Number(quarter, 1)]
        | [Quarter, Number(quarter, 1), Number(year, 4)] => (year, 3 * quarter - 2, 1),
        [Number(year, 4), Monthly, Number(month, ..=2)] | [Month(month), Number(year, 4)] => {
            (year, month, 1)
        }
        [Number(year, 4), Number(month, 2)] if text.as_bytes()[4] == b'-' => (year, month, 1),
        _ => return None,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}
