//! Where climbs and chains begin.

use super::emission::filtering;
use super::equation::Equation;
use super::least_squares::{self, LeastSquares};
use super::long_run;
use super::options::{EquationKind, Options};
use super::shape::Volatility;
use crate::data::Dataset;
use crate::estimate::partition::{self, Sample};
use crate::markov::TransitionMatrix;
use crate::model::{FitError, Likelihood, Restrictions};
use crate::numerics::error_law::Errors;
use crate::numerics::random::Stream;

/// A start with a persistent chain is the likeliest of this many guesses.
const GUESSES: usize = 8;

/// The states differ in their unconditional variances, and at random in their dynamics. Regimes
/// that last for years and for days make different maxima, so durations are spread widely.
fn guess(
    model: &Volatility,
    LeastSquares { coefficients, variance, .. }: &LeastSquares,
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
        values[model.skew.own(k)].fill_with(|| libm::exp(0.4 * (uniform() - 0.5)));
        leavings.push(leaving * (0.5 + uniform()));
    }
    model.parameters.apply_fixed(&mut values);
    for (k, at) in model.omega.all().enumerate() {
        let slack = 1.0 - Equation::of_state(model, &values, k).total_weight().value;
        values[at] = variance
            * slack.max(0.01)
            * libm::exp(
                spread * (2.0 * k as f64 + 1.0 - model.omega.groups as f64)
                    / model.omega.groups as f64,
            );
    }
    model.parameters.apply_fixed(&mut values);
    let weight = |k: usize, l: usize| {
        if k == l { 1.0 - leavings[k] } else { leavings[k] / (states - 1) as f64 }
    };
    model.chain().write(&TransitionMatrix::from_weights(states, weight), &mut values);

    values
}

/// Gives a state a GARCH equation with this slack below a persistence of 1, and this weight on the
/// residuals.
fn set_dynamics(
    model: &Volatility,
    state: usize,
    slack: f64,
    shocks: f64,
    stream: &mut Stream,
    values: &mut [f64],
) {
    let [p, q] = model.options.order;
    let levered = if model.options.leverage { shocks * stream.uniform() } else { 0.0 };
    // What does not switch must suit all states, so only the first may set it.
    if q > 0 && state < model.alpha.groups.min(model.beta.groups) {
        values[model.alpha.own(state)].fill((shocks - levered) / p as f64);
        values[model.leverage.own(state)].fill(2.0 * levered);
        values[model.beta.own(state)].fill((1.0 - slack - shocks) / q as f64);
    }
}

/// Sets the omegas so that the states have these unconditional variances.
fn set_variances(model: &Volatility, mut variance: impl FnMut(usize) -> f64, values: &mut [f64]) {
    model.parameters.apply_fixed(values);
    for (k, at) in model.omega.all().enumerate() {
        let slack = 1.0 - Equation::of_state(model, values, k).total_weight().value;
        values[at] = variance(k) * slack.max(1e-4);
    }
    model.parameters.apply_fixed(values);
}

fn log_uniform(low: f64, high: f64, stream: &mut Stream) -> f64 {
    low * libm::pow(high / low, stream.uniform())
}

/// Each state has the variance of one group of a random partition, and dynamics of any kind.
fn on_partition(
    model: &Volatility,
    data: &Dataset,
    plain: &LeastSquares,
    stream: &mut Stream,
) -> Vec<f64> {
    let residuals = &plain.residuals;
    let (location, scale) = data.location_and_scale(0);
    let sample = Sample {
        rows: residuals.len(),
        series: 1,
        residual: &|t, _| residuals[t] / plain.variance.sqrt(),
        level: &|t, _| {
            (data.values()[((model.options.lags + t).saturating_sub(1), 0)] - location) / scale
        },
    };
    let path = sample.partition(model.states, stream);
    let mut values = guess(model, plain, 0.02, || stream.uniform());
    for k in 0..model.states {
        let slack = log_uniform(1e-3, 0.7, stream);
        let shocks = (1.0 - slack) * log_uniform(0.006, 0.6, stream);
        set_dynamics(model, k, slack, shocks, stream, &mut values);
    }
    let of_group = |k: usize| {
        let is_own = |state: usize| state == k || model.omega.groups == 1;
        let weights = path.iter().map(|&state| partition::weight(is_own(state), path.len()));
        let squares: f64 = weights.clone().zip(residuals).map(|(weight, u)| weight * u * u).sum();
        squares / weights.sum::<f64>()
    };
    set_variances(model, of_group, &mut values);
    model.chain().write(&partition::transition(&path, model.states, stream), &mut values);
    values
}

/// Variances that move slowly, at levels far apart. Such maxima lie near a persistence of 1, where
/// climbs from the usual values hardly ever go. `alternates` lets two states take turns quickly.
fn slow(
    model: &Volatility,
    plain: &LeastSquares,
    alternates: bool,
    stream: &mut Stream,
) -> Vec<f64> {
    let states = model.states;
    let leaving = log_uniform(0.004, 0.2, stream);
    let mut values = guess(model, plain, leaving, || stream.uniform());
    let rank = |k: usize| (2 * k + 1) as f64 / states as f64 - 1.0;
    for k in 0..states {
        let slack = log_uniform(5e-4, 0.04, stream);
        let shocks = log_uniform(0.003, 0.05, stream) * libm::exp(rank(k));
        set_dynamics(model, k, slack, shocks, stream, &mut values);
    }
    let spread = 1.0 + 3.0 * stream.uniform();
    let variance = |k: usize| plain.variance * libm::exp(spread * rank(k) + 0.7 * stream.normal());
    set_variances(model, variance, &mut values);
    if alternates {
        let brief = stream.below(states);
        let partner = (brief + 1 + stream.below(states - 1)) % states;
        let mut transition = TransitionMatrix::with_staying(states, 1.0 - 0.1 * leaving);
        for (from, to, odds) in [(brief, partner, [0.4, 30.0]), (partner, brief, [0.01, 1.5])] {
            let odds = log_uniform(odds[0], odds[1], stream);
            transition.set_row(from, |l| {
                if l == from {
                    1.0
                } else if l == to {
                    odds
                } else {
                    0.1 * leaving
                }
            });
        }
        model.chain().write(&transition, &mut values);
    }
    values
}

/// The likeliest of several guesses with a persistent chain.
fn usual(
    model: &Volatility,
    data: &Dataset,
    plain: &LeastSquares,
    leaving: f64,
    stream: &mut Stream,
) -> Result<Vec<f64>, FitError> {
    let mut hidden = filtering(model, data)?;
    let guesses = (0..GUESSES).map(|_| {
        let values = guess(model, plain, leaving, || stream.uniform());
        (hidden.log_likelihood(&values).max(f64::MIN), values)
    });
    Ok(guesses.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are guesses").1)
}

/// A start of the same model with an equation of the variance, turned into one that behaves alike.
fn on_scale(
    model: &Volatility,
    data: &Dataset,
    index: usize,
    stream: &mut Stream,
) -> Result<Vec<f64>, FitError> {
    let options = Options {
        equation: EquationKind::Variance,
        restrictions: Restrictions::default(),
        ..model.options.clone()
    };
    let plain = Volatility::new(options, model.states).map_err(FitError::Failed)?;
    let from = numbered(&plain, data, index, stream)?;
    let mut values = vec![0.0; model.layout().len()];
    values[..model.own_values()].copy_from_slice(&from[..model.own_values()]);
    values[model.chain().transition.clone()]
        .copy_from_slice(&from[plain.chain().transition.clone()]);
    let is_exponential = model.options.equation == EquationKind::Exponential;
    for k in 0..model.states {
        let Equation { alpha: [alpha, ..], leverage, .. } = Equation::of_state(&plain, &from, k);
        let [alpha, leverage] = [alpha.value, leverage.value];
        if is_exponential {
            values[model.alpha.of(k)] = 2.0 * alpha + leverage;
            values[model.leverage.own(k)].fill(-0.5 * leverage);
            values[model.beta.of(k)] = long_run::total_weight(&plain, &from, k).min(0.9995);
        } else {
            values[model.leverage.own(k)].fill(alpha + leverage);
        }
    }
    model.parameters.apply_fixed(&mut values);
    for (k, at) in model.omega.all().enumerate() {
        let variance = long_run::level(&plain, &from, k);
        let level = if is_exponential { libm::log(variance) } else { variance.sqrt() };
        values[at] = level * (1.0 - long_run::total_weight(model, &values, k)).max(1e-4);
    }
    model.parameters.apply_fixed(&mut values);
    Ok(values)
}

/// Start 0 is not random. The kinds of the others take turns.
pub fn numbered(
    model: &Volatility,
    data: &Dataset,
    index: usize,
    stream: &mut Stream,
) -> Result<Vec<f64>, FitError> {
    if model.options.equation != EquationKind::Variance {
        return on_scale(model, data, index, stream);
    }
    let plain = least_squares::on_all(model, data).map_err(FitError::Failed)?;
    let has_memory = model.options.order[1] > 0;
    let switches = model.states > 1;
    Ok(match index % 7 {
        _ if index == 0 => guess(model, &plain, 0.02, || 0.5),
        1 | 4 | 6 if has_memory => slow(model, &plain, switches && index % 7 == 6, stream),
        3 | 6 if switches => on_partition(model, data, &plain, stream),
        _ => usual(model, data, &plain, [0.2, 0.002, 0.03, 0.004][index % 4], stream)?,
    })
}
