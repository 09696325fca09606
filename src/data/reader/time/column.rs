//! The times that one column holds.

use jiff::civil::Time;

use super::codes::{CODES, Named};
use super::spelt::{self, not_a_time};
use super::times::{Times, steady_step};
use crate::data::reader::spelling::clocks;
use crate::data::reader::spelling::dates::{DateOrder, is_date, is_year, year};
use crate::data::reader::spelling::names::{mentions_date, mentions_time};
use crate::data::reader::spelling::numbers::parse_either;
use crate::data::reader::table::{SAMPLE, Sheet};
use crate::error::Result;

pub fn clock(cell: &str) -> Option<Time> {
    clocks::parse(cell).filter(|_| !is_date(cell))
}

pub fn number(cell: &str) -> Option<f64> {
    parse_either(cell).or_else(|| year(cell).map(f64::from))
}

pub fn named(sheet: &Sheet, column: usize) -> Named {
    match sheet.name(column) {
        name if mentions_date(name) => Named::Date,
        name if mentions_time(name) => Named::Time,
        _ => Named::Nothing,
    }
}

/// Whether the first cells are coded dates. A few bad ones are passed over here, and reported later.
pub fn is_coded(sheet: &Sheet, column: usize, named: Named) -> bool {
    let cells = Vec::from_iter(sheet.column(column).take(SAMPLE));
    let thirds = cells.chunks(cells.len().div_ceil(3).max(12));
    let is_code = |cells: &[&str]| CODES.iter().any(|code| code.read(cells, named).is_some());
    is_code(&cells) || thirds.filter(|third| third.len() >= 12 && is_code(third)).count() >= 2
}

/// Whether numbers count years, whole or with fractions.
pub fn are_years(numbers: &[f64]) -> bool {
    numbers.iter().all(|&year| is_year(year))
        && steady_step(numbers).is_some_and(|step| step <= 10.0)
}

pub fn read(sheet: &Sheet, column: usize, order: Option<DateOrder>) -> Result<Times> {
    let cells = || sheet.column(column);
    if sheet.mostly(column, is_date) {
        let dates = spelt::read(sheet, column, order)?;
        return Ok(Times::of_dates(dates, offsets(sheet, column)?, "dates"));
    }
    if sheet.mostly(column, |cell| clock(cell).is_some()) {
        return read_all(sheet, column, clock).map(Times::of_clocks);
    }
    let named = match named(sheet, column) {
        Named::Nothing if sheet.name(column).is_empty() => Named::Date,
        Named::Nothing => Named::Time,
        named => named,
    };
    let all = Vec::from_iter(cells());
    let mut valid = CODES
        .iter()
        .filter(|code| order.is_none() || code.order.is_none() || code.order == order)
        .filter_map(|code| Some((code, code.read(&all, named)?)));
    if let Some((code, dates)) = valid.next() {
        let dates = match code.order {
            None => dates,
            Some(order) => {
                let others = valid.filter_map(|(other, dates)| Some((other.order?, dates)));
                spelt::settle(sheet, column, [(order, dates)].into_iter().chain(others).collect())?
            }
        };
        let mut times = Times::of_dates(dates, Vec::new(), code.spelling);
        times.code = code.known;
        return Ok(times);
    }
    if !sheet.mostly(column, |cell| number(cell).is_some()) {
        return Err(not_a_time(sheet, 0, column, false));
    }
    let numbers = read_all(sheet, column, number)?;
    let mut sorted = numbers.clone();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    // Whole numbers that leave none out count rows or years. Others may be dates in an unknown code.
    let is_count = sorted.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
    Ok(Times::of_numbers(numbers, is_count || are_years(&sorted)))
}

/// Each cell's offset from UTC, or none at all.
pub fn offsets(sheet: &Sheet, column: usize) -> Result<Vec<i32>> {
    let offsets = Vec::from_iter(sheet.column(column).map(clocks::offset));
    let mut given = offsets.iter().flatten();
    let varies = given.next().is_some_and(|first| given.any(|other| other != first));
    match offsets.iter().position(Option::is_none) {
        None => Ok(offsets.into_iter().flatten().collect()),
        Some(row) if varies => Err(sheet.error(
            row,
            column,
            "the time has no offset from UTC, and the others differ in theirs; add it",
        )),
        Some(_) => Ok(Vec::new()),
    }
}

pub fn read_all<T>(
    sheet: &Sheet,
    column: usize,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Vec<T>> {
    let of_cell = |(row, cell)| read(cell).ok_or_else(|| not_a_time(sheet, row, column, true));
    sheet.column(column).enumerate().map(of_cell).collect()
}
