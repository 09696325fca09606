//! The `[grid]` table: dotted keys, each with its levels, fully crossed.

use crate::error::Result;
use crate::settings::{Node, Section, Value, key_path};

/// The most scenarios that a grid may have.
const MAX_SCENARIOS: usize = 100_000;
/// A scenario's name has the level's number in place of a value longer than this.
const LONGEST_LEVEL: usize = 40;
/// These, and the keys within them, belong to the whole experiment.
const FIXED_KEYS: [&str; 8] = [
    "name",
    "seed",
    "replications",
    "grid",
    "data.file",
    "precision",
    "directory",
    "analysis.reference",
];

pub struct Grid {
    axes: Vec<(String, Vec<Node>)>,
}

/// One combination of levels.
pub struct Point {
    pub name: String,
    pub levels: Vec<Node>,
    /// The experiment with those levels in place.
    pub tree: Node,
}

/// The entries of a grid by their full keys, whether those were quoted or not.
fn flatten(key: String, node: &Node, out: &mut Vec<(String, Node)>) {
    if !node.is_table() {
        return out.push((key, node.clone()));
    }
    for (name, inner) in node.entries() {
        flatten(if key.is_empty() { name.clone() } else { format!("{key}.{name}") }, inner, out);
    }
}

/// Sets the levels of a key in an experiment's grid, or removes the key from it.
pub fn set(tree: &mut Node, key: &str, levels: Option<Node>) -> Result<()> {
    let mut entries = Vec::new();
    match tree.get("grid") {
        Some(grid) if grid.is_table() => flatten(String::new(), grid, &mut entries),
        _ if levels.is_none() => return Ok(()),
        _ => {}
    }
    match (entries.iter().position(|(known, _)| known == key), levels) {
        (Some(at), Some(levels)) => entries[at].1 = levels,
        (Some(at), None) => drop(entries.remove(at)),
        (None, levels) => entries.extend(levels.map(|levels| (key.to_owned(), levels))),
    }
    let place = tree.get("grid").unwrap_or(tree).place().to_owned();
    tree.set(&key_path("grid"), Node::new(Value::Table(entries), &place))
}

impl Grid {
    pub fn read(grid: &Section) -> Result<Self> {
        let mut entries = Vec::new();
        let mut axes = Vec::<(String, Vec<Node>)>::new();
        let mut size = 1usize;
        grid.keys().for_each(|key| {
            flatten(key.to_owned(), grid.node(key).expect("it is a key"), &mut entries)
        });
        for (key, node) in entries {
            let levels = node
                .items()
                .filter(|levels| !levels.is_empty())
                .ok_or_else(|| node.expected("a list of levels"))?;
            let within = |fixed: &&str| {
                key.strip_prefix(fixed).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            };
            if FIXED_KEYS.iter().any(within) || ["data", "methods"].contains(&key.as_str()) {
                return Err(node.error(format!("`{key}` cannot vary over a grid")));
            }
            if axes.iter().any(|(known, _)| *known == key) {
                return Err(node.error("this key is in the grid twice"));
            }
            size = size.saturating_mul(levels.len());
            if size > MAX_SCENARIOS {
                return Err(node.error(format!(
                    "the grid has more than the limit of {MAX_SCENARIOS} scenarios"
                )));
            }
            let mut seen = std::collections::HashSet::new();
            if let Some((_, level)) =
                levels.iter().enumerate().find(|(at, level)| !seen.insert(level_name(level, *at)))
            {
                return Err(level.error(format!("the level {level} is listed twice")));
            }
            axes.push((key, levels.to_vec()));
        }
        Ok(Self { axes })
    }

    pub fn keys(&self) -> Vec<String> {
        self.axes.iter().map(|(key, _)| key.clone()).collect()
    }

    /// Every combination, the last key varying fastest. With no keys there is one, `base`.
    pub fn points(&self, tree: &Node) -> impl Iterator<Item = Result<Point>> {
        let size: usize = self.axes.iter().map(|(_, levels)| levels.len()).product();
        let kept = tree.entries().iter().filter(|(key, _)| key != "grid").cloned();
        let base = Node::new(Value::Table(kept.collect()), tree.place());
        (0..size).map(move |index| {
            let mut tree = base.clone();
            let mut levels = Vec::new();
            let mut names = Vec::new();
            let mut stride = size;
            for (key, axis) in &self.axes {
                stride /= axis.len();
                let at = index / stride % axis.len();
                tree.set(&key_path(key), axis[at].clone())?;
                names.push(format!("{key}={}", level_name(&axis[at], at)));
                levels.push(axis[at].clone());
            }
            Ok(Point {
                name: if names.is_empty() { "base".into() } else { names.join(",") },
                levels,
                tree,
            })
        })
    }
}

fn level_name(level: &Node, position: usize) -> String {
    let text = level.to_string().replace('"', "");
    if text.len() > LONGEST_LEVEL { format!("#{}", position + 1) } else { text }
}
