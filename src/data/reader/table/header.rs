//! Which rows above the data name the columns, and what the names are.

use std::collections::HashSet;
use std::ops::Range;

use super::profile::Profile;
use super::sheet::Head;
use crate::data::reader::cells::{Kind, Rows};
use crate::data::reader::spelling::dates::is_date;
use crate::data::reader::spelling::is_value;
use crate::data::reader::spelling::languages::is_among;
use crate::data::reader::spelling::names::{is_time_name, words};
use crate::data::reader::spelling::numbers::is_missing;

/// Only so many rows above the data can be its header.
const MOST_ROWS: usize = 1000;
/// The first words of the labels of rows that describe the series, and do not name them.
const DESCRIPTIONS: &str = "unit units einheit unite unidad source sources quelle fuente frequency frequenz \
    decimals dezimalstellen dimension multiplier currency transform factors stand last updated publication \
    category kategorie type note notes";
const UNITS: &str = "usd eur gbp jpy chf cny cad aud percent pct index units thousands millions billions \
    mn bn mio mrd dollars euro euros bp bps sa nsa";

/// The rows that name some column of numbers. R's header is one cell short, and so out of line.
pub fn candidates(profile: &Profile, above: Range<usize>) -> Vec<usize> {
    let rows = profile.rows;
    let could_head = |&row: &usize| {
        let mut numbers = series(profile).peekable();
        numbers.peek().is_none()
            || numbers.any(|column| !is_missing(rows.cell(row, column)))
            || rows.width(row) + 1 == rows.width(above.end)
            || rows.cells(row).any(is_time_name)
    };
    (above.start.max(above.end.saturating_sub(MOST_ROWS))..above.end).filter(could_head).collect()
}

fn series<'a>(profile: &'a Profile) -> impl Iterator<Item = usize> + Clone + 'a {
    profile.values.iter().copied().filter(|&column| Some(column) != profile.dates)
}

fn is_unit(cell: &str) -> bool {
    cell.starts_with(['(', '[']) || words(cell).iter().all(|word| is_among(word, UNITS))
}

/// Titles fill few columns, and units repeat themselves or stand in brackets.
fn merit(profile: &Profile, row: usize) -> usize {
    let label = profile.times.map(|column| words(profile.rows.cell(row, column)));
    if label.is_some_and(|label| label.first().is_some_and(|word| is_among(word, DESCRIPTIONS))) {
        return 0;
    }
    let mut seen = HashSet::new();
    let of_cell = |column: usize| match profile.rows.cell(row, column) {
        name if is_missing(name) || !seen.insert(name) => 0,
        name if is_time_name(name) => 4,
        name if is_value(name) || is_unit(name) => 1,
        // Descriptions leave the columns of flags and labels empty.
        _ if !profile.values.contains(&column) => 3,
        _ => 2,
    };
    (0..profile.width).map(of_cell).sum()
}

/// The names that some rows give together. A cell above the last row also covers the empty ones after it.
fn stacked(rows: &Rows, header: &[usize], column: usize) -> String {
    let of_row = |(at, &row): (usize, &usize)| {
        let first = if at + 1 < header.len() { column.min(1) } else { column };
        (first..=column).rev().map(|column| rows.cell(row, column)).find(|cell| !cell.is_empty())
    };
    Vec::from_iter(header.iter().enumerate().filter_map(of_row)).join(" ")
}

/// The row that names the columns best, or two rows if only together they tell the series apart.
pub fn choose(profile: &Profile, candidates: &[usize], kind: Kind) -> Vec<usize> {
    let rows = profile.rows;
    let Some(&best) = candidates.iter().max_by_key(|&&row| merit(profile, row)) else {
        return Vec::new();
    };
    let named = || series(profile).filter(|&column| column > 0 || profile.values.len() == 1);
    let tells_apart = |header: &[usize]| {
        let mut seen = HashSet::new();
        named()
            .map(|column| stacked(rows, header, column))
            .all(|name| !name.is_empty() && seen.insert(name))
    };
    let filled = |row: usize| rows.cells(row).skip(1).filter(|cell| !cell.is_empty()).count();
    let has_names = |&row: &usize| {
        merit(profile, row) > 0
            && !named()
                .map(|column| rows.cell(row, column))
                .all(|cell| is_value(cell) || is_unit(cell))
    };
    let others = || candidates.iter().copied().filter(|&row| row != best).filter(has_names);
    // People head a sheet with groups and long titles, and put the short names right above the numbers.
    let is_better = |&row: &usize| row > best && tells_apart(&[row]) && filled(row) >= filled(best);
    let lower = others().rfind(is_better);
    if tells_apart(&[best]) {
        return vec![lower.filter(|_| kind == Kind::Workbook).unwrap_or(best)];
    }
    let mut pairs = Vec::from_iter(others().map(|row| vec![row.min(best), row.max(best)]));
    pairs.sort_by_key(|pair| pair[1] - pair[0]);
    lower
        .map(|row| vec![row])
        .or_else(|| pairs.into_iter().find(|pair| tells_apart(pair)))
        .unwrap_or(vec![best])
}

/// `above` are all rows that could be the header.
pub fn heads(rows: &Rows, header: &[usize], above: &[usize], body: &Range<usize>) -> Vec<Head> {
    let Some(&last) = header.last() else {
        let filled = |row| rows.cells(row).enumerate().filter(|(_, cell)| !cell.is_empty()).last();
        let width = body.clone().filter_map(filled).map(|(at, _)| at + 1).max().unwrap_or(0);
        return (1..=width.min(rows.width(body.start)))
            .map(|column| Head::named(format!("column{column}")))
            .collect();
    };
    let head = |column: usize| {
        let cells = above.iter().map(|&row| rows.cell(row, column)).filter(|cell| !cell.is_empty());
        let aliases = Vec::from_iter(cells.filter(|cell| !is_value(cell)).map(str::to_owned));
        let own = stacked(rows, header, column).replace('\n', " ");
        let of_time =
            aliases.iter().find(|alias| column == 0 && !is_time_name(&own) && is_time_name(alias));
        let is_index = own.starts_with("Unnamed: ") || own.starts_with("__index_level_");
        let name = of_time.cloned().unwrap_or(if is_index { String::new() } else { own.clone() });
        Head { name, aliases, place: Some((last, column)) }
    };
    let width = header.iter().map(|&row| rows.width(row)).max().unwrap_or(0);
    // R writes no cell above its row names.
    let has_row_names = body.clone().zip(1..).all(|(row, number)| {
        let label = rows.cell(row, 0);
        !rows.cell(row, width).is_empty() && (label.parse() == Ok(number) || is_date(label))
    }) && !is_time_name(rows.cell(last, 0));
    has_row_names.then(Head::default).into_iter().chain((0..width).map(head)).collect()
}
