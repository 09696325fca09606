//! Tables with items and scenarios down, and methods across.
//!
//! An item is a parameter, a statistic or a criterion. Where a table has one method, and named
//! scenarios are crossed with a small grid, the grid goes across, as sample sizes do in a paper.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::table::Table;
use crate::store::ScenarioEntry;
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

/// The grid goes across only if it has at most this many cells.
const COLUMNS: usize = 4;

/// The items in the order of their first appearance.
pub fn distinct<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// Some keys of the grid at their levels, like `model.states=2, simulate.observations=100`.
pub fn levels_text(keys: &[String], levels: &[serde_json::Value]) -> String {
    let pairs = keys.iter().zip(levels).map(|(key, level)| format!("{key}={}", level_text(level)));
    Vec::from_iter(pairs).join(", ")
}

pub fn level_text(level: &serde_json::Value) -> String {
    level.to_string().replace('"', "")
}

/// What a table covers.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    One(&'a ScenarioSummary),
    /// Every scenario, each in a row of its own.
    Down(&'a Summary),
    /// Every scenario, with a small grid across if the scenarios have names and one method.
    Crossed(&'a Summary),
}

impl<'a> Scope<'a> {
    pub fn scenarios(self) -> &'a [ScenarioSummary] {
        match self {
            Self::One(scenario) => std::slice::from_ref(scenario),
            Self::Down(summary) | Self::Crossed(summary) => &summary.scenarios,
        }
    }

    /// For each scenario, the label of its row and the level of the grid that heads its column.
    fn places(self, methods: usize) -> Vec<(&'a str, String)> {
        if let Self::Crossed(Summary { manifest, .. }) = self
            && methods == 1
        {
            let place = |entry: &'a ScenarioEntry| {
                Some((entry.own_name.as_deref()?, levels_text(&manifest.grid, &entry.levels)))
            };
            let places: Option<Vec<_>> = manifest.scenarios.iter().map(place).collect();
            let is_narrow = |places: &Vec<(&str, String)>| {
                distinct(places.iter().map(|(_, level)| level)).len() <= COLUMNS
            };
            if let Some(places) = places.filter(is_narrow) {
                return places;
            }
        }
        self.scenarios().iter().map(|scenario| (scenario.name.as_str(), String::new())).collect()
    }
}

/// One method, at one level of the grid if that goes across.
struct Strip<'a, T> {
    level: String,
    label: &'a str,
    cells: Vec<Option<(&'a MethodSummary, T)>>,
}

pub struct Sheet<'a, T> {
    strips: Vec<Strip<'a, T>>,
    pub table: Table,
}

impl<'a, T: Copy> Sheet<'a, T> {
    /// `noun` says what the items are, and `items` lists a method's with their names.
    pub fn new<I: IntoIterator<Item = (&'a str, T)>>(
        title: &str,
        noun: &str,
        scope: Scope<'a>,
        items: impl Fn(&'a MethodSummary) -> I,
    ) -> Self {
        let mut found = Vec::new();
        for (at, scenario) in scope.scenarios().iter().enumerate() {
            for method in &scenario.methods {
                found
                    .extend(items(method).into_iter().map(|(name, item)| (at, method, name, item)));
            }
        }
        let labels = distinct(found.iter().map(|(_, method, ..)| method.label.as_str()));
        let names = distinct(found.iter().map(|&(_, _, name, _)| name));
        let places = scope.places(labels.len());
        let lines = distinct(places.iter().map(|&(line, _)| line));
        let rows = Vec::from_iter(
            names.iter().flat_map(|&name| lines.iter().map(move |&line| (name, line))),
        );
        let cells: HashMap<_, _> =
            HashMap::from_iter(found.iter().map(|&(at, method, name, item)| {
                let (line, level) = &places[at];
                ((name, *line, level, method.label.as_str()), (method, item))
            }));
        let mut strips = Vec::new();
        for level in distinct(places.iter().map(|(_, level)| level)) {
            for &label in &labels {
                let own = rows.iter().map(|&(name, line)| cells.get(&(name, line, level, label)));
                let cells = own.map(Option::<&_>::copied).collect();
                strips.push(Strip { level: level.clone(), label, cells });
            }
        }

        // What all rows or all columns share goes into the title.
        let is_across = scope.scenarios().len() > 1;
        let mut table = Table::new(title);
        match names[..] {
            [name] if is_across => table.title += &format!(": {name}"),
            _ => table.text_column(noun, rows.iter().map(|&(name, _)| name.to_owned())),
        }
        if is_across {
            table.text_column("scenario", rows.iter().map(|&(_, line)| line.to_owned()));
        }
        if let [label] = labels[..]
            && !strips[0].level.is_empty()
        {
            table.title += &format!(", by {label}");
        }
        Self { strips, table }
    }

    /// Adds a column for each method that has this measure.
    pub fn add(&mut self, measure: &str, cell: impl Fn(T) -> Option<String>) {
        self.add_of_method(measure, |_, item| cell(item));
    }

    pub fn add_of_method(
        &mut self,
        measure: &str,
        cell: impl Fn(&MethodSummary, T) -> Option<String>,
    ) {
        for Strip { level, label, cells } in &self.strips {
            let cells = cells.iter().map(|own| own.and_then(|(method, item)| cell(method, item)));
            self.table.column(measure, if level.is_empty() { label } else { level }, cells);
        }
    }

    /// Adds one column if the methods agree in every row, and otherwise a column for each.
    pub fn add_shared(&mut self, measure: &str, cell: impl Fn(T) -> Option<String>) {
        let texts =
            |row: usize| distinct(self.strips.iter().filter_map(|strip| cell(strip.cells[row]?.1)));
        let count = self.strips.first().map_or(0, |strip| strip.cells.len());
        let rows = Vec::from_iter((0..count).map(texts));
        if rows.iter().all(|texts| texts.len() <= 1) {
            self.table.column("", measure, rows.into_iter().map(|mut texts| texts.pop()));
        } else {
            self.add(measure, cell);
        }
    }
}
