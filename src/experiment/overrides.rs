//! `--set` and `--data`, laid over an experiment file.

use std::path::PathBuf;

use super::grid;
use crate::error::{Error, Result};
use crate::settings::{Node, Value, key_path};

/// What the command line changes in an experiment file.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Each like `key.path=value`.
    pub set: Vec<String>,
    /// A data file, relative to the working directory.
    pub data: Option<PathBuf>,
}

impl Overrides {
    pub(super) fn apply(&self, tree: &mut Node) -> Result<()> {
        for setting in &self.set {
            let place = format!("--set {setting}");
            let (key, value) = setting
                .split_once('=')
                .ok_or_else(|| Error::input(&place, "write it as KEY=VALUE"))?;
            let path = key_path(key);
            let value = Node::parse_value(value.trim(), &place);
            match path.split_first() {
                // The keys of the grid are themselves dotted.
                Some((first, rest)) if first == "grid" && !rest.is_empty() => {
                    grid::set(tree, &rest.join("."), Some(value))?
                }
                _ => {
                    // One value takes the place of the grid's levels, which would override it.
                    grid::set(tree, &path.join("."), None)?;
                    tree.set(&path, value)?;
                }
            }
        }
        if let Some(file) = &self.data {
            let absolute =
                std::path::absolute(file).map_err(|cause| Error::input("--data", cause))?;
            let text = absolute
                .to_str()
                .ok_or_else(|| Error::input("--data", "the path is not valid Unicode"))?;
            tree.set(&key_path("data.file"), Node::new(Value::Text(text.into()), "--data"))?;
        }
        Ok(())
    }
}
