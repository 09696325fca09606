//! Gray's recursion. Each variance depends on the filter one step earlier, so it runs in sequence.

use super::equation::{Equation, Past};
use super::shape::Volatility;
use crate::markov::TransitionMatrix;
use crate::numerics::dual::Dual;
use crate::numerics::skewed_law::{ConstantDerivatives, SkewedLaw};

/// What one state has of the values, and of the current observation.
#[derive(Clone)]
struct State<const N: usize> {
    equation: Equation<N>,
    law: SkewedLaw,
    constants: ConstantDerivatives,
    shape: Dual<N>,
    skew: Dual<N>,
    initial: Dual<N>,
    predicted: Dual<N>,
    mean: Dual<N>,
    variance: Dual<N>,
    /// The log density, and then the filtered probability.
    weight: Dual<N>,
}

impl<const N: usize> State<N> {
    fn log_density(&self, y: f64) -> Dual<N> {
        let u = Dual::constant(y) - self.mean;
        let h = self.variance;
        let of_variance = h.through(-0.5 * libm::log(h.value), -0.5 / h.value);
        if self.law.skew.is_some() {
            let sd = h.value.sqrt();
            let z = u / h.through(sd, 0.5 / sd);
            let log_density = self.law.log_density(z.value);
            if N == 0 {
                return Dual::constant(log_density) + of_variance;
            }
            let own = self.law.derivatives_at(z.value, &self.constants);
            let of_law =
                self.shape.through(0.0, own.in_shape) + self.skew.through(0.0, own.in_skew);
            return z.through(log_density, own.in_error) + of_variance + of_law;
        }
        let law = &self.law.symmetric;
        let distance = u * u / h;
        let (weight, in_shape) = match N {
            0 => (0.0, 0.0),
            _ => law.derivatives_at(distance.value, self.constants.of_symmetric),
        };
        distance.through(law.log_density(distance.value), -0.5 * weight)
            + of_variance
            + self.shape.through(0.0, in_shape)
    }
}

/// The filter, with derivatives in `N` variables from `first` on: the values, then the first state's law.
#[derive(Clone)]
pub struct GrayFilter<const N: usize> {
    states: Vec<State<N>>,
    coefficients: Vec<Dual<N>>,
    transition_entries: Vec<Dual<N>>,
    past: Past<N>,
    sample_variance: Option<f64>,
}

impl<const N: usize> GrayFilter<N> {
    pub fn new(model: &Volatility, sample_variance: Option<f64>) -> Self {
        let states = model.states;
        let past = Past::new(Dual::constant(0.0));
        Self {
            states: Vec::with_capacity(states),
            coefficients: Vec::with_capacity(states * model.inputs()),
            transition_entries: Vec::with_capacity(states * states),
            past,
            sample_variance,
        }
    }

    pub fn restart(
        &mut self,
        model: &Volatility,
        values: &[f64],
        transition: &TransitionMatrix,
        initial: &[f64],
        first: usize,
    ) {
        let variable = |at: usize| Dual::variable(values[at], at, first);
        let zero = Dual::constant(0.0);
        self.states.clear();
        self.states.extend(initial.iter().enumerate().map(|(k, &probability)| {
            let law = model.errors[k].law(values);
            State {
                equation: Equation::new(model, values, k, first)
                    .starting_from(self.sample_variance),
                law,
                constants: law.constant_derivatives(),
                shape: model.shape.own(k).map(variable).sum(),
                skew: model.skew.own(k).map(variable).sum(),
                initial: Dual::variable(probability, values.len() + k, first),
                predicted: zero,
                mean: zero,
                variance: zero,
                weight: zero,
            }
        }));
        self.coefficients.clear();
        self.coefficients
            .extend((0..initial.len()).flat_map(|k| model.mean_places(k)).map(variable));
        let place = |at: usize| model.chain().transition.clone().nth(at).unwrap_or(usize::MAX);
        self.transition_entries.clear();
        self.transition_entries.extend(
            transition
                .entries()
                .iter()
                .enumerate()
                .map(|(at, &entry)| Dual::variable(entry, place(at), first)),
        );
        self.rewind();
    }

    /// Returns to the time before a sequence's first observation.
    pub fn rewind(&mut self) {
        self.states.iter_mut().for_each(|state| state.predicted = state.initial);
        self.past = Past::new(
            self.states.iter().map(|state| state.predicted * state.equation.before).sum(),
        );
    }

    /// Starts the recursion from this variance, before the first observation.
    pub fn start_from(&mut self, variance: f64) {
        self.past = Past::new(Dual::constant(variance));
    }

    /// Finds each state's mean and variance for the next observation, which has these inputs.
    pub fn predict(&mut self, inputs: impl Iterator<Item = f64> + Clone) {
        let count = self.coefficients.len() / self.states.len();
        for (k, state) in self.states.iter_mut().enumerate() {
            state.mean = self.coefficients[k * count..][..count]
                .iter()
                .zip(inputs.clone())
                .map(|(&coefficient, x)| coefficient * x)
                .sum();
            state.variance = state.equation.variance(&self.past);
        }
    }

    pub fn moments(&self, state: usize) -> (f64, f64) {
        (self.states[state].mean.value, self.states[state].variance.value)
    }

    /// The residual and the variance of that observation when its state is not known.
    fn collapse(&self, y: f64) -> (Dual<N>, Dual<N>) {
        let mean: Dual<N> = self.states.iter().map(|state| state.predicted * state.mean).sum();
        let spread = |state: &State<N>| {
            state.predicted * (state.variance + (state.mean - mean) * (state.mean - mean))
        };
        (Dual::constant(y) - mean, self.states.iter().map(spread).sum())
    }

    /// Takes over what another filter at the same values has seen.
    pub fn continue_from(&mut self, other: &Self) {
        self.past = other.past;
        self.states
            .iter_mut()
            .zip(&other.states)
            .for_each(|(own, other)| own.predicted = other.predicted);
    }

    /// Takes in that observation and returns its log score, or 0 unless it is `counted`.
    pub fn observe(&mut self, y: f64, counted: bool) -> Dual<N> {
        let (residual, variance) = self.collapse(y);
        let mut largest = f64::NEG_INFINITY;
        self.past.push(self.states[0].equation.order, residual, variance);
        for state in &mut self.states {
            state.weight = if counted { state.log_density(y) } else { Dual::constant(0.0) };
            largest = largest.max(state.weight.value);
        }
        for state in &mut self.states {
            let relative = libm::exp(state.weight.value - largest);
            state.weight = state.predicted * state.weight.through(relative, relative);
        }
        let total = self.states.iter().map(|state| state.weight).sum::<Dual<N>>();
        let count = self.states.len();
        for l in 0..count {
            self.states[l].predicted = (0..count)
                .map(|k| self.states[k].weight * self.transition_entries[k * count + l])
                .sum::<Dual<N>>()
                / total;
        }
        total.through(libm::log(total.value) + largest, 1.0 / total.value)
    }
}
