//! A call's keyword arguments as an experiment with one method. Each goes to the table that has it.

use toml::{Table, Value};

use crate::data::DataFile;
use crate::error::{Error, Result, closest};
use crate::experiment::{Catalogue, DEFAULT_FAMILY, DEFAULT_STATES, METHOD_KEYS, MODEL_KEYS};
use crate::settings::{Node, Section};

/// These keys of `[data]` say how to find the table in a file.
const OF_FILES: [&str; 8] =
    ["file", "sheet", "header", "encoding", "where", "by", "decimal", "date_order"];
const OF_EXPERIMENTS: [&str; 4] = ["seed", "prior", "analysis", "resolved"];
/// `[analysis]` has these beside the keys of its analyses.
const OF_SUMMARIES: [&str; 2] = ["inefficiency", "bartlett_lags"];

pub fn parse(json: &str) -> Result<Table> {
    serde_json::from_str(json).map_err(|cause| Error::input("the arguments", cause))
}

/// The table under a key, which is made if it is absent.
pub fn within<'a>(table: &'a mut Table, key: &str) -> Result<&'a mut Table> {
    let entry = table.entry(key).or_insert_with(|| Table::new().into());
    entry.as_table_mut().ok_or_else(|| Error::input(key, "expected a dict"))
}

/// The keys of an experiment, with each value placed at the argument that gave it.
pub fn tree(keys: &Table) -> Node {
    let flat = |table: &Value| Node::from_toml(table, "");
    let entry = |(key, value): (&String, &Value)| {
        let node = match (key.as_str(), value) {
            ("model" | "data" | "analysis" | "simulate", _) => flat(value),
            ("methods", Value::Table(methods)) => {
                let methods = methods
                    .iter()
                    .map(|(label, keys)| (label.clone(), flat(keys).placed_at("method")));
                Node::new(crate::settings::Value::table(methods), "method")
            }
            _ => return (key.clone(), Node::from_toml(value, key)),
        };
        (key.clone(), node.placed_at(if key == "methods" { "method" } else { key }))
    };
    Node::new(crate::settings::Value::table(keys.iter().map(entry)), "the arguments")
}

fn of_data<'a>() -> impl Iterator<Item = &'a str> {
    crate::data::KEYS.into_iter().filter(|key| !OF_FILES.contains(key))
}

fn of_analysis<'a>() -> impl Iterator<Item = &'a str> {
    crate::analysis::KEYS.into_iter().chain(OF_SUMMARIES)
}

fn of_any_model(catalogue: &Catalogue) -> impl Iterator<Item = &str> {
    catalogue.families.iter().flat_map(|family| family.model_keys()).chain(MODEL_KEYS)
}

pub fn experiment(mut keywords: Table, table: &DataFile, catalogue: &Catalogue) -> Result<Table> {
    let mut model = Table::new();
    let states: i64 = DEFAULT_STATES.parse().expect("it is a number");
    model.insert("family".into(), keywords.remove("family").unwrap_or(DEFAULT_FAMILY.into()));
    model.insert("states".into(), states.into());
    let family = catalogue.family(&Section::root(Node::from_toml(&model.clone().into(), "")))?;
    let mut method = match keywords.remove("method") {
        Some(Value::Table(keys)) => keys,
        Some(algorithm) => Table::from_iter([("algorithm".into(), algorithm)]),
        None => Table::new(),
    };
    let mut root = Table::from_iter([("name".into(), "fit".into())]);
    root.extend(OF_EXPERIMENTS.iter().filter_map(|&key| keywords.remove_entry(key)));
    // A value that looks like a code for a gap is then kept, with a warning.
    let mut data = Table::from_iter([("missing_codes".into(), vec!["NA"].into())]);
    for (key, value) in keywords {
        let name = key.as_str();
        let home = match () {
            _ if family.model_keys().contains(&name) => &mut model,
            _ if of_data().any(|own| own == name) => &mut data,
            _ if of_analysis().any(|own| own == name) => within(&mut root, "analysis")?,
            _ if !METHOD_KEYS.contains(&name) && of_any_model(catalogue).any(|own| own == name) => {
                &mut model
            }
            _ => &mut method,
        };
        home.insert(key, value);
    }
    settle_time(&mut data, table);
    let label = match method.get("algorithm").and_then(Value::as_str) {
        Some(algorithm) => algorithm.to_owned(),
        None if method.contains_key("function") => "own".into(),
        None => family.default_algorithms()[0].into(),
    };
    let methods = Table::from_iter([(label, method.into())]);
    root.extend(
        [("model", model), ("data", data), ("methods", methods)]
            .map(|(key, own)| (key.into(), own.into())),
    );
    Ok(root)
}

/// Labels that are no dates are no times, and leave the rows in their order.
pub fn settle_time(data: &mut Table, table: &DataFile) {
    let time = data.get("time").and_then(Value::as_str);
    let column = table.columns.iter().find(|(name, _)| Some(name.as_str()) == time);
    if column.is_none_or(|(_, column)| column.holds_other_text()) {
        data.insert("time".into(), false.into());
    }
}

/// A keyword that no table has goes to the method, whose error may not know the one that was meant.
pub fn with_hint(error: Error, catalogue: &Catalogue) -> Error {
    let text = error.to_string();
    let Some((key, hint)) = text.split_once(": unknown key; ") else { return error };
    let others = Vec::from_iter(of_any_model(catalogue).chain(of_data()).chain(of_analysis()));
    match closest(key, &others) {
        Some(meant) if !hint.starts_with("did you mean") => {
            Error::input(key, format!("unknown key; did you mean `{meant}`?"))
        }
        _ => error,
    }
}
