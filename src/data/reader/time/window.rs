//! The keys `data.from` and `data.to`.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::{SignedDuration, Span};

use super::times::{Times, seconds};
use crate::data::reader::spelling::clocks;
use crate::data::reader::spelling::dates::{self, DateOrder, EPOCH, ORDERS, is_year};
use crate::data::reader::table::Sheet;
use crate::error::Result;
use crate::settings::{Node, Section, Value};

/// The rows from the start of the period that `from` names to the end of that which `to` names.
pub fn rows(data: &Section, sheet: &Sheet, times: &Times) -> Result<Vec<usize>> {
    let mut rows = Vec::from_iter(0..sheet.rows());
    for (key, node) in ["from", "to"].into_iter().filter_map(|key| Some((key, data.node(key)?))) {
        let text = match &node.value {
            Value::Text(text) => text.trim().to_owned(),
            Value::Integer(_) | Value::Float(_) => node.to_string(),
            _ => return Err(node.expected("a time, like 2024-01-31 or 1990")),
        };
        let period = match times.are_dates() {
            true => period(&text, node, times, DateOrder::read(data)?)?,
            false => numbers(&text, times)
                .ok_or_else(|| node.expected("a number, as the times of the file are"))?,
        };
        // A bound with an offset is an instant, and any other is read on the file's own clock.
        let offset = clocks::offset(&text).filter(|_| times.has_offsets());
        let place = |row: usize| match offset {
            Some(offset) => seconds(times.in_utc(row)) + f64::from(offset),
            None => times.local.get(row).map_or(times.instants[row], |&date| seconds(date)),
        };
        rows.retain(|&row| {
            if key == "from" { place(row) >= period.start } else { place(row) < period.end }
        });
        if rows.is_empty() {
            let by_time = |a: &usize, b: &usize| times.instants[*a].total_cmp(&times.instants[*b]);
            let ends = [(0..sheet.rows()).min_by(by_time), (0..sheet.rows()).max_by(by_time)];
            let [first, last] = ends.map(|row| times.label(row.unwrap_or(0)));
            return Err(
                node.error(format!("no row is left; {} runs from {first} to {last}", sheet.file()))
            );
        }
    }
    Ok(rows)
}

/// Among years, a whole number includes its fractions, and a date stands for its year.
fn numbers(text: &str, times: &Times) -> Option<Range<f64>> {
    let are_years = times.instants.iter().all(|&year| is_year(year));
    let year =
        || Some(dates::parse(text, DateOrder::DayFirst).filter(|_| are_years)?.year().into());
    let number: f64 = text.parse().ok().filter(|number: &f64| number.is_finite()).or_else(year)?;
    Some(number..if are_years && number.fract() == 0.0 { number + 1.0 } else { number.next_up() })
}

/// In seconds on the wall's clock.
fn period(text: &str, node: &Node, times: &Times, order: Option<DateOrder>) -> Result<Range<f64>> {
    let lasting = |(first, span): (Date, Span)| {
        let first = DateTime::from(first);
        seconds(first)..seconds(first.saturating_add(span))
    };
    let moment = |date: DateTime| {
        seconds(date)..seconds(date.saturating_add(SignedDuration::from_micros(1)))
    };
    let read = |order: DateOrder| match (dates::year(text), text.len()) {
        _ if times.are_clocks() => {
            clocks::parse(text).map(|clock| moment(EPOCH.date().to_datetime(clock)))
        }
        (Some(year), _) => Some(lasting((Date::new(year, 1, 1).ok()?, Span::new().years(1)))),
        (_, 6) if text.bytes().all(|byte| byte.is_ascii_digit()) => {
            dates::period(&format!("{}-{}", &text[..4], &text[4..]), order).map(lasting)
        }
        _ => dates::period(text, order)
            .map(lasting)
            .or_else(|| dates::parse(text, order).map(moment)),
    };
    let orders = order.map_or(ORDERS.to_vec(), |order| vec![order]);
    let mut readings = Vec::from_iter(orders.into_iter().filter_map(read));
    readings.dedup();
    let earliest = seconds(DateTime::constant(100, 1, 1, 0, 0, 0, 0));
    match &readings[..] {
        [only] if only.start >= earliest => Ok(only.clone()),
        _ => Err(node.expected("a time like 1990, \"1990Q1\", \"1990-01\" or \"1990-01-31\"")),
    }
}
