//! Drawing the hidden states one after another.

use super::chain::{Chain, Transitions};
use super::fit::FitError;
use super::process::Process;
use crate::data::Dataset;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;

/// The hidden chain at given values, over the expanded states of a model.
pub struct StateWalk<'a> {
    chain: &'a Chain,
    values: &'a [f64],
    transition: TransitionMatrix,
    /// How many combinations of earlier states an expanded state remembers.
    histories: usize,
}

impl<'a> StateWalk<'a> {
    pub fn new(chain: &'a Chain, memory: usize, values: &'a [f64]) -> Self {
        let mut transition = TransitionMatrix::with_staying(chain.states, 1.0);
        chain.load(values, &mut transition);
        Self { chain, values, transition, histories: chain.states.pow(memory as u32) }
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

    /// The distribution of the state of observation `t`, from that of the observation before.
    pub fn advance(
        &mut self,
        process: &dyn Process,
        data: &Dataset,
        t: usize,
        before: &[f64],
    ) -> Vec<f64> {
        let states = self.chain.states;
        (0..states).for_each(|from| self.update_row(process, data, t, from));
        let over_interval =
            (data.interval(t) != data.step() && !self.chain.rate.is_empty()).then(|| {
                let mut rate = RateMatrix::from_fn(states, |_, _| 0.0);
                self.chain.load_rate(data.interval(t), self.values, &mut rate);
                rate.transition()
            });
        let transition = over_interval.as_ref().unwrap_or(&self.transition);
        (0..states).map(|l| (0..states).map(|k| before[k] * transition[(k, l)]).sum()).collect()
    }

    /// The expanded state that results when `state` follows an expanded state.
    pub fn following(&self, expanded: usize, state: usize) -> usize {
        state + self.chain.states * (expanded % self.histories)
    }
}
