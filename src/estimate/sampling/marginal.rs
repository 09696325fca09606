//! The algorithm `marginal`: glides, jumps and walks on the posterior, with the states integrated out.

use super::domain::Domain;
use super::guide::Guide;
use super::survey::Survey;
use super::target::Target;
use super::walker::{Walker, Windows};
use crate::estimate::chains::Sampler;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::square;

/// The warm-up gives up a guide if after so many glides too few are accepted.
const TRIAL_GLIDES: u64 = 40;
/// With a guide, a round of so many moves has one jump and one walk. They reach the far tails, from
/// which the polynomial's trajectories run away.
const ROUND: usize = 32;

pub struct Marginal<'a> {
    target: Target<'a>,
    domain: Domain<'a>,
    walker: Walker,
    guide: Option<Guide>,
    /// `None` once the warm-up is over.
    windows: Option<Windows>,
    /// How many moves a sweep has, and without a guide what share of them are walks.
    moves: usize,
    walk_share: f64,
    /// The walks that are due, which are made once they add up to a whole one.
    walks_due: f64,
    moves_made: usize,
    /// Whether a jump has been accepted. Until then the chain may be too far from the mode to glide.
    has_arrived: bool,
}

impl<'a> Marginal<'a> {
    pub fn new(survey: &Survey<'a>, start: &[f64], warmup: usize) -> Result<Self, FitError> {
        let mut target = survey.density.target()?;
        let walker = Walker::new(survey.mixture.clone(), target.begin_at(start)?, 1.0);
        let mut guide = survey.guide.clone().filter(|_| warmup as u64 >= TRIAL_GLIDES);
        if let Some(guide) = guide.as_mut().filter(|guide| guide.is_exact) {
            *guide = Guide::exact(&mut target, walker.nearest_component());
        }
        Ok(Self {
            moves: if guide.is_some() { 2 } else { walker.current.point.len().max(2) },
            // The true gradient holds everywhere, and with so many parameters a jump is rare.
            has_arrived: guide.as_ref().is_some_and(|guide| guide.is_exact),
            target,
            domain: survey.domain.clone(),
            walker,
            guide,
            windows: Some(Windows::new(warmup)),
            walk_share: 0.5,
            walks_due: 0.0,
            moves_made: 0,
        })
    }

    fn make_move(&mut self, stream: &mut Stream) {
        let Self { target, domain, walker, .. } = self;
        self.moves_made += 1;
        self.walks_due += self.walk_share;
        let is_walk_due = self.walks_due >= 1.0;
        self.walks_due -= f64::from(is_walk_due);
        match (self.guide.as_mut().filter(|_| self.has_arrived), self.moves_made % ROUND) {
            (Some(guide), 2..) => walker.glide(guide, target, domain, stream),
            (Some(_), 1) => walker.walk(target, domain, stream),
            (None, _) if is_walk_due => walker.walk(target, domain, stream),
            _ => self.has_arrived |= walker.jump(target, domain, stream),
        }
    }

    fn judge_guide(&mut self) {
        let glides = self.walker.glides;
        let is_lost = !self.has_arrived && self.moves_made as u64 >= 2 * TRIAL_GLIDES;
        let least = self.guide.as_ref().map_or(0.0, Guide::least_acceptance);
        let is_poor = glides.proposed >= TRIAL_GLIDES && glides.rate() < least;
        if (is_lost || is_poor) && self.guide.take().is_some() {
            self.moves = self.walker.current.point.len().max(2);
        }
    }

    /// Where jumps are often accepted, one or two make a new draw. Where they are not, a sweep has
    /// up to a move for each parameter, and most are walks.
    fn plan_sweeps(&mut self, fewest: usize) {
        if self.guide.is_some() {
            self.moves = if self.walker.glides.rate() > 0.75 { 1 } else { 2 };
        } else if self.walker.jumps.proposed > 0 {
            let acceptance = self.walker.jumps.rate();
            let most = self.walker.current.point.len().max(3);
            self.moves = ((0.7 / square(acceptance)).ceil() as usize).clamp(fewest, most);
            self.walk_share = (0.7 - 1.2 * acceptance).max(0.1);
        }
    }
}

impl Sampler for Marginal<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        (0..self.moves).for_each(|_| self.make_move(stream));
        self.target.examine(&self.walker.current.point);
        if let Some(ends_window) = self.windows.as_mut().map(Windows::advance) {
            self.judge_guide();
            if ends_window {
                self.plan_sweeps(2);
                self.walker.refit();
            }
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.target.record(&self.walker.current.point, values);
    }

    fn end_warmup(&mut self) {
        self.plan_sweeps(1);
        self.walker.end_tuning();
        self.windows = None;
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.walker.current.log_likelihood)
    }

    fn has_empty_state(&self) -> bool {
        self.target.has_empty_state
    }

    fn has_collapsed(&self) -> bool {
        self.target.has_collapsed
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("acceptance_independent", self.walker.jumps.rate()),
            ("acceptance_glide", self.walker.glides.rate()),
            ("acceptance_walk", self.walker.walks.rate()),
            ("moves_per_sweep", self.moves as f64),
        ]
    }
}
