//! The filter, smoother and path sampler of a hidden Markov chain, over a table of log densities.
//!
//! The series is cut into eight stretches, one to a vector lane. A stretch needs the result of
//! its neighbour to begin, so every recursion first runs from a guess. It then runs again from
//! the neighbour's result, but only until it agrees with what is stored: the chain forgets its
//! start, so from there on the stored values stand. If a stretch ends before that, the round is
//! repeated, and after seven rounds the recursion is simply the sequential one. The cost is K^2
//! a step, against K^3 for multiplying up each stretch's transfer matrix, which only short series do.

use ndarray::Array2;

use super::workspace::Filter;
use super::{TransitionMatrix, backward, forward, log_space};
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::room::matrix_with_room;
use crate::numerics::simd::*;
use crate::numerics::table::Table;
use crate::numerics::vector_random::LaneSeeds;

/// With no probability below this, the scaled recursions can neither underflow nor overflow.
/// Any other chain is handled in log space.
const SMALLEST_PROBABILITY: f64 = 1e-60;

impl Filter {
    /// The log density of each observation in each state, to be filled before every
    /// [`Self::run`]. Gaps and padding must be 0 in every state.
    pub fn log_densities(&mut self) -> &mut Table {
        &mut self.densities
    }

    /// Filters forward and returns the log-likelihood. If that is not finite, nothing else is
    /// meaningful.
    pub fn run(&mut self, transition: &TransitionMatrix, initial: &[f64]) -> f64 {
        self.run_on(None, transition, initial)
    }

    /// Like [`Self::run`], on another table of log densities if one is given. That table is left as it
    /// is, and reading it step by step costs less than a copy beforehand.
    pub fn run_on(
        &mut self,
        source: Option<&Table>,
        transition: &TransitionMatrix,
        initial: &[f64],
    ) -> f64 {
        self.transition.copy_from(transition);
        self.initial.copy_from_slice(initial);
        let mut probabilities = transition.entries().iter().chain(initial);
        self.in_log_space = !probabilities.all(|&p| p >= SMALLEST_PROBABILITY);
        if self.in_log_space {
            source.inspect(|source| self.densities.copy_from(source));
            return log_space::filter(self);
        }
        vectorized!(simd, K = self.states(), up to MAX_STATES => {
            forward::filter::<_, K>(simd, self, source)
        })
    }

    /// Sets the weights to P(state at t | all observations), and the counts to their means.
    pub fn smooth(&mut self) {
        if self.in_log_space {
            return log_space::smooth(self);
        }
        vectorized!(simd, K = self.states(), up to MAX_STATES => backward::smooth::<_, K>(simd, self));
    }

    /// Draws a path given all observations. Its states get weight 1, and its transitions are counted.
    pub fn sample_path(&mut self, stream: &mut Stream) {
        if self.in_log_space {
            return log_space::sample(self, stream);
        }
        let seeds = LaneSeeds::from_stream(stream);
        vectorized!(simd, K = self.states(), up to MAX_STATES => {
            backward::sample::<_, K>(simd, self, &seeds)
        });
    }

    /// The weight of each state at each time.
    pub fn weights(&self) -> &Table {
        &self.weights
    }

    /// Entry (k, l) counts the transitions from state k to state l.
    pub fn counts(&self) -> &Matrix {
        &self.counts
    }

    /// The state at one time on the sampled path.
    pub fn sampled_state(&self, time: usize) -> usize {
        let slot = self.slot(time);
        (0..self.states()).find(|&k| self.weights[(slot, k)] == 1.0).unwrap_or(0)
    }

    /// Each state's weight, summed over the sequences' first observations, followed by zeros.
    pub fn first_weights(&self) -> [f64; MAX_STATES] {
        self.restarts.first_weights(&self.weights, self.states())
    }

    /// P(state at t | observations up to t), with a row per observation.
    pub fn filtered_probabilities(&self) -> Array2<f64> {
        let mut stored = self.filtered.by_time(self.observations);
        if self.in_log_space {
            return stored.mapv_into(libm::exp);
        }
        for row in
            stored.as_slice_mut().expect("rows are contiguous").chunks_exact_mut(self.states())
        {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|weight| *weight /= total);
        }
        stored
    }

    /// P(state at t | observations before t), with a row per observation.
    pub fn predicted_probabilities(&self) -> Array2<f64> {
        let filtered = self.filtered_probabilities();
        matrix_with_room(filtered.dim(), |(t, l)| match self.restarts.begins(t) {
            true => self.initial[l],
            false => {
                (0..self.states()).map(|k| filtered[(t - 1, k)] * self.transition[(k, l)]).sum()
            }
        })
    }

    /// The weights, with a row per observation.
    pub fn weights_by_time(&self) -> Array2<f64> {
        self.weights.by_time(self.observations).mapv_into(|weight| weight.min(1.0))
    }
}
