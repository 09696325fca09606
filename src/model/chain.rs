//! The hidden chain's part of a parametric model: its parameters, score, prior and Gibbs step.

use std::ops::Range;

use crate::error::Result;
use crate::markov::chart::transition_score;
use crate::markov::trellis::Trellis;
use crate::markov::{Initial, TransitionMatrix};
use crate::model::laws::{dirichlet_log_density, draw_dirichlet};
use crate::model::tables::read_transition;
use crate::model::{Block, Layout, StateProbabilities};
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// Where a layout has its constant transition matrix and its durations, if it has them.
#[derive(Clone, Debug)]
pub struct Chain {
    pub states: usize,
    pub initial: Initial,
    pub transition: Range<usize>,
    duration: Range<usize>,
}

impl Chain {
    pub fn blocks(states: usize) -> impl Iterator<Item = Block> {
        let blocks = [
            Block::new("transition", "one step").by_state(true).by_state(true),
            Block::new("duration", "in steps").by_state(true),
        ];
        blocks.into_iter().filter(move |_| states > 1)
    }

    pub fn new(layout: &Layout, initial: Initial) -> Self {
        Self {
            states: layout.states(),
            initial,
            transition: layout.block("transition"),
            duration: layout.block("duration"),
        }
    }

    pub fn read(&self, section: &Section, values: &mut [f64]) -> Result<()> {
        let Some(transition) = read_transition(section, self.states)? else {
            return if self.transition.is_empty() {
                Ok(())
            } else {
                Err(section.missing("transition"))
            };
        };
        self.initial
            .distribution(&transition, &mut vec![0.0; self.states])
            .map_err(|cause| section.error("transition", cause))?;
        self.write(&transition, values);
        Ok(())
    }

    pub fn write(&self, transition: &TransitionMatrix, values: &mut [f64]) {
        values[self.transition.clone()]
            .iter_mut()
            .zip(transition.entries())
            .for_each(|(value, &entry)| *value = entry);
    }

    pub fn load(&self, values: &[f64], transition: &mut TransitionMatrix) {
        if !self.transition.is_empty() {
            transition.set_weights(|k, l| values[self.transition.start + k * self.states + l]);
        }
    }

    pub fn derive(&self, values: &mut [f64]) {
        for (k, at) in self.duration.clone().enumerate() {
            let row = &values[self.transition.start + k * self.states..][..self.states];
            values[at] = 1.0 / (0..self.states).filter(|&l| l != k).map(|l| row[l]).sum::<f64>();
        }
    }

    /// Writes the transition matrix's part of the gradient, from a trellis that has been smoothed.
    pub fn score(&self, trellis: &Trellis, gradient: &mut [f64]) {
        if !self.transition.is_empty() {
            let first: Vec<f64> = (0..self.states).map(|k| trellis.weight(0, k)).collect();
            let slopes = transition_score(
                &trellis.transition,
                self.initial,
                &trellis.initial,
                trellis.counts(),
                &first,
            );
            gradient[self.transition.clone()].copy_from_slice(slopes.entries());
        }
    }

    /// The Dirichlet weights of the prior: `strength` times a matrix with `staying` on its diagonal.
    pub fn read_prior(&self, prior: &Section) -> Result<Matrix> {
        let (staying, strength) = (prior.or("staying", 0.8)?, prior.positive("strength", 5.0)?);
        if !(staying > 0.0 && staying < 1.0) {
            return Err(prior.error("staying", "must be between 0 and 1"));
        }
        let mut weights = Matrix::clone(&TransitionMatrix::with_staying(self.states, staying));
        weights.scale(strength);
        Ok(weights)
    }

    pub fn log_prior(&self, weights: impl Fn(usize, usize) -> f64 + Copy, values: &[f64]) -> f64 {
        let rows = values[self.transition.clone()].chunks(self.states).enumerate();
        rows.map(|(k, row)| {
            dirichlet_log_density((0..self.states).map(move |l| weights(k, l)), row.iter().copied())
        })
        .sum()
    }

    /// Draws every row from the Dirichlet law with these weights.
    pub fn draw(
        &self,
        weights: impl Fn(usize, usize) -> f64,
        stream: &mut Stream,
        values: &mut [f64],
    ) {
        for (k, row) in values[self.transition.clone()].chunks_mut(self.states).enumerate() {
            draw_dirichlet((0..self.states).map(|l| weights(k, l)), stream, row);
        }
    }

    /// The probability of the sampled path's first state under some values, over that under the
    /// values last filtered, whose matrix in the trellis it overwrites. A Dirichlet proposal is
    /// accepted by this.
    pub fn first_state_ratio(&self, trellis: &mut Trellis, values: &[f64]) -> f64 {
        let (first, mut law) = (trellis.sampled(0) % self.states, [0.0; MAX_STATES]);
        self.load(values, &mut trellis.transition);
        let _ = self.initial.distribution(&trellis.transition, &mut law[..self.states]);
        law[first] / trellis.initial[first]
    }
}

/// Smooths a trellis whose first row is observation `first`, and gives its rows from `skip` on.
pub fn state_probabilities(trellis: &mut Trellis, first: usize, skip: usize) -> StateProbabilities {
    trellis.smooth();
    let part = |expanded| {
        trellis.collapse(&expanded).slice_axis(ndarray::Axis(0), (skip..).into()).to_owned()
    };
    let (predicted, filtered) = (Some(part(trellis.predicted())), Some(part(trellis.filtered())));
    StateProbabilities {
        first: first + skip,
        predicted,
        filtered,
        ..StateProbabilities::from_smoothed(part(trellis.weights_by_time()))
    }
}

/// The least expected number of rows in a state.
pub fn least_occupation(trellis: &mut Trellis) -> f64 {
    trellis.smooth();
    let counts = trellis.counts();
    (0..counts.size())
        .map(|l| trellis.weight(0, l) + (0..counts.size()).map(|k| counts[(k, l)]).sum::<f64>())
        .fold(f64::INFINITY, f64::min)
}
