//! A hidden chain whose densities depend on several of its last states, and whose transitions may
//! change with time.
//!
//! With K states and a memory of d more, the expanded state s0 + K s1 + ... + K^d sd holds the
//! state j rows back as its digit j. Only K expanded states can precede each, and the recursions
//! visit no others. A chain with no memory and constant transitions goes to the faster [`Filter`].

mod kernel;
mod sequential;
mod workspace;

use ndarray::Array2;

pub use workspace::{MAX_EXPANDED, Trellis};

use super::stationary::NotUnique;
use super::{Filter, Initial};
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::room::matrix_with_room;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};

impl Trellis {
    /// Where transitions vary, sets the matrix that leads into each row.
    pub fn set_transitions(&mut self, probability: impl Fn(usize, usize, usize) -> f64) {
        self.transition.set_weights(|k, l| probability(0, k, l));
        let Some(table) = &mut self.transitions else { return };
        for row in 0..table.slots() {
            let slot = Slot::in_stretches(row, table.steps());
            for entry in 0..table.width() {
                table[(slot, entry)] =
                    probability(row.min(self.rows - 1), entry / self.states, entry % self.states);
            }
        }
    }

    /// Filters forward and returns the log-likelihood.
    pub fn run(&mut self, initial: Initial) -> Result<f64, NotUnique> {
        initial.distribution_quickly(&self.transition, &mut self.initial)?;
        if let Some(filter) = &mut self.plain {
            return Ok(filter.run_on(Some(&self.densities), &self.transition, &self.initial));
        }
        let scaled = vectorized!(simd => kernel::filter(simd, self));
        self.in_log_space = scaled.is_none();
        Ok(scaled.unwrap_or_else(|| sequential::filter(self)))
    }

    /// Sets the weights to the smoothed probabilities, and the counts to their means.
    pub fn smooth(&mut self) {
        match &mut self.plain {
            Some(filter) => return filter.smooth(),
            None if self.in_log_space => sequential::smooth(self),
            None => vectorized!(simd => kernel::smooth(simd, self)),
        }
        vectorized!(simd => kernel::count_moves(simd, self));
    }

    /// Draws a path, whose expanded states get weight 1.
    pub fn sample_path(&mut self, stream: &mut Stream) {
        match &mut self.plain {
            Some(filter) => filter.sample_path(stream),
            None => {
                sequential::sample(self, stream);
                vectorized!(simd => kernel::count_moves(simd, self));
            }
        }
    }

    pub fn weights(&self) -> &Table {
        self.plain.as_ref().map_or(&self.weights, Filter::weights)
    }

    pub fn counts(&self) -> &Matrix {
        self.plain.as_ref().map_or(&self.counts, Filter::counts)
    }

    /// The weight of one state at one row, whatever came before.
    pub fn weight(&self, row: usize, state: usize) -> f64 {
        (state..self.width())
            .step_by(self.states)
            .map(|s| self.weights()[(self.slot(row), s)])
            .sum()
    }

    /// Each state's weight, summed over the sequences' first rows, followed by zeros.
    pub fn first_weights(&self) -> [f64; MAX_STATES] {
        self.restarts.first_weights(self.weights(), self.states)
    }

    /// Each state's weight, summed over the rows that are not idle, followed by zeros.
    pub fn occupations(&self) -> [f64; MAX_STATES] {
        let mut sums = self.first_weights();
        for (l, sum) in sums[..self.states].iter_mut().enumerate() {
            *sum += (0..self.states).map(|k| self.counts()[(k, l)]).sum::<f64>();
            *sum -= self.idle.iter().map(|&row| self.weight(row, l)).sum::<f64>();
        }
        sums
    }

    /// The weights, with a row per row and a column per expanded state.
    pub fn weights_by_time(&self) -> Array2<f64> {
        self.weights().by_time(self.rows)
    }

    /// The log density of the data on the sampled path.
    pub fn log_density_on_path(&self) -> f64 {
        let of_step = |(weights, densities): (&[Lanes], &[Lanes])| {
            weights
                .iter()
                .zip(densities)
                .map(|(w, d)| crate::numerics::dot(&w.0, &d.0))
                .sum::<f64>()
        };
        self.weights().iter().zip(self.densities.iter()).map(of_step).sum()
    }

    /// P(expanded state at t | rows up to t), with a row per row.
    pub fn filtered(&self) -> Array2<f64> {
        match &self.plain {
            Some(filter) => filter.filtered_probabilities(),
            None if self.in_log_space => self.filtered.by_time(self.rows).mapv_into(libm::exp),
            None => self.filtered.by_time(self.rows),
        }
    }

    /// P(expanded state at t | rows before t), with a row per row.
    pub fn predicted(&self) -> Array2<f64> {
        if let Some(filter) = &self.plain {
            return filter.predicted_probabilities();
        }
        let filtered = self.filtered();
        let states = self.states;
        Array2::from_shape_fn(filtered.dim(), |(t, s)| match self.restarts.begins(t) {
            true => self.first_probability(s),
            false => self
                .origins(s)
                .map(|from| {
                    filtered[(t - 1, from)]
                        * self.move_into(self.slot(t), from % states, s % states)
                })
                .sum(),
        })
    }

    /// Each row's log density given the rows before. They add up to the log-likelihood.
    pub fn log_scores(&self) -> Vec<f64> {
        if self.plain.is_some() {
            return sequential::log_scores(self);
        }
        (0..self.rows)
            .map(|t| libm::log(self.scales[(self.slot(t), 0)]) + self.scales[(self.slot(t), 1)])
            .collect()
    }

    /// The most likely state of every row, jointly.
    pub fn most_likely_path(&self) -> Vec<usize> {
        sequential::viterbi(self)
    }

    /// Sums the columns of expanded states into columns of states.
    pub fn collapse(&self, expanded: &Array2<f64>) -> Array2<f64> {
        if self.width() == self.states {
            return matrix_with_room(expanded.dim(), |cell| expanded[cell].min(1.0));
        }
        let sum = |(t, k)| {
            (k..self.width()).step_by(self.states).map(|s| expanded[(t, s)]).sum::<f64>().min(1.0)
        };
        matrix_with_room((expanded.nrows(), self.states), sum)
    }
}
