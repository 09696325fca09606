//! Single entries of a truth, like `"intercept[2]" = 3`, written into the lists that hold them.
//!
//! The result is the table that the user could have spelt out, so it gives the same data.

use super::changes::block_of_entry;
use crate::error::Result;
use crate::model::Layout;
use crate::settings::{Node, Section, Setting, Value};

/// The table without its single entries.
pub fn without_entries(truth: &Section) -> Section {
    let keys: Vec<&str> = truth.keys().filter(|key| block_of_entry(key).is_none()).collect();
    truth.restricted_to(&keys)
}

/// The table with its single entries in their places.
pub fn with_entries_in_place(truth: &Section, layout: &Layout, series: usize) -> Result<Section> {
    let mut blocks: Vec<&str> = truth.keys().filter_map(block_of_entry).collect();
    blocks.sort_unstable();
    blocks.dedup();
    let mut whole = without_entries(truth);
    for block in blocks {
        let range = layout.block(block);
        let mut entries = Vec::new();
        let mut keys = truth.keys().filter(|key| block_of_entry(key) == Some(block)).peekable();
        let first = keys.peek().and_then(|key| truth.node(key)).expect("the block has an entry");
        for key in keys {
            let name = key.replace(' ', "");
            let position = layout.find(&name).map_err(|cause| truth.error(key, cause))?;
            let value = f64::read(truth.node(key).expect("it is a key"))?;
            entries.push((position - range.start, value));
        }
        let is_correlation = block == "correlation" && series > 1;
        let matrices = if is_correlation { range.len() / pairs(series).count() } else { 0 };
        let mut lists = match truth.node(block) {
            Some(lists) => lists.clone(),
            None if is_correlation => identities(matrices, series, first.place()),
            None => {
                return Err(first.error(format!(
                    "the truth has no `{block}` to change; change a parameter that it gives"
                )));
            }
        };
        let mut leaves = lists.leaves_mut();
        let mut numbers = leaves.iter().map(|leaf| f64::read(leaf)).collect::<Result<Vec<_>>>()?;
        // Lists of the wrong size are left for the model to refuse in its own words.
        if numbers.len() != if is_correlation { matrices * series * series } else { range.len() } {
            continue;
        }
        let states = layout.states();
        let is_square = range.len() == states * states;
        match block {
            _ if is_correlation => set_correlations(&mut numbers, series, &entries),
            "transition" | "rate" if is_square => {
                for (k, row) in numbers.chunks_mut(states).enumerate() {
                    let of_row = entries.iter().filter(|(at, _)| at / states == k);
                    let given = Vec::from_iter(of_row.map(|&(at, value)| (at % states, value)));
                    set_row(row, (block == "rate").then_some(k), &given);
                }
            }
            _ => entries.iter().for_each(|&(at, value)| numbers[at] = value),
        }
        leaves.iter_mut().zip(numbers).for_each(|(leaf, number)| leaf.value = Value::Float(number));
        whole = whole.replacing(block, lists.placed_at(first.place()))?;
    }
    Ok(whole)
}

fn pairs(series: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..series).flat_map(move |i| (i + 1..series).map(move |j| (i, j)))
}

fn identities(count: usize, size: usize, place: &str) -> Node {
    let list = |items: Vec<Node>| Node::new(Value::Array(items), place);
    let number = |i, j| Node::new(Value::Float(f64::from(i == j)), place);
    let identity =
        list((0..size).map(|i| list((0..size).map(|j| number(i, j)).collect())).collect());
    if count == 1 { identity } else { list(vec![identity; count]) }
}

/// An entry above the diagonal sets its mirror image too.
fn set_correlations(matrices: &mut [f64], series: usize, entries: &[(usize, f64)]) {
    let pairs: Vec<(usize, usize)> = pairs(series).collect();
    for &(at, value) in entries {
        let matrix = &mut matrices[at / pairs.len() * series * series..];
        let (i, j) = pairs[at % pairs.len()];
        matrix[i * series + j] = value;
        matrix[j * series + i] = value;
    }
}

/// Sets entries of a row of probabilities, or of rates if its `diagonal` is given, and restores
/// the row's sum. A diagonal rate that is not set takes up the difference. Otherwise the entries
/// that are not set keep their proportions, or share equally if they were all zero.
fn set_row(row: &mut [f64], diagonal: Option<usize>, given: &[(usize, f64)]) {
    if given.is_empty() {
        return;
    }
    given.iter().for_each(|&(at, value)| row[at] = value);
    let mut free = Vec::from_iter((0..row.len()).filter(|l| given.iter().all(|(at, _)| at != l)));
    if let Some(diagonal) = diagonal.filter(|diagonal| free.contains(diagonal)) {
        free = vec![diagonal];
    }
    let total = if diagonal.is_some() { 0.0 } else { 1.0 };
    let held: f64 = (0..row.len()).filter(|l| !free.contains(l)).map(|l| row[l]).sum();
    let remainder = total - held;
    let weight: f64 = free.iter().map(|&l| row[l]).sum();
    for &l in &free {
        let share = if weight == 0.0 { 1.0 / free.len() as f64 } else { row[l] / weight };
        // 1 - 0.9 must be the 0.1 that the user would have written.
        let is_noise = remainder.abs() < 1e-14 * held.abs();
        let rounded = format!("{:.11e}", remainder * share).parse().unwrap_or(f64::NAN);
        row[l] = if is_noise { 0.0 } else { rounded };
    }
}
