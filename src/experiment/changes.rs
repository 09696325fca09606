//! Keys that a scenario, a grid or `--set` lays over an experiment file.

use crate::error::Result;
use crate::settings::{Node, key_path};

/// These, and the keys within them, belong to the whole experiment.
const FIXED_KEYS: [&str; 11] = [
    "name",
    "seed",
    "replications",
    "grid",
    "scenarios",
    "data.file",
    "precision",
    "directory",
    "resolved",
    "analysis.reference",
    "analysis.null",
];
pub const TRUTH: [&str; 2] = ["simulate", "truth"];

/// One key with its new value.
#[derive(Clone)]
pub struct Change {
    pub path: Vec<String>,
    pub value: Node,
}

/// The block that a single entry's name belongs to: `intercept` for `intercept[2]`.
pub fn block_of_entry(name: &str) -> Option<&str> {
    name.split_once('[').map(|(block, _)| block.trim_end())
}

impl Change {
    /// Whether the key must be the same in all scenarios.
    pub fn is_fixed(&self) -> bool {
        FIXED_KEYS.iter().any(|fixed| self.path.starts_with(&key_path(fixed)))
    }

    /// The key within `simulate.truth`, if that is what changes.
    pub fn key_in_truth(&self) -> Option<&str> {
        let (key, table) = self.path.split_last()?;
        (table == TRUTH).then_some(key)
    }

    /// Whether this change replaces all that the other sets.
    pub fn covers(&self, other: &Self) -> bool {
        let block = other.key_in_truth().and_then(block_of_entry);
        other.path.starts_with(&self.path) || (block.is_some() && block == self.key_in_truth())
    }

    /// Changes are made in this order, so that a part is never lost to a later whole.
    pub fn depth(&self) -> (usize, bool) {
        (self.path.len(), self.key_in_truth().and_then(block_of_entry).is_some())
    }

    pub fn apply(&self, tree: &mut Node) -> Result<()> {
        if let Some((block, truth)) = self.key_in_truth().zip(tree.at_mut(&TRUTH)) {
            truth.retain(|key| block_of_entry(key) != Some(block));
        }
        tree.set(&self.path, self.value.clone())
    }
}
