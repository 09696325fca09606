//! Exact simulation: the path jump by jump, then each observation given its occupation times.

use ndarray::Array2;

use super::bias;
use super::prior::{PriorChoice, StandardPrior};
use super::prior_density::DiffusionPrior;
use super::shape::{DiffusionModel, Shape};
use super::standard_values::StandardValues;
use super::units::Units;
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::path::{Jump, JumpLaw, Path};
use crate::model::{Conditions, FitError, Prior, Simulated, Simulator, Truth};
use crate::numerics::dot;
use crate::numerics::matrix::NotPositiveDefinite;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// Beyond this many jumps a step, no data could tell the states apart.
const MAX_RATE: f64 = 1000.0;

enum Source {
    Given(Vec<f64>, Box<StandardValues>),
    Prior(Box<StandardPrior>),
}

pub struct Simulation {
    model: DiffusionModel,
    units: Units,
    source: Source,
    /// Jumps happen only at observation times.
    discrete: bool,
    /// The path is drawn from the rate matrix.
    draws_jumps: bool,
    /// The lengths of the observations in steps, repeated as often as needed.
    spacing: Vec<f64>,
}

impl Simulation {
    pub fn read(model: &DiffusionModel, simulate: &Section, truth: Truth) -> Result<Self> {
        let shape = &model.shape;
        let discrete = simulate.or("discrete", false)?;
        let spacing: Vec<f64> = simulate.or("spacing", vec![1.0])?;
        if spacing.is_empty() || spacing.iter().any(|length| !(1e-6..=1e4).contains(length)) {
            return Err(simulate.error("spacing", "list lengths from 1e-6 to 10000 steps"));
        }
        if discrete && spacing.iter().any(|&length| length != 1.0) {
            return Err(simulate.error("spacing", "a discrete-time simulation is evenly spaced"));
        }
        let draws_jumps = !discrete && !simulate.has("path");
        let units = Units::of_step(shape.series, model.design.step);
        let singular =
            || simulate.error("truth", "a covariance is not positive definite in floating point");
        let source = match truth {
            Truth::Prior(prior) => Source::Prior(Box::new(
                PriorChoice::of_model(model, prior)?
                    .without_data(shape, &units)
                    .map_err(|_| singular())?,
            )),
            Truth::Given(values) => {
                let parameters = units.parameters(shape, &values).ok_or_else(singular)?;
                let truth = simulate.section("truth")?;
                if draws_jumps
                    && values[model.layout().block("rate")].iter().any(|rate| rate.is_nan())
                {
                    let cause = "this matrix has no rate matrix; give `rate`, or set simulate.discrete = true";
                    return Err(truth.error("transition", cause));
                }
                if draws_jumps && parameters.rate.norm() > 2.0 * MAX_RATE {
                    return Err(truth.error(
                        "rate",
                        format!("more than {MAX_RATE} jumps a step cannot be simulated"),
                    ));
                }
                Source::Given(values, Box::new(parameters))
            }
        };
        Ok(Self { model: model.clone(), units, source, discrete, draws_jumps, spacing })
    }
}

impl Simulator for Simulation {
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError> {
        let simulated = self.simulate_under(Conditions::default(), stream)?;
        Ok((simulated.truth, simulated.data))
    }

    fn takes_conditions(&self) -> bool {
        true
    }

    fn simulate_under(
        &self,
        conditions: Conditions,
        stream: &mut Stream,
    ) -> Result<Simulated, FitError> {
        let shape = &self.model.shape;
        let step = self.units.step;
        let (values, parameters) = match (&self.source, conditions.drawn_truth) {
            (Source::Prior(_), Some(values)) => {
                (values.to_vec(), self.units.parameters(shape, values).ok_or(NotPositiveDefinite)?)
            }
            (Source::Given(values, parameters), _) => {
                (values.clone(), StandardValues::clone(parameters))
            }
            (Source::Prior(prior), None) if self.model.parameters.is_restricted() => {
                let model = self.model.over_rates();
                let mut values = vec![0.0; model.layout().len()];
                DiffusionPrior::new(&model, &self.units, prior)?.draw(stream, &mut values)?;
                model.parameters.chain().derive(&mut values);
                let parameters =
                    self.units.parameters(shape, &values).ok_or(NotPositiveDefinite)?;
                (values, parameters)
            }
            (Source::Prior(prior), None) => {
                let (parameters, _) = prior.draw(shape, self.discrete, stream)?;
                let mut values = vec![0.0; self.model.layout().len()];
                self.units.report(shape, &parameters, &mut values);
                (values, parameters)
            }
        };
        let lengths: Vec<f64> =
            self.spacing.iter().copied().cycle().take(self.model.design.rows).collect();
        let path = match conditions.path {
            [] => draw_path(shape, &parameters, self.discrete, lengths.iter().sum(), stream)?,
            states => path_through(states, &lengths),
        };
        let mut data = Dataset::new(draw_observations(&parameters, &path, &lengths, stream), step);
        data.regressors = conditions.regressors;
        data.intervals =
            self.is_uneven().then(|| lengths.iter().map(|length| length * step).collect());
        Ok(Simulated { truth: values, data, path: main_states(&path, shape.states, &lengths) })
    }

    fn is_uneven(&self) -> bool {
        self.spacing.iter().any(|&length| length != 1.0)
    }

    fn remarks(&self) -> Vec<String> {
        match &self.source {
            Source::Given(_, truth)
                if self.draws_jumps && !self.is_uneven() && self.model.shape.states > 1 =>
            {
                bias::describe(&self.model.shape, &self.units, truth)
            }
            _ => Vec::new(),
        }
    }
}

/// A path until `horizon`, from the rate matrix or else from the transition matrix.
pub fn draw_path(
    shape: &Shape,
    parameters: &StandardValues,
    discrete: bool,
    horizon: f64,
    stream: &mut Stream,
) -> Result<Path, FitError> {
    let mut initial = vec![0.0; shape.states];
    shape.initial.distribution(&parameters.transition, &mut initial)?;
    let mut path = Path { first: stream.categorical(&initial), jumps: Vec::new() };
    if discrete {
        path.extend_in_steps(&parameters.transition, horizon as usize, stream);
    } else if parameters.rate.norm() * horizon < 2e8 {
        path.extend(&JumpLaw::new(&parameters.rate), horizon, stream);
    } else {
        return Err(FitError::Failed("the rates are too high to simulate every jump".into()));
    }
    Ok(path)
}

/// The path that spends the whole of each observation in its given state.
fn path_through(states: &[usize], lengths: &[f64]) -> Path {
    let mut path = Path { first: states[0], jumps: Vec::new() };
    let mut time = 0.0;
    for (pair, length) in states.windows(2).zip(lengths) {
        time += length;
        path.jumps.extend((pair[0] != pair[1]).then_some(Jump { time, state: pair[1] }));
    }
    path
}

/// The state in which each observation spends most of its time.
fn main_states(path: &Path, states: usize, lengths: &[f64]) -> Vec<Option<usize>> {
    let mut stays = path.stays(f64::INFINITY).peekable();
    let mut now = 0.0;
    let mut times = vec![0.0; states];
    let of_observation = |length: &f64| {
        let end = now + length;
        times.fill(0.0);
        while let Some(stay) = stays.peek().copied().filter(|_| now < end) {
            times[stay.state] += stay.end.min(end) - now;
            now = stay.end.min(end);
            stays.next_if(|stay| stay.end <= now);
        }
        (0..states).max_by(|&a, &b| times[a].total_cmp(&times[b]))
    };
    lengths.iter().map(of_observation).collect()
}

/// Adds up an independent normal increment for every part of a stay within an observation.
pub fn draw_observations(
    parameters: &StandardValues,
    path: &Path,
    lengths: &[f64],
    stream: &mut Stream,
) -> Array2<f64> {
    let series = parameters.drift[0].len();
    let mut values = Array2::zeros((lengths.len(), series));
    let mut noise = vec![0.0; series];
    let mut stays = path.stays(f64::INFINITY).peekable();
    let mut now = 0.0;
    for (mut row, length) in values.rows_mut().into_iter().zip(lengths) {
        let end = now + length;
        while let Some(stay) = stays.peek().copied().filter(|_| now < end) {
            let time = stay.end.min(end) - now;
            let root = parameters.covariance[stay.state].root();
            noise.fill_with(|| stream.normal());
            for i in 0..series {
                row[i] +=
                    time * parameters.drift[stay.state][i] + time.sqrt() * dot(root.row(i), &noise);
            }
            now = stay.end.min(end);
            stays.next_if(|stay| stay.end <= now);
        }
    }
    values
}
