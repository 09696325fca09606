//! Simulated continuations of the data, from one origin after another.

use crate::data::{Dataset, OwnLags};
use crate::model::{Components, FitError, Moments, Process, Specification, StateWalk, Transitions};
use crate::numerics::random::Stream;

/// One series at one step of a future, given the future so far. All counts are from 0.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub ahead: usize,
    pub series: usize,
    pub state: usize,
    pub moments: Moments,
}

/// A process that has taken in the data up to an origin, and predicts the observation there.
pub struct Futures<'a> {
    process: Box<dyn Process + 'a>,
    walk: StateWalk<'a>,
    states: usize,
    expanded_states: usize,
    data: &'a Dataset,
    /// A copy of the data in which futures are written, and then erased again.
    scratch: &'a mut Dataset,
    own_lags: OwnLags,
    /// Whether the transitions may depend on the simulated series.
    has_feedback: bool,
    origin: usize,
}

impl<'a> Futures<'a> {
    /// `likelihood` must have been given the values, and `scratch` must equal `data`.
    pub fn new(
        model: &'a dyn Specification,
        likelihood: &dyn Components,
        values: &'a [f64],
        data: &'a Dataset,
        scratch: &'a mut Dataset,
    ) -> Result<Self, FitError> {
        let chain = model.parameters().chain();
        let span = model.span();
        let mut process = model.process_of(likelihood, values)?;
        process.predict(data, span.first_state);
        let walk = StateWalk::new(chain, span.memory, values);
        let own_lags = data.own_lags();
        Ok(Self {
            process,
            walk,
            states: chain.states,
            expanded_states: likelihood.distinct(),
            data,
            scratch,
            has_feedback: chain.transitions == Transitions::Varying && !own_lags.is_empty(),
            own_lags,
            origin: span.first_state,
        })
    }

    /// Takes in all observations before a later origin.
    pub fn advance_to(&mut self, origin: usize) {
        while self.origin < origin {
            self.process.observe(self.data, self.origin);
            self.origin += 1;
            self.process.predict(self.data, self.origin);
        }
    }

    /// One series at the origin, in an expanded state.
    pub fn first_step(&self, expanded: usize, series: usize) -> Step {
        let moments = self.process.moments(expanded % self.expanded_states, series);
        Step { ahead: 0, series, state: expanded % self.states, moments }
    }

    /// By step and state, the exact probabilities of the states. The expanded state at the origin has
    /// the given distribution. `None` where they can only be simulated.
    pub fn state_probabilities(
        &mut self,
        distribution: &[f64],
        horizon: usize,
    ) -> Option<Vec<f64>> {
        if self.has_feedback {
            return None;
        }
        let states = self.states;
        let mut all =
            Vec::from_iter((0..states).map(|k| distribution.iter().skip(k).step_by(states).sum()));
        for t in self.origin + 1..self.origin + horizon {
            all.extend(self.walk.advance(&*self.process, self.data, t, &all[all.len() - states..]));
        }
        Some(all)
    }

    /// Visits each step of some futures with its value. The expanded state at the origin has the
    /// given distribution. Of the data from the origin on, only the regressors are used, and
    /// not those that are the series' own lags.
    pub fn simulate(
        &mut self,
        distribution: &[f64],
        paths: usize,
        horizon: usize,
        stream: &mut Stream,
        mut visit: impl FnMut(Step, f64),
    ) {
        if paths == 0 {
            return;
        }
        let mut row = vec![0.0; self.data.values().ncols()];
        self.process.save();
        for _ in 0..paths {
            let mut expanded = stream.categorical(distribution);
            for (ahead, t) in (self.origin..self.origin + horizon).enumerate() {
                if ahead > 0 {
                    self.process.observe(self.scratch, t - 1);
                    self.own_lags.refresh(self.scratch, t);
                    let own = self.process.next_component(self.scratch, t, expanded, stream);
                    expanded = own.unwrap_or_else(|| {
                        self.walk.next(&*self.process, self.scratch, t, expanded, stream)
                    });
                    self.process.predict(self.scratch, t);
                }
                self.process.draw(expanded % self.expanded_states, stream, &mut row);
                for (series, &value) in row.iter().enumerate() {
                    self.scratch.values_mut()[(t, series)] = value;
                    visit(Step { ahead, ..self.first_step(expanded, series) }, value);
                }
            }
            self.process.restore();
            self.process.predict(self.data, self.origin);
        }
        for t in self.origin..self.origin + horizon {
            self.scratch.values_mut().row_mut(t).assign(&self.data.values().row(t));
            self.own_lags.refresh(self.scratch, t);
        }
    }
}
