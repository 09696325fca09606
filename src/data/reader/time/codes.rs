//! Dates that are written as one number, like 20240131, 01.2024 or 1706659200.

use std::collections::HashSet;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use super::times::{DAY, KnownCode, run_one_way, seconds, steady_step};
use crate::data::reader::spelling::dates::{DateOrder, EPOCH, is_year};
use crate::data::reader::spelling::numbers::parse_either;

/// What it takes to believe in a code, when the column's name says nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    /// Few numbers are valid dates, so many valid ones suffice in any order.
    Validity,
    /// Prices can look like this, but they do not rise by equal steps.
    SteadySteps,
    /// Any large number is valid.
    Clockwork,
    /// So is any number of five digits, and the name must speak of a date unless the steps do.
    CalendarSteps,
}

pub struct Code {
    pub spelling: &'static str,
    /// Where it has the day, if another code has it elsewhere.
    pub order: Option<DateOrder>,
    pub known: Option<KnownCode>,
    evidence: Evidence,
    decode: fn(&[&str]) -> Option<Vec<DateTime>>,
}

const fn code(
    spelling: &'static str,
    evidence: Evidence,
    decode: fn(&[&str]) -> Option<Vec<DateTime>>,
) -> Code {
    Code { spelling, order: None, known: None, evidence, decode }
}

/// The likelier comes first.
pub const CODES: [Code; 15] = [
    Code {
        known: Some(KnownCode::Compact),
        ..code("yyyymmdd", Evidence::Validity, |cells| each(cells, year_first))
    },
    Code {
        order: Some(DateOrder::MonthFirst),
        ..code("mmddyyyy", Evidence::Validity, |cells| {
            each(cells, |n| day(n % 10_000, n / 1_000_000, n / 10_000 % 100))
        })
    },
    Code {
        order: Some(DateOrder::DayFirst),
        ..code("ddmmyyyy", Evidence::Validity, |cells| {
            each(cells, |n| day(n % 10_000, n / 10_000 % 100, n / 1_000_000))
        })
    },
    Code {
        known: Some(KnownCode::Compact),
        ..code("yyyymm", Evidence::Validity, |cells| {
            periods(cells, |cell| whole(cell).map(|n| (n / 100, n % 100)))
        })
    },
    code("yyyymmddhhmm", Evidence::Validity, |cells| each(cells, with_clock)),
    code("mm.yyyy", Evidence::SteadySteps, |cells| {
        periods(cells, |cell| decimals(cell, 1e4).map(|(month, year)| (year, month)))
    }),
    code("mmyyyy", Evidence::SteadySteps, |cells| {
        periods(cells, |cell| whole(cell).map(|n| (n % 10_000, n / 10_000)))
    }),
    // A spreadsheet drops the zero of 1990.10, so the same cell may be October or the first period.
    code("yyyy.mm", Evidence::SteadySteps, |cells| {
        periods(cells, |cell| decimals(cell, 100.0)).filter(|dates| is_steady(dates))
    }),
    code("a year and its period", Evidence::SteadySteps, |cells| periods(cells, year_and_period)),
    code("yyyyq", Evidence::SteadySteps, |cells| {
        periods(cells, |cell| whole(cell).map(|n| (n / 10, n % 10)))
            .filter(|dates| is_steady(dates))
    }),
    Code {
        known: Some(KnownCode::Epochs),
        ..code("the time since 1970", Evidence::Clockwork, epochs)
    },
    Code {
        order: Some(DateOrder::YearFirst),
        ..code("yymmdd", Evidence::CalendarSteps, |cells| short(cells, [0, 1, 2]))
    },
    Code {
        order: Some(DateOrder::MonthFirst),
        ..code("mmddyy", Evidence::CalendarSteps, |cells| short(cells, [2, 0, 1]))
    },
    Code {
        order: Some(DateOrder::DayFirst),
        ..code("ddmmyy", Evidence::CalendarSteps, |cells| short(cells, [2, 1, 0]))
    },
    Code {
        known: Some(KnownCode::SerialDays),
        ..code("a spreadsheet's count of days", Evidence::CalendarSteps, serial_days)
    },
];

/// What the name of a column says of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Named {
    Date,
    Time,
    Nothing,
}

impl Code {
    /// The dates, if all cells are valid in this code and the evidence suffices.
    pub fn read(&self, cells: &[&str], named: Named) -> Option<Vec<DateTime>> {
        let dates = (self.decode)(cells)?;
        if named == Named::Date
            || (named == Named::Time && self.evidence != Evidence::CalendarSteps)
        {
            return Some(dates);
        }
        let instants = Vec::from_iter(dates.iter().copied().map(seconds));
        let steps = || {
            instants
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs() / DAY)
                .filter(|&days| days > 0.0)
        };
        let is_believed = match self.evidence {
            Evidence::Validity => {
                run_one_way(&instants) || HashSet::<&DateTime>::from_iter(&dates).len() > 31
            }
            Evidence::SteadySteps => is_steady(&dates),
            Evidence::Clockwork => {
                let is_brief = (instants[0] - instants[instants.len() - 1]).abs() < 100.0 * DAY
                    && instants[0] > 9e8;
                let is_on_the_hour = instants.iter().all(|instant| instant % 1800.0 == 0.0);
                run_one_way(&instants)
                    && (is_brief
                        || is_on_the_hour
                        || steady_step(&instants).is_some_and(|step| step % 60.0 == 0.0))
            }
            Evidence::CalendarSteps => {
                let are_weekdays = steps().all(|days| days <= 5.0)
                    && steps().any(|days| days == 3.0)
                    && dates.iter().all(|date| date.weekday().to_monday_one_offset() <= 5);
                let are_months = steps().all(|days| (28.0..=31.0).contains(&days))
                    && steps().any(|days| days != 30.0);
                run_one_way(&instants) && dates.len() >= 12 && (are_weekdays || are_months)
            }
        };
        is_believed.then_some(dates)
    }
}

fn is_steady(dates: &[DateTime]) -> bool {
    steady_step(&Vec::from_iter(dates.iter().copied().map(seconds))).is_some()
}

fn whole(cell: &str) -> Option<i64> {
    cell.parse().ok().or_else(|| {
        parse_either(cell).filter(|number| number.fract() == 0.0).map(|number| number as i64)
    })
}

fn each(cells: &[&str], decode: fn(i64) -> Option<DateTime>) -> Option<Vec<DateTime>> {
    cells.iter().map(|cell| decode(whole(cell)?)).collect()
}

fn day(year: i64, month: i64, day: i64) -> Option<DateTime> {
    let year = i16::try_from(year).ok().filter(|&year| is_year(year))?;
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok().map(DateTime::from)
}

fn year_first(digits: i64) -> Option<DateTime> {
    day(digits / 10_000, digits / 100 % 100, digits % 100)
}

/// Three pairs of digits, given the places of the year, the month and the day. Most such numbers are
/// valid in another order too, so they count only if they keep the order of the rows.
fn short(cells: &[&str], places: [u32; 3]) -> Option<Vec<DateTime>> {
    let date = |cell: &&str| {
        let digits = whole(cell).filter(|digits| (0..1_000_000).contains(digits))?;
        let [year, month, own] = places.map(|place| digits / 100_i64.pow(2 - place) % 100);
        day(year + if year < 50 { 2000 } else { 1900 }, month, own)
    };
    let dates = cells.iter().map(date).collect::<Option<Vec<_>>>()?;
    // A few numbers of five digits are more likely a spreadsheet's days.
    let is_likely = cells.len() >= 50 || cells.iter().any(|cell| cell.len() == 6);
    (is_likely && (dates.is_sorted() || dates.iter().rev().is_sorted())).then_some(dates)
}

/// A date followed by its hour, and perhaps the minute and the second.
fn with_clock(digits: i64) -> Option<DateTime> {
    let has_year = |scale: &i64| is_year((digits.saturating_mul(*scale) / 10_000_000_000) as f64);
    let scale = [10_000, 100, 1].into_iter().find(has_year)?;
    let digits = digits * scale;
    let [hour, minute, second] = [10_000, 100, 1].map(|place| (digits / place % 100) as i8);
    year_first(digits / 1_000_000)?.with().hour(hour).minute(minute).second(second).build().ok()
}

/// A number's whole part, and its decimals as a whole number of so many parts.
fn decimals(cell: &str, parts: f64) -> Option<(i64, i64)> {
    let number = parse_either(cell)?;
    let scaled = number.fract() * parts;
    ((scaled - scaled.round()).abs() < 1e-6).then_some((number as i64, scaled.round() as i64))
}

/// Like 1990:1, 1990-1 or 1990.1.
fn year_and_period(cell: &str) -> Option<(i64, i64)> {
    let (year, period) = cell.split_once(['.', ',', ':', '-', '/', ' '])?;
    Some((year.parse().ok()?, period.parse().ok()?))
}

/// Months, or quarters if several years count to four and no further.
fn periods(cells: &[&str], split: fn(&str) -> Option<(i64, i64)>) -> Option<Vec<DateTime>> {
    let checked =
        |cell: &&str| split(cell).filter(|&(year, period)| day(year, period, 1).is_some());
    let pairs = cells.iter().map(checked).collect::<Option<Vec<_>>>()?;
    let months = months_per_period(&pairs);
    pairs.into_iter().map(|(year, period)| day(year, months * (period - 1) + 1, 1)).collect()
}

/// Of pairs of a year and a number that counts its periods.
pub fn months_per_period(pairs: &[(i64, i64)]) -> i64 {
    let counted = HashSet::<i64>::from_iter(pairs.iter().map(|pair| pair.1));
    let has_years = pairs.iter().any(|pair| pair.0 != pairs[0].0);
    match counted.iter().max() {
        Some(4) if has_years && counted.len() >= 3 => 3,
        _ => 1,
    }
}

/// Seconds or their thousandths, millionths or billionths, of which the latest is from 1979 to 2103.
fn epochs(cells: &[&str]) -> Option<Vec<DateTime>> {
    let numbers = cells.iter().map(|cell| parse_either(cell)).collect::<Option<Vec<_>>>()?;
    let latest = numbers.iter().copied().reduce(f64::max)?;
    let per_second =
        [1.0, 1e3, 1e6, 1e9].into_iter().find(|unit| (3e8..4.2e9).contains(&(latest / unit)))?;
    let date = |number: f64| {
        let micros =
            Some((number * (1e6 / per_second)).round()).filter(|micros| *micros > -1e16)?;
        EPOCH.checked_add(SignedDuration::from_micros(micros as i64)).ok()
    };
    numbers.into_iter().map(date).collect()
}

/// From 1927 to 2064. Smaller numbers are years or row numbers.
fn serial_days(cells: &[&str]) -> Option<Vec<DateTime>> {
    const DAYS_TO_EPOCH: f64 = 25_569.0;
    let date = |cell: &&str| {
        let days = parse_either(cell).filter(|days| (1e4..6e4).contains(days))?;
        Some(EPOCH.saturating_add(SignedDuration::from_secs(
            ((days - DAYS_TO_EPOCH) * DAY).round() as i64,
        )))
    };
    cells.iter().map(date).collect()
}
