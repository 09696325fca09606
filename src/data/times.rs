//! The time column: dates, or plain numbers.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::dates::{DateOrder, EPOCH, is_date, parse};
use super::names::{is_time_name, plain};
use super::numbers::{self, Decimal};
use super::sheet::Sheet;
use crate::error::Result;

/// When each row of a sheet was observed.
#[derive(Debug)]
pub struct Times {
    /// Seconds since 1970 for dates, and otherwise the numbers themselves.
    pub instants: Vec<f64>,
    /// Dates in ISO spelling, numbers in their shortest.
    pub labels: Vec<String>,
    pub are_dates: bool,
}

/// The first column of dates, or else one with a name like `time`, or one of coded dates.
pub fn detect(sheet: &Sheet, except: Option<usize>) -> Option<usize> {
    let columns = || (0..sheet.header.len()).filter(|&column| Some(column) != except);
    let named = || columns().find(|&column| is_time_name(&sheet.header[column]));
    columns()
        .find(|&column| sheet.mostly(column, is_date))
        .or_else(named)
        .or_else(|| (is_coded(sheet) && except != Some(0)).then_some(0))
}

/// Whether the first column counts years, or has no name and holds dates like 20240131.
fn is_coded(sheet: &Sheet) -> bool {
    let is_year = |cell: &str| cell.parse().is_ok_and(|year| (1500..2200).contains(&year));
    let is_compact = |cell: &str| cell.parse().ok().and_then(compact_date).is_some();
    match &sheet.header[..] {
        [] | [_] => false,
        [name, ..] => {
            (name.is_empty() && sheet.mostly(0, is_compact))
                || (counts(sheet, 0) && sheet.mostly(0, is_year))
        }
    }
}

/// Whether a column goes up or down by one in every row, for longer than a series would by chance.
pub fn counts(sheet: &Sheet, column: usize) -> bool {
    let number = |row| sheet.cell(row, column).parse::<u32>().ok().map(i64::from);
    let step = |row: usize| Some(number(row)? - number(row - 1)?);
    sheet.rows() >= 10
        && [1, -1].into_iter().any(|by| (1..sheet.rows()).all(|row| step(row) == Some(by)))
}

pub fn read(sheet: &Sheet, column: usize, order: Option<DateOrder>) -> Result<Times> {
    let number = |cell: &str| {
        let either = numbers::parse(cell, Decimal::Point).or(numbers::parse(cell, Decimal::Comma));
        either.filter(|number| !number.is_nan())
    };
    if !sheet.mostly(column, |cell| number(cell).is_some()) {
        let dates = read_dates(sheet, column, order)?;
        return Ok(Times::of(&with_centuries(sheet, column, dates)?));
    }
    let instants = read_all(sheet, column, number).map_err(|row| not_a_time(sheet, row, column))?;
    let is_dated = plain(&sheet.header[column]).contains("date") || sheet.header[column].is_empty();
    let coded = [compact_date, serial_date].into_iter().filter(|_| is_dated);
    let mut coded =
        coded.filter_map(|decode| instants.iter().map(|&x| decode(x)).collect::<Option<Vec<_>>>());
    if let Some(dates) = coded.next() {
        return Ok(Times::of(&dates));
    }
    Ok(Times { labels: instants.iter().map(f64::to_string).collect(), instants, are_dates: false })
}

impl Times {
    fn of(dates: &[DateTime]) -> Self {
        let all_midnight = dates.iter().all(|date| date.time() == Time::midnight());
        let label =
            |date: &DateTime| if all_midnight { date.date().to_string() } else { date.to_string() };
        Self {
            instants: dates.iter().map(|date| date.duration_since(EPOCH).as_secs_f64()).collect(),
            labels: dates.iter().map(label).collect(),
            are_dates: true,
        }
    }
}

/// Like 20240131 or 202401.
fn compact_date(number: f64) -> Option<DateTime> {
    let digits = if number < 1e6 { 100.0 * number + 1.0 } else { number };
    let digits =
        (number.fract() == 0.0 && (1.5e7..2.2e7).contains(&digits)).then_some(digits as i32)?;
    let date =
        Date::new((digits / 10_000) as i16, (digits / 100 % 100) as i8, (digits % 100) as i8);
    date.ok().map(DateTime::from)
}

/// A spreadsheet's count of days, from 1927 to 2064. Smaller numbers are years or row numbers.
fn serial_date(days: f64) -> Option<DateTime> {
    const DAYS_TO_EPOCH: f64 = 25_569.0;
    let since = SignedDuration::from_secs(((days - DAYS_TO_EPOCH) * 86_400.0).round() as i64);
    (1e4..6e4).contains(&days).then(|| EPOCH.saturating_add(since))
}

/// Completes years of two digits, so that the rows run one way and end between 1950 and 2049.
fn with_centuries(sheet: &Sheet, column: usize, dates: Vec<DateTime>) -> Result<Vec<DateTime>> {
    let Some(row) = dates.iter().position(|date| date.year() < 100) else { return Ok(dates) };
    let ending_in = |last: i16| -> Option<Vec<DateTime>> {
        let last = last
            + if last < 50 {
                2000
            } else if last < 100 {
                1900
            } else {
                0
            };
        let year =
            |short: i16| if short < 100 { last - (last - short).rem_euclid(100) } else { short };
        dates.iter().map(|date| date.with().year(year(date.year())).build().ok()).collect()
    };
    let rising = ending_in(dates[dates.len() - 1].year()).filter(|dates| dates.is_sorted());
    let falling = ending_in(dates[0].year()).filter(|dates| dates.iter().rev().is_sorted());
    let span = |dates: &Vec<DateTime>| dates[0].duration_since(dates[dates.len() - 1]).abs();
    rising.into_iter().chain(falling).min_by_key(span).ok_or_else(|| {
        let advice = "write the years in full, or set data.time = false to take the rows in order";
        let cell = sheet.cell(row, column);
        sheet.error(
            row,
            column,
            format!("\"{cell}\" has no century, and the rows are not in order; {advice}"),
        )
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
    let is_year_first = |cell: &str| cell.bytes().take_while(u8::is_ascii_digit).count() == 4;
    let either = || sheet.column(column).all(is_year_first).then_some(DateOrder::MonthFirst);
    if let Some(order) = order.or_else(either) {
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
