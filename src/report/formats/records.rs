//! The cells of all tables as one list of records, for CSV and JSON.

use serde::Serialize;

use crate::report::table::{Column, Table};
use crate::report::{Block, Report};

/// One cell, with the digits that the printed table shows.
#[derive(Serialize)]
struct Record<'a> {
    scenario: &'a str,
    table: &'a str,
    row: &'a str,
    group: &'a str,
    column: &'a str,
    value: Option<f64>,
    /// What follows the number: a unit, or a star.
    suffix: &'a str,
    error: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
}

pub fn csv(report: &Report) -> String {
    let mut text = "scenario,table,row,group,column,value,suffix,error,low,high\n".to_owned();
    for cell in records(report) {
        let [value, error, low, high] = [cell.value, cell.error, cell.low, cell.high]
            .map(|number| number.map(|number| number.to_string()).unwrap_or_default());
        let place =
            [cell.scenario, cell.table, cell.row, cell.group, cell.column].map(inert).join(",");
        text += &format!("{place},{value},{},{error},{low},{high}\n", inert(cell.suffix));
    }
    text
}

pub fn json(report: &Report) -> String {
    let notes = by_scenario(report).flat_map(|(scenario, block)| {
        let lines = if let Block::Lines(lines) = block { &lines[..] } else { &[] };
        lines.iter().map(move |text| serde_json::json!({ "scenario": scenario, "text": text }))
    });
    let notes = Vec::from_iter(notes);
    let cells = Vec::from_iter(records(report));
    format!("{:#}\n", serde_json::json!({ "notes": notes, "cells": cells }))
}

/// Text as a field that a spreadsheet will not take for a formula.
fn inert(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\t', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

fn by_scenario(report: &Report) -> impl Iterator<Item = (&str, &Block)> {
    report.blocks.iter().scan("base", |scenario, block| {
        if let Block::Heading(name) = block {
            *scenario = name;
        }
        Some((*scenario, block))
    })
}

fn records(report: &Report) -> impl Iterator<Item = Record<'_>> {
    let tables = by_scenario(report).filter_map(|(scenario, block)| match block {
        Block::Table(table) => Some((scenario, table)),
        _ => None,
    });
    tables.flat_map(|(scenario, table)| {
        table.rows().flat_map(move |row| {
            let numbers = table.columns.iter().filter(|column| !column.is_text);
            numbers.filter_map(move |column| record(scenario, table, row, column))
        })
    })
}

/// Takes apart a cell like `12 ms`, `0.30 (0.01)`, `1.2 (1.1 to 1.3)` or `1.1 to 1.3`.
fn record<'a>(
    scenario: &'a str,
    table: &'a Table,
    row: usize,
    column: &'a Column,
) -> Option<Record<'a>> {
    let text = column.cells[row].as_deref()?;
    let whole = if text.contains(" to ") { ("", text) } else { (text, "") };
    let (front, bracket) = text.trim_end_matches(')').split_once(" (").unwrap_or(whole);
    let (value, suffix) =
        front.split_at(front.rfind(|c: char| c.is_ascii_digit()).map_or(0, |last| last + 1));
    let (low, high) = bracket.split_once(" to ").unwrap_or_default();
    Some(Record {
        scenario: table.scenarios().map_or(scenario, |names| names.text(row)),
        table: &table.title,
        row: table.headers().last()?.text(row),
        group: &column.group,
        column: &column.name,
        value: value.parse().ok(),
        suffix: suffix.trim(),
        error: bracket.parse().ok(),
        low: low.parse().ok(),
        high: high.parse().ok(),
    })
}
