//! CMCMC: the exact sampler in continuous time (section 3 of the paper), and its faster variant.

mod blocks;
mod ffbs;
mod forcing;
mod kernel;
mod law;
mod limits;
mod occupation;
mod scoring;

use blocks::Blocks;
use ffbs::Ffbs;
use limits::capacity;
use ndarray::Array2;
use occupation::Occupation;
use scoring::Scoring;

use super::conjugate::{CovarianceDraws, add_to_drift, set_drift_prior};
use super::discrete::Discrete;
use super::panel::Panel;
use super::prior::StandardPrior;
use super::standard_values::StandardValues;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::families::diffusion::shape::Shape;
use crate::markov::RateMatrix;
use crate::markov::path::{Jump, Path};
use crate::markov::restarts::first_states_ratio;
use crate::model::FitError;
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::matrix_functions::MatrixFunctions;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::overrelaxation;
use crate::numerics::random::Stream;

/// The share of `cmcmc-ffbs` sweeps that propose covariances as `cmcmc` does. Far from the mode,
/// where the gradient misleads, those proposals still find the way.
const PLAIN_COVARIANCES: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub enum Variant {
    /// The paper's sampler. With no mean length of the blocks, it is tuned in the warm-up.
    Blocks(Option<f64>),
    /// The whole path at once, overrelaxed drifts and rates, and scored covariances.
    Ffbs,
}

/// The workspace of a [`Variant`].
enum Updates {
    Blocks(Box<Blocks>),
    Ffbs(Box<Ffbs>, Box<Scoring>),
}

pub struct Cmcmc<'a> {
    shape: Shape,
    panel: &'a Panel,
    prior: &'a StandardPrior,
    pub(super) parameters: StandardValues,
    pub(super) path: Path,
    pub(super) covariances: CovarianceDraws,
    /// The data as the current path divides them among the states.
    occupation: Occupation,
    updates: Updates,
    drifts: NormalEquations,
    initial: Vec<f64>,
    /// The time spent in each state, and the jumps between each pair.
    times: Vec<f64>,
    counts: Matrix,
    /// How many sequences begin in each state.
    firsts: Vec<f64>,
    spare_covariance: Covariance,
    spare_rate: RateMatrix,
    spare_initial: Vec<f64>,
    functions: MatrixFunctions,
    covariance_acceptance: Acceptance,
    rate_acceptance: Acceptance,
}

impl<'a> Cmcmc<'a> {
    /// Starts from a path of the discrete-time approximation, as the paper does.
    pub fn new(
        shape: Shape,
        panel: &'a Panel,
        prior: &'a StandardPrior,
        parameters: StandardValues,
        variant: Variant,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let mut discrete = Discrete::new(shape, panel);
        discrete.draw_path(panel, &parameters, stream)?;
        let mut path = Path { first: discrete.filter.sampled_state(0), jumps: Vec::new() };
        let mut start = 0.0;
        for t in 1..panel.rows() {
            let state = discrete.filter.sampled_state(t);
            if panel.restarts.binary_search(&t).is_ok() {
                path.jumps.push(Jump { time: start + panel.lengths[t - 1], state });
            } else if state != discrete.filter.sampled_state(t - 1) {
                path.jumps.push(Jump {
                    time: start + panel.lengths[t - 1] * (0.5 + 0.5 * stream.uniform()),
                    state,
                });
            }
            start += panel.lengths[t - 1];
        }
        Self::with_path(shape, panel, prior, parameters, path, variant, stream)
    }

    pub fn with_path(
        shape: Shape,
        panel: &'a Panel,
        prior: &'a StandardPrior,
        parameters: StandardValues,
        mut path: Path,
        variant: Variant,
        stream: &mut Stream,
    ) -> Result<Self, FitError> {
        let mut occupation = Occupation::new(shape, panel);
        occupation.update(panel, &path, &parameters, stream)?;
        let mut initial = vec![0.0; shape.states];
        shape.initial.distribution(&parameters.rate, &mut initial)?;
        let updates = match variant {
            Variant::Blocks(length) => {
                Updates::Blocks(Blocks::new(&parameters, panel.rows(), length).into())
            }
            Variant::Ffbs => Updates::Ffbs(
                Ffbs::new(shape, panel, &parameters).into(),
                Scoring::new(shape).into(),
            ),
        };
        path.jumps.reserve(capacity(panel.rows()));
        Ok(Self {
            covariances: CovarianceDraws::new(prior),
            drifts: NormalEquations::new(shape.drift_groups().len() * shape.series),
            times: vec![0.0; shape.states],
            counts: Matrix::zeros(shape.states),
            firsts: vec![0.0; shape.states],
            spare_covariance: Covariance::identity(shape.series),
            spare_rate: parameters.rate.clone(),
            spare_initial: initial.clone(),
            functions: MatrixFunctions::new(shape.states),
            covariance_acceptance: Acceptance::default(),
            rate_acceptance: Acceptance::default(),
            shape,
            panel,
            prior,
            parameters,
            path,
            occupation,
            updates,
            initial,
        })
    }

    fn overrelaxes(&self) -> bool {
        // With one state nothing is hidden, and plain draws are all but independent.
        matches!(self.updates, Updates::Ffbs(..)) && self.shape.states > 1
    }

    /// The path given the completed rows; then the missing parts of rows given the path.
    fn draw_path(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let Self { path, panel, occupation, parameters, initial, .. } = self;
        match &mut self.updates {
            _ if self.shape.states == 1 => {}
            Updates::Blocks(blocks) => {
                blocks.update(path, occupation, parameters, initial, stream)?
            }
            Updates::Ffbs(ffbs, _) => {
                ffbs.update(path, panel, occupation, parameters, initial, stream)?;
            }
        }
        self.occupation.timeline.tally(
            &self.path,
            &mut self.times,
            &mut self.counts,
            &mut self.firsts,
        );
        self.occupation.update(self.panel, &self.path, &self.parameters, stream)
    }

    /// All drifts are jointly normal given the path and the covariances.
    fn draw_drifts(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let series = self.shape.series;
        set_drift_prior(&mut self.drifts, self.prior);
        for (index, group) in self.shape.drift_groups().enumerate() {
            add_to_drift(
                &mut self.drifts,
                index * series,
                group,
                &self.occupation.moments,
                &self.parameters,
            );
        }
        self.occupation.mixed.add_to_drifts(&self.parameters, &mut self.drifts);
        let drifts = if self.overrelaxes() {
            self.drifts.overrelax(|at| self.parameters.drift[at / series][at % series], stream)?
        } else {
            self.drifts.solve(Some(stream))?
        };
        for (group, drift) in self.shape.drift_groups().zip(drifts.chunks(series)) {
            self.parameters.set_drift(group, drift);
        }
        Ok(())
    }

    /// A shared covariance is inverted Wishart given the path and the drifts (Remark 5).
    fn draw_shared_covariance(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let all = 0..self.shape.states;
        self.covariances.condition(
            self.prior,
            all.clone(),
            &self.occupation.moments,
            &self.parameters,
            stream,
        );
        self.occupation.mixed.add_to_covariance(&self.parameters, &mut self.covariances);
        Ok(self.covariances.draw_into(&mut self.parameters.covariance[all], stream)?)
    }

    /// Each covariance is proposed from its conditional given the observations without a jump,
    /// and accepted by the likelihood ratio of those with one; or by a [`Scoring`] step.
    fn draw_covariances(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        if let Updates::Ffbs(_, scoring) = &mut self.updates
            && stream.uniform() > PLAIN_COVARIANCES
        {
            let Occupation { mixed, moments, .. } = &mut self.occupation;
            scoring.begin(mixed, &self.parameters);
            for k in 0..self.shape.states {
                self.covariances.condition(self.prior, k..k + 1, moments, &self.parameters, stream);
                let moved =
                    scoring.step(k, mixed, &mut self.covariances, &mut self.parameters, stream)?;
                self.covariance_acceptance.count(moved);
            }
            return Ok(());
        }
        let mut current = self.occupation.mixed.log_likelihood(&self.parameters);
        for k in 0..self.shape.states {
            self.covariances.condition(
                self.prior,
                k..k + 1,
                &self.occupation.moments,
                &self.parameters,
                stream,
            );
            self.covariances.draw_into(std::slice::from_mut(&mut self.spare_covariance), stream)?;
            std::mem::swap(&mut self.parameters.covariance[k], &mut self.spare_covariance);
            let proposed = self.occupation.mixed.log_likelihood(&self.parameters);
            if self.covariance_acceptance.count(current - proposed < stream.exponential()) {
                current = proposed;
            } else {
                std::mem::swap(&mut self.parameters.covariance[k], &mut self.spare_covariance);
            }
        }
        Ok(())
    }

    /// Each rate is proposed from Gamma(prior shape + jumps, prior rate + time in the state), and
    /// the matrix is accepted by the ratio of the first state's probabilities.
    fn draw_rates(&mut self, stream: &mut Stream) {
        let StandardPrior { rate: mean, strength, .. } = self.prior;
        let overrelaxes = self.overrelaxes();
        self.spare_rate.set(|k, l| {
            let shape = strength * mean[(k, l)] + self.counts[(k, l)];
            let time = strength + self.times[k];
            match overrelaxes {
                true => {
                    overrelaxation::gamma(self.parameters.rate[(k, l)] * time, shape, stream) / time
                }
                false => stream.gamma(shape) / time,
            }
        });
        let accepted =
            self.shape.initial.distribution(&self.spare_rate, &mut self.spare_initial).is_ok()
                && stream.uniform()
                    < first_states_ratio(&self.firsts, &self.spare_initial, &self.initial);
        if self.rate_acceptance.count(accepted) {
            std::mem::swap(&mut self.parameters.rate, &mut self.spare_rate);
            std::mem::swap(&mut self.initial, &mut self.spare_initial);
        }
    }
}

impl Sampler for Cmcmc<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.draw_path(stream)?;
        self.draw_drifts(stream)?;
        if self.shape.covariance_switches {
            self.draw_covariances(stream)?;
        } else {
            self.draw_shared_covariance(stream)?;
        }
        self.covariances.draw_prior_scale(&self.shape, self.prior, &self.parameters, stream)?;
        if self.shape.states > 1 {
            self.draw_rates(stream);
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.parameters.transition.set_exponential(&self.parameters.rate, &mut self.functions);
        self.panel.units.report(&self.shape, &self.parameters, values);
    }

    fn end_warmup(&mut self) {
        if let Updates::Blocks(blocks) = &mut self.updates {
            blocks.stop_tuning();
        }
        (self.covariance_acceptance, self.rate_acceptance) = Default::default();
    }

    fn has_collapsed(&self) -> bool {
        self.panel.has_collapsed(&self.parameters)
    }

    fn has_empty_state(&self) -> bool {
        self.times
            .iter()
            .any(|&time| time < self.occupation.timeline.horizon() / self.panel.rows() as f64)
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        let mut statistics = vec![
            ("acceptance_covariance", self.covariance_acceptance.rate()),
            ("acceptance_rate", self.rate_acceptance.rate()),
        ];
        if let Updates::Blocks(blocks) = &self.updates {
            statistics.push(("acceptance_path", blocks.acceptance.rate()));
            statistics.push(("block_length", blocks.mean_length));
        }
        statistics
    }

    fn state_shares(&self) -> Option<Array2<f64>> {
        Some(self.occupation.shares_by_time())
    }
}
