//! A model's log-likelihood on one data set, over unconstrained coordinates.

use super::bfgs::{self, Objective};
use super::climb::{Climb, Limits};
use super::problem::Problem;
use super::standard_errors::Reported;
use crate::model::{Context, Coordinates, FitError, Scored, Slopes, Specification};
use crate::numerics::finite;

pub struct Surface<'a> {
    model: &'a dyn Specification,
    pub likelihood: Box<dyn Scored + 'a>,
    pub coordinates: Coordinates,
    slopes: Slopes,
    values: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> Surface<'a> {
    /// The coordinates are those that suit the values `around`.
    pub fn new(problem: &Problem<'a>, around: &[f64]) -> Result<Self, FitError> {
        Ok(Self {
            model: problem.model,
            likelihood: problem.likelihood()?,
            coordinates: problem.coordinates.around(around),
            slopes: problem.coordinates.slopes(),
            values: around.to_vec(),
            gradient: around.to_vec(),
        })
    }
}

/// Climbs from some values to a local maximum.
pub fn climb(
    problem: &Problem,
    start: &[f64],
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    let mut surface = Surface::new(problem, start)?;
    let point = surface.coordinates.point(start);
    let climb = bfgs::climb(&mut surface, point, problem.rows(), limits, context)?;
    Ok(climb.map(|point| surface.values(&point)))
}

impl Objective for Surface<'_> {
    fn evaluate_above(&mut self, lowest: f64, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.coordinates.values_and_slopes(point, &mut self.values, &mut self.slopes);
        let log_likelihood = self.likelihood.score_above(lowest, &self.values, &mut self.gradient);
        finite(log_likelihood).filter(|&own| own > lowest)?;
        self.coordinates.chain_rule(point, &self.slopes, &self.values, &mut self.gradient, score);
        Some(log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.likelihood.has_collapsed()
    }
}

impl Reported for Surface<'_> {
    fn has_kinks(&self) -> bool {
        self.model.has_kinks()
    }

    fn values(&mut self, point: &[f64]) -> Vec<f64> {
        self.coordinates.values(point, &mut self.values);
        self.model.complete(&mut self.values);
        self.values.clone()
    }

    fn log_scores(&mut self, point: &[f64]) -> Vec<f64> {
        self.coordinates.values(point, &mut self.values);
        match self.likelihood.log_likelihood(&self.values).is_finite() {
            true => self.likelihood.log_scores(),
            false => Vec::new(),
        }
    }
}
