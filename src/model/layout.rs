//! The names and the order of a model's parameters, and what relabelling the states does to them.

use std::ops::Range;
use std::sync::Arc;

use super::block::{Block, Cell, Unit};

/// One number that a fit reports.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Like `drift[2,1]`.
    pub name: String,
    /// The first state index, from 1.
    pub state: Option<usize>,
    /// The lag, from 1.
    pub lag: Option<usize>,
    /// The first series index, from 1.
    pub series: Option<usize>,
}

/// A quantity that every state has: where state 1's value is, and how far apart the states' are.
#[derive(Clone, Debug)]
pub struct SwitchingParameter {
    /// The name without its state index, like `drift[2]`.
    pub name: String,
    pub first: usize,
    pub stride: usize,
    pub series: Option<usize>,
    /// Given if the parameter is used to tell states apart.
    pub unit: Option<Unit>,
}

/// All parameters of a model: block after block, and within a block in the order of the indices.
#[derive(Clone, Debug)]
pub struct Layout {
    states: usize,
    blocks: Vec<(Block, Range<usize>)>,
    parameters: Vec<Parameter>,
    default_order: Vec<String>,
    pub(crate) ranking: Option<Ranking>,
    /// The relabellings that leave the model as it is, the identity first; `None` if all do.
    pub(crate) symmetries: Option<Vec<Vec<usize>>>,
}

/// A function of the values and a state, by which the states are ordered.
#[derive(Clone)]
pub(crate) struct Ranking(pub Arc<Rank>);

type Rank = dyn Fn(&[f64], usize) -> f64 + Send + Sync;

impl std::fmt::Debug for Ranking {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Ranking")
    }
}

/// Where each state's values of one block are.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    start: usize,
    /// How many values one state has.
    pub(crate) width: usize,
    /// How many states have values of their own: all, or 1.
    pub(crate) groups: usize,
}

impl Place {
    /// Where a state's values begin.
    #[inline]
    pub fn of(&self, state: usize) -> usize {
        self.start + if self.groups > 1 { state * self.width } else { 0 }
    }

    /// The positions of one state's values.
    pub fn own(&self, state: usize) -> Range<usize> {
        self.of(state)..self.of(state) + self.width
    }

    /// The positions of all states' values.
    pub fn all(&self) -> Range<usize> {
        self.start..self.start + self.groups * self.width
    }

    /// The runs of states that share their values.
    pub(crate) fn members(&self, states: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let size = states / self.groups;
        (0..self.groups).map(move |group| group * size..(group + 1) * size)
    }
}

fn indexed(name: &str, indices: &[usize]) -> String {
    let list: Vec<String> = indices.iter().map(usize::to_string).collect();
    if list.is_empty() { name.to_owned() } else { format!("{name}[{}]", list.join(",")) }
}

impl Layout {
    /// With one state, state indices are left out. With no truth to match, states are ordered
    /// by the first block named in `default_order` that switches.
    pub fn new(states: usize, blocks: Vec<Block>, default_order: &[&str]) -> Self {
        let default_order = default_order.iter().map(|&name| name.to_owned()).collect();
        let mut layout = Self {
            states,
            blocks: Vec::new(),
            parameters: Vec::new(),
            default_order,
            ranking: None,
            symmetries: None,
        };
        for mut block in blocks {
            block.state_indices = if states == 1 { 0 } else { block.state_indices.min(2) };
            let start = layout.parameters.len();
            let has_cells = |code: &usize| !block.against_last || code % states < states - 1;
            for code in (0..states.pow(block.state_indices as u32)).filter(has_cells) {
                let labels = &[code / states + 1, code % states + 1][2 - block.state_indices..];
                layout.parameters.extend(block.cells.iter().map(|cell| Parameter {
                    name: indexed(&block.name, &[labels, &cell.indices].concat()),
                    state: labels.first().copied(),
                    lag: cell.lag,
                    series: cell.series,
                }));
            }
            layout.blocks.push((block, start..layout.parameters.len()));
        }
        layout
    }

    /// Orders the states by the first block of these names that switches.
    pub(super) fn order_by(&mut self, names: &[&str]) {
        self.default_order = names.iter().map(|&name| name.to_owned()).collect();
    }

    /// The blocks, each with the positions of its values.
    pub(super) fn blocks(&self) -> &[(Block, Range<usize>)] {
        &self.blocks
    }

    /// Replaces the default order by a quantity that is not itself a parameter.
    pub(crate) fn rank_by(&mut self, key: impl Fn(&[f64], usize) -> f64 + Send + Sync + 'static) {
        self.ranking = Some(Ranking(Arc::new(key)));
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.states
    }

    /// The parameters in order.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Where a block's values are. The range is empty if there is no such block.
    pub fn block(&self, name: &str) -> Range<usize> {
        let found = self.blocks.iter().find(|(block, _)| block.name == name);
        found.map_or(0..0, |(_, range)| range.clone())
    }

    /// The indices of one state's values of a block.
    pub(super) fn cells(&self, name: &str) -> &[Cell] {
        let found = self.blocks.iter().find(|(block, _)| block.name == name);
        found.map_or(&[], |(block, _)| &block.cells)
    }

    /// The place of a block with at most one state index. An absent block has no values.
    pub fn place(&self, name: &str) -> Place {
        let found = self.blocks.iter().find(|(block, _)| block.name == name);
        found.map_or(Place { start: 0, width: 0, groups: 1 }, |(block, range)| Place {
            start: range.start,
            width: block.cells.len(),
            groups: if block.state_indices > 0 { self.states } else { 1 },
        })
    }

    /// For each value, its counterpart in the same model with one state, if it has one.
    pub(crate) fn sources_in(&self, single: &Self) -> Vec<Option<usize>> {
        let of_block = |(block, range): &(Block, Range<usize>)| {
            let theirs = single.block(&block.name);
            (0..range.len()).map(move |at| Some(theirs.start + at.checked_rem(theirs.len())?))
        };
        self.blocks.iter().flat_map(of_block).collect()
    }

    /// Where the parameter of this name is.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name == name)
    }

    /// Where the parameter of this name is, or what is wrong with the name.
    pub(crate) fn find(&self, name: &str) -> Result<usize, String> {
        self.position(name).ok_or_else(|| {
            let names = Vec::from_iter(self.parameters.iter().map(|parameter| &parameter.name));
            format!("unknown parameter \"{name}\"; {}", crate::error::suggest(name, &names))
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.parameters.len()
    }

    /// Whether relabelling only moves values about. Logits are recomputed against the new last state.
    pub(crate) fn only_moves_values(&self) -> bool {
        self.blocks.iter().all(|(block, range)| !block.against_last || range.is_empty())
    }

    /// Writes the values with state `origin[k]` renamed to `k`.
    pub(crate) fn permute(&self, values: &[f64], origin: &[usize], out: &mut [f64]) {
        for (block, range) in &self.blocks {
            let width = block.cells.len();
            let states = self.states;
            let values = &values[range.clone()];
            let out = &mut out[range.clone()];
            if block.against_last {
                let odds = |k: usize, l: usize, cell| {
                    if l < states - 1 { values[(k * (states - 1) + l) * width + cell] } else { 0.0 }
                };
                for (at, value) in out.iter_mut().enumerate() {
                    let k = origin[at / width / (states - 1)];
                    let l = origin[at / width % (states - 1)];
                    let cell = at % width;
                    *value = odds(k, l, cell) - odds(k, origin[states - 1], cell);
                }
                continue;
            }
            let mut copy = |to: usize, from: usize| {
                (0..width).for_each(|cell| out[to * width + cell] = values[from * width + cell]);
            };
            match block.state_indices {
                0 => copy(0, 0),
                1 => (0..states).for_each(|k| copy(k, origin[k])),
                _ => (0..states).for_each(|k| {
                    (0..states).for_each(|l| copy(k * states + l, origin[k] * states + origin[l]));
                }),
            }
        }
    }

    /// The quantities with exactly one state index.
    pub(crate) fn switching(&self) -> impl Iterator<Item = SwitchingParameter> + '_ {
        let switching = self.blocks.iter().filter(|(block, _)| block.state_indices == 1);
        switching.flat_map(|(block, range)| {
            block.cells.iter().enumerate().map(|(offset, cell)| SwitchingParameter {
                name: indexed(&block.name, &cell.indices),
                first: range.start + offset,
                stride: block.cells.len(),
                series: cell.series,
                unit: block.unit,
            })
        })
    }

    /// The switching parameter of this name. A bare block name stands for the block's first.
    pub(crate) fn find_switching(&self, name: &str) -> Option<SwitchingParameter> {
        self.switching()
            .find(|found| found.name == name || found.name.split('[').next() == Some(name))
    }

    pub(crate) fn default_order(&self) -> Option<SwitchingParameter> {
        self.default_order.iter().find_map(|name| self.find_switching(name))
    }

    /// Whether both models have the same parameters with the same meanings.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.states == other.states && self.blocks == other.blocks
    }

    /// The positions of the blocks whose values change when the states are renamed.
    pub(crate) fn depending_on_labels(&self, values: &[f64]) -> Vec<usize> {
        let mut changes = vec![false; self.blocks.len()];
        let mut swapped = values.to_vec();
        // Swaps of neighbours generate every permutation.
        for k in 1..self.states {
            let mut origin: Vec<usize> = (0..self.states).collect();
            origin.swap(k - 1, k);
            self.permute(values, &origin, &mut swapped);
            for (changes, (_, range)) in changes.iter_mut().zip(&self.blocks) {
                *changes |= range.clone().any(|at| values[at].total_cmp(&swapped[at]).is_ne());
            }
        }
        let changed = self.blocks.iter().zip(changes).filter(|(_, changes)| *changes);
        changed.flat_map(|((_, range), _)| range.clone()).collect()
    }

    /// The values of another model's parameters, wherever they have the same meaning and shape.
    pub(crate) fn import(&self, other: &Self, values: &[f64]) -> Vec<Option<f64>> {
        let mut imported = vec![None; self.len()];
        for (block, range) in &self.blocks {
            let same =
                |(theirs, at): &&(Block, Range<usize>)| theirs == block && at.len() == range.len();
            if let Some((_, at)) = other.blocks.iter().find(same) {
                for (to, from) in range.clone().zip(at.clone()) {
                    imported[to] = crate::numerics::finite(values[from]);
                }
            }
        }
        imported
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(states: usize, series: usize, switches: bool) -> Layout {
        let blocks = vec![
            Block::new("level", "").by_state(switches).by_series(series),
            Block::new("pair", "").by_pair(series),
            Block::new("move", "").by_state(true).by_state(true),
        ];
        Layout::new(states, blocks, &[])
    }

    fn names(layout: &Layout) -> String {
        layout.parameters().iter().map(|p| p.name.as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn names_have_no_index_for_one_state_or_one_series() {
        let moves = "move[1,1] move[1,2] move[2,1] move[2,2]";
        assert_eq!(names(&layout(2, 1, true)), format!("level[1] level[2] {moves}"));
        assert_eq!(
            names(&layout(1, 3, true)),
            "level[1] level[2] level[3] pair[1,2] pair[1,3] pair[2,3] move"
        );
    }

    #[test]
    fn a_matrix_is_permuted_on_both_axes() {
        let values = [1, 2, 3, 11, 12, 13, 21, 22, 23, 31, 32, 33].map(f64::from);
        let mut out = [0.0; 12];
        layout(3, 1, true).permute(&values, &[2, 0, 1], &mut out);
        assert_eq!(out, [3, 1, 2, 33, 31, 32, 13, 11, 12, 23, 21, 22].map(f64::from));
    }

    #[test]
    fn logits_are_taken_against_the_new_last_state() {
        let layout = Layout::new(3, vec![Block::new("logit", "").against_last_state()], &[]);
        let mut out = [0.0; 6];
        layout.permute(&[1.0, 2.0, 10.0, 20.0, 100.0, 200.0], &[2, 0, 1], &mut out);
        assert_eq!(out, [-200.0, -100.0, -2.0, -1.0, -20.0, -10.0]);
    }

    #[test]
    fn the_same_name_with_another_shape_has_no_truth() {
        let by_state = layout(2, 1, true);
        let by_series = layout(2, 2, false);
        let imported = by_state.import(&by_series, &[1., 2., 3., 4., 5., 6., 7.]);
        assert_eq!(imported, [None, None, Some(4.), Some(5.), Some(6.), Some(7.)]);
    }
}
