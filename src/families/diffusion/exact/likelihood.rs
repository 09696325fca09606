//! The exact likelihood of one data set, and its score.

use std::sync::Arc;

use super::adaptation;
use super::demands::Difficulty;
use super::filtered::Filtered;
use super::kernel::{Mixture, Smoothed};
use super::normals::{NodeSums, StateGradient};
use super::observations::Observations;
use super::rule::Rule;
use crate::data::Dataset;
use crate::families::diffusion::shape::DiffusionModel;
use crate::families::diffusion::standard_values::StandardValues;
use crate::model::FitError;
use crate::model::covariances::Covariances;
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::Lanes;
use crate::numerics::{are_finite, finite};

/// Rates per step are raised to this, so that every edge has some weight.
const LOWEST_RATE: f64 = 1e-15;
/// A rule that follows its values takes this share of the tolerance, since it also serves their neighbours.
const ADAPTIVE_SHARE: f64 = 0.2;

/// Room for the way back from the edges to the values, under one rule.
struct Adjoint {
    entry_lanes: Vec<Lanes>,
    moment_lanes: Vec<Lanes>,
    entries: Vec<f64>,
    moments: Vec<f64>,
    incomplete: Vec<f64>,
    exits: Vec<f64>,
    rates: Matrix,
    states: StateGradient,
}

impl Adjoint {
    fn new(rule: &Rule, observations: &Observations, series: usize) -> Self {
        let moments = rule.nodes() * (1 + observations.feature_count);
        Self {
            entry_lanes: vec![Lanes::default(); rule.weight_count],
            moment_lanes: vec![Lanes::default(); moments],
            entries: vec![0.0; rule.weight_count],
            moments: vec![0.0; moments],
            incomplete: vec![0.0; rule.nodes() * observations.incomplete_count()],
            exits: vec![0.0; rule.nodes()],
            rates: Matrix::zeros(rule.states()),
            states: StateGradient {
                drifts: vec![0.0; rule.states() * series],
                covariances: vec![Matrix::zeros(series); rule.states()],
            },
        }
    }

    fn collect(&mut self, mixture: &mut Mixture, observations: &Observations, smoothed: Smoothed) {
        self.entry_lanes.fill(Lanes::default());
        self.moment_lanes.fill(Lanes::default());
        for block in observations.blocks() {
            mixture.weigh(observations, smoothed, block, &mut self.entry_lanes);
            mixture.add_moments(observations, block, &mut self.moment_lanes, &mut self.incomplete);
        }
        for (sums, lanes) in
            [(&mut self.entries, &self.entry_lanes), (&mut self.moments, &self.moment_lanes)]
        {
            sums.iter_mut().zip(lanes).for_each(|(sum, lanes)| *sum = lanes.0.iter().sum());
        }
    }
}

pub struct ExactLikelihood<'a> {
    pub(super) model: &'a DiffusionModel,
    pub(super) observations: Arc<Observations>,
    pub(super) mixture: Mixture,
    pub(super) filtered: Filtered,
    pub(super) parameters: StandardValues,
    adjoint: Adjoint,
    spare: Matrix,
    /// Likelihoods take the rough exponential. Scores never do.
    pub(super) is_rough: bool,
    /// If the rule follows the values that are given: the hardest that it has been chosen for.
    chosen_for: Option<Difficulty>,
}

impl<'a> ExactLikelihood<'a> {
    /// The likelihood under a rule that is held, as a climb or a chain needs it.
    pub(super) fn under(
        model: &'a DiffusionModel,
        observations: Arc<Observations>,
        rule: Arc<Rule>,
    ) -> Self {
        let shape = model.shape;
        Self {
            model,
            adjoint: Adjoint::new(&rule, &observations, shape.series),
            mixture: Mixture::new(shape, rule, &observations),
            filtered: Filtered::new(&observations, shape.states),
            observations,
            parameters: StandardValues::neutral(&shape, 1.0),
            spare: Matrix::zeros(shape.series),
            is_rough: false,
            chosen_for: None,
        }
    }

    /// The rule is chosen for the first values that are given, and again for any that are much harder.
    pub fn new(model: &'a DiffusionModel, data: &Dataset) -> Result<Self, FitError> {
        let observations = Arc::new(Observations::new(&model.shape, data)?);
        let rule = Arc::new(Rule::first(model.shape.states, observations.is_even));
        Ok(Self {
            chosen_for: Some(Difficulty::default()),
            ..Self::under(model, observations, rule)
        })
    }

    pub(super) fn rule(&self) -> &Arc<Rule> {
        &self.mixture.weights.rule
    }

    /// Takes up the values, unless they describe no model.
    pub(super) fn load(&mut self, values: &[f64]) -> Option<()> {
        let shape = &self.model.shape;
        let units = &self.observations.panel.units;
        let rates = &values[self.model.parameters.chain().rate.clone()];
        let is_valid =
            are_finite(rates) && units.load(shape, values, &mut self.parameters, &mut self.spare);
        self.parameters
            .rate
            .set(|k, l| (units.step * rates[k * shape.states + l]).max(LOWEST_RATE));
        is_valid.then_some(())?;
        shape.initial.distribution(&self.parameters.rate, &mut self.filtered.initial).ok()
    }

    /// Refines the rule until its error at the loaded values is within the tolerance, if it can be.
    pub(super) fn refine(&mut self, tolerance: f64) {
        let shape = self.model.shape;
        let rule = self.rule().clone();
        let rule = adaptation::refined(
            rule,
            shape,
            &self.parameters,
            &self.observations,
            &mut self.filtered,
            tolerance,
        );
        if !Arc::ptr_eq(&rule, self.rule()) {
            self.adjoint = Adjoint::new(&rule, &self.observations, shape.series);
            self.mixture = Mixture::new(shape, rule, &self.observations);
        }
    }

    /// How far the log-likelihood at the loaded values is from that of a finer rule.
    pub(super) fn error(&mut self) -> f64 {
        let rule = self.rule().clone();
        adaptation::error(
            &rule,
            self.model.shape,
            &self.parameters,
            &self.observations,
            &mut self.filtered,
        )
    }

    pub(super) fn evaluate(&mut self, values: &[f64], is_rough: bool) -> Option<f64> {
        self.load(values)?;
        if self.chosen_for.as_mut().is_some_and(|known| known.take_in(&self.parameters)) {
            self.refine(ADAPTIVE_SHARE * self.model.tolerance());
        }
        self.mixture.set(&self.parameters, &self.observations).ok()?;
        finite(self.filtered.run(&mut self.mixture, &self.observations, is_rough))
    }

    pub(super) fn write_gradient(&mut self, values: &[f64], gradient: &mut [f64]) -> Option<()> {
        let Self { model, observations, mixture, filtered, parameters, adjoint, .. } = self;
        adjoint.collect(mixture, observations, filtered.smooth());
        let sums = NodeSums { complete: &adjoint.moments, incomplete: &adjoint.incomplete };
        mixture
            .normals
            .gradient(
                &sums,
                &mixture.weights,
                observations,
                &mut adjoint.states,
                &mut adjoint.exits,
            )
            .ok()?;
        mixture.weights.gradient(&adjoint.entries, &adjoint.exits, &mut adjoint.rates);

        let shape = model.shape;
        let units = &observations.panel.units;
        let drift = model.layout().place("drift");
        let covariances = Covariances::new(model.layout());
        for (k, in_drift) in adjoint.states.drifts.chunks(shape.series).enumerate() {
            for ((at, derivative), scale) in drift.own(k).zip(in_drift).zip(&units.scale) {
                gradient[at] += derivative * units.step / scale;
            }
            covariances.add_gradient(
                values,
                k,
                &parameters.covariance[k],
                &adjoint.states.covariances[k],
                gradient,
            );
        }
        let from_first =
            shape.initial.gradient(&parameters.rate, &filtered.initial, &filtered.first_states());
        for (entry, at) in model.parameters.chain().rate.clone().enumerate() {
            let (k, l) = (entry / shape.states, entry % shape.states);
            gradient[at] =
                units.step * (adjoint.rates[(k, l)] + from_first(k, l) - from_first(k, k));
        }
        Some(())
    }
}
