//! A sampler for any parametric model, with the states integrated out by the filter.
//!
//! It alternates two Metropolis-Hastings moves in unconstrained coordinates: an independent draw
//! from a Student law, which crosses the posterior in one step, and a random walk, which cannot
//! get stuck where that law is too thin. Both take their shape from the warm-up, and are then fixed.

use std::sync::Arc;

use super::priors::{PriorDensity, PriorLaw};
use super::space::Space;
use super::{Parametric, Score, ml};
use crate::data::Dataset;
use crate::inference::chains::{Acceptance, Chains, Sampler};
use crate::inference::starts::Limits;
use crate::inference::{Context, Estimator, Fit, FitError};
use crate::numerics::random::Stream;
use crate::numerics::student::Student;
use crate::numerics::{dot, finite, square};

/// Each chain begins at the best of this many rough climbs of its own.
const CLIMBS: usize = 6;
const ROUGHLY: Limits = Limits { max_iterations: 150, tolerance: 0.01 };
/// The proposal is fitted to at most this many of the latest warm-up sweeps.
const HISTORY: usize = 2000;
/// How often each coordinate of a start is tried nearer to a draw from the prior.
const PULLS: usize = 20;
const WALK_ACCEPTANCE: f64 = 0.25;

/// Builds a method's prior for one data set.
pub type MakePrior = dyn Fn(&Dataset) -> Result<Box<dyn PriorLaw>, FitError> + Send + Sync;

/// The estimator that runs [`Metropolis`] chains.
pub struct Marginal {
    pub model: Arc<dyn Parametric>,
    pub chains: Chains,
    pub prior: Box<MakePrior>,
    pub start: Option<Vec<f64>>,
}

/// A point near a mode of the likelihood at which the prior is positive. Starting from the prior
/// would strand chains where a state is empty and its parameters are anything.
pub fn find_start(
    model: &dyn Parametric,
    data: &Dataset,
    prior: &mut dyn PriorLaw,
    stream: &mut Stream,
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let (space, mut score) = (model.space(data).for_sampling(), model.score(data)?);
    let mut values = model.start(data, 0, stream, context)?;
    let climbs = if model.layout().states() > 1 { 1..1 + CLIMBS } else { 0..1 };
    let top = ml::best_of(model, data, climbs, ROUGHLY, stream, context)?
        .map_or(values.clone(), |climb| climb.point);
    let mut height = |point: &[f64], values: &mut [f64], prior: &mut dyn PriorLaw| {
        let log_prior = space.values(point, values) + prior.log_density(values);
        finite(log_prior).and_then(|log_prior| finite(log_prior + score.log_likelihood(values)))
    };
    // An estimate may lie on a bound or outside the prior, so it is moved toward a draw from it.
    let mut found = None;
    for attempt in 0..2000 {
        prior.draw(stream, &mut values)?;
        let share = (1e-5 * libm::pow(1.05, f64::from(attempt))).min(1.0);
        values.iter_mut().zip(&top).for_each(|(value, top)| *value = top + share * (*value - top));
        let point = space.point(&values);
        found = height(&point, &mut values, prior).map(|height| (point, height));
        if found.is_some() {
            break;
        }
    }
    let cause = "no start was found where both the prior and the likelihood are positive";
    let (mut point, mut best) = found.ok_or_else(|| FitError::Failed(cause.into()))?;
    // It may still be far out in the prior's tail, as a logit is when the data separate.
    for _ in 0..PULLS {
        context.check()?;
        prior.draw(stream, &mut values)?;
        for (i, target) in space.point(&values).into_iter().enumerate() {
            let old = point[i];
            point[i] += libm::pow(0.02, stream.uniform()) * (target - old);
            match height(&point, &mut values, prior).filter(|&height| height > best) {
                Some(height) => best = height,
                None => point[i] = old,
            }
        }
    }
    space.values(&point, &mut values);
    Ok(values)
}

impl Estimator for Marginal {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (model, prior) = (&*self.model, (self.prior)(data)?);
        self.chains.run(model.layout(), data, context, |stream| {
            let mut prior = prior.duplicate();
            let start = self
                .start
                .clone()
                .map_or_else(|| find_start(model, data, &mut *prior, stream, context), Ok)?;
            Metropolis::new(model, data, prior, &start)
        })
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }

    fn prior(&self, data: &Dataset) -> Result<Box<dyn PriorDensity>, FitError> {
        Ok((self.prior)(data)?)
    }
}

#[derive(Clone)]
struct State {
    point: Vec<f64>,
    values: Vec<f64>,
    log_likelihood: f64,
    log_posterior: f64,
}

pub struct Metropolis<'a> {
    model: &'a dyn Parametric,
    score: Box<dyn Score + 'a>,
    prior: Box<dyn PriorLaw>,
    space: Space,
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
        model: &'a dyn Parametric,
        data: &'a Dataset,
        prior: Box<dyn PriorLaw>,
        start: &[f64],
    ) -> Result<Self, FitError> {
        let space = model.space(data).for_sampling();
        let state = State {
            point: space.point(start),
            values: start.to_vec(),
            log_likelihood: 0.0,
            log_posterior: 0.0,
        };
        let mut sampler = Self {
            model,
            score: model.score(data)?,
            prior,
            proposal: Student::new(&state.point, &vec![1.0; state.point.len()]),
            stride: 2.4 / (space.dimension() as f64).sqrt(),
            history: vec![state.point.clone(); HISTORY],
            space,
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
        let log_prior = self.space.values(&state.point, &mut state.values)
            + self.prior.log_density(&state.values);
        state.log_likelihood =
            if log_prior.is_finite() { self.score.log_likelihood(&state.values) } else { f64::NAN };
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
        let (step, root) = (&mut self.candidate.point, self.proposal.root());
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
        if self.sweeps.is_multiple_of(10) && self.model.layout().states() > 1 {
            self.score.log_likelihood(&self.current.values);
            self.has_empty_state = self.score.least_occupation() < 1.0;
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.current.values);
        self.model.derive(values);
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
