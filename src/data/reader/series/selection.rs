//! Which columns of a sheet are the series.

use crate::data::column_and_lag;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::languages::is_among;
use crate::data::reader::spelling::names::words;
use crate::data::reader::spelling::numbers::{is_numeric, parse_either};
use crate::data::reader::table::SAMPLE;
use crate::data::reader::time::{Timeline, holds_times};
use crate::error::{Error, Result};
use crate::numerics::MAX_SERIES;
use crate::settings::Section;

/// The names of columns that number the rows.
const NUMBERINGS: &str = "obs id index idx n no nr num row rownames seq observation";

/// The columns that the regressors name, and their lags.
pub fn regressors(timeline: &Timeline, names: &[String]) -> Result<(Vec<usize>, Vec<usize>)> {
    let find = |name: &String| {
        let (column, lag) = column_and_lag(name);
        let found = timeline.sheet.find(column).map(|column| (column, lag));
        found.map_err(|cause| Error::input(format!("regressor \"{name}\""), cause))
    };
    names.iter().map(find).collect()
}

/// The columns that `data.columns` names, if it does.
pub fn named(data: &Section, timeline: &Timeline) -> Result<Option<Vec<usize>>> {
    let names = data.optional::<Vec<String>>("columns")?.filter(|_| !timeline.has_used_columns);
    let find =
        |name: &String| timeline.sheet.find(name).map_err(|cause| data.error("columns", cause));
    names.map(|names| names.iter().map(find).collect()).transpose()
}

/// The columns of numbers that have no other job.
pub fn measured(timeline: &Timeline, regressors: &[usize], guesses: &mut Vec<Guess>) -> Vec<usize> {
    let sheet = &timeline.sheet;
    let taken =
        [&timeline.time_columns, regressors, timeline.membership.column.as_slice()].concat();
    let has_digits = |&column: &usize| {
        sheet.column(column).take(SAMPLE).any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()))
    };
    let mut series = Vec::new();
    let mut others = Vec::new();
    for column in
        sheet.columns().filter(|column| !taken.contains(column) && !sheet.name(*column).is_empty())
    {
        match objection(timeline, column) {
            None => series.push(column),
            Some(reason) if has_digits(&column) => others.push((column, reason)),
            Some(_) => {}
        }
    }
    if series.is_empty() {
        // The error about a constant series says more than one about no series.
        series.extend(
            others.extract_if(.., |(_, reason)| *reason == CONSTANT).map(|(column, _)| column),
        );
    }
    let columns = Vec::from_iter(
        others.into_iter().map(|(column, why)| (sheet.name(column).to_owned(), why)),
    );
    guesses.extend((!columns.is_empty()).then_some(Guess::NotSeries { columns }));
    series
}

const CONSTANT: &str = "constant";

/// Why a column is no series, if it is none.
fn objection(timeline: &Timeline, column: usize) -> Option<&'static str> {
    let Timeline { sheet, rows, .. } = timeline;
    let (lagged, lag) = column_and_lag(sheet.name(column));
    // A constant with decimals is a measurement that went wrong, and is refused as a series.
    let is_identifier = || {
        let first = sheet.cell(rows[0], column);
        parse_either(first).is_none_or(|number| number.fract() == 0.0)
            && rows.len() > 1
            && rows.iter().all(|&row| sheet.cell(row, column) == first)
    };
    match () {
        _ if !sheet.mostly(column, is_numeric) => Some("mostly text"),
        _ if holds_times(sheet, column) => Some("a time"),
        _ if sheet.is_index(column) || counts(timeline, column) => Some("a counter"),
        _ if is_identifier() => Some(CONSTANT),
        // `simulate` writes a lagged regressor beside its column.
        _ if lag > 0 && sheet.find(lagged).is_ok() => Some("a lag"),
        _ => None,
    }
}

/// Whether a column moves by equal steps for longer than a series would, or is named and rises like a count.
fn counts(timeline: &Timeline, column: usize) -> bool {
    let Timeline { sheet, rows, membership, .. } = timeline;
    let number = |row: usize| parse_either(sheet.cell(row, column));
    let pairs =
        rows.windows(2).filter(|pair| membership.numbers[pair[0]] == membership.numbers[pair[1]]);
    let steps = pairs.take(SAMPLE).map(|pair| Some(number(pair[1])? - number(pair[0])?));
    let Some(mut steps) = steps.collect::<Option<Vec<f64>>>() else { return false };
    steps.sort_by(f64::total_cmp);
    let Some(&usual) = steps.get(steps.len() / 2).filter(|_| steps.len() >= 9) else {
        return false;
    };
    let equal = steps.iter().filter(|&&step| (step - usual).abs() < 1e-6 * usual.abs()).count();
    let is_named =
        is_among(&words(sheet.name(column)).concat(), NUMBERINGS) || sheet.name(column) == "#";
    let is_monotone = steps.iter().all(|step| step * usual > 0.0 && step.fract() == 0.0);
    10 * equal >= 9 * steps.len() || (is_named && is_monotone)
}

/// The series, unless there are none or too many. `is_named` if the user chose them.
pub fn checked(
    data: &Section,
    timeline: &Timeline,
    series: Vec<usize>,
    is_named: bool,
) -> Result<Vec<usize>> {
    let sheet = &timeline.sheet;
    let (count, rows) = (series.len(), timeline.rows.len());
    let cause = match count {
        0 => return Err(Error::input(sheet.file(), "the file has no column of numbers to fit")),
        _ if count > MAX_SERIES => {
            format!("{count} series are more than the limit of {MAX_SERIES}")
        }
        2.. if !is_named && sheet.is_rearranged() && count >= rows => {
            format!("{count} series are too many for {rows} times")
        }
        _ => return Ok(series),
    };
    let example = toml::Value::from(sheet.name(series[0]));
    Err(Error::input(
        data.node("columns").map_or(sheet.file(), |node| node.place()),
        format!("{cause}; choose some by name, as in data.columns = [{example}]"),
    ))
}
