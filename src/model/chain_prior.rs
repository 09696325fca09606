//! The Dirichlet prior of the hidden chain's transitions.

use std::ops::Range;

use super::chain::{Chain, Transitions};
use super::density::{dirichlet_log_density, draw_dirichlet};
use crate::error::Result;
use crate::markov::TransitionMatrix;
use crate::markov::restarts::first_states_ratio;
use crate::markov::trellis::Trellis;
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::Matrix;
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

    /// The log density of the transition matrix under Dirichlet rows with these weights. Where some
    /// entries of a row are fixed, the others share the rest.
    pub fn log_prior(&self, weights: impl Fn(usize, usize) -> f64 + Copy, values: &[f64]) -> f64 {
        let of_row = |(k, row): (usize, &[f64])| {
            let free = self.free_in(k);
            let Some(dimension) = free.clone().count().checked_sub(1) else { return 0.0 };
            let rest = self.rest_of(k);
            let shares = free.clone().map(|l| row[l] / rest);
            let jacobian = if rest < 1.0 { dimension as f64 * libm::log(rest) } else { 0.0 };
            dirichlet_log_density(free.map(move |l| weights(k, l)), shares) - jacobian
        };
        values[self.free_transitions()].chunks(self.states).enumerate().map(of_row).sum()
    }

    /// Adds `factor` times the gradient of [`Self::log_prior`].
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
        for (k, row) in values[self.free_transitions()].chunks_mut(self.states).enumerate() {
            let shares = &mut [0.0; MAX_STATES][..self.free_in(k).count()];
            draw_dirichlet(self.free_in(k).map(|l| weights(k, l)), stream, shares);
            let fixed = &self.fixed[k * self.states..];
            row.iter_mut().zip(fixed).for_each(|(entry, fixed)| *entry = fixed.unwrap_or(0.0));
            self.free_in(k).zip(shares).for_each(|(l, share)| row[l] = self.rest_of(k) * *share);
        }
    }

    /// The acceptance ratio of a Dirichlet proposal: the probability of the sampled path's first
    /// states under the proposal, over their probability under the values last filtered. It
    /// overwrites the trellis's transition matrix.
    pub fn first_state_ratio(&self, trellis: &mut Trellis, proposal: &[f64]) -> f64 {
        let firsts = trellis.first_weights();
        let mut proposed = [0.0; MAX_STATES];
        self.load(proposal, &mut trellis.transition);
        // A proposal without a unique stationary distribution keeps the zeros, and is rejected.
        let _ = self.initial.distribution(&trellis.transition, &mut proposed[..self.states]);
        first_states_ratio(&firsts, &proposed, &trellis.initial)
    }
}
