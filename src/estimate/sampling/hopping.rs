//! Jumps between modes, for a Gibbs sampler that runs on because its chains have not mixed.
//!
//! Given the path, such a sampler hardly ever leaves its mode. Now and then it therefore drops the
//! path, tries a few jumps from a mixture fitted to the earlier draws of all chains, and draws a new
//! path. That leaves the posterior unchanged.

use super::domain::Domain;
use super::survey::Survey;
use super::target::Target;
use super::walker::Walker;
use crate::estimate::chains::Sampler;
use crate::model::FitError;
use crate::numerics::random::Stream;

/// So many jumps are tried after so many sweeps, which about doubles their time.
const JUMPS: usize = 6;
const SWEEPS: usize = 4;

/// A sampler that can be put at other values.
pub trait Movable: Sampler {
    /// Takes the free values, and draws all that it keeps beside them from its conditional law.
    fn move_to(&mut self, values: &[f64], stream: &mut Stream) -> Result<(), FitError>;
}

pub struct Hopping<'a> {
    inner: Box<dyn Movable + 'a>,
    target: Target<'a>,
    domain: Domain<'a>,
    walker: Walker,
    values: Vec<f64>,
    sweeps: usize,
}

impl<'a> Hopping<'a> {
    pub fn new(mut inner: Box<dyn Movable + 'a>, survey: &Survey<'a>) -> Result<Self, FitError> {
        let mut target = survey.density.target()?;
        let mut values = target.values.clone();
        inner.record(&mut values);
        let mut walker = Walker::new(survey.mixture.clone(), target.begin_at(&values)?, 1.0);
        walker.end_tuning();
        Ok(Self { inner, target, domain: survey.domain.clone(), walker, values, sweeps: 0 })
    }

    /// Puts the walker where the sampler is, in the labelling of the domain.
    fn follow(&mut self) -> Option<()> {
        let Self { target, values, .. } = self;
        let position = &mut self.walker.current;
        self.inner.record(values);
        // The round trip sets the derived values to zero.
        target.coordinates.write_point(values, &mut position.point);
        target.coordinates.values(&position.point, values);
        self.domain.enter(values);
        target.coordinates.write_point(values, &mut position.point);
        position.log_prior = target.log_prior(&position.point)?;
        position.log_likelihood = self.inner.log_likelihood()?;
        self.walker.relocate();
        Some(())
    }
}

impl Sampler for Hopping<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.sweeps += 1;
        if self.sweeps.is_multiple_of(SWEEPS) && self.follow().is_some() {
            let Self { target, domain, walker, values, .. } = self;
            if (0..JUMPS).fold(false, |moved, _| moved | walker.jump(target, domain, stream)) {
                target.coordinates.values(&walker.current.point, values);
                self.inner.move_to(values, stream)?;
            }
        }
        self.inner.sweep(stream)
    }

    fn record(&mut self, values: &mut [f64]) {
        self.inner.record(values);
    }

    fn end_warmup(&mut self) {
        self.inner.end_warmup();
        self.walker.end_tuning();
    }

    fn log_likelihood(&self) -> Option<f64> {
        self.inner.log_likelihood()
    }

    fn has_collapsed(&self) -> bool {
        self.inner.has_collapsed()
    }

    fn has_empty_state(&self) -> bool {
        self.inner.has_empty_state()
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        let mut statistics = self.inner.statistics();
        statistics.push(("acceptance_independent", self.walker.jumps.rate()));
        statistics
    }
}
