//! Drawing the hidden states one after another.

use super::chain::{Chain, Transitions};
use super::fit::FitError;
use super::process::Process;
use crate::data::Dataset;
use crate::markov::TransitionMatrix;
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;

/// The hidden chain at given values, over the expanded states of a model.
pub struct StateWalk<'a> {
    chain: &'a Chain,
    transition: TransitionMatrix,
    /// How many combinations of earlier states an expanded state remembers.
    histories: usize,
}

impl<'a> StateWalk<'a> {
    pub fn new(chain: &'a Chain, memory: usize, values: &[f64]) -> Self {
        let mut transition = TransitionMatrix::with_staying(chain.states, 1.0);
        chain.load(values, &mut transition);
        Self { chain, transition, histories: chain.states.pow(memory as u32) }
    }

    fn update_row(&mut self, process: &dyn Process, data: &Dataset, t: usize, from: usize) {
        if self.chain.transitions == Transitions::Varying && self.chain.states > 1 {
            let weights = &mut [0.0; MAX_STATES][..self.chain.states];
            process.transition_weights(data, t, from, weights);
            self.transition.set_row(from, |to| weights[to]);
        }
    }

    /// Draws the state of observation `t` from the initial distribution.
    pub fn first(
        &mut self,
        process: &dyn Process,
        data: &Dataset,
        t: usize,
        stream: &mut Stream,
    ) -> Result<usize, FitError> {
        (0..self.chain.states).for_each(|from| self.update_row(process, data, t, from));
        let mut distribution = vec![0.0; self.chain.states];
        self.chain.initial.distribution(&self.transition, &mut distribution)?;
        Ok(stream.categorical(&distribution))
    }

    /// Draws the expanded state of observation `t`, given that of the observation before.
    pub fn next(
        &mut self,
        process: &dyn Process,
        data: &Dataset,
        t: usize,
        expanded: usize,
        stream: &mut Stream,
    ) -> usize {
        let from = expanded % self.chain.states;
        self.update_row(process, data, t, from);
        self.following(expanded, stream.categorical(self.transition.row(from)))
    }

    /// The expanded state that results when `state` follows an expanded state.
    pub fn following(&self, expanded: usize, state: usize) -> usize {
        state + self.chain.states * (expanded % self.histories)
    }
}
