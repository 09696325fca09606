//! `simulate.path`: the same states in every replication.

use crate::data::Design;
use crate::error::Result;
use crate::model::Layout;
use crate::settings::{Node, Section, Setting, Value};

/// The blocks that govern how the states are drawn, and so have no truth under a fixed path.
const CHAIN_BLOCKS: [&str; 4] = ["transition", "rate", "duration", "logit"];

/// The state of every row, from 0; empty if the path is not fixed.
pub fn read(simulate: &Section, states: usize, design: &Design) -> Result<Vec<usize>> {
    let Some(node) = simulate.node("path") else { return Ok(Vec::new()) };
    let form = "pairs of a state and a length, like [[1, 120], [2, 80]]";
    let mut stays = Vec::new();
    for stay in node.items().ok_or_else(|| node.expected(form))? {
        let Some([state, length]) = stay.items() else { return Err(stay.expected(form)) };
        let number = usize::read(state)?;
        if !(1..=states).contains(&number) {
            return Err(state.error(format!("the model has states 1 to {states}, not {number}")));
        }
        stays.push((number - 1, usize::read(length)?));
    }
    let total = stays.iter().fold(0usize, |sum, (_, length)| sum.saturating_add(*length));
    let rows = design.rows + design.holdout;
    if total != design.rows && total != rows {
        let with_holdout = if design.holdout > 0 {
            format!(", or {rows} with the holdout")
        } else {
            String::new()
        };
        return Err(node.error(format!(
            "the lengths sum to {total}, but there are {} observations{with_holdout}",
            design.rows
        )));
    }
    simulate.remember_as("path", &node.to_string());
    let stays = stays.into_iter().flat_map(|(state, length)| std::iter::repeat_n(state, length));
    let mut path = Vec::from_iter(stays);
    path.resize(rows, path[total - 1]);
    Ok(path)
}

/// A truth that gives no chain gets the path's own frequencies, since Gray's variances need some.
pub fn with_chain(truth: Section, path: &[usize], layout: &Layout) -> Result<Section> {
    let is_given = truth.has("transition") || truth.has("rate");
    if path.is_empty() || is_given || layout.block("transition").is_empty() {
        return Ok(truth);
    }
    let states = layout.states();
    // A share of one more move keeps every state within reach.
    let mut counts = vec![vec![1.0 / states as f64; states]; states];
    path.windows(2).for_each(|pair| counts[pair[0]][pair[1]] += 1.0);
    let node = |value| Node::new(value, "simulate.path");
    let row = |counts: &Vec<f64>| {
        let total: f64 = counts.iter().sum();
        node(Value::Array(counts.iter().map(|count| node(Value::Float(count / total))).collect()))
    };
    truth.replacing("transition", node(Value::Array(counts.iter().map(row).collect())))
}

pub fn forget_chain(truth: &mut [f64], layout: &Layout) {
    CHAIN_BLOCKS.iter().for_each(|block| truth[layout.block(block)].fill(f64::NAN));
}
