//! `--set` and `--data`, laid over an experiment file.

use std::path::PathBuf;
use std::sync::Arc;

use super::changes::Change;
use super::grid;
use super::named::NamedScenario;
use super::source::Opened;
use crate::data::{DataFile, STANDARD_INPUT};
use crate::error::{Error, Result};
use crate::settings::{Node, Value, key_path};

/// What the command line changes in an experiment file.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Each like `key.path=value`.
    pub set: Vec<String>,
    /// A data file, relative to the working directory.
    pub data: Option<PathBuf>,
    /// The experiment's data, if they have been read already.
    pub opened: Option<Arc<Opened>>,
    /// A table in memory that takes the place of a data file.
    pub table: Option<Arc<DataFile>>,
    /// Like `set`, with each key as its path.
    pub changes: Vec<(Vec<String>, Node)>,
}

impl Overrides {
    /// Reads the data of the experiment that these settings make up alone.
    pub fn open(&self, wants_changes: bool) -> Result<Opened> {
        let mut tree = Node::new(Value::table([]), "switchlab fit");
        self.apply(&mut tree)?;
        Opened::read(tree, wants_changes)
    }

    /// Whether they leave an experiment as its file has it.
    pub(super) fn are_empty(&self) -> bool {
        self.set.is_empty() && self.changes.is_empty() && self.data.is_none()
    }

    pub(super) fn apply(&self, tree: &mut Node) -> Result<()> {
        for setting in &self.set {
            let place = format!("--set {setting}");
            let (key, value) = setting
                .split_once('=')
                .ok_or_else(|| Error::input(&place, "write it as KEY=VALUE"))?;
            set(tree, key_path(key), Node::parse_value(value.trim(), &place))?;
        }
        for (path, value) in &self.changes {
            set(tree, path.clone(), value.clone())?;
        }
        if let Some(file) = &self.data {
            let absolute = if file.as_os_str() == STANDARD_INPUT {
                Ok(file.clone())
            } else {
                std::path::absolute(file)
            };
            let absolute = absolute.map_err(|cause| Error::input("--data", cause))?;
            let text = absolute
                .to_str()
                .ok_or_else(|| Error::input("--data", "the path is not valid Unicode"))?;
            tree.set(&key_path("data.file"), Node::new(Value::Text(text.into()), "--data"))?;
        }
        Ok(())
    }
}

fn set(tree: &mut Node, path: Vec<String>, value: Node) -> Result<()> {
    match &path[..] {
        // The keys of the grid are themselves dotted.
        [first, rest @ ..] if first == "grid" && !rest.is_empty() => {
            grid::set(tree, &rest.join("."), Some(value))
        }
        [first, name, rest @ ..] if first == "scenarios" && !rest.is_empty() => {
            set_in_scenario(tree, name, &Change { path: rest.to_vec(), value })
        }
        _ => set_everywhere(tree, &Change { path, value }),
    }
}

fn set_in_scenario(tree: &mut Node, name: &str, change: &Change) -> Result<()> {
    let known = NamedScenario::read_all(tree)?.into_iter().find(|scenario| scenario.name == name);
    let mut scenario = known.unwrap_or(NamedScenario { name: name.into(), changes: Vec::new() });
    scenario.take(change);
    scenario.write(tree)
}

/// One value takes the place of the grid's levels and the scenarios' values, which would override it.
fn set_everywhere(tree: &mut Node, change: &Change) -> Result<()> {
    grid::set(tree, &change.path.join("."), None)?;
    for mut scenario in NamedScenario::read_all(tree)? {
        scenario.give_way_to(change);
        scenario.write(tree)?;
    }
    change.apply(tree)
}
