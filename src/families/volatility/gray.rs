//! Gray's recursion one observation at a time, for simulation and forecasts.

use super::equation::{Equation, Past};
use super::shape::Volatility;
use crate::markov::TransitionMatrix;
use crate::numerics::dual::Dual;
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::square;

/// What one state has of the values, and of the current observation.
#[derive(Clone)]
struct State {
    equation: Equation<0>,
    law: SkewedLaw,
    predicted: f64,
    mean: f64,
    variance: f64,
    /// The log density, and then the filtered probability up to a factor.
    weight: f64,
}

impl State {
    fn log_density(&self, y: f64) -> f64 {
        let residual = y - self.mean;
        let of_error = match self.law.skew {
            Some(_) => self.law.log_density(residual / self.variance.sqrt()),
            None => self.law.symmetric.log_density(residual * residual / self.variance),
        };
        of_error - 0.5 * libm::log(self.variance)
    }
}

#[derive(Clone)]
pub struct GrayFilter {
    states: Vec<State>,
    transition: TransitionMatrix,
    past: Past<0>,
}

impl GrayFilter {
    /// The filter before the first observation.
    pub fn new(
        model: &Volatility,
        values: &[f64],
        transition: TransitionMatrix,
        initial: &[f64],
    ) -> Self {
        let states = Vec::from_iter(initial.iter().enumerate().map(|(k, &predicted)| State {
            equation: Equation::new(model, values, k, 0),
            law: model.errors[k].law(values),
            predicted,
            mean: 0.0,
            variance: 0.0,
            weight: 0.0,
        }));
        let before = states.iter().map(|state| state.equation.before * state.predicted).sum();
        Self { states, transition, past: Past::new(before) }
    }

    /// Starts the recursion from this variance, before the first observation.
    pub fn start_from(&mut self, variance: f64) {
        self.past = Past::new(Dual::constant(variance));
    }

    /// Finds each state's variance for the next observation, which has these means.
    pub fn predict(&mut self, means: &[f64]) {
        for (state, &mean) in self.states.iter_mut().zip(means) {
            state.mean = mean;
            state.variance = state.equation.variance(&self.past).value;
        }
    }

    pub fn variance(&self, state: usize) -> f64 {
        self.states[state].variance
    }

    /// Takes over what another filter at the same values has seen.
    pub fn continue_from(&mut self, other: &Self) {
        self.past = other.past;
        for (own, other) in self.states.iter_mut().zip(&other.states) {
            own.predicted = other.predicted;
        }
    }

    /// Takes in that observation. Unless it is `counted`, it says nothing of the state.
    pub fn observe(&mut self, y: f64, counted: bool) {
        let mean: f64 = self.states.iter().map(|state| state.predicted * state.mean).sum();
        let spread = |state: &State| state.predicted * (state.variance + square(state.mean - mean));
        let variance = self.states.iter().map(spread).sum();
        self.past.push(
            self.states[0].equation.order,
            Dual::constant(y - mean),
            Dual::constant(variance),
        );

        let mut largest = f64::NEG_INFINITY;
        for state in &mut self.states {
            state.weight = if counted { state.log_density(y) } else { 0.0 };
            largest = largest.max(state.weight);
        }
        for state in &mut self.states {
            state.weight = state.predicted * libm::exp(state.weight - largest);
        }
        let total: f64 = self.states.iter().map(|state| state.weight).sum();
        for l in 0..self.states.len() {
            let arriving = self
                .states
                .iter()
                .enumerate()
                .map(|(k, state)| state.weight * self.transition[(k, l)]);
            self.states[l].predicted = arriving.sum::<f64>() / total;
        }
    }
}
