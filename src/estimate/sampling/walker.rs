//! Three Metropolis-Hastings moves on a posterior, and their tuning.
//!
//! A jump is an independent draw from a mixture of Student laws. It can cross the posterior, or
//! change its mode, in one step. A walk is a random step shaped like the component that the chain
//! is in, and cannot get stuck where the mixture is too thin. A glide follows a [`Guide`].

use super::domain::Domain;
use super::guide::Guide;
use super::target::{Position, Target};
use crate::estimate::chains::Acceptance;
use crate::numerics::random::Stream;
use crate::numerics::student::{Student, Tally};
use crate::numerics::student_mixture::{MAX_COMPONENTS, Membership, StudentMixture};
use crate::numerics::{normal, square};

const WALK_ACCEPTANCE: f64 = 0.25;
/// The first refit comes after at least this many sweeps.
const FIRST_WINDOW: usize = 15;

/// When the warm-up refits a proposal: after windows that double, the last of which leaves a fifth
/// of the warm-up for the step sizes alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Windows {
    sweeps: usize,
    last: usize,
}

impl Windows {
    pub fn new(warmup: usize) -> Self {
        Self { sweeps: 0, last: warmup * 4 / 5 }
    }

    /// Counts a sweep, and tells whether it ends a window.
    pub fn advance(&mut self) -> bool {
        self.sweeps += 1;
        let mut ends = (0..usize::BITS).map(|halvings| self.last >> halvings);
        self.sweeps <= self.last
            && self.sweeps >= FIRST_WINDOW
            && ends.any(|end| end == self.sweeps)
    }
}

/// What one component has seen in the current window.
#[derive(Clone, Debug)]
struct Tuning {
    tally: Tally,
    /// About how many independent points the tally is worth.
    worth: f64,
    walks: f64,
}

pub struct Walker {
    /// The likelihood is raised to this power.
    pub power: f64,
    pub current: Position,
    candidate: Position,
    mixture: StudentMixture,
    /// Of the current position.
    membership: Membership,
    /// By component: the walk's step, as a multiple of the component's spread.
    strides: [f64; MAX_COMPONENTS],
    /// By component. It is emptied when the warm-up ends.
    tunings: Vec<Tuning>,
    pub jumps: Acceptance,
    pub walks: Acceptance,
    pub glides: Acceptance,
}

impl Walker {
    pub fn new(mut mixture: StudentMixture, start: Position, power: f64) -> Self {
        let size = start.point.len();
        let tuning = Tuning { tally: Tally::new(size), worth: 0.0, walks: 0.0 };
        Self {
            power,
            membership: mixture.membership(&start.point),
            candidate: start.clone(),
            current: start,
            strides: [2.4 / (size as f64).sqrt(); MAX_COMPONENTS],
            tunings: vec![tuning; mixture.len()],
            mixture,
            jumps: Acceptance::default(),
            walks: Acceptance::default(),
            glides: Acceptance::default(),
        }
    }

    /// The component of the mixture that the chain is in.
    pub fn nearest_component(&self) -> &Student {
        let shares = &self.membership.shares[..self.mixture.len()];
        let nearest = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b]));
        self.mixture.component(nearest.unwrap_or(0))
    }

    /// To be called when something else has changed the current position.
    pub fn relocate(&mut self) {
        self.membership = self.mixture.membership(&self.current.point);
    }

    /// Accepts or rejects the candidate's point. `log_ratio` gives the log of the proposal's density
    /// of the way back over that of the way there, from the memberships now and then.
    fn decide(
        &mut self,
        target: &mut Target,
        domain: &mut Domain,
        stream: &mut Stream,
        log_ratio: impl Fn(&Membership, &Membership) -> f64,
    ) -> Option<()> {
        let Self { current, candidate, .. } = self;
        candidate.log_prior = target.log_prior(&candidate.point)?;
        domain.contains(&target.values).then_some(())?;
        candidate.log_likelihood = target.log_likelihood()?;
        let membership = self.mixture.membership(&candidate.point);
        let gain = candidate.log_prior - current.log_prior
            + self.power * (candidate.log_likelihood - current.log_likelihood)
            + log_ratio(&self.membership, &membership);
        (gain > -stream.exponential()).then(|| {
            std::mem::swap(current, candidate);
            self.membership = membership;
        })
    }

    pub fn jump(&mut self, target: &mut Target, domain: &mut Domain, stream: &mut Stream) -> bool {
        self.mixture.draw(stream, &mut self.candidate.point);
        let log_ratio = |now: &Membership, then: &Membership| now.log_density - then.log_density;
        let accepted = self.decide(target, domain, stream, log_ratio).is_some();
        self.observe(f64::from(accepted));
        self.jumps.count(accepted)
    }

    pub fn glide(
        &mut self,
        guide: &mut Guide,
        target: &mut Target,
        domain: &mut Domain,
        stream: &mut Stream,
    ) {
        let log_ratio =
            guide.propose(target, &self.current.point, &mut self.candidate.point, stream);
        let accepted = log_ratio.is_finite()
            && self.decide(target, domain, stream, |_, _| log_ratio).is_some();
        self.observe(f64::from(accepted));
        self.glides.count(accepted);
    }

    pub fn walk(&mut self, target: &mut Target, domain: &mut Domain, stream: &mut Stream) {
        let own = stream.categorical(&self.membership.shares[..self.mixture.len()]);
        let step = &mut self.candidate.point;
        step.fill_with(|| self.strides[own] * stream.normal());
        self.mixture.component(own).stretch_around(&self.current.point, step);
        let log_ratio =
            |now: &Membership, then: &Membership| libm::log(then.shares[own] / now.shares[own]);
        let accepted = self.decide(target, domain, stream, log_ratio).is_some();
        self.walks.count(accepted);
        self.observe(f64::from(accepted) / self.current.point.len() as f64);
        if let Some(tuning) = self.tunings.get_mut(own) {
            tuning.walks += 1.0;
            let excess = f64::from(accepted) - WALK_ACCEPTANCE;
            self.strides[own] *= libm::exp(excess / libm::pow(tuning.walks + 10.0, 0.6));
        }
    }

    /// In the warm-up, shows the current point to the components that it belongs to.
    fn observe(&mut self, worth: f64) {
        for (at, tuning) in self.tunings.iter_mut().enumerate() {
            let share = self.membership.shares[at];
            if share > 0.01 {
                let distance = self.membership.distances[at];
                self.mixture.component(at).tally(
                    &self.current.point,
                    distance,
                    share,
                    &mut tuning.tally,
                );
                tuning.worth += share * worth;
            }
        }
    }

    /// Moves the mixture toward what the last window has seen, the more so the less its jumps were
    /// accepted.
    pub fn refit(&mut self) {
        let size = self.current.point.len() as f64;
        // For normal laws, this acceptance rate goes with this Kullback-Leibler divergence. A mean, or
        // a covariance, that is estimated from so many independent points would have half of it.
        let acceptance = (self.jumps.accepted as f64 + 0.5) / (self.jumps.proposed as f64 + 2.0);
        let divergence = square(normal::quantile(acceptance / 2.0));
        let old_worths = [size, 0.5 * size * (size + 1.0)].map(|entries| entries / divergence);
        let mut visits = [0.0; MAX_COMPONENTS];
        for (at, tuning) in self.tunings.iter_mut().enumerate() {
            visits[at] = tuning.tally.weight;
            let shares = old_worths.map(|old| tuning.worth / (tuning.worth + old));
            self.mixture.component_mut(at).refit(&tuning.tally, shares);
            tuning.tally.clear();
            tuning.worth = 0.0;
            tuning.walks = 0.0;
        }
        self.mixture.reweigh(&visits);
        self.relocate();
        self.jumps = Acceptance::default();
    }

    pub fn end_tuning(&mut self) {
        self.tunings.clear();
        (self.jumps, self.walks, self.glides) = Default::default();
    }
}
