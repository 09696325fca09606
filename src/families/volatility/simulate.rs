//! Simulation, exactly as the likelihood has it.

use ndarray::Array2;

use super::collapsed::Collapsed;
use super::equation::{Equation, Past, error_law};
use super::prior::PriorChoice;
use super::shape::{Form, Volatility};
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::TransitionMatrix;
use crate::model::priors::TruthSource;
use crate::model::{FitError, Simulator, Truth};
use crate::numerics::dot;
use crate::numerics::dual::Dual;
use crate::numerics::errors::ErrorLaw;
use crate::numerics::random::Stream;
use crate::settings::Section;

pub struct Simulation {
    model: Volatility,
    truth: TruthSource<PriorChoice>,
}

impl Simulation {
    pub fn read(model: &Volatility, simulate: &Section, truth: Truth) -> Result<Self> {
        let truth = TruthSource::read(model, truth)?;
        if let Some(values) = truth.given() {
            // One state may be explosive, as long as the chain leaves it soon enough.
            let process =
                Process::new(model, values).map_err(|cause| simulate.error("truth", cause))?;
            let weights = Vec::from_iter(
                (0..model.chain.states)
                    .map(|k| Equation::of_state(model, values, k).total_weight().value),
            );
            let runs_away = |k| {
                values[model.beta.own(k)].iter().sum::<f64>() >= 1.0
                    && model.options.form == Form::Parallel
            };
            if dot(&weights, &process.initial) >= 1.0 || (0..model.chain.states).any(runs_away) {
                return Err(simulate.section("truth")?.error("alpha", "the variance is explosive: alpha + leverage / 2 + beta must be below 1 on average over the states"));
            }
        }
        Ok(Self { model: model.clone(), truth })
    }
}

impl Simulator for Simulation {
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError> {
        let (model, options) = (&self.model, &self.model.options);
        let values = self.truth.draw(model, stream)?;
        // What is conditioned on must say nothing of a truth that is to be calibrated.
        let (scale, first) = if self.truth.given().is_some() {
            (values[model.omega.of(0)].sqrt(), options.lags)
        } else {
            (1.0, options.condition_on)
        };
        let mut data = Dataset::new(
            Array2::from_shape_fn((options.design.rows, 1), |(t, _)| {
                if t < first { scale * stream.normal() } else { 0.0 }
            }),
            options.design.step,
        );
        data.add_noise_regressors(options.regressors.iter(), stream);
        fill(model, &values, &mut data, first, stream).map(|()| (values, data))
    }
}

/// Overwrites the series from observation `first` on.
pub fn fill(
    model: &Volatility,
    values: &[f64],
    data: &mut Dataset,
    first: usize,
    stream: &mut Stream,
) -> Result<(), FitError> {
    let mut process = Process::new(model, values)?;
    let mut expanded = stream.categorical(&process.initial);
    for t in model.options.lags..data.values().nrows() {
        let (mean, variance) = process.predict(model.row(data, t), expanded);
        if t >= first {
            data.values_mut()[(t, 0)] = mean + variance.sqrt() * process.error(expanded, stream);
        }
        process.observe(data.values()[(t, 0)], t >= model.options.condition_on);
        expanded = process.next_state(expanded, stream);
    }
    let bounded = data.values().iter().all(|y| y.abs() < 1e50);
    bounded.then_some(()).ok_or_else(|| FitError::Failed("the simulated series exploded".into()))
}

/// The model at some values, one observation at a time.
pub struct Process {
    transition: TransitionMatrix,
    initial: Vec<f64>,
    /// By expanded state.
    equations: Vec<Equation<0>>,
    /// By state: the errors' law, the slopes of the mean, and the next mean.
    laws: Vec<ErrorLaw>,
    slopes: Vec<Vec<f64>>,
    means: Vec<f64>,
    inputs: Vec<f64>,
    pub pasts: Vec<Past<0>>,
    pub collapsed: Option<Collapsed<0>>,
}

impl Process {
    pub fn new(model: &Volatility, values: &[f64]) -> Result<Self, FitError> {
        let states = model.chain.states;
        let (mut transition, mut initial) =
            (TransitionMatrix::with_staying(states, 1.0), vec![0.0; states]);
        model.chain.load(values, &mut transition);
        model.chain.initial.distribution(&transition, &mut initial)?;
        let mut collapsed = (model.options.form == Form::Collapsed).then(|| Collapsed::new(model));
        collapsed
            .iter_mut()
            .for_each(|filter| filter.restart(model, values, &transition, &initial, 0));
        let equations = Vec::from_iter(
            (0..states.pow(model.memory() as u32 + 1)).map(|s| Equation::new(model, values, s, 0)),
        );
        Ok(Self {
            transition,
            initial,
            laws: (0..states).map(|k| error_law(model, values, k)).collect(),
            slopes: (0..states).map(|k| model.slopes(k).map(|at| values[at]).collect()).collect(),
            means: vec![0.0; states],
            inputs: Vec::new(),
            pasts: equations[..states].iter().map(|equation| Past::new(equation.before)).collect(),
            equations,
            collapsed,
        })
    }

    /// The mean and the variance, in an expanded state, of a next observation with these inputs.
    pub fn predict(&mut self, inputs: impl Iterator<Item = f64>, expanded: usize) -> (f64, f64) {
        let state = expanded % self.means.len();
        self.inputs.clear();
        self.inputs.extend(inputs);
        if let Some(filter) = &mut self.collapsed {
            filter.predict(self.inputs.iter().copied());
            return filter.moments(state);
        }
        self.means
            .iter_mut()
            .zip(&self.slopes)
            .for_each(|(mean, slopes)| *mean = dot(slopes, &self.inputs));
        (self.means[state], self.equations[expanded].variance(&self.pasts[state]).value)
    }

    pub fn error(&self, expanded: usize, stream: &mut Stream) -> f64 {
        let mut error = [0.0];
        self.laws[expanded % self.laws.len()].draw(stream, &mut error);
        error[0]
    }

    /// Takes in the observation that was last predicted.
    pub fn observe(&mut self, y: f64, counted: bool) {
        if let Some(filter) = &mut self.collapsed {
            filter.observe(y, counted);
            return;
        }
        for ((past, equation), mean) in self.pasts.iter_mut().zip(&self.equations).zip(&self.means)
        {
            past.push(equation.order, Dual::constant(y - mean), equation.variance(past));
        }
    }

    pub fn next_state(&self, expanded: usize, stream: &mut Stream) -> usize {
        let states = self.means.len();
        stream.categorical(self.transition.row(expanded % states))
            + states * (expanded % (self.equations.len() / states))
    }
}
