//! Where a chain begins anew, because one independent sequence ends and the next begins.

use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{MAX_STATES, dot};

/// The restarts among rows that are in stretches.
#[derive(Clone, Debug, Default)]
pub struct Restarts {
    rows: Vec<usize>,
    /// For each restart, the row before it and its own.
    slots: Vec<[Slot; 2]>,
    /// By step, 1 in the lanes of those two kinds of row. It is empty if there is no restart.
    marks: Vec<[Lanes; 2]>,
}

/// Which side of a restart a row is on.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    /// The last row of a sequence that another follows.
    Before,
    /// The first row of any sequence but the first.
    After,
}

impl Restarts {
    /// `rows` must rise from above 0. Those from `count` on are passed over.
    pub fn new(rows: &[usize], count: usize, steps: usize) -> Self {
        let rows = Vec::from_iter(rows.iter().copied().filter(|&row| row < count));
        let of_row = |&row: &usize| [row - 1, row].map(|row| Slot::in_stretches(row, steps));
        let slots = Vec::from_iter(rows.iter().map(of_row));
        let mut marks = vec![[Lanes::default(); 2]; if rows.is_empty() { 0 } else { steps }];
        for (side, slot) in slots.iter().flat_map(|both| both.iter().enumerate()) {
            marks[slot.step][side].0[slot.lane] = 1.0;
        }
        Self { rows, slots, marks }
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// Whether a sequence begins at a row, as one does at row 0.
    pub fn begins(&self, row: usize) -> bool {
        row == 0 || self.rows.binary_search(&row).is_ok()
    }

    pub fn slots(&self, side: Side) -> impl Iterator<Item = Slot> + '_ {
        self.slots.iter().map(move |both| both[side as usize])
    }

    /// The first row of every sequence.
    pub fn first_slots(&self) -> impl Iterator<Item = Slot> + '_ {
        [Slot { step: 0, lane: 0 }].into_iter().chain(self.slots(Side::After))
    }

    /// Each state's weight, summed over the sequences' first rows, followed by zeros. The columns of
    /// the weights are expanded states.
    pub fn first_weights(&self, weights: &Table, states: usize) -> [f64; MAX_STATES] {
        let mut sums = [0.0; MAX_STATES];
        self.first_slots().for_each(|slot| {
            let mut k = 0;
            for cell in weights.step(slot.step) {
                sums[k] += cell.0[slot.lane];
                k = if k + 1 == states { 0 } else { k + 1 };
            }
        });
        sums
    }

    /// 1 in the lanes of a step whose rows are on this side of a restart; `None` without restarts.
    #[inline(always)]
    pub fn marks(&self, side: Side, step: usize) -> Option<&Lanes> {
        Some(&self.marks.get(step)?[side as usize])
    }

    /// In those lanes, sets all the vectors to one number.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, side: Side, step: usize, vectors: &mut [Vector<S>], to: f64) {
        let Some(marks) = self.marks(side, step) else { return };
        for vector in vectors {
            *vector = marks.load(vector.simd).simd_gt(0.0).select(splat(vector.simd, to), *vector);
        }
    }

    /// The same for vectors in memory.
    #[inline(always)]
    pub fn fill_cells<S: Simd>(
        &self,
        simd: S,
        side: Side,
        step: usize,
        cells: &mut [Lanes],
        to: f64,
    ) {
        let Some(marks) = self.marks(side, step) else { return };
        for cell in cells {
            cell.store(marks.load(simd).simd_gt(0.0).select(splat(simd, to), cell.load(simd)));
        }
    }

    /// In the lanes where the chain begins anew, gives the states their initial law.
    #[inline(always)]
    pub fn begin<S: Simd>(&self, step: usize, states: &mut [Vector<S>], initial: &[f64]) {
        let Some(marks) = self.marks(Side::After, step) else { return };
        for (state, &to) in states.iter_mut().zip(initial) {
            *state = marks.load(state.simd).simd_gt(0.0).select(splat(state.simd, to), *state);
        }
    }
}

/// The probability of the sequences' first states under a proposed law, over that under the current
/// one. `firsts` counts the sequences that begin in each state.
pub fn first_states_ratio(firsts: &[f64], proposed: &[f64], current: &[f64]) -> f64 {
    let terms = firsts.iter().zip(proposed.iter().zip(current));
    if terms.clone().map(|(count, _)| count).sum::<f64>() == 1.0 {
        // One sequence needs no logarithm, since its counts pick out one state.
        return dot(firsts, proposed) / dot(firsts, current);
    }
    let terms = terms.filter(|(count, _)| **count > 0.0);
    libm::exp(terms.map(|(count, (new, old))| count * libm::log(new / old)).sum())
}
