//! A sampler for any specification, with the states integrated out by the filter.
//!
//! It alternates two Metropolis-Hastings moves in unconstrained coordinates: an independent draw
//! from a Student law, which crosses the posterior in one step, and a random walk, which cannot
//! get stuck where that law is too thin. Both take their shape from the warm-up, and are then fixed.

use super::chains::{Acceptance, Sampler};
use crate::data::Dataset;
use crate::model::{Coordinates, FitError, HiddenModel, Likelihood, Prior, Specification};
use crate::numerics::random::Stream;
use crate::numerics::student::Student;
use crate::numerics::{dot, finite, square};

/// The proposal is fitted to at most this many of the latest warm-up sweeps.
const HISTORY: usize = 2000;
const WALK_ACCEPTANCE: f64 = 0.25;

#[derive(Clone)]
struct State {
    point: Vec<f64>,
    values: Vec<f64>,
    log_likelihood: f64,
    log_posterior: f64,
}

pub struct Metropolis<'a> {
    model: &'a dyn Specification,
    hidden: HiddenModel<'a>,
    prior: Box<dyn Prior>,
    coordinates: Coordinates,
    current: State,
    candidate: State,
    proposal: Student,
    /// The walk's step, as a multiple of the proposal's spread.
    stride: f64,
    /// The warm-up's points, in a ring. It is emptied when tuning ends.
    history: Vec<Vec<f64>>,
    sweeps: usize,
    jumps: Acceptance,
    walks: Acceptance,
    has_empty_state: bool,
}

impl<'a> Metropolis<'a> {
    pub fn new(
        model: &'a dyn Specification,
        data: &'a Dataset,
        prior: Box<dyn Prior>,
        start: &[f64],
    ) -> Result<Self, FitError> {
        let coordinates = model.parameters().coordinates(data).for_sampling();
        let state = State {
            point: coordinates.point(start),
            values: start.to_vec(),
            log_likelihood: 0.0,
            log_posterior: 0.0,
        };
        let mut sampler = Self {
            model,
            hidden: model.bind(data)?,
            prior,
            proposal: Student::new(&state.point, &vec![1.0; state.point.len()]),
            stride: 2.4 / (coordinates.dimension() as f64).sqrt(),
            history: vec![state.point.clone(); HISTORY],
            coordinates,
            candidate: state.clone(),
            current: state,
            sweeps: 0,
            jumps: Acceptance::default(),
            walks: Acceptance::default(),
            has_empty_state: false,
        };
        sampler.evaluate();
        sampler.current = sampler.candidate.clone();
        if !sampler.current.log_posterior.is_finite() {
            return Err(FitError::Failed("the posterior density is zero at the start".into()));
        }
        let widths: Vec<f64> = (0..sampler.current.point.len()).map(|i| sampler.width(i)).collect();
        sampler.proposal = Student::new(&sampler.current.point, &widths);
        Ok(sampler)
    }

    /// A step along one coordinate that changes the log posterior by at most about 1.
    fn width(&mut self, i: usize) -> f64 {
        let mut steps = (0..30).map(|halvings| libm::ldexp(1.0, -halvings));
        let gentle = steps.find(|step| {
            [*step, -step].iter().any(|step| {
                self.candidate.point.copy_from_slice(&self.current.point);
                self.candidate.point[i] += step;
                self.evaluate();
                (self.candidate.log_posterior - self.current.log_posterior).abs() < 1.0
            })
        });
        gentle.unwrap_or(1e-9)
    }

    /// Fills in the candidate from its point. Anything that is not finite is a rejection.
    fn evaluate(&mut self) {
        let state = &mut self.candidate;
        let log_prior = self.coordinates.values(&state.point, &mut state.values)
            + self.prior.log_density(&state.values);
        state.log_likelihood = if log_prior.is_finite() {
            self.hidden.log_likelihood(&state.values)
        } else {
            f64::NAN
        };
        state.log_posterior = finite(log_prior + state.log_likelihood).unwrap_or(f64::NEG_INFINITY);
    }

    fn decide(&mut self, log_proposal_ratio: f64, stream: &mut Stream) -> bool {
        self.evaluate();
        let accepted =
            self.current.log_posterior - self.candidate.log_posterior - log_proposal_ratio
                < stream.exponential();
        if accepted {
            std::mem::swap(&mut self.current, &mut self.candidate);
        }
        accepted
    }

    fn jump(&mut self, stream: &mut Stream) {
        self.proposal.draw(stream, &mut self.candidate.point);
        let ratio = self.proposal.log_density(&self.current.point)
            - self.proposal.log_density(&self.candidate.point);
        let accepted = self.decide(ratio, stream);
        self.jumps.count(accepted);
    }

    fn walk(&mut self, stream: &mut Stream) {
        let step = &mut self.candidate.point;
        let root = self.proposal.root();
        step.fill_with(|| self.stride * stream.normal());
        for i in (0..step.len()).rev() {
            step[i] = self.current.point[i] + dot(&root.row(i)[..=i], step);
        }
        let accepted = self.decide(0.0, stream);
        self.walks.count(accepted);
        if !self.history.is_empty() {
            self.stride *= libm::exp(
                (f64::from(accepted) - WALK_ACCEPTANCE)
                    / (self.walks.proposed as f64 + 10.0).sqrt(),
            );
        }
    }

    /// Fits the proposal to the later two thirds of the warm-up so far.
    fn refit(&mut self) {
        let count = (2 * self.sweeps / 3).min(HISTORY);
        let latest =
            (self.sweeps - count..self.sweeps).map(|sweep| &self.history[sweep % HISTORY][..]);
        // The old shape counts for a few points, at the size that the walk has found right for it.
        let size = square(self.stride / 2.4) * self.current.point.len() as f64;
        if self.proposal.fit(latest, 5.0, size.min(1.0)).is_ok() {
            self.stride = 2.4 / (self.current.point.len() as f64).sqrt();
            self.walks = Acceptance::default();
        }
    }
}

impl Sampler for Metropolis<'_> {
    /// A sweep has more moves in more dimensions, so that a draw is worth about the same.
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        for _ in 0..self.current.point.len().div_ceil(3) {
            self.jump(stream);
            // Early in the warm-up only the walk can find the posterior's shape.
            if !self.history.is_empty() && self.sweeps < 300 {
                self.walk(stream)
            } else {
                self.jump(stream)
            }
            self.walk(stream);
        }
        if !self.history.is_empty() {
            self.history[self.sweeps % HISTORY].copy_from_slice(&self.current.point);
        }
        self.sweeps += 1;
        if !self.history.is_empty() && self.sweeps.is_multiple_of(50) {
            self.refit();
        }
        // Smoothing costs more than a move, and states do not empty from one sweep to the next.
        if self.sweeps.is_multiple_of(10) && self.model.parameters().layout().states() > 1 {
            self.hidden.log_likelihood(&self.current.values);
            self.has_empty_state = self.hidden.least_occupation() < 1.0;
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.current.values);
        self.model.complete(values);
    }

    fn end_warmup(&mut self) {
        self.history.clear();
        (self.jumps, self.walks) = Default::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.current.log_likelihood)
    }

    fn has_empty_state(&self) -> bool {
        self.has_empty_state
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![("acceptance_independent", self.jumps.rate()), ("acceptance_walk", self.walks.rate())]
    }
}
