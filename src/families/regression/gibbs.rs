//! The Gibbs sampler for normal errors and constant transitions, in every form. For form `level`
//! with a stationary start it is Harris's.

use super::prior::Prior;
use super::shape::Regression;
use super::values::write_covariance;
use super::workspace::{Linear, Workspace};
use crate::data::Dataset;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::model::parametric::{Parametric, Score};
use crate::model::{FitError, Likelihood};
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// How often the slopes are redrawn in search of a stable autoregression.
const STABILITY_ATTEMPTS: usize = 30;

pub struct Gibbs<'a> {
    workspace: Workspace<'a>,
    prior: Prior,
    values: Vec<f64>,
    proposal: Vec<f64>,
    log_likelihood: f64,
    /// The log density of the first observations on the current path.
    presample: f64,
    equations: [NormalEquations; 2],
    scale: Matrix,
    wishart: Wishart,
    slopes: Acceptance,
    transitions: Acceptance,
}

impl<'a> Gibbs<'a> {
    pub fn new(
        model: &'a Regression,
        data: &'a Dataset,
        prior: Prior,
        values: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let mut sampler = Self {
            workspace: Workspace::new(model, data)?,
            prior,
            proposal: values.clone(),
            values,
            log_likelihood: 0.0,
            presample: 0.0,
            equations: [Linear::Means, Linear::Slopes]
                .map(|block| NormalEquations::new(block.places(model).len())),
            scale: Matrix::zeros(model.series),
            wishart: Wishart::new(model.series),
            slopes: Acceptance::default(),
            transitions: Acceptance::default(),
        };
        sampler.draw_path(stream).map(|()| sampler)
    }

    /// The whole path, by forward filtering and backward sampling.
    fn draw_path(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.log_likelihood = self.workspace.log_likelihood(&self.values);
        if !self.log_likelihood.is_finite() {
            return Err(FitError::Failed("the likelihood is not finite".into()));
        }
        self.workspace.trellis.sample_path(stream);
        self.workspace.collect();
        self.presample = self.workspace.presample_height();
        Ok(())
    }

    /// Every block is proposed from its conditional law without the first observations, and so is
    /// accepted by the ratio of their densities, which is 1 if they have none.
    fn decide(&mut self, stream: &mut Stream) -> bool {
        let height = if self.workspace.load(&self.proposal) {
            self.workspace.presample_height()
        } else {
            f64::NEG_INFINITY
        };
        let accepted = self.presample - height < stream.exponential();
        if accepted {
            self.presample = height;
            self.values.copy_from_slice(&self.proposal);
        } else {
            self.workspace.load(&self.values);
        }
        accepted
    }

    /// A linear block is normal given the rest. Whether the search for a stable draw runs out does
    /// not depend on the block's current values, so the chain stays exact.
    fn draw_linear(&mut self, block: Linear, stream: &mut Stream) -> Result<(), FitError> {
        let (model, equations) = (self.workspace.model, &mut self.equations[block as usize]);
        let places = block.places(model);
        self.workspace.set_equations(block, equations);
        for (i, at) in places.clone().enumerate() {
            let (precision, mean) = self.prior.scalars[at].map_or((0.0, 0.0), |prior| prior.pull());
            equations.precision[(i, i)] += precision;
            equations.shift[i] += precision * (mean - self.values[at]);
        }
        equations.factor()?;
        self.proposal.copy_from_slice(&self.values);
        let found = (0..STABILITY_ATTEMPTS).any(|_| {
            equations.draw(Some(stream), &mut self.proposal[places.clone()]);
            places.clone().for_each(|at| self.proposal[at] += self.values[at]);
            block == Linear::Means
                || !self.prior.stable
                || self.workspace.presample.all_stable(model, &self.proposal)
        });
        let moved = found && self.decide(stream);
        if block == Linear::Slopes {
            self.slopes.count(moved);
        }
        Ok(())
    }

    /// Each covariance is inverted Wishart given the rest.
    fn draw_covariances(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let model = self.workspace.model;
        self.workspace.centre();
        for group in model.covariance.members(model.chain.states) {
            self.scale.copy_from(&self.prior.covariance_scale);
            group.clone().for_each(|k| self.workspace.add_scatter(k, 0.5, &mut self.scale));
            let shape = self.prior.covariance_shape
                + 0.5 * self.workspace.moments.counts[group.clone()].iter().sum::<f64>();
            self.proposal.copy_from_slice(&self.values);
            write_covariance(
                model,
                group.start,
                self.wishart.draw_inverted(&self.scale, shape, stream)?,
                &mut self.proposal,
            );
            self.decide(stream);
        }
        Ok(())
    }

    /// The rows are proposed from their Dirichlet laws, and accepted by the first state's probability.
    fn draw_transition(&mut self, stream: &mut Stream) {
        let (chain, trellis) = (&self.workspace.model.chain, &mut self.workspace.trellis);
        self.proposal.copy_from_slice(&self.values);
        chain.draw(
            |k, l| self.prior.weights[(k, l)] + trellis.counts()[(k, l)],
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
        let model = self.workspace.model;
        Linear::all(model).try_for_each(|block| self.draw_linear(block, stream))?;
        self.draw_covariances(stream)?;
        if model.chain.states > 1 {
            self.draw_transition(stream);
        }
        self.draw_path(stream)
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.values);
        self.workspace.model.derive(values);
    }

    fn end_warmup(&mut self) {
        (self.slopes, self.transitions) = Default::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.workspace.has_collapsed()
    }

    fn has_empty_state(&self) -> bool {
        self.workspace.moments.counts.iter().any(|&count| count < 1.0)
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("acceptance_slopes", self.slopes.rate()),
            ("acceptance_transition", self.transitions.rate()),
        ]
    }
}
