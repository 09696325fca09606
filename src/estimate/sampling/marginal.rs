//! The algorithm `marginal`: jumps and walks on the posterior, with the states integrated out.

use super::domain::Domain;
use super::survey::Survey;
use super::target::Target;
use super::walker::{Walker, Windows};
use crate::estimate::chains::Sampler;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::square;

pub struct Marginal<'a> {
    target: Target<'a>,
    domain: Domain<'a>,
    walker: Walker,
    windows: Windows,
    /// How many moves a sweep has, and what share of them are walks.
    moves: usize,
    walk_share: f64,
    /// The walks that are due, which are made once they add up to a whole one.
    walks_due: f64,
}

impl<'a> Marginal<'a> {
    pub fn new(survey: &Survey<'a>, start: &[f64], warmup: usize) -> Result<Self, FitError> {
        let mut target = survey.density.target()?;
        let walker = Walker::new(survey.mixture.clone(), target.begin_at(start)?, 1.0);
        Ok(Self {
            moves: walker.current.point.len().max(2),
            target,
            domain: survey.domain.clone(),
            walker,
            windows: Windows::new(warmup),
            walk_share: 0.5,
            walks_due: 0.0,
        })
    }

    /// Where jumps are often accepted, one or two make a new draw. Where they are not, a sweep has
    /// up to a move for each parameter, and most are walks.
    fn plan_sweeps(&mut self, fewest: usize) {
        if self.walker.jumps.proposed > 0 {
            let acceptance = self.walker.jumps.rate();
            let most = self.walker.current.point.len().max(3);
            self.moves = ((0.7 / square(acceptance)).ceil() as usize).clamp(fewest, most);
            self.walk_share = (0.7 - 1.2 * acceptance).max(0.15);
        }
    }
}

impl Sampler for Marginal<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let Self { target, domain, walker, .. } = self;
        for _ in 0..self.moves {
            self.walks_due += self.walk_share;
            if self.walks_due >= 1.0 {
                self.walks_due -= 1.0;
                walker.walk(target, domain, stream);
            } else {
                walker.jump(target, domain, stream);
            }
        }
        target.examine(&walker.current.point);
        if self.windows.advance() {
            self.plan_sweeps(2);
            self.walker.refit();
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.target.record(&self.walker.current.point, values);
    }

    fn end_warmup(&mut self) {
        self.plan_sweeps(1);
        self.walker.end_tuning();
        self.windows = Windows::default();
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
            ("acceptance_walk", self.walker.walks.rate()),
            ("moves_per_sweep", self.moves as f64),
        ]
    }
}
