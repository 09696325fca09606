//! The hidden chain's parameters: reading them, what follows from them, and their score.

use std::ops::Range;

use super::block::Block;
use super::coordinates::Coordinates;
use super::layout::Layout;
use super::matrices::{read_rate, read_transition};
use crate::error::Result;
use crate::markov::embedding::{Embedded, Embedder};
use crate::markov::score::{RateScore, transition_score};
use crate::markov::stationary::NotUnique;
use crate::markov::trellis::Trellis;
use crate::markov::{Initial, RateMatrix, TransitionMatrix};
use crate::numerics::matrix_functions::MatrixFunctions;
use crate::numerics::{MAX_STATES, are_finite};
use crate::settings::Section;

/// How the hidden chain is parameterised.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Transitions {
    /// By a transition matrix. Fits report `transition`, and `duration` in steps.
    Constant,
    /// By the family's own parameters, from which its emission and its process set a matrix for
    /// each observation.
    Varying,
    /// By a matrix of jump rates, for observations this far apart. Fits report `rate`,
    /// `transition`, and `duration` in units of time.
    Rates(f64),
    /// By a transition matrix over this much time. Fits report the same as with `Rates`, taking
    /// the rate matrix that is nearest to the transition matrix's logarithm.
    Embedded(f64),
}

impl Transitions {
    pub(super) fn blocks(self, states: usize) -> Vec<Block> {
        let matrix = |name, meaning| Block::new(name, meaning).by_state(true).by_state(true);
        let transition = matrix("transition", "one step");
        let duration = |meaning| Block::new("duration", meaning).by_state(true);
        match self {
            _ if states == 1 => Vec::new(),
            Self::Varying => Vec::new(),
            Self::Constant => vec![transition, duration("in steps")],
            Self::Rates(_) | Self::Embedded(_) => {
                vec![matrix("rate", "in time"), transition, duration("in time")]
            }
        }
    }
}

/// Where a layout has the chain's parameters. A range is empty if the layout lacks its block.
#[derive(Clone, Debug)]
pub struct Chain {
    pub states: usize,
    pub initial: Initial,
    pub transitions: Transitions,
    pub transition: Range<usize>,
    pub rate: Range<usize>,
    pub duration: Range<usize>,
    /// For each entry of the free block, its value if that is fixed.
    pub fixed: Vec<Option<f64>>,
}

/// Room for the exponential of a rate matrix and for its derivative.
#[derive(Clone, Debug)]
pub struct ChainScratch {
    /// Over one step, as last loaded.
    rate: RateMatrix,
    transition: TransitionMatrix,
    functions: MatrixFunctions,
    score: RateScore,
}

impl ChainScratch {
    pub fn new(chain: &Chain) -> Self {
        let states = if chain.rate.is_empty() { 0 } else { chain.states };
        Self {
            rate: RateMatrix::from_fn(states, |_, _| 0.0),
            transition: TransitionMatrix::with_staying(states, 1.0),
            functions: MatrixFunctions::new(states),
            score: RateScore::new(states),
        }
    }
}

impl Chain {
    pub const PRIOR_KEYS: [&str; 2] = ["staying", "strength"];

    pub(super) fn new(layout: &Layout, initial: Initial, transitions: Transitions) -> Self {
        // A family may use these names for parameters of its own where the chain does not.
        let own = transitions.blocks(layout.states());
        let block = |name: &str| match own.iter().any(|block| block.name == name) {
            true => layout.block(name),
            false => 0..0,
        };
        Self {
            states: layout.states(),
            initial,
            transitions,
            transition: block("transition"),
            rate: block("rate"),
            duration: block("duration"),
            fixed: Vec::new(),
        }
    }

    /// Where the matrix is whose entries can be fixed: the rates if there are any.
    pub(super) fn free_block(&self) -> Range<usize> {
        if self.rate.is_empty() { self.transition.clone() } else { self.rate.clone() }
    }

    pub(super) fn is_rate_diagonal(&self, at: usize) -> bool {
        self.rate.contains(&at) && (at - self.rate.start).is_multiple_of(self.states + 1)
    }

    pub fn has_fixed(&self) -> bool {
        self.fixed.iter().any(Option::is_some)
    }

    /// The columns of a row that are not fixed.
    pub(super) fn free_in(&self, k: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.states).filter(move |l| self.fixed[k * self.states + l].is_none())
    }

    /// The probability that the fixed entries of a row leave to the others.
    pub(super) fn rest_of(&self, k: usize) -> f64 {
        1.0 - self.fixed[k * self.states..][..self.states].iter().flatten().sum::<f64>()
    }

    /// One entry of each row follows from the others.
    pub fn free_count(&self) -> usize {
        let rows = 0..self.fixed.len() / self.states;
        rows.map(|k| self.free_in(k).count().saturating_sub(1)).sum()
    }

    /// Gives a matrix the fixed probabilities, and shares out the rest in proportion to its own.
    pub fn restrict(&self, transition: &mut TransitionMatrix) {
        for k in (0..self.states).filter(|_| self.has_fixed()) {
            let mut row = [0.0; MAX_STATES];
            self.free_in(k).for_each(|l| row[l] = transition[(k, l)].max(1e-300));
            let factor = self.rest_of(k) / row.iter().sum::<f64>();
            transition.set_row(k, |l| self.fixed[k * self.states + l].unwrap_or(factor * row[l]));
        }
    }

    /// The keys by which a table of values may give the chain, the usual one first.
    pub(super) fn value_keys(&self) -> &'static [&'static str] {
        match self.transitions {
            Transitions::Constant => &["transition"],
            Transitions::Varying => &[],
            Transitions::Rates(_) | Transitions::Embedded(_) => &["rate", "transition"],
        }
    }

    pub(super) fn add_coordinates(&self, coordinates: &mut Coordinates, rows: usize) {
        let visits = rows as f64 / self.states as f64;
        let Transitions::Rates(step) = self.transitions else {
            return coordinates.add_transition(self.transition.clone(), self.states, visits);
        };
        for (entry, at) in self.rate.clone().enumerate() {
            if entry / self.states != entry % self.states {
                coordinates.add_rate(at, step, visits);
            }
        }
    }

    /// Writes all the chain's values from a table, and tells whether the table gives them. Where
    /// a transition matrix has no rate matrix, the rates and durations are NaN.
    pub fn read(&self, section: &Section, values: &mut [f64]) -> Result<bool> {
        let step = match self.transitions {
            Transitions::Varying => return Ok(false),
            Transitions::Constant => None,
            Transitions::Rates(step) | Transitions::Embedded(step) => Some(step),
        };
        let rate = if step.is_some() { read_rate(section, self.states)? } else { None };
        let key = if rate.is_some() { "rate" } else { "transition" };
        let (transition, rate) = match (read_transition(section, self.states)?, rate.zip(step)) {
            (None, None) => return Ok(false),
            (Some(_), Some(_)) => {
                return Err(section.error("transition", "give `rate` or `transition`, not both"));
            }
            (None, Some((rate, step))) => {
                (scaled(&rate, |rate| rate * step).transition(), Some(rate))
            }
            (Some(transition), None) => {
                let rate = self.exact_rate(&transition);
                (transition, rate)
            }
        };
        self.initial
            .distribution(&transition, &mut vec![0.0; self.states])
            .map_err(|cause| section.error(key, cause))?;
        self.write_all(&transition, rate.as_ref(), values);
        Ok(true)
    }

    /// In a model with rates, those whose transition matrix this is, if there are any.
    pub(super) fn exact_rate(&self, transition: &TransitionMatrix) -> Option<RateMatrix> {
        let (Transitions::Rates(step) | Transitions::Embedded(step)) = self.transitions else {
            return None;
        };
        let mut logarithm = RateMatrix::with_staying(self.states, 1.0);
        let is_embeddable = Embedder::new(self.states).embed(transition, &mut logarithm);
        is_embeddable.then(|| scaled(&logarithm, |rate| rate / step))
    }

    /// Writes all the chain's values. In a model with rates but none given, they are NaN.
    pub(super) fn write_all(
        &self,
        transition: &TransitionMatrix,
        rate: Option<&RateMatrix>,
        values: &mut [f64],
    ) {
        self.write_transition(transition, values);
        if self.rate.is_empty() { self.derive(values) } else { self.write_rate(rate, values) }
    }

    /// Sets the chain's free values to this matrix, or to rates that come near it.
    pub fn write(&self, transition: &TransitionMatrix, values: &mut [f64]) {
        self.write_transition(transition, values);
        if let Transitions::Rates(step) = self.transitions {
            self.write_nearest_rate(transition, step, values);
            // A rate of zero is a stationary point of its root, and some matrices have no logarithm.
            let rate = RateMatrix::from_fn(self.states, |k, l| {
                values[self.rate.start + k * self.states + l].max(transition[(k, l)] / step)
            });
            self.write_rate(Some(&rate), values);
        }
    }

    fn write_transition(&self, transition: &TransitionMatrix, values: &mut [f64]) {
        let slots = values[self.transition.clone()].iter_mut();
        slots.zip(transition.entries()).for_each(|(value, &entry)| *value = entry);
    }

    /// Writes the rates and the durations, which are NaN if there is no rate matrix.
    fn write_rate(&self, rate: Option<&RateMatrix>, values: &mut [f64]) {
        for (entry, at) in self.rate.clone().enumerate() {
            values[at] = rate.map_or(f64::NAN, |rate| rate.entries()[entry]);
        }
        for (k, at) in self.duration.clone().enumerate() {
            values[at] = rate.map_or(f64::NAN, |rate| rate.duration(k));
        }
    }

    fn write_nearest_rate(&self, transition: &TransitionMatrix, step: f64, values: &mut [f64]) {
        let rate = match Embedder::new(self.states).nearest(transition) {
            Embedded::Exactly(rate) | Embedded::Regularised(rate) => Some(rate),
            Embedded::Impossible => None,
        };
        self.write_rate(rate.map(|rate| scaled(&rate, |rate| rate / step)).as_ref(), values);
    }

    /// Sets a matrix to the rates over `time` units of time.
    pub fn load_rate(&self, time: f64, values: &[f64], rate: &mut RateMatrix) {
        rate.set(|k, l| values[self.rate.start + k * self.states + l] * time);
    }

    /// Sets the matrix of constant transitions, and tells whether the values define one. A fit
    /// from another program may give only the rates.
    pub fn load(&self, values: &[f64], transition: &mut TransitionMatrix) -> bool {
        self.load_by(values, transition, |step, transition| {
            let mut rate = RateMatrix::from_fn(self.states, |_, _| 0.0);
            self.load_rate(step, values, &mut rate);
            *transition = rate.transition();
        })
    }

    /// Like [`Self::load`], without allocating.
    pub fn load_with(
        &self,
        values: &[f64],
        transition: &mut TransitionMatrix,
        scratch: &mut ChainScratch,
    ) -> bool {
        self.load_by(values, transition, |step, transition| {
            self.load_rate(step, values, &mut scratch.rate);
            transition.set_exponential(&scratch.rate, &mut scratch.functions);
        })
    }

    fn load_by(
        &self,
        values: &[f64],
        transition: &mut TransitionMatrix,
        from_rates: impl FnOnce(f64, &mut TransitionMatrix),
    ) -> bool {
        let is_known = |block: &Range<usize>| are_finite(&values[block.clone()]);
        let step = match self.transitions {
            _ if self.transition.is_empty() => return true,
            Transitions::Rates(step) => Some(step),
            Transitions::Embedded(step) => Some(step).filter(|_| !is_known(&self.transition)),
            Transitions::Constant | Transitions::Varying => None,
        };
        match step {
            Some(step) if is_known(&self.rate) => from_rates(step, transition),
            None if is_known(&self.transition) => {
                transition
                    .set_rows(0..self.states, values[self.transition.clone()].iter().copied());
            }
            _ => return false,
        }
        true
    }

    /// The matrix of constant transitions, and the distribution of the first state.
    pub fn matrix_and_initial(
        &self,
        values: &[f64],
    ) -> Result<(TransitionMatrix, Vec<f64>), NotUnique> {
        let mut transition = TransitionMatrix::with_staying(self.states, 1.0);
        let mut initial = vec![0.0; self.states];
        self.load(values, &mut transition);
        self.initial.distribution(&transition, &mut initial)?;
        Ok((transition, initial))
    }

    /// Fills in the chain's values that follow from its free ones.
    pub fn derive(&self, values: &mut [f64]) {
        match self.rate.is_empty() {
            true => self.derive_durations(values),
            false => self.derive_with(values, &mut ChainScratch::new(self)),
        }
    }

    /// The durations in steps, for a chain without rates.
    fn derive_durations(&self, values: &mut [f64]) {
        for (k, at) in self.duration.clone().enumerate() {
            let row = &values[self.transition.start + k * self.states..][..self.states];
            let leaving: f64 = (0..self.states).filter(|&l| l != k).map(|l| row[l]).sum();
            // The rounding in that sum would make a constant duration seem to move.
            let fixed = self.fixed[k * (self.states + 1)];
            values[at] = 1.0 / fixed.map_or(leaving, |staying| 1.0 - staying);
        }
    }

    /// Like [`Self::derive`]. Only the logarithm of a transition matrix allocates.
    pub fn derive_with(&self, values: &mut [f64], scratch: &mut ChainScratch) {
        match self.transitions {
            _ if self.transition.is_empty() => {}
            Transitions::Constant | Transitions::Varying => self.derive_durations(values),
            Transitions::Rates(step) => {
                self.load_rate(step, values, &mut scratch.rate);
                scratch.transition.set_exponential(&scratch.rate, &mut scratch.functions);
                self.write_transition(&scratch.transition, values);
                self.load_rate(1.0, values, &mut scratch.rate);
                self.write_rate(Some(&scratch.rate), values);
            }
            Transitions::Embedded(step) => {
                let mut transition = TransitionMatrix::with_staying(self.states, 1.0);
                self.load(values, &mut transition);
                self.write_nearest_rate(&transition, step, values);
            }
        }
    }

    /// Writes the chain's part of the score, from a trellis that has been smoothed and the scratch
    /// space that its transition matrix was loaded with.
    pub(super) fn score(
        &self,
        trellis: &Trellis,
        gradient: &mut [f64],
        scratch: &mut ChainScratch,
    ) {
        let has_free_rates = matches!(self.transitions, Transitions::Rates(_));
        let own = &mut gradient[if has_free_rates { &self.rate } else { &self.transition }.clone()];
        if own.is_empty() {
            return;
        }
        let Trellis { transition, initial, .. } = trellis;
        let first = trellis.first_weights();
        transition_score(transition, self.initial, initial, trellis.counts(), &first, own);
        if let Transitions::Rates(step) = self.transitions {
            scratch.score.apply(&scratch.rate, step, own);
        }
    }
}

fn scaled(rate: &RateMatrix, scale: impl Fn(f64) -> f64) -> RateMatrix {
    RateMatrix::from_fn(rate.size(), |k, l| scale(rate[(k, l)]))
}
