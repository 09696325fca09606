//! The Dirichlet prior of the hidden chain's transitions.

use std::ops::Range;

use libm::{lgamma, log};

use super::chain::{Chain, Transitions};
use crate::error::Result;
use crate::markov::TransitionMatrix;
use crate::markov::restarts::first_states_ratio;
use crate::markov::trellis::Trellis;
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::{Matrix, with_constant_size};
use crate::numerics::random::Stream;
use crate::settings::Section;

impl Chain {
    /// The Dirichlet weights of the prior: `strength` times a matrix with `staying` on its diagonal.
    pub fn read_prior(&self, prior: &Section) -> Result<Matrix> {
        let staying = prior.or("staying", 0.8)?;
        let strength = prior.positive("strength", 5.0)?;
        if !(staying > 0.0 && staying < 1.0) {
            return Err(prior.error("staying", "must be between 0 and 1"));
        }
        let mut weights = Matrix::clone(&TransitionMatrix::with_staying(self.states, staying));
        weights.scale(strength);
        Ok(weights)
    }

    /// The transition probabilities that are free, and so have a prior: none if the rates are.
    fn free_transitions(&self) -> Range<usize> {
        if matches!(self.transitions, Transitions::Rates(_)) {
            0..0
        } else {
            self.transition.clone()
        }
    }

    /// The log density of the transition matrix under Dirichlet rows with these weights, less
    /// [`Self::log_prior_constant`]. Where some entries of a row are fixed, the others share the rest.
    pub fn log_prior_kernel(&self, weights: impl Fn(usize, usize) -> f64, values: &[f64]) -> f64 {
        let mut total = 0.0;
        for (k, row) in values[self.free_transitions()].chunks(self.states).enumerate() {
            for l in self.free_in(k) {
                total += match row[l] > 0.0 {
                    true => (weights(k, l) - 1.0) * log(row[l]),
                    false => f64::NEG_INFINITY,
                };
            }
        }
        total
    }

    /// The part of that log density that depends on the weights alone.
    pub fn log_prior_constant(&self, weights: impl Fn(usize, usize) -> f64) -> f64 {
        let of_row = |k: usize| {
            let own = self.free_in(k).map(|l| weights(k, l));
            let total: f64 = own.clone().sum();
            lgamma(total) - own.map(lgamma).sum::<f64>() - (total - 1.0) * log(self.rest_of(k))
        };
        let rows = 0..self.free_transitions().len() / self.states;
        rows.filter(|&k| self.free_in(k).next().is_some()).map(of_row).sum()
    }

    /// Adds `factor` times the gradient of [`Self::log_prior_kernel`].
    pub fn add_prior_gradient(
        &self,
        weights: impl Fn(usize, usize) -> f64,
        factor: f64,
        values: &[f64],
        gradient: &mut [f64],
    ) {
        let entries = self.free_transitions().enumerate();
        for (entry, at) in entries.filter(|&(entry, _)| self.fixed[entry].is_none()) {
            let weight = weights(entry / self.states, entry % self.states);
            gradient[at] += factor * (weight - 1.0) / values[at];
        }
    }

    /// Draws every row of the transition matrix from the Dirichlet law with these weights.
    pub fn draw(
        &self,
        weights: impl Fn(usize, usize) -> f64,
        stream: &mut Stream,
        values: &mut [f64],
    ) {
        let entries = &mut values[self.free_transitions()];
        if entries.is_empty() {
            return;
        }
        with_constant_size!(states = self.states => {
            let entries = &mut entries[..states * states];
            let fixed = &self.fixed[..states * states];
            for at in 0..states * states {
                // A shape that is no number draws nothing.
                entries[at] =
                    if fixed[at].is_some() { f64::NAN } else { weights(at / states, at % states) };
            }
            stream.gammas(entries);
            for (row, fixed) in entries.chunks_exact_mut(states).zip(fixed.chunks_exact(states)) {
                let free = row.iter().zip(fixed).filter(|(_, fixed)| fixed.is_none());
                let total: f64 = free.map(|(entry, _)| entry).sum();
                let rest = 1.0 - fixed.iter().flatten().sum::<f64>();
                for (entry, fixed) in row.iter_mut().zip(fixed) {
                    *entry = fixed.unwrap_or(rest * (*entry / total));
                }
            }
        }; 2 3 4);
    }

    /// The acceptance ratio of a Dirichlet proposal: the probability of the sampled path's first
    /// states under the proposal, over their probability under the values last filtered. It
    /// overwrites the trellis's transition matrix.
    pub fn first_state_ratio(&self, trellis: &mut Trellis, proposal: &[f64]) -> f64 {
        let firsts = trellis.first_weights();
        let mut proposed = [0.0; MAX_STATES];
        self.load(proposal, &mut trellis.transition);
        // A proposal without a unique stationary distribution keeps the zeros, and is rejected.
        let _ =
            self.initial.distribution_quickly(&trellis.transition, &mut proposed[..self.states]);
        first_states_ratio(&firsts, &proposed, &trellis.initial)
    }
}
