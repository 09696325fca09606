//! The filter behind a plain interface, for models written outside this crate.

use super::{Filter, Initial, TransitionMatrix};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;

/// A hidden Markov chain over a series of fixed length, on the vector kernel.
#[derive(Clone, Debug)]
pub struct HiddenChain {
    pub(crate) filter: Filter,
    transition: TransitionMatrix,
    initial: Initial,
}

impl HiddenChain {
    /// # Panics
    ///
    /// If there is no observation, or the states are not from 1 to 16.
    pub fn new(observations: usize, states: usize, initial: Initial) -> Self {
        assert!(
            observations > 0 && (1..=MAX_STATES).contains(&states),
            "the sizes are out of range"
        );
        Self {
            filter: Filter::new(observations, states),
            transition: TransitionMatrix::with_staying(states, 1.0),
            initial,
        }
    }

    /// Filters forward and returns the log-likelihood, or NaN if the first state has no unique law.
    ///
    /// `transition` lists the matrix row by row. `log_density(t, k)` is that of observation `t` in
    /// state `k`, and 0 for a gap.
    pub fn filter(&mut self, transition: &[f64], log_density: impl Fn(usize, usize) -> f64) -> f64 {
        let states = self.transition.size();
        self.transition.set_weights(|k, l| transition[k * states + l]);
        let law = &mut [0.0; MAX_STATES][..states];
        if self.initial.distribution(&self.transition, law).is_err() {
            return f64::NAN;
        }
        self.filter.densities.reset(self.filter.observations);
        for t in 0..self.filter.observations {
            let slot = self.filter.slot(t);
            (0..states).for_each(|k| self.filter.densities[(slot, k)] = log_density(t, k));
        }
        self.filter.run(&self.transition, law)
    }

    /// After [`Self::filter`], draws the state of each observation, from 0, given all of them.
    pub fn sample_path(&mut self, path: &mut [usize], stream: &mut Stream) {
        self.filter.sample_path(stream);
        path.iter_mut().enumerate().for_each(|(t, state)| *state = self.filter.sampled_state(t));
    }
}
