//! The values of a volatility model: reading them, their ranges, and what follows from them.

use super::equation::Equation;
use super::shape::Volatility;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::Place;
use crate::model::errors::{check_shape, shape_name};
use crate::model::space::{Space, Support};
use crate::settings::Section;

/// Why a place cannot hold a value.
pub fn check(model: &Volatility, at: usize, value: f64) -> Result<(), &'static str> {
    let is = |place: Place| place.all().contains(&at);
    match value {
        ..=0.0 if is(model.omega) => {
            Err("must be above zero, or a variance could be zero or negative")
        }
        ..0.0 if is(model.alpha) || is(model.leverage) || is(model.beta) => {
            Err("must not be negative, or a variance could be")
        }
        _ if is(model.threshold) && value > 0.0 => Err("must not be above zero"),
        _ if is(model.shape) => check_shape(model.options.errors, value),
        _ => Ok(()),
    }
}

pub fn read(model: &Volatility, section: &Section) -> Result<Vec<f64>> {
    let mut blocks = vec![
        ("intercept", model.intercept, ""),
        ("ar", model.ar, "lag"),
        ("coefficient", model.coefficient, "regressor"),
        ("omega", model.omega, ""),
        ("alpha", model.alpha, "lag"),
        ("leverage", model.leverage, ""),
        ("threshold", model.threshold, ""),
        ("beta", model.beta, "lag"),
        (shape_name(model.options.errors), model.shape, ""),
    ];
    blocks.retain(|(_, place, _)| place.width > 0);
    section.allow(&Vec::from_iter(blocks.iter().map(|block| block.0).chain(["transition"])))?;
    let mut values = vec![0.0; model.layout.len()];
    for (key, place, index) in blocks {
        let numbers = section
            .array(key, &[(place.groups, "state"), (place.width, index)])?
            .ok_or_else(|| section.missing(key))?;
        for (at, value) in place.all().zip(numbers) {
            check(model, at, value).map_err(|cause| section.error(key, cause))?;
            if model.fixed.iter().any(|&fixed| fixed.0 == at && fixed.1 != value) {
                return Err(section.error(key, "differs from its value in model.fix"));
            }
            values[at] = value;
        }
    }
    if model.options.stationary && !is_stationary(model, &values) {
        let cause = "a state's variance is explosive: alpha + leverage / 2 + beta must be below 1, unless model.presample = \"zero\"";
        return Err(section.error("alpha", cause));
    }
    model.chain.read(section, &mut values)?;
    derive(model, &mut values);
    Ok(values)
}

/// Whether every state on its own has an unconditional variance.
pub fn is_stationary(model: &Volatility, values: &[f64]) -> bool {
    (0..model.chain.states).all(|k| Equation::of_state(model, values, k).total_weight().value < 1.0)
}

pub fn derive(model: &Volatility, values: &mut [f64]) {
    for (k, at) in model.persistence.all().enumerate() {
        values[at] = Equation::of_state(model, values, k).persistence();
    }
    let least = values[model.omega.all()].iter().copied().fold(f64::INFINITY, f64::min);
    model
        .scale
        .all()
        .zip(model.omega.all())
        .for_each(|(scale, omega)| values[scale] = values[omega] / least);
    model.chain.derive(values);
}

/// The lowest threshold, for a series of this standard deviation.
pub fn threshold_min(model: &Volatility, scale: f64) -> f64 {
    model.options.threshold_min.unwrap_or(-2.0 * scale)
}

pub fn space(model: &Volatility, data: &Dataset) -> Space {
    let ((centre, scale), regressors) = (data.location_and_scale(0), &model.options.regressors);
    let mut space = Space::new(model.layout.len());
    space.add(model.intercept.all(), |_| Support::Real { centre, scale });
    space.add(model.ar.all(), |_| Support::Real { centre: 0.0, scale: 1.0 });
    space.add(model.coefficient.all(), |at| Support::Real {
        centre: 0.0,
        scale: scale / data.size_of(&regressors[at % regressors.len()]),
    });
    space.add(model.omega.all(), |_| Support::Positive(scale * scale));
    space.add(model.alpha.all(), |_| Support::NonNegative(0.2));
    space.add(model.leverage.all(), |_| Support::NonNegative(0.4));
    space.add(model.threshold.all(), |_| Support::Interval(threshold_min(model, scale), 0.0));
    space.add(model.beta.all(), |_| Support::NonNegative(0.5));
    space.add(model.shape.all(), |_| Support::of_errors(model.options.errors));
    space.add_transition(model.chain.transition.clone(), model.chain.states);
    model.fixed.iter().for_each(|&(at, value)| space.fix(at, value));
    space
}
