//! Which columns hold the time, by their values as well as their names.

use std::collections::HashSet;

use super::codes::Named;
use super::column::{self, are_years, clock, is_coded, number};
use super::parts::{self, holds_years};
use super::times::{Times, run_one_way};
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::dates::{DateOrder, is_date};
use crate::data::reader::spelling::names::{
    Part, is_plain_time_name, is_time_name, mentions_time, part,
};
use crate::data::reader::spelling::numbers::is_missing;
use crate::data::reader::spelling::periods;
use crate::data::reader::table::{SAMPLE, Sheet};
use crate::error::Result;
use crate::settings::{Section, Value};

/// The columns of the time and what they hold. `reserved` are columns that have another job.
pub fn find(
    data: &Section,
    sheet: &Sheet,
    reserved: &[usize],
    guesses: &mut Vec<Guess>,
) -> Result<Option<(Vec<usize>, Times)>> {
    let order = DateOrder::read(data)?;
    let is_refused = matches!(data.node("time").map(|node| &node.value), Some(Value::Bool(false)));
    if data.has("time") && !is_refused {
        let names: Vec<String> = data.required("time")?;
        if names.is_empty() {
            return Err(data.error("time", "name at least one column, or write false"));
        }
        let find = |name: &String| sheet.find(name).map_err(|cause| data.error("time", cause));
        let columns: Vec<usize> = names.iter().map(find).collect::<Result<_>>()?;
        let mut times = parts::read(sheet, &columns, order)?;
        // The user vouches for numbers that were named.
        times.are_certain |= !times.are_dates();
        return Ok(Some((columns, times)));
    }
    // A column that the user chose as a series is no time column, whatever its name.
    let chosen = data.optional::<Vec<String>>("columns")?.unwrap_or_default();
    let chosen = Vec::from_iter(chosen.iter().filter_map(|name| sheet.find(name).ok()));
    let free = Vec::from_iter(
        sheet.columns().filter(|column| !reserved.contains(column) && !chosen.contains(column)),
    );
    let Some((first, reason)) = detect(sheet, &free, reserved.is_empty()) else {
        let unread = free
            .iter()
            .find(|&&column| is_time_name(sheet.name(column)) && !sheet.is_constant(column));
        let unread = unread.map(|&column| Guess::UnreadTime { name: sheet.name(column).into() });
        guesses.extend((!is_refused).then(|| unread.unwrap_or(Guess::NoTime)));
        return Ok(None);
    };
    let columns = with_parts(sheet, first, &free);
    let times = parts::read(sheet, &columns, order);
    if is_refused {
        let runs_back = |times: Times| {
            times.instants.first() > times.instants.last() && run_one_way(&times.instants)
        };
        guesses.extend(
            times.is_ok_and(runs_back).then(|| Guess::Backwards { name: sheet.name(first).into() }),
        );
        return Ok(None);
    }
    let times = times?;
    let names = columns.iter().map(|&column| sheet.name(column).to_owned()).collect();
    guesses.push(Guess::Time { names, spelling: times.spelling, reason });
    Ok(Some((columns, times)))
}

fn distinct(sheet: &Sheet, column: usize) -> usize {
    HashSet::<&str>::from_iter(sheet.column(column).take(SAMPLE)).len()
}

fn counts_years(sheet: &Sheet, column: usize) -> bool {
    let numbers: Option<Vec<f64>> = sheet.column(column).take(SAMPLE).map(number).collect();
    numbers.is_some_and(|numbers| are_years(&numbers))
}

/// Whether a column's values are dates in some code, or years.
fn has_coded_times(sheet: &Sheet, column: usize) -> bool {
    let named = if sheet.is_index(column) { Named::Time } else { column::named(sheet, column) };
    is_coded(sheet, column, named) || counts_years(sheet, column)
}

/// Whether a column of numbers is a time, even if another column orders the rows.
pub fn holds_times(sheet: &Sheet, column: usize) -> bool {
    is_time_name(sheet.name(column)) || has_coded_times(sheet, column)
}

/// The column with the time or its largest part, and the reason.
fn detect(sheet: &Sheet, free: &[usize], is_one_series: bool) -> Option<(usize, &'static str)> {
    // The day of a download is no time. One day or one year is, if another column has its parts.
    let varies =
        |&column: &usize| !sheet.is_constant(column) || with_parts(sheet, column, free).len() > 1;
    let has_cells = |&column: &usize| !sheet.column(column).all(is_missing);
    let columns = || free.iter().copied().filter(has_cells);
    let dated =
        Vec::from_iter(columns().filter(|&column| sheet.mostly(column, is_date)).filter(varies));
    // Beside the date of each observation, there may be that of its release.
    let finest = dated
        .iter()
        .rev()
        .max_by_key(|&&column| if is_one_series { distinct(sheet, column) } else { 0 });
    let named = |column: usize| is_time_name(sheet.name(column));
    let is_coded = |&column: &usize| is_coded(sheet, column, column::named(sheet, column));
    let is_readable = |&column: &usize| {
        is_plain_time_name(sheet.name(column))
            || sheet.mostly(column, |cell| number(cell).is_some() || clock(cell).is_some())
    };
    // Months and hours come round again, and so order nothing without their year or day.
    let is_whole = |&column: &usize| {
        is_plain_time_name(sheet.name(column)) || part(sheet.name(column)).is_none()
    };
    let by_name = || columns().filter(|&column| named(column)).filter(varies);
    let is_year_of_parts = |&column: &usize| {
        holds_years(sheet, column)
            && distinct(sheet, column) * 3 <= sheet.rows()
            && with_parts(sheet, column, free).len() > 1
    };
    let by_values = |column: &usize| has_coded_times(sheet, *column) || is_year_of_parts(column);
    let with = |reason| move |column| (column, reason);
    (finest.copied().map(with("it holds dates")))
        .or_else(|| by_name().find(is_coded).map(with("its name and its values say so")))
        .or_else(|| {
            by_name().find(|&column| holds_years(sheet, column)).map(with("it holds years"))
        })
        .or_else(|| {
            by_name()
                .filter(is_whole)
                .find(|column| is_readable(column) && part(sheet.name(*column)).is_none())
                .map(with("its name says so"))
        })
        .or_else(|| {
            columns()
                .filter(|_| sheet.columns().len() > 1)
                .filter(varies)
                .find(by_values)
                .map(with("its values follow a calendar"))
        })
        .or_else(|| by_name().filter(is_whole).find(is_readable).map(with("its name says so")))
}

/// A column that repeats its times, with those that tell the repeats apart.
fn with_parts(sheet: &Sheet, first: usize, free: &[usize]) -> Vec<usize> {
    let mut columns = vec![first];
    if distinct(sheet, first) == sheet.rows().min(SAMPLE) {
        return columns;
    }
    let others =
        || free.iter().copied().filter(|&column| column != first && !sheet.is_constant(column));
    let named = |wanted: Part| others().find(|&column| part(sheet.name(column)) == Some(wanted));
    if holds_years(sheet, first) {
        let is_period =
            |&column: &usize| sheet.mostly(column, |cell| periods::parse(cell).is_some());
        let month = named(Part::Month).filter(is_period);
        let unnamed = others()
            .filter(|&column| column == first + 1 || is_time_name(sheet.name(column)))
            .find(|&column| cycles(sheet, first, column));
        let period = month.or(named(Part::Quarter)).or(named(Part::Week)).or(unnamed);
        columns.extend(period);
        let Some(day) = named(Part::Day)
            .filter(|&day| month.is_some() && sheet.mostly(day, |cell| number(cell).is_some()))
        else {
            return columns;
        };
        columns.push(day);
    }
    let is_coded_clock = |&column: &usize| {
        mentions_time(sheet.name(column))
            && part(sheet.name(column)).is_none()
            && sheet.mostly(column, |cell| {
                cell.parse::<u32>().is_ok_and(|clock| clock <= 240_000 && clock % 100 < 60)
            })
            && sheet.mostly(first, |cell| is_date(cell) || cell.len() == 8)
    };
    match others().find(|&column| sheet.mostly(column, |cell| clock(cell).is_some())) {
        Some(clock) => columns.push(clock),
        None => match named(Part::Hour) {
            Some(hour) => columns.extend([hour].into_iter().chain(named(Part::Minute))),
            None => columns.extend(others().find(is_coded_clock)),
        },
    }
    columns
}

/// Whether a column counts the periods within each year.
fn cycles(sheet: &Sheet, years: usize, column: usize) -> bool {
    use periods::Period::*;
    let instant = |row: usize| {
        let (Month(period) | Quarter(period) | Unmarked(period)) =
            periods::parse(sheet.cell(row, column))?;
        Some(100.0 * number(sheet.cell(row, years))? + f64::from(period))
    };
    // A few cells that are no periods, like the M13 of an annual mean, are reported later.
    let rows = sheet.rows().min(SAMPLE);
    let instants = Vec::from_iter((0..rows).filter_map(instant));
    4 * instants.len() >= 3 * rows && run_one_way(&instants)
}
