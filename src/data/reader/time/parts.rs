//! Times that are spread over several columns: a date and a clock, or a year and its parts.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, ISOWeekDate, Time, Weekday};

use super::codes::months_per_period;
use super::column::{self, clock, read_all};
use super::times::Times;
use crate::data::reader::spelling::dates::{DateOrder, year};
use crate::data::reader::spelling::names::{Part, part};
use crate::data::reader::spelling::numbers::parse_either;
use crate::data::reader::spelling::periods::{self, Period};
use crate::data::reader::table::Sheet;
use crate::error::Result;

const SPELLING: &str = "the parts of dates";

fn whole(cell: &str) -> Option<i32> {
    parse_either(cell)
        .filter(|number| number.fract() == 0.0 && (0.0..1e6).contains(number))
        .map(|number| number as i32)
}

pub fn holds_years(sheet: &Sheet, column: usize) -> bool {
    sheet.mostly(column, |cell| year(cell).is_some())
}

/// The columns are taken from the largest unit to the smallest, unless all their names say otherwise.
pub fn read(sheet: &Sheet, columns: &[usize], order: Option<DateOrder>) -> Result<Times> {
    let mut columns = columns.to_vec();
    if columns.iter().all(|&column| part(sheet.name(column)).is_some()) {
        columns.sort_by_key(|&column| part(sheet.name(column)));
    }
    columns.sort_by_key(|&column| {
        (!holds_years(sheet, column), sheet.mostly(column, |cell| clock(cell).is_some()))
    });
    let (mut dates, rest) = match columns[..] {
        [only] => return column::read(sheet, only, order),
        [years, periods, ref rest @ ..] if holds_years(sheet, years) => match rest {
            [days, rest @ ..] => {
                (with_days(sheet, starts(sheet, years, periods, true)?, *days)?, rest)
            }
            [] => (starts(sheet, years, periods, false)?, rest),
        },
        [first, ref rest @ ..] => (column::read(sheet, first, order)?.local, rest),
        [] => unreachable!("a time has at least one column"),
    };
    if dates.is_empty() {
        return Err(sheet.column_error(
            columns[0],
            "the first of several time columns must hold dates or years",
        ));
    }
    for (at, &column) in rest.iter().enumerate() {
        for (date, since) in dates.iter_mut().zip(since_midnight(sheet, column, at)?) {
            *date = date.saturating_add(since);
        }
    }
    let offsets = rest.first().map(|&column| column::offsets(sheet, column)).transpose()?;
    Ok(Times::of_dates(dates, offsets.unwrap_or_default(), SPELLING))
}

/// The first day of each row's month, quarter or week.
fn starts(sheet: &Sheet, years: usize, column: usize, has_days: bool) -> Result<Vec<DateTime>> {
    let years = read_all(sheet, years, year)?;
    let periods = read_all(sheet, column, periods::parse)?;
    let unmarked = |(&year, period): (&i16, &Period)| match *period {
        Period::Unmarked(number) => Some((year.into(), number.into())),
        _ => None,
    };
    let unmarked: Vec<(i64, i64)> = years.iter().zip(&periods).filter_map(unmarked).collect();
    let unit = part(sheet.name(column)).unwrap_or(match unmarked.iter().map(|pair| pair.1).max() {
        Some(51..) => Part::Week,
        _ if !has_days && months_per_period(&unmarked) == 3 => Part::Quarter,
        _ => Part::Month,
    });
    let start = |row: usize| {
        let month = match (periods[row], unit) {
            (Period::Unmarked(week), Part::Week) => {
                // Some count a 53rd week in years that ISO gives none.
                let first = ISOWeekDate::new(years[row], 1, Weekday::Monday).ok()?.date();
                return first
                    .checked_add(SignedDuration::from_hours(7 * 24 * i64::from(week - 1)))
                    .ok();
            }
            (Period::Quarter(quarter), _) | (Period::Unmarked(quarter), Part::Quarter) => {
                3 * quarter - 2
            }
            (Period::Month(month) | Period::Unmarked(month), _) => month,
        };
        Date::new(years[row], month.try_into().ok()?, 1).ok()
    };
    let refuse = |row| {
        sheet.error(row, column, format!("\"{}\" is no part of a year", sheet.cell(row, column)))
    };
    (0..sheet.rows()).map(|row| start(row).map(DateTime::from).ok_or_else(|| refuse(row))).collect()
}

fn with_days(sheet: &Sheet, months: Vec<DateTime>, column: usize) -> Result<Vec<DateTime>> {
    let date = |(row, month): (usize, DateTime)| {
        let cell = sheet.cell(row, column);
        let date = whole(cell).and_then(|day| month.with().day(day.try_into().ok()?).build().ok());
        date.ok_or_else(|| sheet.error(row, column, format!("\"{cell}\" is no day of its month")))
    };
    months.into_iter().enumerate().map(date).collect()
}

/// A column of clocks or of numbers like 930 and 93000; or the hours, minutes or seconds, by its `place`.
fn since_midnight(sheet: &Sheet, column: usize, place: usize) -> Result<Vec<SignedDuration>> {
    if sheet.mostly(column, |cell| clock(cell).is_some()) {
        return read_all(sheet, column, |cell| {
            clock(cell).map(|time| time.duration_since(Time::midnight()))
        });
    }
    let numbers = read_all(sheet, column, whole)?;
    let to_clock = match (place, numbers.iter().max()) {
        (0, Some(..=24)) => 10_000,
        (0, Some(..=2400)) | (1, _) => 100,
        _ => 1,
    };
    let since = |(row, number): (usize, i32)| {
        let [hours, minutes, seconds] =
            [10_000, 100, 1].map(|unit| i64::from(number) * to_clock / unit % 100);
        let since = (hours <= 24 && minutes < 60 && seconds < 60)
            .then_some(3600 * hours + 60 * minutes + seconds);
        since
            .map(SignedDuration::from_secs)
            .ok_or_else(|| sheet.error(row, column, format!("{number} is no time of day")))
    };
    numbers.into_iter().enumerate().map(since).collect()
}
