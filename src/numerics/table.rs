//! A table with a row per observation, stored eight rows to a vector.

use std::ops::{Index, IndexMut, Range};
use std::slice::{Chunks, ChunksExact, ChunksExactMut, ChunksMut};

use ndarray::Array2;

use super::room::with_room;
use super::simd::{LANES, Lanes};

/// A kernel that passes over a table several times takes this many steps at once, which then stay in
/// the fastest cache.
pub const CHUNK: usize = 32;

/// Where one observation lives in a [`Table`].
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub step: usize,
    pub lane: usize,
}

impl Slot {
    /// Each lane holds one stretch of `steps` successive observations, as recursions need.
    #[inline]
    pub fn in_stretches(time: usize, steps: usize) -> Self {
        Self { step: time % steps, lane: time / steps }
    }

    /// Each vector holds eight successive observations, which is cheaper to address.
    #[inline]
    pub fn in_sequence(time: usize) -> Self {
        Self { step: time / LANES, lane: time % LANES }
    }
}

/// `steps` groups of `width` vectors. The slots beyond the last observation are padding.
#[derive(Clone, Debug)]
pub struct Table {
    cells: Vec<Lanes>,
    steps: usize,
    width: usize,
}

impl Table {
    pub fn zeros(observations: usize, width: usize) -> Self {
        let mut table = Self::with_capacity(observations, width);
        table.reset(observations);
        table
    }

    /// An empty table, which [`Self::reset`] can grow to this size without allocating.
    pub fn with_capacity(observations: usize, width: usize) -> Self {
        Self { cells: with_room(observations.div_ceil(LANES) * width), steps: 0, width }
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The first rows of a table in stretches, with a row per observation.
    pub fn by_time(&self, rows: usize) -> Array2<f64> {
        let mut cells = with_room(rows * self.width);
        for lane in 0..LANES {
            let remaining = rows.saturating_sub(lane * self.steps);
            for step in self.iter().take(remaining) {
                cells.extend(step.iter().map(|cell| cell.0[lane]));
            }
        }
        Array2::from_shape_vec((rows, self.width), cells).expect("the table has these rows")
    }

    /// Takes the cells of a table of the same size.
    pub fn copy_from(&mut self, other: &Self) {
        self.cells.copy_from_slice(&other.cells);
    }

    /// The number of rows, padding included.
    #[inline]
    pub fn slots(&self) -> usize {
        self.steps * LANES
    }

    /// Adds 1 to a column over a range of rows that are in sequence.
    #[inline]
    pub fn add_ones(&mut self, times: Range<usize>, column: usize) {
        // A window into this is 1 from some lane on. Whole vectors keep the loop short and predictable.
        const RAMP: [[f64; LANES]; 2] = [[0.0; LANES], [1.0; LANES]];
        for step in times.start / LANES..times.end.div_ceil(LANES) {
            let from = |time: usize| {
                &RAMP.as_flattened()[LANES - time.saturating_sub(step * LANES).min(LANES)..]
                    [..LANES]
            };
            let on = from(times.start);
            let off = from(times.end);
            let cell = &mut self.cells[step * self.width + column].0;
            (0..LANES).for_each(|lane| cell[lane] += on[lane] - off[lane]);
        }
    }

    #[inline]
    pub fn copy_row(&mut self, to: Slot, source: &Self, from: Slot) {
        for (cell, source) in self.step_mut(to.step).iter_mut().zip(source.step(from.step)) {
            cell.0[to.lane] = source.0[from.lane];
        }
    }

    /// Zeroes the table and resizes it, without allocating unless it outgrows its first size.
    pub fn reset(&mut self, observations: usize) {
        self.cells.clear();
        self.steps = observations.div_ceil(LANES);
        self.cells.resize(self.steps * self.width, Lanes::default());
    }

    #[inline(always)]
    pub fn step(&self, step: usize) -> &[Lanes] {
        &self.cells[step * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn step_mut(&mut self, step: usize) -> &mut [Lanes] {
        &mut self.cells[step * self.width..][..self.width]
    }

    /// The cells of `count` steps from `first` on.
    #[inline(always)]
    pub fn steps_from(&self, first: usize, count: usize) -> &[Lanes] {
        &self.cells[first * self.width..][..count * self.width]
    }

    /// The same cells, to be written.
    #[inline(always)]
    pub fn steps_mut(&mut self, first: usize, count: usize) -> &mut [Lanes] {
        &mut self.cells[first * self.width..][..count * self.width]
    }

    #[inline(always)]
    pub fn iter(&self) -> ChunksExact<'_, Lanes> {
        self.cells.chunks_exact(self.width)
    }

    /// The cells of `steps` steps at a time.
    #[inline(always)]
    pub fn chunks(&self, steps: usize) -> Chunks<'_, Lanes> {
        self.cells.chunks(steps * self.width)
    }

    #[inline(always)]
    pub fn chunks_mut(&mut self, steps: usize) -> ChunksMut<'_, Lanes> {
        self.cells.chunks_mut(steps * self.width)
    }

    /// One cell of each step.
    #[inline(always)]
    pub fn column(&self, column: usize) -> impl Iterator<Item = &Lanes> + Clone {
        self.cells[column..].iter().step_by(self.width)
    }

    #[inline(always)]
    pub fn iter_mut(&mut self) -> ChunksExactMut<'_, Lanes> {
        self.cells.chunks_exact_mut(self.width)
    }
}

impl Index<(Slot, usize)> for Table {
    type Output = f64;

    #[inline]
    fn index(&self, (slot, column): (Slot, usize)) -> &f64 {
        &self.cells[slot.step * self.width + column].0[slot.lane]
    }
}

impl IndexMut<(Slot, usize)> for Table {
    #[inline]
    fn index_mut(&mut self, (slot, column): (Slot, usize)) -> &mut f64 {
        &mut self.cells[slot.step * self.width + column].0[slot.lane]
    }
}
