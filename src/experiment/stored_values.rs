//! A truth, `values` or `start` that is taken from a stored fit, as a table of nested lists.
//!
//! The result is the table that the user could have spelt out, so the numbers are in the
//! fingerprint and the folder that they came from is not.

use std::collections::BTreeMap;

use super::shared::Shared;
use super::stored_fit::{self, KEYS, REGRESSOR_KEYS};
use crate::error::Result;
use crate::model::{Layout, Model};
use crate::settings::{Node, Section, Setting, Value};

/// A parameter's indices, and its value.
type Entry = (Vec<usize>, f64);

/// Which of a diffusion's two matrices is taken. Of a discrete-time fit or a posterior mean, neither
/// gives the other exactly.
#[derive(Clone, Copy, PartialEq)]
pub enum ChainMatrix {
    Rate,
    Transition,
}

pub struct StoredValues {
    /// The estimates, with the table's other keys laid over them.
    pub table: Section,
    /// The printed names of the estimates that are taken.
    names: Vec<String>,
    origin: Node,
}

impl StoredValues {
    /// `model` may be of any number of series: it only tells which blocks are derived.
    pub fn read(
        table: &Section,
        model: &dyn Model,
        model_keys: &Section,
        matrix: ChainMatrix,
        shared: &mut Shared,
    ) -> Result<Self> {
        let origin = table.node("from").ok_or_else(|| table.missing("from"))?.clone();
        let fit = Section::root(stored_fit::read(&table.recorded_apart(), shared)?);
        for key in REGRESSOR_KEYS {
            let theirs: Vec<String> = fit.section("model")?.or(key, Vec::new())?;
            let ours: Vec<String> = model_keys.recorded_apart().or(key, Vec::new())?;
            if theirs != ours {
                return Err(origin.error(format!(
                    "that fit has {key} = {theirs:?}, and the model here has {ours:?}"
                )));
            }
        }
        let estimates = fit.section("estimates")?;
        let mut blocks = BTreeMap::<&str, Vec<(&str, Entry)>>::new();
        for name in estimates.keys() {
            let Some((block, indices)) = split_name(name) else { continue };
            let value = f64::read(estimates.node(name).expect("it is a key"))?;
            blocks.entry(block).or_default().push((name, (indices, value)));
        }
        if let Some(specification) = model.specification() {
            let keys = specification.parameters().value_keys();
            // Estimands and derived parameters are left out. A block that the model lacks is kept,
            // so that it is refused.
            let is_kept = |block: &str| {
                keys.contains(&block) || ["dof", "shape", "skew", "dispersion"].contains(&block)
            };
            let is_foreign = |block: &str, entries: &[(&str, Entry)]| {
                model.layout().block(block).is_empty() && !entries[0].1.0.is_empty()
            };
            blocks.retain(|block, entries| is_kept(block) || is_foreign(block, entries));
            let has_rate = keys.contains(&"rate") && blocks.contains_key("rate");
            let is_rate =
                has_rate && (matrix == ChainMatrix::Rate || !blocks.contains_key("transition"));
            blocks.remove(if is_rate { "transition" } else { "rate" });
            if table.has("rate") || table.has("transition") {
                blocks.retain(|block, _| !["rate", "transition"].contains(block));
            }
        }
        blocks.retain(|block, _| !table.has(block));

        let others = Vec::from_iter(table.keys().filter(|key| !KEYS.contains(key)));
        let mut values = table.restricted_to(&others);
        let mut names = Vec::new();
        for (block, named) in blocks {
            names.extend(named.iter().map(|(name, _)| name.to_string()));
            let mut entries = Vec::from_iter(named.into_iter().map(|(_, entry)| entry));
            if block == "correlation" {
                entries = whole_matrices(entries);
            }
            entries.sort_by(|a, b| a.0.cmp(&b.0));
            let place = format!("{}, the stored `{block}`", origin.place());
            values = values.replacing(block, nest(&entries, 0, &place))?;
        }
        Ok(Self { table: values, names, origin })
    }

    /// Refuses estimates that have the right number but another meaning, as `ar[1]` and `ar[2]` do
    /// for a model with `ar[1,1]` and `ar[2,1]`.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        match self.names.iter().find(|name| layout.position(name).is_none()) {
            Some(name) => Err(self.origin.error(format!(
                "that fit has `{name}`, which the model here lacks; give both the same model"
            ))),
            None => Ok(()),
        }
    }
}

/// The block and the indices in a printed name.
fn split_name(name: &str) -> Option<(&str, Vec<usize>)> {
    let Some((block, indices)) = name.split_once('[') else { return Some((name, Vec::new())) };
    let indices = indices.strip_suffix(']')?.split(',').map(|index| index.parse().ok());
    Some((block, indices.collect::<Option<_>>()?))
}

/// Adds the mirror images and the diagonals to the correlations above the diagonals.
fn whole_matrices(upper: Vec<Entry>) -> Vec<Entry> {
    let mut whole = BTreeMap::new();
    for (indices, value) in upper {
        let Some((state, &[i, j])) = indices.split_last_chunk::<2>() else { continue };
        for (pair, value) in [([i, j], value), ([j, i], value), ([i, i], 1.0), ([j, j], 1.0)] {
            whole.insert([state, &pair].concat(), value);
        }
    }
    whole.into_iter().collect()
}

/// Sorted entries as lists, a level for each index from `depth` on.
fn nest(entries: &[Entry], depth: usize, place: &str) -> Node {
    let value = match entries {
        [(indices, value), ..] if indices.len() <= depth => Value::Float(*value),
        _ => {
            let groups = entries.chunk_by(|a, b| a.0.get(depth) == b.0.get(depth));
            Value::Array(groups.map(|group| nest(group, depth + 1, place)).collect())
        }
    };
    Node::new(value, place)
}
