//! What a state's variance does in the long run, under any of the equations.

use super::equation::Equation;
use super::options::{EquationKind, Form};
use super::scale_equation::ScaleEquation;
use super::shape::Volatility;
use crate::numerics::square;

/// Below 1, the state's recursion has an unconditional mean.
pub fn total_weight(model: &Volatility, values: &[f64], state: usize) -> f64 {
    match model.options.equation {
        EquationKind::Variance => Equation::of_state(model, values, state).total_weight().value,
        EquationKind::Exponential | EquationKind::Absolute => {
            ScaleEquation::<0>::new(model, values, state, 0).persistence.value
        }
    }
}

/// That mean, by which states are ordered. A state that has none comes last.
pub fn level(model: &Volatility, values: &[f64], state: usize) -> f64 {
    let slack = 1.0 - total_weight(model, values, state);
    values[model.omega.of(state)] / if slack < 1e-9 { 1e-9 } else { slack }
}

/// Whether every state on its own has an unconditional mean.
pub fn is_stationary(model: &Volatility, values: &[f64]) -> bool {
    (0..model.states).all(|k| total_weight(model, values, k) < 1.0)
}

/// The total weight, as messages write it.
pub fn weight_in_words(model: &Volatility) -> &'static str {
    match (model.options.equation, model.options.is_skewed) {
        (EquationKind::Variance, false) => "alpha + leverage / 2 + beta",
        (EquationKind::Variance, true) => "alpha + leverage E[min(z, 0)²] + beta",
        (EquationKind::Exponential, _) => "beta",
        (EquationKind::Absolute, _) => "(alpha + leverage) E|z| / 2 + beta",
    }
}

/// The factor by which a state carries the mean of the variance from one step to the next.
fn growth(model: &Volatility, values: &[f64], state: usize) -> f64 {
    if model.options.equation != EquationKind::Absolute {
        return total_weight(model, values, state);
    }
    let equation = ScaleEquation::<0>::new(model, values, state, 0);
    let below = model.errors[state].law(values).share_below();
    let beta = equation.beta.value;
    square(equation.rise.value) * (1.0 - below)
        + square(equation.fall.value) * below
        + beta * (2.0 * equation.persistence.value - beta)
}

/// One state may be explosive, as long as the chain, which has these shares, leaves it soon enough.
/// An integrated variance is accepted.
pub fn is_explosive(model: &Volatility, values: &[f64], shares: &[f64]) -> bool {
    let weighted = shares.iter().enumerate().map(|(k, share)| share * growth(model, values, k));
    // In the parallel form, every state's recursion runs all the time.
    let runs_away = |k: usize| {
        model.options.form == Form::Parallel && values[model.beta.own(k)].iter().sum::<f64>() >= 1.0
    };
    weighted.sum::<f64>() > 1.0 + 1e-12 || (0..model.states).any(runs_away)
}

/// Fills in `persistence`, `mean_log_variance` and `scale`.
pub fn derive(model: &Volatility, values: &mut [f64]) {
    for (k, at) in model.persistence.all().enumerate() {
        values[at] = match model.options.equation {
            EquationKind::Variance => Equation::of_state(model, values, k).persistence(),
            EquationKind::Exponential | EquationKind::Absolute => total_weight(model, values, k),
        };
    }
    for (k, at) in model.mean_log_variance.all().enumerate() {
        values[at] = level(model, values, k);
    }
    let least = values[model.omega.all()].iter().copied().fold(f64::INFINITY, f64::min);
    for (scale, omega) in model.scale.all().zip(model.omega.all()) {
        values[scale] = values[omega] / least;
    }
}
