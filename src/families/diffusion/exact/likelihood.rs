//! The exact likelihood of one data set, and its score.

use std::sync::Arc;

use ndarray::Array2;

use super::demands::Difficulty;
use super::kernel::{Mixture, Smoothed};
use super::normals::{NodeSums, StateGradient};
use super::observations::{BLOCK, Block, Observations};
use super::process::ExactProcess;
use super::rule::Rule;
use super::{adaptation, states};
use crate::data::Dataset;
use crate::families::diffusion::shape::DiffusionModel;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::edges::Edges;
use crate::model::covariances::Covariances;
use crate::model::{Components, FitError, Likelihood, Process, Scored, StateProbabilities};
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::{LANES, Lanes};
use crate::numerics::table::Table;
use crate::numerics::{MAX_STATES, dot, finite};

/// Rates per step are raised to this, so that every edge has some weight.
const LOWEST_RATE: f64 = 1e-15;
/// A rule that follows its values takes this share of the tolerance, since it also serves their neighbours.
const ADAPTIVE_SHARE: f64 = 0.2;

/// The tables over the observations, at the values last filtered.
pub struct Filtered {
    pub edges: Edges,
    pub leaving: Table,
    pub shifts: Vec<Block>,
    pub offsets: Vec<Block>,
    pub initial: Vec<f64>,
}

impl Filtered {
    pub fn new(observations: &Observations, states: usize) -> Self {
        let slots = observations.steps * LANES;
        let blocks = vec![Block::default(); observations.blocks().len()];
        Self {
            edges: Edges::new(slots, states)
                .restarting_at(&observations.panel.restarts, observations.rows),
            leaving: Table::zeros(slots, states),
            shifts: blocks.clone(),
            offsets: blocks,
            initial: vec![0.0; states],
        }
    }

    /// Returns the log-likelihood under a mixture that has been set. `initial` must be set too.
    pub fn run(
        &mut self,
        mixture: &mut Mixture,
        observations: &Observations,
        is_rough: bool,
    ) -> f64 {
        // Vector levels differ in what their maximum makes of NaN, so none may reach the kernel.
        let numbers =
            [&mixture.weights.entries, &mixture.normals.constants, &mixture.normals.coefficients];
        if !numbers.into_iter().flatten().all(|number| number.abs() < 1e250) {
            return f64::NAN;
        }
        let tables = [&mut self.shifts[..], &mut self.offsets];
        let offset = mixture.fill(observations, is_rough, &mut self.edges.weights, tables);
        let log_weight = self.edges.log_weight(&self.initial);
        offset + log_weight + observations.log_constant
    }

    pub fn smooth(&mut self) -> Smoothed<'_> {
        self.edges.look_ahead(&mut self.leaving);
        Smoothed { edges: &self.edges, leaving: Some(&self.leaving), shifts: &self.shifts }
    }

    /// After smoothing, the probabilities of the very first state, summed over the sequences.
    fn first_states(&self) -> [f64; MAX_STATES] {
        let states = self.initial.len();
        let mut sums = [0.0; MAX_STATES];
        for slot in self.edges.restarts.first_slots() {
            let mut first = [0.0; MAX_STATES];
            for edge in 0..states * states {
                let ahead = self.leaving[(slot, edge % states)];
                first[edge / states] +=
                    self.initial[edge / states] * self.edges.weights[(slot, edge)] * ahead;
            }
            let total: f64 = first.iter().sum();
            (0..states).for_each(|k| sums[k] += first[k] / total);
        }
        sums
    }
}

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
    model: &'a DiffusionModel,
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
        let is_valid = rates.iter().all(|rate| rate.is_finite())
            && units.load(shape, values, &mut self.parameters, &mut self.spare);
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

    fn evaluate(&mut self, values: &[f64], is_rough: bool) -> Option<f64> {
        self.load(values)?;
        if self.chosen_for.as_mut().is_some_and(|known| known.take_in(&self.parameters)) {
            self.refine(ADAPTIVE_SHARE * self.model.tolerance());
        }
        self.mixture.set(&self.parameters, &self.observations).ok()?;
        finite(self.filtered.run(&mut self.mixture, &self.observations, is_rough))
    }

    fn write_gradient(&mut self, values: &[f64], gradient: &mut [f64]) -> Option<()> {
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

impl Likelihood for ExactLikelihood<'_> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        self.evaluate(values, self.is_rough).unwrap_or(f64::NAN)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        states::probabilities(self)
    }

    fn log_scores(&mut self) -> Vec<f64> {
        let observations = &*self.observations;
        let mut scores = observations.log_constants.clone();
        for (t, score) in scores[..observations.rows].iter_mut().enumerate() {
            let slot = observations.slot(t);
            *score += libm::log(self.filtered.edges.scales[(slot, 0)])
                + self.filtered.offsets[slot.step / BLOCK][slot.step % BLOCK].0[slot.lane];
        }
        scores
    }

    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        Some(states::most_likely_path(self))
    }
}

impl Scored for ExactLikelihood<'_> {
    fn score(&mut self, values: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let log_likelihood = self.evaluate(values, false);
        log_likelihood
            .filter(|_| self.write_gradient(values, gradient).is_some())
            .unwrap_or(f64::NAN)
    }

    fn has_collapsed(&self) -> bool {
        self.observations.panel.has_collapsed(&self.parameters)
    }

    fn occupations(&mut self) -> [f64; MAX_STATES] {
        let Self { mixture, observations, filtered, .. } = self;
        let smoothed = filtered.smooth();
        let mut occupations = [0.0; MAX_STATES];
        for block in observations.blocks() {
            mixture.weigh(observations, smoothed, block, &mut []);
            for (node, shares) in mixture.nodes.iter().zip(&mixture.weights.rule.shares) {
                let mass: f64 = node.iter().map(|lanes| dot(&lanes.0, &[1.0; LANES])).sum();
                occupations.iter_mut().zip(shares).for_each(|(sum, share)| *sum += mass * share);
            }
        }
        occupations
    }

    fn quadrature_error(&mut self) -> Option<f64> {
        let error = self.error();
        // The check has used the tables, which must again be those of the rule itself.
        self.filtered.run(&mut self.mixture, &self.observations, false);
        Some(error)
    }
}

impl Components for ExactLikelihood<'_> {
    fn distinct(&self) -> usize {
        self.rule().nodes() * self.model.shape.states
    }

    fn predicted(&mut self) -> Array2<f64> {
        states::predicted_components(self)
    }

    fn smoothed(&mut self) -> Array2<f64> {
        states::smoothed_components(self)
    }

    fn own_process(&self, values: &[f64]) -> Option<Result<Box<dyn Process>, FitError>> {
        let process = ExactProcess::new(self.model, values, &self.mixture.weights);
        Some(process.map(|process| Box::new(process) as Box<dyn Process>))
    }
}
