//! Simulation, exactly as the likelihood has it.

use ndarray::Array2;

use super::logits;
use super::presample::Presample;
use super::prior::PriorChoice;
use super::rows::row;
use super::shape::Regression;
use super::values::Noise;
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::TransitionMatrix;
use crate::model::priors::TruthSource;
use crate::model::{FitError, Simulator, Truth};
use crate::numerics::dot;
use crate::numerics::random::Stream;
use crate::settings::Section;

pub struct Simulation {
    model: Regression,
    truth: TruthSource<PriorChoice>,
}

impl Simulation {
    pub fn read(model: &Regression, simulate: &Section, truth: Truth) -> Result<Self> {
        let truth = TruthSource::read(model, truth)?;
        if truth.given().is_some_and(|values| !Presample::new(model).all_stable(model, values)) {
            let cause = "the autoregression is explosive or has a unit root; shrink it, or simulate the differences";
            return Err(simulate.section("truth")?.error("ar", cause));
        }
        Ok(Self { model: model.clone(), truth })
    }
}

impl Simulator for Simulation {
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError> {
        let (model, options) = (&self.model, &self.model.options);
        let values = self.truth.draw(model, stream)?;
        let mut data =
            Dataset::new(Array2::zeros((options.design.rows, model.series)), options.design.step);
        data.add_noise_regressors(
            options.regressors.iter().chain(&options.transition_regressors),
            stream,
        );
        // What is conditioned on must say nothing of a truth that is to be calibrated.
        data.values_mut()
            .slice_axis_mut(ndarray::Axis(0), (..model.first).into())
            .map_inplace(|y| *y = stream.normal());
        Process::new(model, &values)?.fill(
            &mut data,
            self.truth.given().is_some() || options.presample,
            stream,
        )?;
        Ok((values, data))
    }
}

/// New data with the regressors, gaps and conditioning observations of these.
pub fn again(
    model: &Regression,
    values: &[f64],
    data: &Dataset,
    stream: &mut Stream,
) -> Result<Dataset, FitError> {
    let mut new = data.rows(0..data.values().nrows());
    Process::new(model, values)?.fill(&mut new, model.options.presample, stream)?;
    new.values_mut()
        .zip_mut_with(&data.values(), |new, old| *new = if old.is_nan() { *old } else { *new });
    Ok(new)
}

/// The model at some values, one observation at a time.
pub struct Process<'a> {
    model: &'a Regression,
    values: &'a [f64],
    noise: Noise,
    transition: TransitionMatrix,
}

impl<'a> Process<'a> {
    pub fn new(model: &'a Regression, values: &'a [f64]) -> Result<Self, FitError> {
        let (mut noise, mut transition) =
            (Noise::new(model), TransitionMatrix::with_staying(model.chain.states, 1.0));
        noise.load(model, values)?;
        model.chain.load(values, &mut transition);
        Ok(Self { model, values, noise, transition })
    }

    fn set_transition(&mut self, data: &Dataset, t: usize) {
        if !self.model.logit.is_empty() {
            logits::set_transition(
                self.model,
                self.values,
                &Vec::from_iter(logits::drivers(self.model, data, t)),
                &mut self.transition,
            );
        }
    }

    /// The expanded state of observation t, given that of the one before.
    pub fn next_state(
        &mut self,
        data: &Dataset,
        t: usize,
        expanded: usize,
        stream: &mut Stream,
    ) -> usize {
        self.set_transition(data, t);
        let states = self.model.chain.states;
        stream.categorical(self.transition.row(expanded % states))
            + states * (expanded % states.pow(self.model.memory() as u32))
    }

    /// Draws observation t in an expanded state, and returns its mean.
    pub fn observe(
        &self,
        data: &mut Dataset,
        t: usize,
        expanded: usize,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let (model, values, state) = (self.model, self.values, expanded % self.model.chain.states);
        let (mut inputs, mut errors) =
            (Vec::from_iter(row(model, data, t).take(model.inputs())), vec![0.0; model.series]);
        for (lag, own) in
            (1..=model.options.lags).filter_map(|lag| Some((lag, model.centred_by(expanded, lag)?)))
        {
            (0..model.series)
                .for_each(|i| inputs[model.column(lag) + i] -= values[model.constant.of(own) + i]);
        }
        self.noise.law.draw(stream, &mut errors);
        let draw = |i: usize| {
            let mean: f64 = inputs
                .iter()
                .enumerate()
                .map(|(input, x)| values[model.slope(state, i, input)] * x)
                .sum();
            data.values_mut()[(t, i)] =
                mean + dot(self.noise.covariances[state].root().row(i), &errors);
            mean
        };
        (0..model.series).map(draw).collect()
    }

    /// Overwrites the series. With `stationary_start` the first observations are drawn too, from
    /// the stationary law of the state of the last of them.
    fn fill(
        mut self,
        data: &mut Dataset,
        stationary_start: bool,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        let (model, lags) = (self.model, self.model.options.lags);
        let first = if stationary_start { lags } else { model.first };
        let origin = first
            - (model.first - model.first_state()).max(usize::from(stationary_start && lags > 0));
        let mut law = vec![0.0; model.chain.states];
        self.set_transition(data, origin);
        model.chain.initial.distribution(&self.transition, &mut law)?;
        let mut expanded = stream.categorical(&law);
        for t in origin..data.values().nrows() {
            if t > origin {
                expanded = self.next_state(data, t, expanded, stream);
            }
            if t >= first {
                self.observe(data, t, expanded, stream);
            } else if stationary_start && t == lags - 1 {
                self.draw_first(data, expanded, stream)?;
            }
        }
        let bounded = data.values().iter().all(|y| y.abs() < 1e100 || y.is_nan());
        bounded
            .then_some(())
            .ok_or_else(|| FitError::Failed("the simulated series exploded".into()))
    }

    fn draw_first(
        &self,
        data: &mut Dataset,
        expanded: usize,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        let (model, state, mut law) =
            (self.model, expanded % self.model.chain.states, Presample::new(self.model));
        if !law.set(model, self.values, state, &self.noise.covariances[state]) {
            return Err(FitError::Failed("the autoregression has no stationary law".into()));
        }
        let errors = Vec::from_iter((0..law.covariance.size()).map(|_| stream.normal()));
        for entry in 0..errors.len() {
            let at = (model.options.lags - 1 - entry / model.series, entry % model.series);
            data.values_mut()[at] = law.mean(model, self.values, expanded, entry)
                + dot(law.covariance.root().row(entry), &errors);
        }
        Ok(())
    }
}
