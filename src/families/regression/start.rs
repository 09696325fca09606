//! Where climbs and chains begin: least squares, with the states pulled apart or on a partition.

use super::em_steps::EmSteps;
use super::emission::{RegressionEmission, filtering};
use super::options::{Form, Options};
use super::shape::Regression;
use crate::data::Dataset;
use crate::estimate::climb::{Ending, Limits};
use crate::estimate::em;
use crate::estimate::partition::{self, Sample};
use crate::markov::{Initial, TransitionMatrix};
use crate::model::{Context, FitError, Restrictions};
use crate::numerics::dot;
use crate::numerics::error_law::Errors;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::table::{Slot, Table};

/// EM gains most in its first steps, and a quasi-Newton method in its last.
const WARM: Limits = Limits::new(15, 1e-2);

/// Start 0 spreads the states evenly; the others are random, and of two kinds by turns.
pub fn cold(steps: &mut EmSteps, index: usize, stream: &mut Stream) -> Vec<f64> {
    let is_partition = partition::is_for(index, steps.0.emission.model.states);
    let on_partition = is_partition.then(|| on_partition(steps, stream)).flatten();
    on_partition.unwrap_or_else(|| pulled_apart(&mut steps.0.emission, index, stream))
}

/// Least squares on each group of a random partition, unless a group's residuals vanish.
fn on_partition(steps: &mut EmSteps, stream: &mut Stream) -> Option<Vec<f64>> {
    let model = steps.0.emission.model;
    let states = model.states;
    let inputs = model.inputs();
    let rows = &steps.0.emission.residuals.rows;
    let slot = |t: usize| Slot::in_stretches(t, rows.table.steps());
    // Whitening a row leaves the standardised residuals of least squares in its last columns.
    let mut whitened = vec![0.0; rows.count * rows.root.size()];
    for (t, row) in whitened.chunks_exact_mut(rows.root.size()).enumerate() {
        let slot = slot(t);
        row.iter_mut().enumerate().for_each(|(column, x)| *x = rows.table[(slot, column)]);
        rows.root.solve_lower(row);
    }
    let loadings = (0..model.series).map(|i| rows.root.row(inputs + i));
    let spreads = Vec::from_iter(loadings.map(|own| dot(own, own).sqrt()));
    let sample = Sample {
        rows: rows.count,
        series: model.series,
        residual: &|t, i| whitened[t * rows.root.size() + inputs + i],
        level: &|t, i| rows.table[(slot(t.saturating_sub(1)), inputs + i)] / spreads[i],
    };
    let path = sample.partition(states, stream);

    let width = steps.0.trellis.width();
    let mut weights = Table::zeros(path.len(), width);
    let mut expanded = 0;
    for (t, &state) in path.iter().enumerate() {
        let history = states * (expanded % (width / states));
        for k in 0..states {
            weights[(slot(t), history + k)] = partition::weight(k == state, path.len());
        }
        expanded = history + state;
    }
    let mut values = pulled_apart(&mut steps.0.emission, 0, stream);
    steps.0.emission.residuals.load(&values).then_some(())?;
    steps.0.emission.collect(&weights);
    steps.fit_equations(&mut values).ok()?;
    model.chain().write(&partition::transition(&path, states, stream), &mut values);
    Some(values)
}

/// Least squares on all observations, with the states pulled apart and a persistent chain.
fn pulled_apart(emission: &mut RegressionEmission, index: usize, stream: &mut Stream) -> Vec<f64> {
    let model = emission.model;
    let rows = &emission.residuals.rows;
    let series = model.series;
    let states = model.states;
    let inputs = model.inputs();
    let input_root = Matrix::from_fn(inputs, |i, j| rows.root[(i, j)]);
    let residual = Matrix::from_fn(series, |i, j| {
        dot(&rows.root.row(inputs + i)[inputs..], &rows.root.row(inputs + j)[inputs..])
    });
    let mut values = vec![0.0; model.layout().len()];
    // Lags explain some of what the states should, so random starts also try less of them.
    let mut lag_share =
        if index == 0 || states == 1 { 1.0 } else { stream.uniform().min(0.7) / 0.7 };
    loop {
        for k in 0..states {
            let mut apart = |switches: bool| match index {
                _ if !switches => 0.0,
                0 => 2.0 * k as f64 / (states - 1) as f64 - 1.0,
                _ => stream.normal(),
            };
            for i in 0..series {
                let mut coefficients = rows.root.row(inputs + i)[..inputs].to_vec();
                input_root.solve_lower_transposed(&mut coefficients);
                let sd = residual[(i, i)].sqrt();
                let lagged = model.options.lags * series;
                for (input, coefficient) in coefficients.iter_mut().enumerate().skip(1) {
                    let (place, share) = if input <= lagged {
                        (model.ar, lag_share)
                    } else {
                        (model.coefficient, 1.0)
                    };
                    *coefficient = share
                        * (*coefficient
                            + 0.2 * apart(place.groups > 1) * sd
                                / dot(rows.root.row(input), rows.root.row(input)).sqrt());
                    values[model.coefficient_at(k, i, input)] = *coefficient;
                }
                let explained = if model.options.form == Form::Intercept { 1 } else { 1 + lagged };
                let level = rows.centre[inputs + i]
                    - dot(&coefficients[explained..], &rows.centre[explained..]);
                let whole = dot(rows.root.row(inputs + i), rows.root.row(inputs + i)).sqrt();
                let spread = if model.options.form == Form::Intercept {
                    sd + (1.0 - lag_share) * (whole - sd)
                } else {
                    whole
                };
                values[model.coefficient_at(k, i, 0)] =
                    level + 0.7 * spread * apart(model.constant.groups > 1);
            }
            let mut covariance = residual.clone();
            covariance.scale(libm::exp(0.8 * apart(model.covariances.groups() > 1)));
            model.covariances.write(k, &covariance, &mut values);
        }
        if !(model.options.presample && lag_share > 1e-6)
            || emission.presample.all_stable(model, &values)
        {
            break;
        }
        lag_share *= 0.9;
    }
    let stays: Vec<f64> = (0..states)
        .map(|_| if index == 0 { 0.9 } else { 1.0 - 0.02 * libm::pow(25.0, stream.uniform()) })
        .collect();
    let transition = TransitionMatrix::from_weights(states, |k, l| {
        if k == l { stays[k] } else { (1.0 - stays[k]) / (states - 1) as f64 }
    });
    model.chain().write(&transition, &mut values);
    values
}

/// A cold start after some steps of EM, on the nearest model without restrictions that EM can fit.
pub fn warm(
    model: &Regression,
    data: &Dataset,
    index: usize,
    stream: &mut Stream,
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let mut options = Options {
        errors: Errors::Normal,
        is_skewed: false,
        skew_switches: false,
        transition_regressors: Vec::new(),
        restrictions: Restrictions::default(),
        initial: if model.options.initial == Initial::First {
            Initial::Uniform
        } else {
            model.options.initial
        },
        ..model.options.clone()
    };
    // If only the skew switches, the states of the simpler model need something else to differ in.
    options.switching[0] |= model.options.skew_switches && !options.switches_moments();
    let states = model.states;
    let simpler = (!model.is_conjugate() || model.parameters.is_restricted())
        .then(|| Regression::new(options, states))
        .transpose()
        .map_err(FitError::Failed)?;
    let plain = simpler.as_ref().unwrap_or(model);
    let mut steps = EmSteps(filtering(plain, data)?);
    let start = cold(&mut steps, index, stream);
    let climb = em::climb(&mut steps, start.clone(), WARM, context)?;
    let found = if climb.ending == Ending::Collapsed { start } else { climb.point };

    let mut values = vec![0.0; model.layout().len()];
    for name in [model.options.constant_name(), "ar", "coefficient", "volatility", "correlation"] {
        let places = model.layout().block(name);
        let length = places.len();
        values[places].copy_from_slice(&found[plain.layout().block(name)][..length]);
    }
    let is_random = index > 0 && model.options.skew_switches;
    values[model.skew.all()]
        .fill_with(|| if is_random { libm::exp(0.3 * stream.normal()) } else { 1.0 });
    values[model.shape.clone()].fill(if model.options.errors == Errors::Student {
        8.0
    } else {
        1.5
    });
    // A probability at zero is a stationary point of its root, and infinite as a logit.
    let mut transition = TransitionMatrix::with_staying(states, 1.0);
    plain.chain().load(&found, &mut transition);
    let transition = TransitionMatrix::from_weights(states, |k, l| transition[(k, l)].max(1e-5));
    model.chain().write(&transition, &mut values);
    let constants = values[model.logit.clone()]
        .iter_mut()
        .step_by(model.options.transition_regressors.len() + 1);
    for (at, logit) in constants.enumerate() {
        let row = transition.row(at / (states - 1));
        *logit = libm::log(row[at % (states - 1)] / row[states - 1]);
    }
    Ok(values)
}
