//! Tables whose header holds times: years across the columns, or the months of each row's year.

use std::collections::HashSet;

use super::outline::Header;
use super::sheet::{Head, Sheet};
use crate::data::reader::cells::Rows;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::dates::{is_date, is_year, year};
use crate::data::reader::spelling::names::plain;
use crate::data::reader::spelling::numbers::{is_missing, is_numeric};
use crate::data::reader::spelling::periods::{self, Period};
use crate::error::Result;
use crate::settings::Section;

/// How far down a header of times is looked for, and how many rows below it are looked at.
const REACH: usize = 30;
const FEWEST_TIMES: usize = 4;

fn is_month_code(cell: &str) -> bool {
    cell.len() == 6
        && cell
            .parse::<u32>()
            .is_ok_and(|code| is_year(code / 100) && (1..=12).contains(&(code % 100)))
}

fn is_time(cell: &str) -> bool {
    year(cell).is_some() || is_month_code(cell) || is_date(cell)
}

/// Whether cells are times that follow one another, and not numbers that happen to look like years.
fn are_times(cells: &[&str]) -> bool {
    let numbers = |read: fn(&str) -> Option<i32>| {
        cells.iter().map(|cell| read(cell)).collect::<Option<Vec<_>>>()
    };
    let are_steady = |numbers: Vec<i32>, longest: i32| {
        let steps = Vec::from_iter(numbers.windows(2).map(|pair| pair[1] - pair[0]));
        let usual = steps[steps.len() / 2];
        (1..=longest).contains(&usual.abs())
            && steps.iter().all(|step| step.signum() == usual.signum())
            && 3 * steps.iter().filter(|&&step| step == usual).count() >= 2 * steps.len()
    };
    let months = |cell: &str| {
        is_month_code(cell)
            .then(|| cell.parse().ok().map(|code: i32| code / 100 * 12 + code % 100))?
    };
    cells.len() >= FEWEST_TIMES
        && match (numbers(|cell| year(cell).map(i32::from)), numbers(months)) {
            (Some(years), _) => are_steady(years, 10),
            (_, Some(months)) => are_steady(months, 12),
            _ => {
                cells.iter().all(|cell| is_date(cell))
                    && HashSet::<&&str>::from_iter(cells).len() > 1
            }
        }
}

/// The row that holds the times of the columns, if the table is laid out so.
pub fn header_of_times(data: &Section, rows: &Rows, header: Header) -> Result<Option<usize>> {
    let candidates = match header {
        _ if data.has("time") => 0..0,
        Header::Absent => 0..0,
        Header::Row(row) => row..rows.len().min(row + 1),
        Header::Unknown => 0..rows.len().min(REACH),
    };
    let chosen = data.optional::<Vec<String>>("columns")?;
    let holds_times = |&row: &usize| {
        let columns =
            Vec::from_iter((0..rows.width(row)).filter(|&column| is_time(rows.cell(row, column))));
        let times = Vec::from_iter(columns.iter().map(|&column| rows.cell(row, column)));
        let below = |column: usize| {
            (row + 1..rows.len()).take(REACH).map(move |row| rows.cell(row, column))
        };
        // With times down the side as well, those across are vintages or maturities.
        let has_times_down = |column| {
            let cells = Vec::from_iter(below(column).filter(|cell| !is_missing(cell)));
            are_times(&cells)
        };
        let is_in_header = |name: &String| rows.cells(row).any(|cell| plain(cell) == plain(name));
        are_times(&times)
            && (columns[0] > 0 || rows.len() - row < times.len())
            && !rows.cells(row).take(columns[0]).any(is_numeric)
            && columns.iter().flat_map(|&column| below(column)).any(is_numeric)
            && !(0..=columns[0]).any(has_times_down)
            && !chosen.as_ref().is_some_and(|names| names.iter().all(is_in_header))
    };
    Ok(candidates.into_iter().find(holds_times))
}

/// A column of the header's times, and one for each row.
pub fn transposed(data: &Section, sheet: Sheet, guesses: &mut Vec<Guess>) -> Result<Sheet> {
    let (times, labels): (Vec<usize>, Vec<usize>) =
        sheet.columns().partition(|&column| is_time(sheet.name(column)));
    let labels = Vec::from_iter(
        labels.into_iter().filter(|label| times.first().is_some_and(|first| label < first)),
    );
    let tells_apart =
        |&column: &usize| HashSet::<&str>::from_iter(sheet.column(column)).len() == sheet.rows();
    let naming = match data.optional::<String>("by")? {
        Some(name) => vec![sheet.find(&name).map_err(|cause| data.error("by", cause))?],
        None => match labels
            .iter()
            .copied()
            .filter(|&label| !sheet.is_index(label) || !sheet.mostly(label, is_numeric))
            .find(tells_apart)
        {
            Some(column) => vec![column],
            None => labels.iter().copied().filter(|&label| !sheet.is_constant(label)).collect(),
        },
    };
    let mut columns = vec![(
        Head::named("time"),
        Vec::from_iter(times.iter().map(|&column| sheet.heads[column].place)),
    )];
    for row in 0..sheet.rows() {
        let texts = |columns: &[usize]| {
            Vec::from_iter(columns.iter().map(|&column| sheet.cell(row, column).to_owned()))
        };
        let name = Some(texts(&naming).join(" ").trim().to_owned()).filter(|name| !name.is_empty());
        let name = name.unwrap_or_else(|| format!("row{}", row + 1));
        let places = times.iter().map(|&column| sheet.place(row, column)).collect();
        columns.push((
            Head {
                name,
                aliases: texts(&labels),
                place: sheet.place(row, naming.first().copied().unwrap_or(0)),
            },
            places,
        ));
    }
    guesses.push(Guess::TimesAcross { series: sheet.rows() });
    Ok(sheet.rearranged(columns))
}

/// A table with a row for each year and a column for each month or quarter, as one series.
pub fn joined_calendar(data: &Section, sheet: Sheet, guesses: &mut Vec<Guess>) -> Result<Sheet> {
    let marked = |column: usize| match periods::parse(sheet.name(column))? {
        Period::Month(number) => Some((column, number, 12)),
        Period::Quarter(number) => Some((column, number, 4)),
        Period::Unmarked(_) => None,
    };
    let parts = Vec::from_iter(sheet.columns().filter_map(marked));
    let whole_year = |count: i16| {
        let own = Vec::from_iter(parts.iter().filter(|part| part.2 == count));
        own.iter()
            .map(|part| part.1)
            .eq(1..=count)
            .then(|| Vec::from_iter(own.iter().map(|part| part.0)))
    };
    let is_years = |&column: &usize| sheet.column(column).all(|cell| year(cell).is_some());
    let Some(parts) = whole_year(12).or_else(|| whole_year(4)) else { return Ok(sheet) };
    let chosen = data.optional::<Vec<String>>("columns")?.unwrap_or_default();
    let is_left_apart = data.has("time")
        || data.has("sequence")
        || chosen.iter().any(|name| sheet.find(name).is_ok());
    let Some(years) = (0..parts[0]).find(is_years).filter(|_| !is_left_apart) else {
        return Ok(sheet);
    };
    let mut rows = Vec::from_iter(0..sheet.rows());
    rows.sort_by_key(|&row| year(sheet.cell(row, years)));
    let cells = || rows.iter().flat_map(|&row| parts.iter().map(move |&column| (row, column)));
    let columns = vec![
        (Head::named("year"), cells().map(|(row, _)| sheet.place(row, years)).collect()),
        (Head::named("period"), cells().map(|(_, column)| sheet.heads[column].place).collect()),
        (Head::named("value"), cells().map(|(row, column)| sheet.place(row, column)).collect()),
    ];
    guesses.retain(|guess| !matches!(guess, Guess::TimesAcross { .. }));
    guesses.push(Guess::Calendar);
    Ok(sheet.rearranged(columns))
}
