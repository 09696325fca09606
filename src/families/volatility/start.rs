//! Where climbs and chains begin, and whether the data can be fitted at all.

use super::emission::{check_gaps, filtering};
use super::shape::Volatility;
use crate::data::Dataset;
use crate::markov::TransitionMatrix;
use crate::model::{FitError, Likelihood};
use crate::numerics::error_law::Errors;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;
use crate::numerics::{dot, square};

/// A random start is the likeliest of this many guesses.
const GUESSES: usize = 8;

/// The coefficients of the mean and the residual variance.
pub fn least_squares(model: &Volatility, data: &Dataset) -> Result<(Vec<f64>, f64), String> {
    check_gaps(model, data)?;
    let times = model.options.lags..data.values().nrows();
    let count = model.inputs();
    let mut equations = NormalEquations::new(count);
    let mut coefficients = vec![0.0; count];
    for t in times.clone() {
        for (i, x) in model.row(data, t).enumerate() {
            equations.shift[i] += x * data.values()[(t, 0)];
            model
                .row(data, t)
                .enumerate()
                .for_each(|(j, other)| equations.precision[(i, j)] += x * other);
        }
    }
    let products = equations.precision.clone();
    if equations.factor().is_err()
        || (0..count).any(|i| square(equations.precision[(i, i)]) < 1e-12 * products[(i, i)])
    {
        return Err(
            "the constant, lags and regressors of the mean are collinear; leave one out".into()
        );
    }
    equations.draw(None, &mut coefficients);
    let residual = |t| {
        data.values()[(t, 0)]
            - model
                .row(data, t)
                .zip(&coefficients)
                .map(|(x, coefficient)| x * coefficient)
                .sum::<f64>()
    };
    let residuals = Vec::from_iter(times.map(residual));
    Ok((coefficients, dot(&residuals, &residuals) / residuals.len() as f64))
}

/// The states differ in their unconditional variances, and at random in their dynamics. Regimes
/// that last for years and for days make different maxima, so durations are spread widely.
fn guess(
    model: &Volatility,
    (coefficients, variance): &(Vec<f64>, f64),
    leaving: f64,
    mut uniform: impl FnMut() -> f64,
) -> Vec<f64> {
    let mut values = vec![0.0; model.layout().len()];
    let states = model.states;
    let [p, q] = model.options.order;
    let spread = 0.3 + 1.4 * uniform();
    let mut leavings = Vec::new();
    for k in 0..states {
        model
            .mean_places(k)
            .zip(coefficients)
            .for_each(|(at, coefficient)| values[at] = *coefficient);
        values[model.intercept.own(k)]
            .iter_mut()
            .for_each(|value| *value += 0.4 * (uniform() - 0.5) * variance.sqrt());
        let total =
            if q > 0 { 1.0 - 0.02 * libm::pow(25.0, uniform()) } else { 0.05 + 0.4 * uniform() };
        let shocks = if q > 0 { 0.03 + 0.15 * uniform() } else { total };
        let levered = if model.options.leverage { shocks * (0.1 + 0.8 * uniform()) } else { 0.0 };
        values[model.alpha.own(k)].fill((shocks - levered) / p as f64);
        values[model.leverage.own(k)].fill(2.0 * levered);
        values[model.threshold.own(k)]
            .fill(model.options.lowest_threshold(variance.sqrt()) * (0.02 + 0.3 * uniform()));
        values[model.beta.own(k)].fill((total - shocks) / q as f64);
        values[model.shape.own(k)].fill(
            (0.6 + 0.8 * uniform())
                * if model.options.errors == Errors::Student { 8.0 } else { 1.5 },
        );
        leavings.push(leaving * (0.5 + uniform()));
    }
    model.parameters.apply_fixed(&mut values);
    for (k, at) in model.omega.all().enumerate() {
        let slack =
            1.0 - super::equation::Equation::of_state(model, &values, k).total_weight().value;
        values[at] = variance
            * slack.max(0.01)
            * libm::exp(
                spread * (2.0 * k as f64 + 1.0 - model.omega.groups as f64)
                    / model.omega.groups as f64,
            );
    }
    // With fixed values, which state is the calm one matters.
    if model.parameters.has_fixed() && uniform() < 0.5 {
        values[model.omega.all()].reverse();
    }
    model.parameters.apply_fixed(&mut values);
    let weight = |k: usize, l: usize| {
        if k == l { 1.0 - leavings[k] } else { leavings[k] / (states - 1) as f64 }
    };
    model.chain().write(&TransitionMatrix::from_weights(states, weight), &mut values);

    values
}

pub fn best_guess(
    model: &Volatility,
    data: &Dataset,
    index: usize,
    stream: &mut Stream,
) -> Result<Vec<f64>, FitError> {
    let plain = least_squares(model, data).map_err(FitError::Failed)?;
    if index == 0 {
        return Ok(guess(model, &plain, 0.02, || 0.5));
    }
    let mut hidden = filtering(model, data)?;
    let leaving = [0.002, 0.03, 0.004, 0.2][(index - 1) % 4];
    let guesses = (0..GUESSES).map(|_| {
        let values = guess(model, &plain, leaving, || stream.uniform());
        (hidden.log_likelihood(&values).max(f64::MIN), values)
    });
    Ok(guesses.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are guesses").1)
}
