//! The table `[resolved]`: the numbers that an experiment takes from other files.
//!
//! The experiment file in a results folder carries them, so it runs without those files. It carries the
//! code of a host language's functions in the same way.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::settings::{Node, Section, Value, key_path};

/// The keys of functions begin with this.
pub const FUNCTION: &str = "function ";

#[derive(Default)]
pub struct Resolved {
    /// By a description of where they come from.
    numbers: BTreeMap<String, Node>,
}

impl Resolved {
    pub fn read(root: &Section) -> Result<Self> {
        root.section("resolved")?;
        let entries = root.node("resolved").map(Node::entries).unwrap_or_default();
        Ok(Self { numbers: entries.iter().cloned().collect() })
    }

    /// The name and the code of each function.
    pub fn functions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.numbers.iter().filter_map(|(key, node)| match &node.value {
            Value::Text(code) => Some((key.strip_prefix(FUNCTION)?, code.as_str())),
            _ => None,
        })
    }

    pub fn get(&self, origin: &str) -> Option<Node> {
        self.numbers.get(origin).cloned()
    }

    pub fn insert(&mut self, origin: String, numbers: Node) -> Node {
        self.numbers.insert(origin, numbers.clone());
        numbers
    }

    pub fn write(self, tree: &mut Node) -> Result<()> {
        if self.numbers.is_empty() {
            return Ok(());
        }
        let table = Value::table(self.numbers);
        tree.set(&key_path("resolved"), Node::new(table, "resolved"))
    }
}
