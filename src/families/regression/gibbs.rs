//! The Gibbs sampler for normal errors and constant transitions, in every form. For form `level`
//! with a stationary start it is Harris's.

use std::ops::Range;

use super::emission::{Filtering, filtering};
use super::equations::Linear;
use super::prior::{PriorChoice, RegressionPrior};
use super::shape::Regression;
use crate::data::Dataset;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::estimate::sampling::{Movable, OwnSampler};
use crate::model::{Emission, FitError, Likelihood};
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// How often the slopes are redrawn in search of a stable autoregression.
const STABILITY_ATTEMPTS: usize = 30;

pub struct GibbsRecipe(pub PriorChoice);

impl OwnSampler for GibbsRecipe {
    fn begin<'a>(
        &'a self,
        data: &'a Dataset,
        start: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Box<dyn Movable + 'a>, FitError> {
        let prior = self.0.for_data(Some(data))?;
        Ok(Box::new(Gibbs::new(&self.0.model, data, prior, start, stream)?))
    }
}

pub struct Gibbs<'a> {
    model: &'a Regression,
    hidden: Filtering<'a>,
    prior: RegressionPrior,
    values: Vec<f64>,
    proposal: Vec<f64>,
    log_likelihood: f64,
    /// The log density of the first observations on the current path.
    presample: f64,
    equations: [NormalEquations; 2],
    scale: Matrix,
    is_diagonal: bool,
    wishart: Wishart,
    slopes: Acceptance,
    transitions: Acceptance,
}

impl<'a> Gibbs<'a> {
    pub fn new(
        model: &'a Regression,
        data: &'a Dataset,
        prior: RegressionPrior,
        values: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let mut sampler = Self {
            model,
            hidden: filtering(model, data)?,
            prior,
            proposal: values.clone(),
            values,
            log_likelihood: 0.0,
            presample: 0.0,
            equations: [Linear::Means, Linear::Slopes]
                .map(|block| NormalEquations::new(block.places(model).len())),
            scale: Matrix::zeros(model.series),
            is_diagonal: model.parameters.is_diagonal(),
            wishart: Wishart::new(model.series),
            slopes: Acceptance::default(),
            transitions: Acceptance::default(),
        };
        sampler.draw_path(stream).map(|()| sampler)
    }

    /// The whole path, by forward filtering and backward sampling.
    fn draw_path(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.log_likelihood = self.hidden.log_likelihood(&self.values);
        if !self.log_likelihood.is_finite() {
            return Err(FitError::Failed("the likelihood is not finite".into()));
        }
        self.hidden.trellis.sample_path(stream);
        self.hidden.emission.collect(self.hidden.trellis.weights());
        self.presample = self.hidden.emission.presample_log_density(&self.hidden.trellis);
        Ok(())
    }

    /// Every block is proposed from its conditional law without the first observations, and so is
    /// accepted by the ratio of their densities, which is 1 if they have none.
    fn decide(&mut self, stream: &mut Stream) -> bool {
        let proposed = if self.hidden.emission.residuals.load(&self.proposal) {
            self.hidden.emission.presample_log_density(&self.hidden.trellis)
        } else {
            f64::NEG_INFINITY
        };
        let accepted =
            proposed >= self.presample || self.presample - proposed < stream.exponential();
        if accepted {
            self.presample = proposed;
            self.values.copy_from_slice(&self.proposal);
        } else {
            self.hidden.emission.residuals.load(&self.values);
        }
        accepted
    }

    /// A linear block is normal given the rest. Whether the search for a stable draw runs out does
    /// not depend on the block's current values, so the chain stays exact.
    fn draw_linear(&mut self, block: Linear, stream: &mut Stream) -> Result<(), FitError> {
        let model = self.model;
        let equations = &mut self.equations[block as usize];
        let places = block.places(model);
        let residuals = &mut self.hidden.emission.residuals;
        let priors = &self.prior.product.scalars;
        residuals.set_equations(block, equations);
        for (i, at) in places.clone().enumerate() {
            // An intercept's prior may be at other values of the inputs than its equation is.
            let in_equation = residuals.shifts.get(at).map_or(&[][..], |shift| &shift.terms);
            let in_prior = priors.slopes_of(at);
            let loading = |(term, &(slope, mean)): (usize, &(usize, f64))| {
                (slope, in_prior.get(term).map_or(0.0, |own| own.1) - mean)
            };
            let slopes = in_equation.iter().enumerate().map(loading);
            priors.add_to_equations(at, &self.values, i, slopes, equations);
        }
        residuals.restrict(block, equations);
        equations.factor()?;
        self.proposal.copy_from_slice(&self.values);
        let found = (0..STABILITY_ATTEMPTS).any(|_| {
            equations.draw(Some(stream), &mut self.proposal[places.clone()]);
            self.hidden.emission.residuals.finish_step(block, &mut self.proposal);
            places.clone().for_each(|at| self.proposal[at] += self.values[at]);
            block == Linear::Means
                || !self.prior.stable
                || self.hidden.emission.presample.all_stable(model, &self.proposal)
        });
        let moved = found && self.decide(stream);
        if block == Linear::Slopes {
            self.slopes.count(moved);
        }
        Ok(())
    }

    /// Each covariance is inverted Wishart given the rest, and given the rung of its prior scale.
    fn draw_covariances(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let model = self.model;
        self.hidden.emission.residuals.centre();
        let volatility = model.covariances.volatility;
        let is_free = |group: &Range<usize>| !model.parameters.is_fixed(volatility.of(group.start));
        for group in volatility.members(model.states).filter(is_free) {
            let shape = self.condition_covariance(group.clone(), stream);
            let Self { scale, values, proposal, wishart, .. } = self;
            let noise = &mut self.hidden.emission.residuals.noise;
            // Without a density of the first observations, every draw is accepted.
            let drawn = if model.options.presample {
                proposal.copy_from_slice(values);
                proposal
            } else {
                values
            };
            if self.is_diagonal {
                model.covariances.draw_diagonal(group.start, scale, shape, stream, drawn);
            } else {
                let draw = |own: &mut _| wishart.draw_covariance(scale, shape, stream, own);
                noise.replace(model, group, draw, drawn)?;
            }
            if model.options.presample {
                self.decide(stream);
            }
        }
        Ok(())
    }

    /// Sets the scale of the inverted Wishart law of some states' covariance, and returns its shape.
    fn condition_covariance(&mut self, states: Range<usize>, stream: &mut Stream) -> f64 {
        let RegressionPrior { covariance_scale, covariance_shape, ladder, .. } = &self.prior;
        let residuals = &self.hidden.emission.residuals;
        let current = &residuals.noise.covariances[states.start];
        self.scale.copy_from(covariance_scale);
        self.scale.scale(ladder.draw_given(covariance_scale, *covariance_shape, current, stream));
        let mut shape = *covariance_shape;
        for k in states {
            residuals.add_scatter(k, 0.5, &mut self.scale);
            shape += 0.5 * residuals.moments.counts[k];
        }
        shape
    }

    /// The rows are proposed from their Dirichlet laws, and accepted by the first state's probability.
    fn draw_transition(&mut self, stream: &mut Stream) {
        let chain = self.model.chain();
        let trellis = &mut self.hidden.trellis;
        self.proposal.copy_from_slice(&self.values);
        chain.draw(
            |k, l| self.prior.product.weights[(k, l)] + trellis.counts()[(k, l)],
            stream,
            &mut self.proposal,
        );
        if self
            .transitions
            .count(stream.uniform() < chain.first_state_ratio(trellis, &self.proposal))
        {
            self.values.copy_from_slice(&self.proposal);
        }
    }
}

impl Sampler for Gibbs<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let model = self.model;
        Linear::all(model).try_for_each(|block| self.draw_linear(block, stream))?;
        self.draw_covariances(stream)?;
        if model.states > 1 {
            self.draw_transition(stream);
        }
        self.draw_path(stream)
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.values);
        self.model.chain().derive(values);
    }

    fn end_warmup(&mut self) {
        (self.slopes, self.transitions) = Default::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.hidden.emission.has_collapsed()
    }

    fn has_empty_state(&self) -> bool {
        self.hidden.emission.residuals.moments.counts.iter().any(|&count| count < 1.0)
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("acceptance_slopes", self.slopes.rate()),
            ("acceptance_transition", self.transitions.rate()),
        ]
    }
}

impl Movable for Gibbs<'_> {
    fn move_to(&mut self, values: &[f64], stream: &mut Stream) -> Result<(), FitError> {
        self.values.copy_from_slice(values);
        self.draw_path(stream)
    }
}
