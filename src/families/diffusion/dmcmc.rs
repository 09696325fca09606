//! DMCMC: the Gibbs sampler of the discrete-time approximation (section 4 of the paper).

use super::conjugate::{CovarianceDraws, add_to_drift, set_drift_prior};
use super::discrete::Discrete;
use super::panel::Panel;
use super::prior::StandardPrior;
use super::shape::Shape;
use super::standard_values::StandardValues;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::estimate::sampling::Movable;
use crate::markov::embedding::Embedder;
use crate::markov::regular::RegularDraws;
use crate::markov::restarts::first_states_ratio;
use crate::model::FitError;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;

pub struct Dmcmc<'a> {
    shape: Shape,
    panel: &'a Panel,
    prior: &'a StandardPrior,
    pub(super) parameters: StandardValues,
    pub(super) discrete: Discrete,
    pub(super) covariances: CovarianceDraws,
    log_likelihood: f64,
    drifts: NormalEquations,
    drift_prior: NormalEquations,
    embedder: Embedder,
    proposals: RegularDraws,
    proposed_initial: Vec<f64>,
    regular: Acceptance,
    moved: Acceptance,
}

impl<'a> Dmcmc<'a> {
    /// The transition matrix of `parameters` must be regular.
    pub fn new(
        shape: Shape,
        panel: &'a Panel,
        prior: &'a StandardPrior,
        parameters: StandardValues,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let mut discrete = Discrete::new(shape, panel);
        let mut drift_prior = NormalEquations::new(shape.series);
        set_drift_prior(&mut drift_prior, prior);
        Ok(Self {
            log_likelihood: discrete.draw_path(panel, &parameters, stream)?,
            covariances: CovarianceDraws::new(prior),
            drifts: drift_prior.clone(),
            drift_prior,
            embedder: Embedder::new(shape.states),
            proposals: RegularDraws::new(shape.states),
            proposed_initial: vec![0.0; shape.states],
            regular: Acceptance::default(),
            moved: Acceptance::default(),
            shape,
            panel,
            prior,
            parameters,
            discrete,
        })
    }

    /// Each drift is normal given the path and the covariances.
    fn draw_drifts(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        for group in self.shape.drift_groups() {
            self.drifts.copy_from(&self.drift_prior);
            add_to_drift(
                &mut self.drifts,
                0,
                group.clone(),
                &self.discrete.normals.moments,
                &self.parameters,
            );
            self.parameters.set_drift(group, self.drifts.solve(Some(stream))?);
        }
        Ok(())
    }

    /// Each covariance is inverted Wishart given the path and the drifts.
    fn draw_covariances(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        for group in self.shape.covariance_groups() {
            self.covariances.condition(
                self.prior,
                group.clone(),
                &self.discrete.normals.moments,
                &self.parameters,
                stream,
            );
            self.covariances.draw_into(&mut self.parameters.covariance[group], stream)?;
        }
        Ok(self.covariances.draw_prior_scale(&self.shape, self.prior, &self.parameters, stream)?)
    }

    /// Given the path, the rows are Dirichlet, restricted to regular matrices and weighted by the
    /// probability of the first state.
    ///
    /// With many states or rare moves, hardly any whole proposal is regular, so the rows are then
    /// drawn one at a time. Whether the attempts run out does not depend on the rows that they
    /// would replace, so the chain stays exact.
    fn draw_transition(&mut self, stream: &mut Stream) {
        let states = self.shape.states;
        let StandardPrior { transition: means, strength, .. } = self.prior;
        let counts = self.discrete.filter.counts().entries();
        let weights =
            means.entries().iter().zip(counts).map(|(mean, count)| strength * mean + count);
        self.proposals.draw(weights, stream);
        let whole = self.proposals.search(0..states, &self.parameters.transition);
        self.regular.proposed += whole.attempts as u64;
        self.regular.accepted += u64::from(whole.is_regular);
        let mut moved = whole.is_regular && self.decide(stream);
        if !whole.is_regular {
            for k in 0..states {
                let row = self.proposals.search(k..k + 1, &self.parameters.transition);
                moved |= row.is_regular && self.decide(stream);
            }
        }
        self.moved.count(moved);
    }

    /// Accepts the regular matrix last found by the probability of the first state, and tells whether
    /// it did.
    fn decide(&mut self, stream: &mut Stream) -> bool {
        let RegularDraws { transition, rate, .. } = &mut self.proposals;
        let firsts = self.discrete.filter.first_weights();
        let accepted =
            self.shape.initial.distribution_quickly(transition, &mut self.proposed_initial).is_ok()
                && stream.uniform()
                    < first_states_ratio(&firsts, &self.proposed_initial, &self.discrete.initial);
        if accepted {
            std::mem::swap(&mut self.parameters.transition, transition);
            std::mem::swap(&mut self.parameters.rate, rate);
            std::mem::swap(&mut self.discrete.initial, &mut self.proposed_initial);
        }
        accepted
    }
}

impl Sampler for Dmcmc<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.draw_drifts(stream)?;
        self.draw_covariances(stream)?;
        if self.shape.states > 1 {
            self.draw_transition(stream);
        }
        // The path comes last, so that its filter gives the likelihood of the recorded draw.
        self.log_likelihood = self.discrete.draw_path(self.panel, &self.parameters, stream)?;
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.panel.units.report(&self.shape, &self.parameters, values);
    }

    fn end_warmup(&mut self) {
        (self.regular, self.moved) = Default::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.panel.has_collapsed(&self.parameters)
    }

    fn has_empty_state(&self) -> bool {
        self.discrete.normals.moments.iter().any(|moments| moments.count < 1.0)
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("regular_proposals", self.regular.rate()),
            ("acceptance_transition", self.moved.rate()),
        ]
    }
}

impl Movable for Dmcmc<'_> {
    fn move_to(&mut self, values: &[f64], stream: &mut Stream) -> Result<(), FitError> {
        let Self { shape, parameters, .. } = self;
        let states = shape.states;
        // The scale of the next draw is free to be written on.
        self.panel.units.load(shape, values, parameters, &mut self.covariances.scale);
        if states > 1 {
            let transition = &values[values.len() - states * (states + 1)..];
            parameters.transition.set_weights(|k, l| transition[k * states + l]);
            self.embedder.embed(&parameters.transition, &mut parameters.rate);
        }
        self.covariances.draw_prior_scale(&self.shape, self.prior, &self.parameters, stream)?;
        self.log_likelihood = self.discrete.draw_path(self.panel, &self.parameters, stream)?;
        Ok(())
    }
}
