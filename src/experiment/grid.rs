//! The `[grid]` table: dotted keys, each with its levels, crossed with each other and with the
//! named scenarios.

use super::changes::Change;
use super::named::NamedScenario;
use crate::error::Result;
use crate::settings::{Node, Section, Value, key_path};

/// The most scenarios that a grid may have.
const MAX_SCENARIOS: usize = 100_000;
/// A scenario's name has the level's number in place of a value longer than this.
const LONGEST_LEVEL: usize = 40;

pub struct Grid {
    axes: Vec<(String, Vec<Node>)>,
    named: Vec<NamedScenario>,
}

/// One combination of levels, in one named scenario.
pub struct Point {
    pub name: String,
    /// The name of its table under `[scenarios]`, if there are any.
    pub own_name: Option<String>,
    /// What to tell a user whose truth does not suit the model here.
    pub truth_advice: Option<String>,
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
    tree.set(&key_path("grid"), Node::new(Value::table(entries), &place))
}

impl Point {
    /// The only point of an experiment in which nothing varies.
    pub fn base(tree: Node) -> Self {
        Self { name: "base".into(), own_name: None, truth_advice: None, levels: Vec::new(), tree }
    }
}

impl Grid {
    pub fn read(tree: &Node) -> Result<Self> {
        let grid = Section::root(tree.clone()).section("grid")?;
        let named = NamedScenario::read_all(tree)?;
        let mut entries = Vec::new();
        let mut axes = Vec::<(String, Vec<Node>)>::new();
        let mut size = named.len().max(1);
        grid.keys().for_each(|key| {
            flatten(key.to_owned(), grid.node(key).expect("it is a key"), &mut entries)
        });
        for (key, node) in entries {
            let levels = node
                .items()
                .filter(|levels| !levels.is_empty())
                .ok_or_else(|| node.expected("a list of levels"))?;
            let change = Change { path: key_path(&key), value: node.clone() };
            let mut changes = named.iter().flat_map(|scenario| &scenario.changes);
            if let Some(rival) = changes.find(|rival| rival.path == change.path) {
                return Err(rival.value.error(format!(
                    "`{key}` is in the grid too, which is crossed with every scenario; set it in one place"
                )));
            }
            if change.is_fixed() || ["data", "methods"].contains(&key.as_str()) {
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
        Ok(Self { axes, named })
    }

    pub fn keys(&self) -> Vec<String> {
        self.axes.iter().map(|(key, _)| key.clone()).collect()
    }

    /// The number of scenarios.
    pub fn size(&self) -> usize {
        self.combinations() * self.named.len().max(1)
    }

    fn combinations(&self) -> usize {
        self.axes.iter().map(|(_, levels)| levels.len()).product()
    }

    /// Every combination in every named scenario, the last key varying fastest. With neither there
    /// is one point, `base`.
    pub fn points(&self, tree: &Node) -> impl Iterator<Item = Result<Point>> {
        let size = self.combinations();
        let mut base = tree.clone();
        base.retain(|key| !["grid", "scenarios", "resolved"].contains(&key));
        (0..self.size()).map(move |index| {
            let scenario = self.named.get(index / size);
            let mut point = Point::base(base.clone());
            point.own_name = scenario.map(|scenario| scenario.name.clone());
            point.truth_advice = self.truth_advice(scenario);
            let mut changes = scenario.map_or(Vec::new(), |scenario| scenario.changes.clone());
            // A scenario's empty table only asks that the table exist.
            changes.retain(|change| {
                let is_empty = change.value.is_table() && change.value.entries().is_empty();
                !is_empty || point.tree.at_mut(&change.path).is_none()
            });
            let mut names = Vec::from_iter(point.own_name.clone());
            let mut stride = size;
            for (key, axis) in &self.axes {
                stride /= axis.len();
                let at = index / stride % axis.len();
                changes.push(Change { path: key_path(key), value: axis[at].clone() });
                names.push(format!("{key}={}", level_name(&axis[at], at)));
                point.levels.push(axis[at].clone());
            }
            changes.sort_by_key(Change::depth);
            changes.iter().try_for_each(|change| change.apply(&mut point.tree))?;
            if !names.is_empty() {
                point.name = names.join(",");
            }
            Ok(point)
        })
    }

    fn truth_advice(&self, scenario: Option<&NamedScenario>) -> Option<String> {
        if scenario.is_some_and(NamedScenario::replaces_truth) {
            let advice = "A scenario's table `simulate.truth` replaces the file's whole; a quoted \
                          key such as \"simulate.truth.volatility\" changes one part";
            return Some(advice.into());
        }
        let (key, _) = self.axes.iter().find(|(key, _)| key_path(key)[0] == "model")?;
        Some(format!(
            "The grid varies `{key}`, which shapes the data too. To vary only the fitted model, \
             set `simulate.{key}`; to vary both, give each model its truth under [scenarios]"
        ))
    }
}

fn level_name(level: &Node, position: usize) -> String {
    let text = level.to_string().replace('"', "");
    if text.len() > LONGEST_LEVEL { format!("#{}", position + 1) } else { text }
}
