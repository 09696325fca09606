//! The density of the data in each state, from which the likelihood and its score follow.

use crate::data::Dataset;
use crate::markov::Initial;
use crate::markov::trellis::Trellis;
use crate::numerics::MAX_STATES;
use crate::numerics::table::Table;

/// How far a model looks back. The default suits observations that are independent given their
/// states. Observations count from 0.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Span {
    /// The number of lags in the mean.
    pub lags: usize,
    /// How many earlier states a density depends on. With K states, the expanded state
    /// s\[t\] + K s\[t-1\] + K² s\[t-2\] + ... then takes the place of the state.
    pub memory: usize,
    /// The first observation that has a state.
    pub first_state: usize,
    /// The first observation that has a term in the likelihood.
    pub first_term: usize,
    /// The first observation that has a law given those before. It follows `first_term` only if
    /// that term is the joint density of all earlier observations.
    pub first_law: usize,
}

impl Span {
    /// For a likelihood that is conditional on the first `lags` observations.
    pub fn of_lags(lags: usize) -> Self {
        Self { lags, memory: 0, first_state: lags, first_term: lags, first_law: lags }
    }

    /// How many expanded states the densities tell apart. Under varying transitions the filter
    /// may remember one state more, and its expanded states are then taken modulo this number.
    pub(crate) fn expanded_states(&self, states: usize) -> usize {
        states.pow(self.memory as u32 + 1)
    }
}

/// A model's densities on one data set.
pub trait Emission {
    /// Writes the log density of each observation in each state, given the earlier observations.
    /// Returns false if the values are impossible.
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool;

    /// Adds the gradient of the weighted sum of those log densities, at the values last given.
    /// The gradient has an entry for each value, and those of derived values are ignored.
    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]);

    /// A term of observation `t`'s log density that depends on neither the state nor the values.
    /// Giving it here spares `log_densities` the work.
    fn log_constant(&self, _t: usize) -> f64 {
        0.0
    }

    /// Writes the whole score, the chain's part included, and returns true. It is for a model whose
    /// densities depend on the filter, where the weighted gradient is not the score.
    fn own_score(&mut self, _values: &[f64], _gradient: &mut [f64]) -> bool {
        false
    }

    /// Whether a variance has gone to zero at the values last given.
    fn has_collapsed(&self) -> bool {
        false
    }

    /// The variance of observation `t` in a state at those values, if it changes over time.
    fn variance(&self, _t: usize, _state: usize) -> Option<f64> {
        None
    }

    /// In a model of growth, the state with the highest mean at those values.
    fn expansion(&self) -> Option<usize> {
        None
    }
}

impl<E: Emission + ?Sized> Emission for Box<E> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        (**self).log_densities(values, densities)
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        (**self).add_gradient(values, weights, gradient);
    }

    fn log_constant(&self, t: usize) -> f64 {
        (**self).log_constant(t)
    }

    fn own_score(&mut self, values: &[f64], gradient: &mut [f64]) -> bool {
        (**self).own_score(values, gradient)
    }

    fn has_collapsed(&self) -> bool {
        (**self).has_collapsed()
    }

    fn variance(&self, t: usize, state: usize) -> Option<f64> {
        (**self).variance(t, state)
    }

    fn expansion(&self) -> Option<usize> {
        (**self).expansion()
    }
}

/// The observations that have a term in the likelihood: a row with no value at all has none.
pub(super) fn observed(data: &Dataset, span: Span) -> impl Iterator<Item = usize> + '_ {
    data.rows_after(span.first_term).filter(move |&t| data.has_value(t))
}

/// The table that an [`Emission`] fills.
pub struct LogDensities<'a> {
    pub(crate) trellis: &'a mut Trellis,
    pub(super) data: &'a Dataset,
    pub(super) span: Span,
    /// Where `data` begin among all observations, if they are one of several sequences.
    pub(super) offset: usize,
}

impl LogDensities<'_> {
    /// Asks for the log density of each observation `t` in each state. Gaps are passed over.
    pub fn fill(&mut self, mut log_density: impl FnMut(usize, usize) -> f64) {
        let own = self.span.expanded_states(self.trellis.initial.len());
        for t in observed(self.data, self.span) {
            let slot = self.trellis.slot(self.offset + t - self.span.first_state);
            for state in 0..own {
                let value = log_density(t, state);
                for expanded in (state..self.trellis.width()).step_by(own) {
                    self.trellis.densities[(slot, expanded)] = value;
                }
            }
        }
    }

    /// Under varying transitions, asks for the probability that state `k` is followed by state
    /// `l` at observation `t`.
    pub fn fill_transitions(&mut self, probability: impl Fn(usize, usize, usize) -> f64) {
        let first = self.span.first_state;
        self.trellis.set_transitions(|row, k, l| probability(first + row, k, l));
    }

    /// The table itself, for vector kernels. Gaps and padding must be left at 0.
    pub(crate) fn table(&mut self) -> &mut Table {
        &mut self.trellis.densities
    }
}

/// The probabilities of the states given all the data.
pub struct Weights<'a> {
    pub(crate) trellis: &'a Trellis,
    pub(super) data: &'a Dataset,
    pub(super) span: Span,
    /// Where `data` begin among all observations, if they are one of several sequences.
    pub(super) offset: usize,
    pub(super) initial: Initial,
}

impl Weights<'_> {
    /// Each observation `t` that is not a gap, with each state and its probability.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let own = self.span.expanded_states(self.trellis.initial.len());
        observed(self.data, self.span).flat_map(move |t| {
            let slot = self.trellis.slot(self.offset + t - self.span.first_state);
            (0..own).map(move |state| {
                let expanded = (state..self.trellis.width()).step_by(own);
                (t, state, expanded.map(|expanded| self.table()[(slot, expanded)]).sum())
            })
        })
    }

    /// Under varying transitions, visits each observation `t` with the gradient of the
    /// log-likelihood in the logarithms of its transition probabilities, listed row by row.
    pub fn for_each_transition(&self, mut visit: impl FnMut(usize, &[f64])) {
        let trellis = self.trellis;
        let states = trellis.initial.len();
        // No transition leads to the first state. Its matrix acts through the initial distribution.
        let first = trellis.first_weights();
        let in_first = self.initial.gradient(&trellis.transition, &trellis.initial, &first);
        let counts = &mut [0.0; MAX_STATES * MAX_STATES][..states * states];
        for (entry, count) in counts.iter_mut().enumerate() {
            *count = in_first(entry / states, entry % states) * trellis.transition.entries()[entry];
        }
        visit(self.span.first_state, counts);
        // With several sequences, the initial distribution does not depend on the transitions.
        for row in (1..trellis.rows()).filter(|row| trellis.restarts().binary_search(row).is_err())
        {
            let slot = trellis.slot(row);
            for (entry, count) in counts.iter_mut().enumerate() {
                let expanded = (entry..trellis.width()).step_by(states * states);
                *count = expanded.map(|state| self.table()[(slot, state)]).sum();
            }
            visit(self.span.first_state + row, counts);
        }
    }

    /// The table itself, for vector kernels.
    pub(crate) fn table(&self) -> &Table {
        self.trellis.weights()
    }
}
