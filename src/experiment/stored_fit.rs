//! The estimates of one fit in another results folder.

use std::path::Path;

use super::shared::Shared;
use crate::data::{DataFile, Sheet};
use crate::error::{Result, suggest};
use crate::settings::{Node, Section, Value};

/// The keys by which a table names a stored fit.
pub const KEYS: [&str; 4] = ["from", "method", "scenario", "replication"];
/// The keys of `[model]` that say what a coefficient's index stands for.
pub const REGRESSOR_KEYS: [&str; 2] = ["regressors", "transition_regressors"];

/// The key under which `[resolved]` holds the fit that a table names.
pub fn origin(table: &Node) -> String {
    let given = KEYS.iter().filter_map(|key| Some(format!("{key} {}", table.get(key)?)));
    Vec::from_iter(given).join(", ").replace('"', "")
}

/// A table of `estimates` by printed name, and of the fit's `model` as far as indices depend on it.
pub fn read(table: &Section, shared: &mut Shared) -> Result<Node> {
    let origin = origin(&table.clone().into_node());
    if let Some(fit) = shared.resolved.get(&origin) {
        return Ok(fit);
    }
    let name: String = table.required("from")?;
    let folders = [shared.directory.join(&name), name.clone().into()];
    let folder = folders.iter().find(|folder| folder.join("fits.parquet").is_file());
    let folder = folder.ok_or_else(|| {
        let cause = format!(
            "there are no finished results in \"{name}\", beside the experiment file or in the \
             working directory; run that experiment first"
        );
        table.error("from", cause)
    })?;
    let open = |name: &str| {
        DataFile::read(folder, name)
            .and_then(|file| file.sheet())
            .map_err(|e| table.error("from", e))
    };
    let cell = |sheet: &Sheet, row: usize, column: &str| {
        sheet.find(column).map_or(String::new(), |column| sheet.cell(row, column).to_owned())
    };

    let fits = open("fits.parquet")?;
    let mut rows = Vec::from_iter(0..fits.rows());
    let mut chosen = Vec::new();
    for key in ["scenario", "method", "replication"] {
        let mut values = Vec::from_iter(rows.iter().map(|&row| cell(&fits, row, key)));
        values.sort();
        values.dedup();
        let value = choose(table, key, &values)?;
        rows.retain(|&row| cell(&fits, row, key) == value);
        chosen.push((key, value));
    }
    let message = cell(&fits, rows[0], "message");
    match cell(&fits, rows[0], "status").as_str() {
        "failed" => return Err(table.error("from", format!("that fit failed: {message}"))),
        "flagged" => shared.warn(format!("the fit taken from {name} is flagged: {message}")),
        _ => {}
    }

    let place = table.node("from").map_or("", Node::place);
    let estimates = open("estimates.parquet")?;
    let is_chosen =
        |row: &usize| chosen.iter().all(|(key, value)| cell(&estimates, *row, key) == *value);
    let numbers = (0..estimates.rows()).filter(is_chosen).filter_map(|row| {
        let number = Value::Float(cell(&estimates, row, "estimate").parse().ok()?);
        Some((cell(&estimates, row, "parameter"), Node::new(number, place)))
    });
    let model = regressors(folder, &chosen[0].1, &chosen[1].1, place).ok_or_else(|| {
        table.error("from", format!("the manifest in \"{name}\" does not describe that fit"))
    })?;
    let parts = [("model", model), ("estimates", numbers.collect())];
    let parts = parts.map(|(key, entries)| (key.into(), Node::new(Value::table(entries), place)));
    Ok(shared.resolved.insert(origin, Node::new(Value::table(parts), place)))
}

/// The value that the table gives a key, which it may leave out if the folder has only one.
fn choose(table: &Section, key: &str, values: &[String]) -> Result<String> {
    let asked = match key {
        "replication" => table.optional::<usize>(key)?.map(|number| number.to_string()),
        _ => table.optional(key)?,
    };
    match (asked, values) {
        (Some(asked), _) if values.contains(&asked) => Ok(asked),
        (Some(asked), _) if key == "replication" => {
            Err(table.error(key, format!("the folder has no replication {asked}")))
        }
        (Some(asked), _) => {
            let hint = suggest(&asked, values);
            Err(table.error(key, format!("the folder has no {key} \"{asked}\"; {hint}")))
        }
        (None, [only]) => Ok(only.clone()),
        (None, []) => Err(table.error("from", "the folder has no fits")),
        (None, [first, second, ..]) => {
            let cause = format!("choose a `{key}` of the folder's, such as {first} or {second}");
            Err(table.error("from", cause))
        }
    }
}

fn regressors(
    folder: &Path,
    scenario: &str,
    label: &str,
    place: &str,
) -> Option<Vec<(String, Node)>> {
    let manifest = crate::machine::retry::read(&folder.join("manifest.json")).ok()?;
    let manifest: serde_json::Value = serde_json::from_slice(&manifest).ok()?;
    let scenarios = manifest["scenarios"].as_array()?;
    let scenario = scenarios.iter().find(|entry| entry["name"] == scenario)?;
    let method = scenario["methods"].as_array()?.iter().find(|entry| entry["label"] == label)?;
    let setting = |key: &&str| {
        let text = method["settings"][format!("methods.{label}.model.{key}")].as_str()?;
        Some((key.to_string(), Node::parse_value(text, place)))
    };
    Some(REGRESSOR_KEYS.iter().filter_map(setting).collect())
}
