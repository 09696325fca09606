//! Our diagnostics of draws from anywhere.

use super::columns::Table;
use super::keywords::parse;
use crate::analysis::summaries::{read_level, read_windows};
use crate::diagnostics::{Estimate, NormalScores};
use crate::error::{Error, Result};
use crate::fitting::EstimateRow;
use crate::settings::{Node, Section};
use crate::store::tables::estimate_row;

/// A row for each parameter, whose draws lie chain after chain. `keys` are those of `[analysis]`.
pub fn diagnose(draws: &[f64], chains: usize, length: usize, keys: &str) -> Result<Table> {
    let count = chains.saturating_mul(length);
    if !(1..=u32::MAX as usize).contains(&count) || !draws.len().is_multiple_of(count) {
        return Err(Error::input("draws", "give at least one chain with at least one draw"));
    }
    let keys = Section::root(Node::from_toml(&parse(keys)?.into(), ""));
    let windows = read_windows(&keys)?;
    let level = read_level(&keys)?;
    let scores = NormalScores::new(chains, length);
    let mut table = Table::default();
    for own in draws.chunks(count) {
        let summary = Estimate::from_draws(own, &scores, windows, level);
        let row = EstimateRow { summary, ..EstimateRow::default() };
        let of_a_model = ["parameter", "state", "lag", "series", "truth", "rank"];
        table.push(&Vec::from_iter(
            estimate_row(&row).into_iter().filter(|(name, _)| !of_a_model.contains(name)),
        ));
    }
    Ok(table)
}
