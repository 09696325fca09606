//! Where chains and climbs begin.

use ndarray::Axis;

use super::moments::Moments;
use super::panel::Panel;
use super::shape::{DiffusionModel, Shape};
use super::standard_values::StandardValues;
use crate::error::Result;
use crate::estimate::partition::{self, Sample};
use crate::markov::RateMatrix;
use crate::model::FitError;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::{finite, quantile, square};
use crate::settings::Section;

const DEFAULT_STAYING: f64 = 0.8;

/// The `start` table of a method. What it leaves out comes from the sample.
#[derive(Clone, Debug)]
struct Given {
    /// Blocks of the layout, with their values.
    blocks: Vec<(&'static str, Vec<f64>)>,
    drift_quantiles: Option<Vec<f64>>,
    volatility_factors: Option<Vec<f64>>,
    staying: f64,
}

pub struct Start {
    model: DiffusionModel,
    given: Option<Given>,
}

impl Start {
    pub fn read(model: &DiffusionModel, method: &Section) -> Result<Self> {
        let given = method.has("start").then(|| Given::read(model, &method.section("start")?));
        Ok(Self { model: model.clone(), given: given.transpose()? })
    }

    /// The given start for the first climb, and a random one for the others.
    pub fn for_climb(
        &self,
        panel: &Panel,
        index: usize,
        stream: &mut Stream,
    ) -> Result<StandardValues, FitError> {
        match &self.given {
            Some(given) if index == 0 => given.parameters(&self.model, panel),
            _ => random(&self.model.shape, panel, index, stream),
        }
    }

    /// The given start, if there is one.
    pub fn given(&self, panel: &Panel) -> Result<Option<StandardValues>, FitError> {
        self.given.as_ref().map(|given| given.parameters(&self.model, panel)).transpose()
    }
}

/// Starts of two kinds, by turns.
pub fn random(
    shape: &Shape,
    panel: &Panel,
    index: usize,
    stream: &mut Stream,
) -> Result<StandardValues, FitError> {
    match partition::is_for(index, shape.states) {
        true => on_partition(shape, panel, stream),
        false => on_windows(shape, panel, stream),
    }
}

/// Gives each state the mean and covariance of one group of a random partition. The rates are only
/// the transitions' first-order logarithm, since a chain that alternates has no other.
fn on_partition(
    shape: &Shape,
    panel: &Panel,
    stream: &mut Stream,
) -> Result<StandardValues, FitError> {
    let value = |t: usize, i: usize| finite(panel.values[(t, i)]).unwrap_or(0.0);
    let level = |t: usize, i| value(t.saturating_sub(1), i);
    let sample =
        Sample { rows: panel.rows(), series: shape.series, residual: &value, level: &level };
    let path = sample.partition(shape.states, stream);
    let mut moments = vec![Moments::zeros(shape.series); shape.states];
    let mut row = vec![0.0; shape.series];
    for (t, &state) in path.iter().enumerate() {
        row.iter_mut().enumerate().for_each(|(i, y)| *y = value(t, i));
        moments[state].add(1.0, panel.lengths[t].sqrt(), &row);
    }
    let mut parameters = StandardValues::neutral(shape, 1.0);
    for (drift, own) in parameters.drift.iter_mut().zip(&moments).filter(|_| shape.drift_switches) {
        *drift = own.sum.iter().map(|sum| sum / (own.time + partition::BORROWED)).collect();
    }
    for group in shape.covariance_groups() {
        let mut scatter = Matrix::clone(&panel.covariance);
        scatter.scale(partition::BORROWED);
        group.clone().for_each(|k| moments[k].add_scatter(&parameters.drift[k], 1.0, &mut scatter));
        let count: f64 = moments[group.clone()].iter().map(|own| own.count).sum();
        scatter.scale(1.0 / (count + partition::BORROWED));
        parameters.set_covariance(group, &scatter)?;
    }
    parameters.transition = partition::transition(&path, shape.states, stream);
    parameters.rate.set(|k, l| parameters.transition[(k, l)]);
    Ok(parameters)
}

/// Gives each state the mean and covariance of a random window, shrunk toward the sample's.
/// Short windows find states that switch fast, and long ones find regimes of volatility.
fn on_windows(
    shape: &Shape,
    panel: &Panel,
    stream: &mut Stream,
) -> Result<StandardValues, FitError> {
    let states = shape.states;
    let series = shape.series;
    let longest = (panel.rows() / (2 * states)).clamp(1, 500) as f64;
    let length = libm::pow(longest, stream.uniform()).round() as usize;
    let mut parameters = StandardValues::neutral(shape, 1.0);
    parameters.set_covariance(0..states, &panel.covariance)?;
    for k in 0..states {
        let first = stream.below(panel.rows() - length + 1);
        let window = panel.values.slice_axis(Axis(0), (first..first + length).into());
        let window = window.mapv(|y| if y.is_nan() { 0.0 } else { y });
        if shape.drift_switches {
            // The noise keeps states apart even if their windows coincide.
            let mean = |i| window.column(i).sum() / (length as f64 + 0.5) + 0.01 * stream.normal();
            parameters.drift[k] = (0..series).map(mean).collect();
        }
        if shape.covariance_switches {
            let prior_count = series as f64 + 2.0;
            let spread = libm::exp(0.5 * stream.normal());
            let entry = |i, j| {
                let products = (&window.column(i) * &window.column(j)).sum();
                (products + prior_count * spread * panel.covariance[(i, j)])
                    / (length as f64 + prior_count)
            };
            parameters.set_covariance(k..k + 1, &Matrix::from_fn(series, entry))?;
        }
    }
    let leaving = 0.02 * libm::pow(25.0, stream.uniform());
    parameters.set_rate(RateMatrix::from_fn(states, |_, _| leaving / (states - 1) as f64));
    Ok(parameters)
}

impl Given {
    fn read(model: &DiffusionModel, start: &Section) -> Result<Self> {
        let shape = &model.shape;
        start.allow(
            &[
                &model.parameters.value_keys()[..],
                &["drift_quantiles", "volatility_factors", "staying"],
            ]
            .concat(),
        )?;
        for (key, other) in [
            ("drift_quantiles", "drift"),
            ("volatility_factors", "volatility"),
            ("staying", "rate"),
            ("staying", "transition"),
        ] {
            if start.has(key) && start.has(other) {
                return Err(start.error(key, format!("give `{key}` or `{other}`, not both")));
            }
        }
        let drifts = shape.drift_groups().len();
        let covariances = shape.covariance_groups().len();
        let chain = model.parameters.chain();
        let mut values = vec![0.0; model.layout().len()];
        let has_chain = chain.read(start, &mut values)? && shape.states > 1;
        if has_chain && values[chain.rate.start].is_nan() {
            return Err(start.error("transition", "this transition matrix has no valid rate matrix, so it cannot be a start; give `rate` instead"));
        }
        let read = |name| model.parameters.read_block(name, start);
        let blocks = [
            ("drift", read("drift")?),
            ("volatility", read("volatility")?),
            ("correlation", read("correlation")?),
            // The transitions and the durations follow the rates in the layout.
            ("rate", has_chain.then(|| values[chain.rate.start..].to_vec())),
        ];
        let given = Self {
            blocks: blocks.into_iter().filter_map(|(name, values)| Some((name, values?))).collect(),
            drift_quantiles: start
                .array("drift_quantiles", &[(drifts, "state"), (shape.series, "series")])?,
            volatility_factors: start
                .array_or_number("volatility_factors", &[(covariances, "state")])?,
            staying: start.or("staying", DEFAULT_STAYING)?,
        };
        if given.drift_quantiles.iter().flatten().any(|level| !(0.0..=1.0).contains(level)) {
            return Err(start.error("drift_quantiles", "must be from 0 to 1"));
        }
        if given.volatility_factors.iter().flatten().any(|&factor| factor < 1e-6) {
            return Err(start.error("volatility_factors", "must be above zero"));
        }
        super::prior::check_staying(start, given.staying, shape.states)?;
        Ok(given)
    }

    fn parameters(
        &self,
        model: &DiffusionModel,
        panel: &Panel,
    ) -> Result<StandardValues, FitError> {
        let shape = &model.shape;
        let layout = model.layout();
        let mut parameters = StandardValues::neutral(shape, self.staying);
        // By default the states are spread evenly, for EM could never part equal ones.
        let middle = |index: usize, count: usize| (index as f64 + 0.5) / count as f64;
        for i in 0..shape.series {
            let sorted = panel.sorted(i);
            let count = shape.drift_groups().len();
            for (index, group) in shape.drift_groups().enumerate() {
                let level = self
                    .drift_quantiles
                    .as_ref()
                    .map_or(middle(index, count), |levels| levels[index * shape.series + i]);
                group.for_each(|k| parameters.drift[k][i] = quantile(&sorted, level));
            }
        }
        for (index, group) in shape.covariance_groups().enumerate() {
            let default = 0.5 + middle(index, shape.covariance_groups().len());
            let mut covariance = Matrix::clone(&panel.covariance);
            covariance.scale(square(
                self.volatility_factors.as_ref().map_or(default, |factors| factors[index]),
            ));
            parameters.set_covariance(group, &covariance)?;
        }
        let mut values = vec![0.0; layout.len()];
        panel.units.report(shape, &parameters, &mut values);
        for (name, given) in &self.blocks {
            values[layout.block(name).start..][..given.len()].copy_from_slice(given);
        }
        panel
            .units
            .parameters(shape, &values)
            .ok_or_else(|| FitError::Failed("the start is singular".into()))
    }
}
