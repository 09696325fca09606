//! The papers' samplers: the whole path, then blocks of parameters by Metropolis-Hastings.
//!
//! A block's proposal is the posterior of a weighted regression around the current values: of the
//! series on its inputs with weights 1 / h, or of the squared residuals on the derivatives of h
//! with weights 1 / (2 h²). For ARCH those derivatives are the regressors of Kaufmann and
//! Frühwirth-Schnatter; for GARCH they are Ardia's recursions. Student errors keep their own
//! density, with the mixing variables integrated out, which is what makes the step for the degrees
//! of freedom exact.

use super::columns::{Column, inner};
use super::emission::{Filtering, filtering};
use super::long_run::derive;
use super::prior::{PriorChoice, VolatilityPrior};
use super::shape::Volatility;
use crate::data::Dataset;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::estimate::sampling::{Movable, OwnSampler};
use crate::model::{FitError, Likelihood, Prior};
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;
use crate::numerics::simd::Lanes;

/// The share of proposals that are centred on the current values. The regression's proposal has
/// thinner tails than the posterior, and alone it would stick in them.
const WALKS: f64 = 0.25;

struct Block {
    name: &'static str,
    places: Vec<usize>,
    /// The information in one observation of a column's regression.
    information: f64,
    equations: NormalEquations,
    step: Vec<f64>,
    acceptance: Acceptance,
}

pub struct BlockRecipe(pub PriorChoice);

impl OwnSampler for BlockRecipe {
    fn begin<'a>(
        &'a self,
        data: &'a Dataset,
        start: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Box<dyn Movable + 'a>, FitError> {
        let prior = self.0.for_data(Some(data));
        Ok(Box::new(BlockSampler::new(&self.0.model, data, prior, start, stream)?))
    }
}

pub struct BlockSampler<'a> {
    model: &'a Volatility,
    hidden: Filtering<'a>,
    prior: VolatilityPrior,
    weights: Matrix,
    blocks: Vec<Block>,
    regressors: Vec<Column>,
    values: Vec<f64>,
    proposal: Vec<f64>,
    log_likelihood: f64,
    /// The log of the prior times the data's density on the current path.
    log_posterior: f64,
    shapes: Acceptance,
    transitions: Acceptance,
}

impl<'a> BlockSampler<'a> {
    pub fn new(
        model: &'a Volatility,
        data: &'a Dataset,
        prior: VolatilityPrior,
        values: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let groups = [
            ("acceptance_mean", vec![model.intercept, model.ar, model.coefficient], 1.0),
            ("acceptance_alpha", vec![model.omega, model.alpha, model.leverage], 0.5),
            ("acceptance_beta", vec![model.beta], 0.5),
            ("acceptance_threshold", vec![model.threshold], 0.5),
        ];
        let blocks = groups.into_iter().filter_map(|(name, places, information)| {
            let places = Vec::from_iter(
                places
                    .iter()
                    .flat_map(|place| place.all())
                    .filter(|&at| !model.parameters.is_fixed(at)),
            );
            let equations = NormalEquations::new(places.len());
            let step = vec![0.0; places.len()];
            (!places.is_empty()).then_some(Block {
                name,
                places,
                information,
                equations,
                step,
                acceptance: Acceptance::default(),
            })
        });
        let hidden = filtering(model, data)?;
        let mut sampler = Self {
            regressors: vec![vec![Lanes::default(); hidden.emission.columns.steps]; values.len()],
            model,
            hidden,
            weights: prior.mean_weights(),
            prior,
            blocks: blocks.collect(),
            proposal: values.clone(),
            values,
            log_likelihood: 0.0,
            log_posterior: 0.0,
            shapes: Acceptance::default(),
            transitions: Acceptance::default(),
        };
        sampler.draw_path(stream).map(|()| sampler)
    }

    fn draw_path(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.log_likelihood = self.hidden.log_likelihood(&self.values);
        self.log_posterior = self.prior.log_density(&self.values);
        if !(self.log_likelihood + self.log_posterior).is_finite() {
            return Err(FitError::Failed("the posterior density is zero at the start".into()));
        }
        self.hidden.trellis.sample_path(stream);
        self.log_posterior += self.hidden.trellis.log_density_on_path();
        Ok(())
    }

    /// The log posterior at the proposal, which it loads; `None` if it is impossible or overflows.
    fn try_proposal(&mut self) -> Option<f64> {
        let log_prior = crate::numerics::finite(self.prior.log_density(&self.proposal))?;
        self.hidden.load(&self.proposal).then_some(())?;
        crate::numerics::finite(log_prior + self.hidden.trellis.log_density_on_path())
    }

    /// `move_to` is the proposal's log posterior and the log of its reverse density over its own.
    fn decide(&mut self, move_to: Option<(f64, f64)>, stream: &mut Stream) -> bool {
        let accepted = move_to.filter(|(log_posterior, ratio)| {
            self.log_posterior - log_posterior - ratio < stream.exponential()
        });
        if let Some((log_posterior, _)) = accepted {
            self.log_posterior = log_posterior;
            self.values.copy_from_slice(&self.proposal);
        } else {
            self.hidden.load(&self.values);
        }
        accepted.is_some()
    }

    /// Sets a block's law of the step from the loaded values.
    fn regress(&mut self, block: usize, walks: bool) -> Option<()> {
        let Block { places, information, equations, .. } = &mut self.blocks[block];
        equations.clear();
        self.regressors[..places.len()].iter_mut().for_each(|column| column.fill(Lanes::default()));
        let Filtering { emission, trellis, .. } = &mut self.hidden;
        emission.add_derivatives(
            places,
            trellis.weights(),
            &mut equations.shift,
            Some(&mut self.regressors),
        );
        for (i, &at) in places.iter().enumerate() {
            (0..=i).for_each(|j| {
                equations.precision[(i, j)] =
                    *information * inner(&self.regressors[i], &self.regressors[j])
            });
            let (precision, gradient) = self.prior.precision_and_gradient(at, emission.values[at]);
            equations.precision[(i, i)] += precision;
            equations.shift[i] += gradient;
        }
        let priors = &self.prior.scalars;
        for (i, &at) in places.iter().enumerate() {
            let unknown = |&(slope, mean): &(usize, f64)| {
                Some((places.iter().position(|&own| own == slope)?, mean))
            };
            let slopes = priors.slopes_of(at).iter().filter_map(unknown);
            priors.add_to_equations(at, &emission.values, i, slopes, equations);
        }
        if walks {
            equations.shift.fill(0.0);
        }
        equations.factor().ok()
    }

    fn propose(&mut self, block: usize, stream: &mut Stream) -> Option<(f64, f64)> {
        let walks = stream.uniform() < WALKS;
        self.regress(block, walks)?;
        let Block { places, equations, step, .. } = &mut self.blocks[block];
        equations.draw(Some(stream), step);
        let forward = equations.log_density(step);
        self.proposal.copy_from_slice(&self.values);
        for (&at, step) in places.iter().zip(step) {
            self.proposal[at] += *step;
            *step = -*step;
        }
        let log_posterior = self.try_proposal()?;
        self.regress(block, walks)?;
        Some((
            log_posterior,
            self.blocks[block].equations.log_density(&self.blocks[block].step) - forward,
        ))
    }

    /// A random walk in the logarithm, with steps of several sizes so that it needs no tuning.
    fn draw_shape(&mut self, at: usize, stream: &mut Stream) {
        let step = libm::pow(0.1, stream.uniform()) * stream.normal();
        self.proposal.copy_from_slice(&self.values);
        self.proposal[at] *= libm::exp(step);
        let move_to = self.try_proposal().map(|log_posterior| (log_posterior, step));
        let accepted = self.decide(move_to, stream);
        self.shapes.count(accepted);
    }

    /// Dirichlet rows under the mean weights, corrected for the mixture prior and the first state.
    fn draw_transition(&mut self, stream: &mut Stream) {
        let chain = self.model.chain();
        let trellis = &mut self.hidden.trellis;
        self.proposal.copy_from_slice(&self.values);
        chain.draw(
            |k, l| self.weights[(k, l)] + trellis.counts()[(k, l)],
            stream,
            &mut self.proposal,
        );
        let mut excess = |values: &[f64]| {
            self.prior.log_density(values)
                - chain.log_prior_kernel(|k, l| self.weights[(k, l)], values)
        };
        let ratio = libm::exp(excess(&self.proposal) - excess(&self.values))
            * chain.first_state_ratio(trellis, &self.proposal);
        if self.transitions.count(stream.uniform() < ratio) {
            self.values.copy_from_slice(&self.proposal);
        }
    }
}

impl Sampler for BlockSampler<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let model = self.model;
        for block in 0..self.blocks.len() {
            let move_to = self.propose(block, stream);
            let accepted = self.decide(move_to, stream);
            self.blocks[block].acceptance.count(accepted);
        }
        model
            .shape
            .all()
            .filter(|&at| !model.parameters.is_fixed(at))
            .for_each(|at| self.draw_shape(at, stream));
        if model.states > 1 {
            self.draw_transition(stream);
        }
        self.draw_path(stream)
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.values);
        derive(self.model, values);
        self.model.chain().derive(values);
    }

    fn end_warmup(&mut self) {
        self.blocks.iter_mut().for_each(|block| block.acceptance = Acceptance::default());
        (self.shapes, self.transitions) = Default::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.log_likelihood)
    }

    fn has_empty_state(&self) -> bool {
        let counts = self.hidden.trellis.counts();
        (0..counts.size()).any(|k| counts.row(k).iter().all(|&count| count == 0.0))
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        let others = [
            ("acceptance_errors", self.shapes.rate()),
            ("acceptance_transition", self.transitions.rate()),
        ];
        self.blocks
            .iter()
            .map(|block| (block.name, block.acceptance.rate()))
            .chain(others)
            .collect()
    }
}

impl Movable for BlockSampler<'_> {
    fn move_to(&mut self, values: &[f64], stream: &mut Stream) -> Result<(), FitError> {
        self.values.copy_from_slice(values);
        self.draw_path(stream)
    }
}
