//! The tables under `[scenarios]`: each a name, and the keys that it lays over the file's.

use super::changes::{Change, TRUTH, block_of_entry};
use crate::error::Result;
use crate::settings::{Node, Value, key_path};

pub struct NamedScenario {
    pub name: String,
    pub changes: Vec<Change>,
}

/// Tables are laid over the file's key by key, but a truth is taken whole unless it names only
/// single entries.
fn flatten(path: Vec<String>, value: &Node, changes: &mut Vec<Change>) {
    let is_whole_truth =
        path == TRUTH && value.entries().iter().any(|(key, _)| block_of_entry(key).is_none());
    if is_whole_truth || value.entries().is_empty() {
        return changes.push(Change { path, value: value.clone() });
    }
    for (key, inner) in value.entries() {
        flatten([&path[..], std::slice::from_ref(key)].concat(), inner, changes);
    }
}

impl NamedScenario {
    /// The scenarios of an experiment, in the order of the file.
    pub fn read_all(tree: &Node) -> Result<Vec<Self>> {
        let Some(tables) = tree.get("scenarios") else { return Ok(Vec::new()) };
        if !tables.is_table() {
            return Err(tables.expected("tables such as [scenarios.null]"));
        }
        tables.entries().iter().map(|(name, table)| Self::read(name, table)).collect()
    }

    fn read(name: &str, table: &Node) -> Result<Self> {
        if !table.is_table() {
            return Err(table.expected("a table of the keys that this scenario changes"));
        }
        if name.trim().is_empty() || name.contains(char::is_control) {
            return Err(table.error("a scenario's name needs some text, and no control characters"));
        }
        let mut changes = Vec::new();
        for (key, value) in table.entries() {
            flatten(key_path(key), value, &mut changes);
        }
        for (at, change) in changes.iter().enumerate() {
            let key = change.path.join(".");
            if change.is_fixed() {
                return Err(change.value.error(format!("`{key}` cannot vary between scenarios")));
            }
            if changes[..at].iter().any(|earlier| earlier.path == change.path) {
                return Err(change.value.error(format!("this scenario sets `{key}` twice")));
            }
        }
        Ok(Self { name: name.to_owned(), changes })
    }

    /// Whether the scenario has a whole truth of its own.
    pub fn replaces_truth(&self) -> bool {
        self.changes.iter().any(|change| change.path == TRUTH)
    }

    /// Makes a change part of this scenario, in place of the keys that it covers.
    pub fn take(&mut self, change: &Change) {
        self.changes.retain(|own| !change.covers(own));
        flatten(change.path.clone(), &change.value, &mut self.changes);
    }

    /// Lets a change that is made to the whole file hold in this scenario too.
    pub fn give_way_to(&mut self, change: &Change) {
        self.changes.retain(|own| !change.covers(own));
        if self.changes.iter().any(|own| change.path.starts_with(&own.path)) {
            self.take(change);
        }
    }

    /// Writes the scenario into an experiment, so that it reads back the same.
    pub fn write(&self, tree: &mut Node) -> Result<()> {
        let path = ["scenarios".to_owned(), self.name.clone()];
        let place = tree.at_mut(&path).map(|table| table.place().to_owned());
        let mut table = Node::new(Value::table([]), place.as_deref().unwrap_or("--set"));
        for change in &self.changes {
            // Only a quoted key changes a part of the truth.
            let is_part_of_truth = change.path.len() > 2 && change.path[..2] == TRUTH;
            let key = match is_part_of_truth {
                true => vec![change.path.join(".")],
                false => change.path.clone(),
            };
            table.set(&key, change.value.clone())?;
        }
        tree.set(&path, table)
    }
}
