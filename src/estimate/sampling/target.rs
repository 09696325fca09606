//! The posterior density over unconstrained coordinates.

use crate::estimate::bfgs::Objective;
use crate::estimate::problem::Problem;
use crate::model::{ChainScratch, Coordinates, FitError, Prior, Scored, Slopes, Specification};
use crate::numerics::finite;

const EXAMINED_EVERY: usize = 40;

/// A likelihood and a prior, from which each thread makes a [`Target`] of its own.
pub struct Density<'a> {
    pub problem: &'a Problem<'a>,
    pub prior: &'a (dyn Fn() -> Result<Box<dyn Prior>, FitError> + Sync),
}

impl<'a> Density<'a> {
    pub(super) fn target(&self) -> Result<Target<'a>, FitError> {
        let model = self.problem.model;
        Ok(Target {
            model,
            likelihood: self.problem.likelihood()?,
            prior: (self.prior)()?,
            coordinates: self.problem.coordinates.for_sampling(),
            values: vec![0.0; model.parameters().layout().len()],
            slopes: self.problem.coordinates.slopes(),
            gradient: vec![0.0; model.parameters().layout().len()],
            scratch: ChainScratch::new(model.parameters().chain()),
            log_likelihood: f64::NAN,
            has_empty_state: false,
            has_collapsed: false,
            sweeps: 0,
        })
    }
}

/// A point with its two log densities. The prior's includes the Jacobian of the coordinates.
#[derive(Clone, Debug)]
pub struct Position {
    pub point: Vec<f64>,
    pub log_prior: f64,
    pub log_likelihood: f64,
}

pub struct Target<'a> {
    pub model: &'a dyn Specification,
    likelihood: Box<dyn Scored + 'a>,
    pub prior: Box<dyn Prior>,
    pub coordinates: Coordinates,
    /// The free values at the point last given.
    pub values: Vec<f64>,
    /// The log-likelihood at the point of the last gradient; NaN outside the prior's support.
    pub log_likelihood: f64,
    /// What was found when the states were last examined.
    pub has_empty_state: bool,
    pub has_collapsed: bool,
    sweeps: usize,
    slopes: Slopes,
    gradient: Vec<f64>,
    scratch: ChainScratch,
}

impl Target<'_> {
    /// Takes up a point, and returns its log prior unless it is impossible.
    pub fn log_prior(&mut self, point: &[f64]) -> Option<f64> {
        let log_jacobian =
            finite(self.coordinates.values_and_slopes(point, &mut self.values, &mut self.slopes))?;
        finite(log_jacobian + self.prior.log_density(&self.values))
    }

    /// At the point that was last taken up.
    pub fn log_likelihood(&mut self) -> Option<f64> {
        finite(self.likelihood.log_likelihood(&self.values))
    }

    pub fn position(&mut self, point: Vec<f64>) -> Option<Position> {
        let log_prior = self.log_prior(&point)?;
        Some(Position { log_prior, log_likelihood: self.log_likelihood()?, point })
    }

    /// The position of a chain's first values.
    pub fn begin_at(&mut self, values: &[f64]) -> Result<Position, FitError> {
        let cause = || FitError::Failed("the posterior density is zero at the start".into());
        self.position(self.coordinates.point(values)).ok_or_else(cause)
    }

    /// Writes all reported values at a point.
    pub fn record(&mut self, point: &[f64], values: &mut [f64]) {
        self.coordinates.values(point, values);
        self.model.derive(values);
        self.model.parameters().chain().derive_with(values, &mut self.scratch);
    }

    /// Counts a sweep, and now and then looks at the states at a point. Smoothing costs more than a
    /// move, and states do not empty from one sweep to the next.
    pub fn examine(&mut self, point: &[f64]) {
        if self.sweeps.is_multiple_of(EXAMINED_EVERY) {
            let states = self.model.parameters().layout().states();
            self.coordinates.values(point, &mut self.values);
            self.likelihood.log_likelihood(&self.values);
            self.has_collapsed = self.likelihood.has_collapsed();
            self.has_empty_state =
                self.likelihood.occupations()[..states].iter().any(|&own| own < 1.0);
        }
        self.sweeps += 1;
    }
}

impl Objective for Target<'_> {
    fn evaluate_above(&mut self, lowest: f64, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.log_likelihood = f64::NAN;
        let log_prior = self.log_prior(point)?;
        let lowest = lowest - log_prior;
        let log_likelihood = self.likelihood.score_above(lowest, &self.values, &mut self.gradient);
        self.log_likelihood = finite(log_likelihood).filter(|&own| own > lowest)?;
        self.prior.add_gradient(&self.values, &mut self.gradient);
        self.coordinates.chain_rule(point, &self.slopes, &self.values, &mut self.gradient, score);
        Some(log_prior + self.log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.likelihood.has_collapsed()
    }
}
