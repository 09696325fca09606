//! Plain words for the keys by which tables name scenarios, parameters and statistics.

use std::collections::HashMap;

use super::Block;
use super::numbers::counted;
use super::sheet::{level_text, levels_text};
use crate::store::{Manifest, ScenarioEntry};
use crate::summary::Summary;

/// The end of a key of the grid, unless another key ends in the same way.
pub fn short_key<'a>(key: &'a str, grid: &[String]) -> &'a str {
    let ending = |key: &str| key.rfind('.').map_or(0, |dot| dot + 1);
    let own = &key[ending(key)..];
    let namesakes = grid.iter().filter(|other| &other[ending(other)..] == own);
    if namesakes.count() > 1 { key } else { own }
}

/// The first keys of the grid at these levels, like `2 states, errors = student`.
pub fn levels_in_words(grid: &[String], levels: &[serde_json::Value]) -> String {
    let words = |(key, level): (&String, &serde_json::Value)| match (
        short_key(key, grid),
        level.as_u64(),
    ) {
        (noun @ ("states" | "observations" | "lags" | "sequences"), Some(count)) => {
            counted(count as usize, &noun[..noun.len() - 1])
        }
        (key, _) => format!("{} = {}", key.replace('_', " "), level_text(level).replace(',', ", ")),
    };
    Vec::from_iter(grid.iter().zip(levels).map(words)).join(", ")
}

fn scenario_in_words(manifest: &Manifest, entry: &ScenarioEntry) -> String {
    let levels = (!entry.levels.is_empty()).then(|| levels_in_words(&manifest.grid, &entry.levels));
    Vec::from_iter(entry.own_name.clone().into_iter().chain(levels)).join(", ")
}

/// By key. A key that means different things to different methods stays as it is.
#[derive(Default)]
struct Words(HashMap<String, Option<String>>);

impl Words {
    fn add(&mut self, key: &str, words: &str) {
        match self.0.get_mut(key) {
            Some(known) if known.as_deref() != Some(words) => *known = None,
            Some(_) => {}
            None => drop(self.0.insert(key.to_owned(), Some(words.to_owned()))),
        }
    }

    fn of<'a>(&'a self, key: &'a str) -> &'a str {
        self.0.get(key).and_then(Option::as_deref).unwrap_or(key)
    }
}

#[derive(Default)]
pub struct Glossary {
    scenarios: Words,
    parameters: Words,
    statistics: Words,
    /// If a study's scenarios differ in a single key, that key, and each scenario's level of it.
    only_key: Option<(String, Words)>,
}

impl Glossary {
    pub fn of(summary: &Summary) -> Self {
        let manifest = &summary.manifest;
        let mut glossary = Self::default();
        for entry in manifest.scenarios.iter().filter(|_| manifest.has_scenarios()) {
            glossary.scenarios.add(&entry.name, &scenario_in_words(manifest, entry));
            let levels = levels_in_words(&manifest.grid, &entry.levels);
            glossary.scenarios.add(&levels_text(&manifest.grid, &entry.levels), &levels);
        }
        if let ([key], None) = (&manifest.grid[..], &manifest.data_file)
            && manifest.scenarios.iter().all(|entry| entry.own_name.is_none())
        {
            let mut levels = Words::default();
            manifest
                .scenarios
                .iter()
                .for_each(|entry| levels.add(&entry.name, &level_text(&entry.levels[0])));
            glossary.only_key = Some((short_key(key, &manifest.grid).to_owned(), levels));
        }
        for (_, method) in summary.methods() {
            method
                .parameters
                .iter()
                .for_each(|row| glossary.parameters.add(&row.parameter, &row.label));
            method.statistics.iter().for_each(|row| glossary.statistics.add(&row.name, &row.label));
            for test in &method.comparisons {
                glossary
                    .statistics
                    .add(&test.loss, &super::backtest::loss_in_words(&test.loss, &method.series));
            }
        }
        glossary
    }

    /// For a terminal. With one series and no regressors, names like `drift[2]` are clear and short.
    pub fn terse(summary: &Summary) -> Self {
        let mut models = summary.manifest.descriptions.iter();
        let is_simple = models.all(|own| {
            let has_regressors = own
                .parameters
                .iter()
                .flat_map(|name| &name.other_name)
                .any(|other| *other != own.series[0]);
            own.series.len() == 1 && !has_regressors
        });
        let glossary = Self::of(summary);
        if is_simple { Self { parameters: Words::default(), ..glossary } } else { glossary }
    }

    pub fn scenario<'a>(&'a self, name: &'a str) -> &'a str {
        self.scenarios.of(name)
    }

    pub fn parameter<'a>(&'a self, name: &'a str) -> &'a str {
        self.parameters.of(name)
    }

    pub fn statistic<'a>(&'a self, name: &'a str) -> &'a str {
        self.statistics.of(name)
    }

    /// Rewrites the headings, and the names in the tables.
    pub fn apply(&self, blocks: impl IntoIterator<Item = Block>) -> Vec<Block> {
        let rewrite = |mut block: Block| {
            match &mut block {
                Block::Heading(name) => *name = self.scenario(name).to_owned(),
                Block::Lines(_) => {}
                Block::Table(table) => {
                    if let Some((title, rest)) = table.title.split_once(": ") {
                        let (name, method) =
                            rest.split_at(rest.find(", by ").unwrap_or(rest.len()));
                        table.title =
                            format!("{title}: {}{method}", self.parameter(self.statistic(name)));
                    }
                    for column in &mut table.columns {
                        let words = match column.name.as_str() {
                            _ if !column.is_text => {
                                column.name = self.scenario(&column.name).to_owned();
                                continue;
                            }
                            "scenario" => match &self.only_key {
                                Some((key, levels)) => {
                                    column.name.clone_from(key);
                                    levels
                                }
                                None => &self.scenarios,
                            },
                            "parameter" | "quantity" => &self.parameters,
                            "statistic" | "test" | "loss" => &self.statistics,
                            _ => continue,
                        };
                        column
                            .cells
                            .iter_mut()
                            .flatten()
                            .for_each(|cell| *cell = words.of(cell).to_owned());
                    }
                }
            }
            block
        };
        blocks.into_iter().map(rewrite).collect()
    }
}
