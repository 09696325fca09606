//! The tables on which the recursions over the expanded state work.

use crate::markov::restarts::Restarts;
use crate::markov::{Filter, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::Lanes;
use crate::numerics::table::{Slot, Table};

/// The most expanded states that a model may have.
pub const MAX_EXPANDED: usize = 4096;

#[derive(Clone, Debug)]
pub struct Trellis {
    pub(super) rows: usize,
    pub(super) states: usize,
    pub(super) restarts: Restarts,
    /// The rows before each restart that stand for observations that have no state. The chain runs
    /// on through them unseen, which changes no probability.
    pub(super) idle: Vec<usize>,
    /// The log density of each row in each expanded state; 0 for gaps and padding.
    pub densities: Table,
    /// The constant matrix, or the first row's.
    pub transition: TransitionMatrix,
    /// Where transitions vary: the matrix that leads into each row, and any matrix in the padding.
    pub transitions: Option<Table>,
    /// The law of the first state.
    pub initial: Vec<f64>,
    pub(super) plain: Option<Filter>,
    pub(super) relative: Table,
    /// Probabilities, or their logarithms if `in_log_space`.
    pub(super) filtered: Table,
    /// Each step's normaliser, and the largest log density that was taken out of it.
    pub(super) scales: Table,
    pub(super) weights: Table,
    pub(super) counts: Matrix,
    pub(super) scratch: Vec<Lanes>,
    pub(super) in_log_space: bool,
}

impl Trellis {
    /// The number of expanded states, unless it is beyond the limit.
    pub fn width_for(states: usize, memory: usize, varies: bool) -> Option<usize> {
        // Moves are read off the expanded state, so varying transitions need a memory.
        let memory = if states == 1 { 0 } else { memory.max(varies.into()) };
        states.checked_pow(memory as u32 + 1).filter(|&width| width <= MAX_EXPANDED)
    }

    pub fn new(rows: usize, states: usize, memory: usize, varies: bool) -> Self {
        let width = Self::width_for(states, memory, varies).expect("models check the limit");
        let own = |width: usize| Table::zeros(if width > 0 { rows } else { 0 }, width.max(1));
        let expanded = if width > states { width } else { 0 };
        Self {
            rows,
            states,
            restarts: Restarts::default(),
            idle: Vec::new(),
            densities: Table::zeros(rows, width),
            transition: TransitionMatrix::with_staying(states, 1.0),
            transitions: (varies && states > 1).then(|| Table::zeros(rows, states * states)),
            initial: vec![0.0; states],
            plain: (width == states).then(|| Filter::new(rows, states)),
            relative: own(expanded),
            filtered: own(expanded),
            scales: own(expanded.min(2)),
            weights: own(expanded),
            counts: Matrix::zeros(states),
            scratch: vec![Lanes::default(); 2 * expanded],
            in_log_space: false,
        }
    }

    /// Makes the chain begin anew at these rows, each after some `idle` ones.
    #[must_use]
    pub fn restarting_at(self, rows: &[usize], idle: usize) -> Self {
        let restarts = Restarts::new(rows, self.rows, self.densities.steps());
        let idle_rows = rows.iter().flat_map(|&row| row.saturating_sub(idle)..row.min(self.rows));
        let mut idle = Vec::from_iter(idle_rows);
        idle.sort_unstable();
        idle.dedup();
        Self { restarts, idle, plain: self.plain.map(|filter| filter.restarting_at(rows)), ..self }
    }

    /// The first row of every sequence but the first.
    pub fn restarts(&self) -> &[usize] {
        self.restarts.rows()
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn width(&self) -> usize {
        self.densities.width()
    }

    #[inline]
    pub fn slot(&self, row: usize) -> Slot {
        Slot::in_stretches(row, self.densities.steps())
    }

    /// The probability that state k is followed by state l at this slot.
    #[inline]
    pub fn move_into(&self, slot: Slot, k: usize, l: usize) -> f64 {
        self.transitions
            .as_ref()
            .map_or(self.transition[(k, l)], |table| table[(slot, k * self.states + l)])
    }

    /// The states before the first row mean nothing, and are all equally likely.
    pub(super) fn first_probability(&self, expanded: usize) -> f64 {
        self.initial[expanded % self.states] / (self.width() / self.states) as f64
    }

    /// The expanded states that can precede one.
    pub(super) fn origins(&self, expanded: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        (expanded / self.states..self.width()).step_by(self.width() / self.states)
    }
}
