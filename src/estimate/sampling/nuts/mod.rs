//! The algorithm `nuts`: the no-U-turn sampler of Hoffman and Gelman (2014), with multinomial
//! sampling along the trajectory (Betancourt 2017) and a dense metric.
//!
//! It is written here because the crates for it sum in an order that depends on the processor.

mod step_size;
mod trajectory;

use step_size::StepSize;
use trajectory::Trajectory;

use super::survey::Survey;
use super::target::Target;
use super::walker::Windows;
use crate::error::Result;
use crate::estimate::chains::Sampler;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::student::{Student, Tally};
use crate::settings::Section;

pub const KEYS: [&str; 2] = ["target_acceptance", "max_depth"];
/// The statistic that gives the share of the sweeps whose trajectory diverged.
pub const DIVERGENCES: &str = "divergences";

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    target_acceptance: f64,
    max_depth: usize,
}

impl Settings {
    pub fn read(method: &Section) -> Result<Self> {
        let target_acceptance = method.or("target_acceptance", 0.8)?;
        if !(0.1..=0.999).contains(&target_acceptance) {
            return Err(method.error("target_acceptance", "must be from 0.1 to 0.999"));
        }
        Ok(Self { target_acceptance, max_depth: method.count("max_depth", Some(10), 1..=15)? })
    }
}

/// Sums over the sweeps since the warm-up.
#[derive(Default)]
struct Totals {
    sweeps: f64,
    steps: f64,
    acceptance: f64,
    divergences: f64,
}

pub struct Nuts<'a> {
    target: Target<'a>,
    trajectory: Trajectory,
    /// Its covariance is the inverse of the mass matrix.
    metric: Student,
    tally: Tally,
    step_size: StepSize,
    windows: Windows,
    totals: Totals,
}

impl<'a> Nuts<'a> {
    pub fn new(
        survey: &Survey<'a>,
        start: &[f64],
        warmup: usize,
        settings: Settings,
    ) -> Result<Self, FitError> {
        let mut target = survey.density.target()?;
        let point = target.begin_at(start)?.point;
        let mut mixture = survey.mixture.clone();
        let shares = mixture.membership(&point).shares;
        let nearest = (0..mixture.len())
            .fold(0, |best, at| if shares[at] > shares[best] { at } else { best });
        Ok(Self {
            tally: Tally::new(point.len()),
            trajectory: Trajectory::new(&mut target, point, settings.max_depth),
            target,
            metric: mixture.component(nearest).clone(),
            step_size: StepSize::new(settings.target_acceptance),
            windows: Windows::new(warmup),
            totals: Totals::default(),
        })
    }

    fn tune(&mut self, acceptance: f64) {
        self.step_size.learn(acceptance);
        let point = &self.trajectory.chosen.point;
        let distance = self.metric.distance(point);
        self.metric.tally(point, distance, 1.0, &mut self.tally);
        if self.windows.advance() {
            // The old metric counts as two draws for each dimension.
            let share = self.tally.weight / (self.tally.weight + 2.0 * point.len() as f64);
            self.metric.refit(&self.tally, [1.0, share]);
            self.tally.clear();
            self.step_size.restart();
        }
    }
}

impl Sampler for Nuts<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        let step = self.step_size.current();
        let outcome = self.trajectory.run(&mut self.target, self.metric.root(), step, stream);
        self.totals.sweeps += 1.0;
        self.totals.steps += outcome.steps;
        self.totals.acceptance += outcome.acceptance();
        self.totals.divergences += f64::from(outcome.has_diverged);
        if self.step_size.is_learning() {
            self.tune(outcome.acceptance());
        }
        self.target.examine(&self.trajectory.chosen.point);
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.target.record(&self.trajectory.chosen.point, values);
    }

    fn end_warmup(&mut self) {
        self.step_size.settle();
        self.totals = Totals::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.trajectory.chosen.log_likelihood)
    }

    fn has_empty_state(&self) -> bool {
        self.target.has_empty_state
    }

    fn has_collapsed(&self) -> bool {
        self.target.has_collapsed
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        let Totals { sweeps, steps, acceptance, divergences } = self.totals;
        vec![
            ("acceptance", acceptance / sweeps),
            ("step_size", self.step_size.current()),
            ("leapfrog_steps", steps / sweeps),
            (DIVERGENCES, divergences / sweeps),
        ]
    }
}
