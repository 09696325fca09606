//! Long files, which have a row for each time and series.

use std::collections::HashSet;

use super::detection::holds_times;
use super::membership::Membership;
use super::ordering::Order;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::names::words;
use crate::data::reader::spelling::numbers::is_numeric;
use crate::data::reader::table::{Head, Place, Sheet};
use crate::error::{Error, Result};

/// More groups than this are as likely a panel, so the user must say.
const MOST_GUESSED: usize = 8;
/// The most cells that a long file may be spread over, beyond a few for each of its rows.
const MOST_CELLS: usize = 20_000_000;

/// The columns of labels that tell the rows of one time apart; none if no labels do. Where the
/// user allows repeats, labels need only tell most rows apart.
fn labels(order: &Order, runs: &[Vec<usize>], allows_repeats: bool) -> Vec<usize> {
    let sheet = order.sheet;
    let repeated = Vec::from_iter(runs.iter().flatten().copied());
    let is_label = |&column: &usize| {
        let values =
            HashSet::<&str>::from_iter(repeated.iter().map(|&row| sheet.cell(row, column)));
        let is_measured =
            sheet.mostly(column, |cell| is_numeric(cell) && cell.parse::<u64>().is_err());
        !order.columns.contains(&column)
            && !is_measured
            && 2 * values.len() <= repeated.len()
            && !values.contains("")
    };
    let mut candidates = Vec::from_iter(sheet.columns().filter(is_label));
    // Words name a series better than their numeric codes do.
    candidates.sort_by_key(|&column| sheet.mostly(column, is_numeric));
    let told_apart = |columns: &[usize]| {
        let key =
            |&row: &usize| Vec::from_iter(columns.iter().map(|&column| sheet.cell(row, column)));
        runs.iter()
            .map(|run| HashSet::<Vec<&str>>::from_iter(run.iter().map(key)).len())
            .sum::<usize>()
    };
    let mut chosen = Vec::new();
    while told_apart(&chosen) < repeated.len() {
        let gain = |column: usize| told_apart(&[&chosen[..], &[column]].concat());
        match candidates.iter().copied().rev().max_by_key(|&column| gain(column)) {
            Some(column) if gain(column) > told_apart(&chosen) => chosen.push(column),
            _ if allows_repeats && 2 * told_apart(&chosen) > repeated.len() + runs.len() => break,
            _ => return Vec::new(),
        }
    }
    chosen
}

/// The column whose values are the series, if the times repeat and that is clearly why.
pub fn guess(
    order: &Order,
    runs: &[Vec<usize>],
    guesses: &mut Vec<Guess>,
) -> Result<Option<Membership>> {
    if runs.is_empty() {
        return Ok(None);
    }
    let sheet = order.sheet;
    let allows_repeats = order.allows_repeats()?;
    let labels = labels(order, runs, allows_repeats);
    let Some((&by, others)) = labels.split_first() else { return Ok(None) };
    if allows_repeats {
        let names = labels.iter().map(|&column| sheet.name(column).to_owned());
        guesses.push(Guess::MixedLabels { names: names.collect() });
        return Ok(None);
    }
    let groups = Membership::by(sheet, by, "series")?;
    let name = sheet.name(by);
    let chosen = order.data.optional::<Vec<String>>("columns")?.unwrap_or_default();
    let is_clear = groups.names.len() <= MOST_GUESSED
        && order.times.are_dates()
        && !sheet.mostly(by, is_numeric)
        && order.membership.column.is_none();
    if others.is_empty() && (is_clear || chosen.iter().any(|name| groups.names.contains(name))) {
        guesses.push(Guess::Long { name: name.to_owned(), series: groups.names.len() });
        return Ok(Some(groups));
    }
    let first = runs[0][0];
    let condition = |columns: &[usize]| {
        let given = order.data.node("where").map(|node| node.to_toml());
        let mut table = given.and_then(|value| value.as_table().cloned()).unwrap_or_default();
        table.extend(
            columns
                .iter()
                .map(|&column| (sheet.name(column).into(), sheet.cell(first, column).into())),
        );
        format!("data.where = {}", toml::Value::Table(table))
    };
    let with =
        if others.is_empty() { String::new() } else { format!(" with {}", condition(others)) };
    let name = toml::Value::from(name);
    let mut advice = format!(
        "the rows differ in {}; for one series set {}; for a series of each, data.by = {name}{with}",
        Vec::from_iter(labels.iter().map(|&column| format!("\"{}\"", sheet.name(column))))
            .join(" and "),
        condition(&labels),
    );
    if order.membership.column.is_none() {
        advice +=
            &format!("; for sequences that share their parameters, data.sequence = {name}{with}");
    }
    Err(order.repeat(&runs[0], &advice))
}

/// A long file with a column for each series.
pub struct Wide {
    /// The time comes first, and then the sequence.
    pub columns: Vec<(Head, Vec<Option<Place>>)>,
    /// For each of its rows, one of the long file's.
    pub first_rows: Vec<usize>,
    pub has_used_columns: bool,
}

/// The columns of numbers that are not just another label of the series. `rows` are ordered by series.
fn measured(sheet: &Sheet, by: &Membership, rows: &[usize], others: &[usize]) -> Vec<usize> {
    let varies = |&column: &usize| {
        rows.windows(2).any(|pair| {
            by.numbers[pair[0]] == by.numbers[pair[1]]
                && sheet.cell(pair[0], column) != sheet.cell(pair[1], column)
        })
    };
    let is_free = |column: &usize| {
        !others.contains(column) && !sheet.is_index(*column) && !holds_times(sheet, *column)
    };
    let numeric = Vec::from_iter(
        sheet
            .columns()
            .filter(|&column| sheet.mostly(column, is_numeric))
            .filter(is_free)
            .filter(varies),
    );
    let is_the_value = |&&column: &&usize| {
        ["value", "obsvalue"].contains(&words(sheet.name(column)).concat().as_str())
    };
    numeric.iter().find(is_the_value).map_or(numeric.clone(), |&column| vec![column])
}

pub fn widen(order: &Order, by: &Membership, rows: &[usize]) -> Result<Wide> {
    let sheet = order.sheet;
    let leading = [order.columns, order.membership.column.as_slice()].concat();
    let chosen = order.data.optional::<Vec<String>>("columns")?.filter(|names| !names.is_empty());
    let chosen: Option<Vec<usize>> =
        chosen.and_then(|names| names.iter().map(|name| sheet.find(name).ok()).collect());
    let has_used_columns = chosen.is_some();
    let values = chosen
        .unwrap_or_else(|| measured(sheet, by, rows, &[&leading, by.column.as_slice()].concat()));

    let mut first_rows = rows.to_vec();
    first_rows.sort_by(|&a, &b| order.compare(a, b));
    first_rows.dedup_by(|a, b| order.compare(*a, *b).is_eq());
    let mut groups = Vec::from_iter(rows.iter().map(|&row| by.numbers[row]));
    groups.sort_unstable();
    groups.dedup();
    if (groups.len() * values.len()).saturating_mul(first_rows.len())
        > MOST_CELLS.max(4 * rows.len() * values.len())
    {
        let cause = format!(
            "its {} series have few times in common; keep some with data.where",
            groups.len()
        );
        return Err(Error::input(sheet.file(), cause));
    }

    let places = |column: usize| first_rows.iter().map(|&row| sheet.place(row, column)).collect();
    let mut columns =
        Vec::from_iter(leading.iter().map(|&column| (sheet.heads[column].clone(), places(column))));
    for &column in &values {
        let start = columns.len();
        for name in groups.iter().map(|&group| &by.names[group]) {
            let full = format!("{} {name}", sheet.name(column));
            let name = if values.len() == 1 { name.clone() } else { full.clone() };
            columns.push((
                Head { name, aliases: vec![full], place: None },
                vec![None; first_rows.len()],
            ));
        }
        for row in rows {
            let group = groups.partition_point(|&group| group < by.numbers[*row]);
            let time = first_rows.partition_point(|&first| order.compare(first, *row).is_lt());
            columns[start + group].1[time] = sheet.place(*row, column);
        }
    }
    Ok(Wide { columns, first_rows, has_used_columns })
}
