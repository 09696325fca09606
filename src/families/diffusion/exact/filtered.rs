//! The filter and the smoother over the edges of the exact likelihood.

use super::kernel::{Mixture, Smoothed};
use super::observations::{Block, Observations};
use crate::markov::edges::Edges;
use crate::numerics::MAX_STATES;
use crate::numerics::simd::LANES;
use crate::numerics::table::Table;

/// The tables over the observations, at the values last filtered.
pub struct Filtered {
    pub edges: Edges,
    pub leaving: Table,
    pub shifts: Vec<Block>,
    pub offsets: Vec<Block>,
    pub initial: Vec<f64>,
}

impl Filtered {
    pub fn new(observations: &Observations, states: usize) -> Self {
        let slots = observations.steps * LANES;
        let blocks = vec![Block::default(); observations.blocks().len()];
        Self {
            edges: Edges::new(slots, states)
                .restarting_at(&observations.panel.restarts, observations.rows),
            leaving: Table::zeros(slots, states),
            shifts: blocks.clone(),
            offsets: blocks,
            initial: vec![0.0; states],
        }
    }

    /// Returns the log-likelihood under a mixture that has been set. `initial` must be set too.
    pub fn run(
        &mut self,
        mixture: &mut Mixture,
        observations: &Observations,
        is_rough: bool,
    ) -> f64 {
        // Vector levels differ in what their maximum makes of NaN, so none may reach the kernel.
        let numbers =
            [&mixture.weights.entries, &mixture.normals.constants, &mixture.normals.coefficients];
        if !numbers.into_iter().flatten().all(|number| number.abs() < 1e250) {
            return f64::NAN;
        }
        let tables = [&mut self.shifts[..], &mut self.offsets];
        let offset = mixture.fill(observations, is_rough, &mut self.edges.weights, tables);
        let log_weight = self.edges.log_weight(&self.initial);
        offset + log_weight + observations.log_constant
    }

    pub fn smooth(&mut self) -> Smoothed<'_> {
        self.edges.look_ahead(&mut self.leaving);
        Smoothed { edges: &self.edges, leaving: Some(&self.leaving), shifts: &self.shifts }
    }

    /// After smoothing, the probabilities of the very first state, summed over the sequences.
    pub fn first_states(&self) -> [f64; MAX_STATES] {
        let states = self.initial.len();
        let mut sums = [0.0; MAX_STATES];
        for slot in self.edges.restarts.first_slots() {
            let mut first = [0.0; MAX_STATES];
            for edge in 0..states * states {
                let ahead = self.leaving[(slot, edge % states)];
                first[edge / states] +=
                    self.initial[edge / states] * self.edges.weights[(slot, edge)] * ahead;
            }
            let total: f64 = first.iter().sum();
            (0..states).for_each(|k| sums[k] += first[k] / total);
        }
        sums
    }
}
