//! A column of dates that are spelt out, whose order of day and month only the whole column can tell.

use jiff::civil::DateTime;

use crate::data::reader::spelling::dates::{DateOrder, parse};
use crate::data::reader::table::Sheet;
use crate::error::{Error, Result};

pub fn not_a_time(sheet: &Sheet, row: usize, column: usize, is_alone: bool) -> Error {
    // Where the other rows have times, this one may be no data at all.
    let advice = match is_alone {
        true => "write it like the others, or remove the line if it holds no data",
        false => {
            "write the times like 2024-01-31, or if the oldest row comes first, set data.time = false"
        }
    };
    sheet.error(
        row,
        column,
        format!("\"{}\" is not a date or a time; {advice}", sheet.cell(row, column)),
    )
}

/// One way to read a column, or the first row at which it fails.
enum Reading {
    Dates(Vec<DateTime>),
    NoCentury(usize),
    NoDate(usize),
}

fn attempt(sheet: &Sheet, column: usize, order: DateOrder) -> Reading {
    let dates = sheet.column(column).enumerate().map(|(row, cell)| parse(cell, order).ok_or(row));
    match dates.collect::<Result<Vec<_>, usize>>() {
        Err(row) => Reading::NoDate(row),
        Ok(dates) => match dates.iter().position(|date| date.year() < 100) {
            None => Reading::Dates(dates),
            Some(row) => with_centuries(&dates).map_or(Reading::NoCentury(row), Reading::Dates),
        },
    }
}

pub fn read(sheet: &Sheet, column: usize, order: Option<DateOrder>) -> Result<Vec<DateTime>> {
    use DateOrder::*;
    let is_year_first = |cell: &str| cell.bytes().take_while(u8::is_ascii_digit).count() == 4;
    let mut orders = match order {
        Some(order) => vec![order],
        None if sheet.column(column).all(is_year_first) => vec![MonthFirst],
        None => vec![MonthFirst, DayFirst],
    };
    let mut readings = Vec::from_iter(orders.iter().map(|&order| attempt(sheet, column, order)));
    // The year is seldom first unless dashes follow it.
    let has_failed = !readings.iter().any(|reading| matches!(reading, Reading::Dates(_)));
    if orders.len() > 1 && (has_failed || sheet.cell(0, column).contains('-')) {
        orders.push(YearFirst);
        readings.push(attempt(sheet, column, YearFirst));
    }
    let (mut sound, mut furthest, mut without_century) = (Vec::new(), 0, None);
    for (order, reading) in orders.into_iter().zip(readings) {
        match reading {
            Reading::Dates(dates) => sound.push((order, dates)),
            Reading::NoCentury(row) => without_century = Some(row),
            Reading::NoDate(row) => furthest = furthest.max(row),
        }
    }
    match without_century {
        _ if !sound.is_empty() => settle(sheet, column, sound),
        Some(row) => {
            let cause = "has no century, and the rows are not in order; write the years in full";
            Err(sheet.error(row, column, format!("\"{}\" {cause}", sheet.cell(row, column))))
        }
        None => Err(not_a_time(sheet, furthest, column, true)),
    }
}

/// The one of several valid readings that is meant, or an error that asks.
pub fn settle(
    sheet: &Sheet,
    column: usize,
    mut readings: Vec<(DateOrder, Vec<DateTime>)>,
) -> Result<Vec<DateTime>> {
    let differs =
        |row: &usize| readings.iter().any(|(_, dates)| dates[*row] != readings[0].1[*row]);
    let Some(row) = (0..readings[0].1.len()).find(differs) else {
        return Ok(readings.swap_remove(0).1);
    };
    // Monthly and quarterly series fall on the first of the month in one reading only.
    let is_monthly = |dates: &[DateTime]| {
        dates.iter().all(|date| date.day() == 1)
            && dates.iter().any(|date| date.year() != dates[0].year())
    };
    if let Some(at) = readings.iter().position(|(_, dates)| is_monthly(dates)) {
        return Ok(readings.swap_remove(at).1);
    }
    let choice = |(order, dates): &(DateOrder, Vec<DateTime>)| {
        format!("\"{}\" for {}", order.name(), dates[row].date())
    };
    let choices = Vec::from_iter(readings.iter().map(choice)).join(", or ");
    let cause = format!(
        "\"{}\" can be read in several ways; set data.date_order to {choices}",
        sheet.cell(row, column)
    );
    Err(sheet.error(row, column, cause))
}

/// Completes years of two digits, so that the rows run one way and end between 1950 and 2049.
fn with_centuries(dates: &[DateTime]) -> Option<Vec<DateTime>> {
    let ending_in = |last: i16| -> Option<Vec<DateTime>> {
        let last = match last {
            ..50 => last + 2000,
            50..100 => last + 1900,
            _ => last,
        };
        let year =
            |short: i16| if short < 100 { last - (last - short).rem_euclid(100) } else { short };
        dates.iter().map(|date| date.with().year(year(date.year())).build().ok()).collect()
    };
    let rising = ending_in(dates[dates.len() - 1].year()).filter(|dates| dates.is_sorted());
    let falling = ending_in(dates[0].year()).filter(|dates| dates.iter().rev().is_sorted());
    let span = |dates: &Vec<DateTime>| dates[0].duration_since(dates[dates.len() - 1]).abs();
    rising.into_iter().chain(falling).min_by_key(span)
}
