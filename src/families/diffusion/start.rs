//! Where chains and climbs begin.

use ndarray::Axis;

use super::dmcmc::Dmcmc;
use super::panel::Panel;
use super::prior::StandardPrior;
use super::shape::{DiffusionModel, Shape};
use super::standard_values::StandardValues;
use crate::error::Result;
use crate::estimate::chains::Sampler;
use crate::markov::RateMatrix;
use crate::model::{Context, FitError};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::{quantile, square};
use crate::settings::Section;

/// A chain begins where the best of several short pilot runs from random points ends.
const PILOTS: usize = 6;
const PILOT_SWEEPS: usize = 25;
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
            _ => random(&self.model.shape, panel, stream),
        }
    }

    /// The given start for every chain, or else a point that this chain has found on its own.
    ///
    /// From one random point, a chain too often settles in a minor mode and never leaves. Each
    /// chain runs its own pilots, so chains still disagree where modes really compete.
    pub fn for_chain(
        &self,
        panel: &Panel,
        prior: &StandardPrior,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<StandardValues, FitError> {
        if let Some(given) = &self.given {
            return given.parameters(&self.model, panel);
        }
        let mut best = (f64::NEG_INFINITY, random(&self.model.shape, panel, stream)?);
        for _ in (0..PILOTS).filter(|_| self.model.shape.states > 1) {
            let mut pilot = Dmcmc::new(
                self.model.shape,
                panel,
                prior,
                random(&self.model.shape, panel, stream)?,
                stream,
            )?;
            for _ in 0..PILOT_SWEEPS {
                context.check()?;
                pilot.sweep(stream)?;
            }
            if let Some(log_likelihood) =
                pilot.log_likelihood().filter(|&log_likelihood| log_likelihood > best.0)
            {
                best = (log_likelihood, pilot.parameters);
            }
        }
        Ok(best.1)
    }
}

/// Gives each state the mean and covariance of a random window, shrunk toward the sample's.
/// Short windows find states that switch fast, and long ones find regimes of volatility.
pub fn random(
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
            return Err(start.error("transition", "a start needs a matrix that has a rate matrix"));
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
