//! The rule of one fit, which is held within each climb or chain and refined between them.

use std::sync::Arc;

use super::likelihood::ExactLikelihood;
use super::observations::Observations;
use super::rule::Rule;
use crate::data::Dataset;
use crate::estimate::climb::{Ending, Limits};
use crate::estimate::problem::{Bound, Problem, Source};
use crate::estimate::surface;
use crate::families::diffusion::panel::Panel;
use crate::families::diffusion::shape::{DiffusionModel, TOLERANCE_KEY};
use crate::families::diffusion::start;
use crate::model::{Context, Fit, FitError, QUADRATURE_ERROR};
use crate::numerics::random::Stream;
use crate::numerics::{finite, mean};

/// The error that is allowed while maxima are only sought and compared.
pub const SEARCH_TOLERANCE: f64 = 0.5;
/// The share of a sampler's tolerance that typical values may take, so that its draws seldom exceed it.
const MARGIN: f64 = 0.6;
const PILOT: Limits = Limits::new(100, 0.02);
/// So many starts are tried for a sound pilot.
const PILOTS: usize = 4;

#[derive(Clone)]
pub struct Quadrature<'a> {
    model: &'a DiffusionModel,
    data: &'a Dataset,
    observations: Arc<Observations>,
    rule: Arc<Rule>,
    /// Whether its likelihoods take the rough exponential.
    pub is_rough: bool,
}

impl<'a> Quadrature<'a> {
    pub fn new(model: &'a DiffusionModel, data: &'a Dataset) -> Result<Self, FitError> {
        let observations = Arc::new(Observations::new(&model.shape, data)?);
        let rule = Arc::new(Rule::first(model.shape.states, observations.is_even));
        Ok(Self { model, data, observations, rule, is_rough: false })
    }

    pub fn panel(&self) -> &Panel {
        &self.observations.panel
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem::new(self.model, self.data).served_by(self)
    }

    fn bound(&self) -> ExactLikelihood<'a> {
        let mut likelihood =
            ExactLikelihood::under(self.model, self.observations.clone(), self.rule.clone());
        likelihood.is_rough = self.is_rough;
        likelihood
    }

    /// Refines the rule for some values, and tells whether it has changed.
    pub fn refine(&mut self, values: &[f64], tolerance: f64) -> bool {
        let mut likelihood = self.bound();
        if likelihood.load(values).is_some() {
            likelihood.refine(tolerance);
        }
        !Arc::ptr_eq(&std::mem::replace(&mut self.rule, likelihood.rule().clone()), &self.rule)
    }

    /// Refines the rule for a search near some values, in whose climbs the states may come in any order.
    pub fn refine_for_search(&mut self, values: &[f64]) -> bool {
        let has_changed = self.refine(values, SEARCH_TOLERANCE);
        self.rule = Arc::new(self.rule.symmetric(self.observations.is_even));
        has_changed
    }

    /// How far the log-likelihood at some values is from that of a finer rule.
    pub fn error(&self, values: &[f64]) -> f64 {
        let mut likelihood = self.bound();
        likelihood.load(values).map_or(f64::NAN, |()| likelihood.error())
    }

    pub fn errors(&self, points: &[Vec<f64>]) -> Vec<f64> {
        points.iter().map(|values| self.error(values)).collect()
    }

    /// Refines the rule where its error is largest, until the mean error is well within the tolerance,
    /// and tells whether it has changed.
    pub fn refine_on_average(
        &mut self,
        points: &[Vec<f64>],
        tolerance: f64,
        context: &Context,
    ) -> Result<bool, FitError> {
        let first = self.rule.clone();
        self.refine(&points[0], tolerance);
        for _ in points {
            context.check()?;
            let errors = self.errors(points);
            let worst = (0..errors.len())
                .fold(0, |worst, at| if errors[at] > errors[worst] { at } else { worst });
            if mean(&errors) <= MARGIN * tolerance
                || !self.refine(&points[worst], MARGIN * tolerance)
            {
                break;
            }
        }
        Ok(!Arc::ptr_eq(&first, &self.rule))
    }

    pub fn nodes(&self) -> usize {
        self.rule.nodes()
    }

    /// Chooses a rule for the search, at the end of a short climb, which it returns. A climb that ends
    /// at a spurious maximum would ask for a needlessly fine rule, and is passed over.
    pub fn pilot(
        &mut self,
        given: Option<&[f64]>,
        context: &Context,
    ) -> Result<Option<Vec<f64>>, FitError> {
        let mut stream = context.stream("pilot");
        for index in 0..if given.is_some() { 1 } else { PILOTS } {
            let mut values = given
                .map_or_else(|| self.start(2 * index, &mut stream), |given| Ok(given.to_vec()))?;
            for _ in 0..3 {
                let problem = self.problem();
                let climb = surface::climb(&problem, &values, PILOT, context);
                context.check()?;
                let Some(climb) = climb.ok().filter(|climb| climb.ending != Ending::Collapsed)
                else {
                    break;
                };
                if problem.flaw(&climb.point)?.is_some_and(|flaw| flaw.is_narrow()) {
                    break;
                }
                values = climb.point;
                let was_near = self.error(&values) < 10.0 * SEARCH_TOLERANCE;
                if !self.refine_for_search(&values) || was_near {
                    return Ok(Some(values));
                }
            }
        }
        Ok(None)
    }
}

impl Source for Quadrature<'_> {
    fn likelihood(&self) -> Bound<'_> {
        Ok(Box::new(self.bound()))
    }

    fn components(&self) -> Option<usize> {
        Some(self.nodes())
    }

    fn start(&self, index: usize, stream: &mut Stream) -> Result<Vec<f64>, FitError> {
        let start = start::random(&self.model.shape, self.panel(), index, stream)?;
        Ok(self.panel().units.reported(self.model, &start))
    }
}

/// Adds the statistic `quadrature_error`, and flags an error beyond the tolerance.
pub fn report_error(error: f64, tolerance: f64, fit: &mut Fit) {
    fit.add_statistic(QUADRATURE_ERROR, error, None);
    if error.is_nan() || error > tolerance {
        let amount =
            finite(error).map_or("an unknown amount".into(), |error| format!("{error:.1e}"));
        fit.flag(format!(
            "the log-likelihood may be off by {amount}, more than the {TOLERANCE_KEY} of {tolerance}: the \
             states are too far apart, or switch too often, for the finest quadrature rule; try fewer states"
        ));
    }
}
