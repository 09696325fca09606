//! The key `data.where`: the rows in which some columns have given values.

use std::collections::BTreeSet;

use super::sheet::Sheet;
use crate::data::reader::spelling::numbers::parse_either;
use crate::error::{Result, suggest};
use crate::settings::{Node, Section, Value};

/// The most values that a message lists.
const LISTED: usize = 300;

pub fn apply(data: &Section, sheet: Sheet) -> Result<Sheet> {
    if !data.has("where") {
        return Ok(sheet);
    }
    let conditions = data.section("where")?;
    let mut rows = Vec::from_iter(0..sheet.rows());
    for (name, node) in conditions.keys().filter_map(|name| Some((name, conditions.node(name)?))) {
        let column = sheet.find(name).map_err(|cause| node.error(cause))?;
        let wanted = node.items().unwrap_or(std::slice::from_ref(node));
        if wanted.is_empty() || wanted.iter().any(|one| one.is_table() || one.items().is_some()) {
            return Err(node.expected("a value, or a list of values"));
        }
        // A value that matches nothing is misspelt, and its rows would be missed without a word.
        let cells = || rows.iter().map(|&row| sheet.cell(row, column));
        if let Some(absent) = wanted.iter().find(|one| !cells().any(|cell| holds(cell, one))) {
            let known = Vec::from_iter(BTreeSet::from_iter(cells()).into_iter().take(LISTED));
            let nearest = suggest(absent.to_string().trim_matches('"'), &known);
            let among =
                if rows.len() < sheet.rows() { " that meets the conditions before" } else { "" };
            return Err(node.error(format!(
                "no row of {}{among} has {absent} there; {nearest}",
                sheet.file()
            )));
        }
        rows.retain(|&row| wanted.iter().any(|one| holds(sheet.cell(row, column), one)));
    }
    Ok(sheet.keeping(&rows))
}

fn holds(cell: &str, wanted: &Node) -> bool {
    match &wanted.value {
        Value::Text(text) => cell == text.trim(),
        Value::Integer(number) => parse_either(cell) == Some(*number as f64),
        Value::Float(number) => parse_either(cell) == Some(*number),
        Value::Bool(truth) => cell.eq_ignore_ascii_case(&truth.to_string()),
        Value::Array(_) | Value::Table(_) => false,
    }
}
