//! Tuning the leapfrog step by dual averaging (section 3.2 of Hoffman and Gelman 2014).

use libm::{exp, log, pow};

/// With a metric that fits the posterior, a good step is near this.
const FIRST: f64 = 0.4;
/// The paper's gamma, t0 and kappa.
const SHRINKAGE: f64 = 0.05;
const DELAY: f64 = 10.0;
const FORGETTING: f64 = 0.75;
/// Walls of a truncated prior reject a share of all trajectories, however short their steps.
const SHORTEST: f64 = 1e-4;

pub struct StepSize {
    target: f64,
    is_learning: bool,
    sweeps: f64,
    /// The mean of the target less the acceptance.
    shortfall: f64,
    /// The logarithms of the step that is shrunk toward, of the current one, and of their average.
    log_anchor: f64,
    log_step: f64,
    log_average: f64,
}

impl StepSize {
    pub fn new(target: f64) -> Self {
        Self::starting_at(target, log(FIRST))
    }

    fn starting_at(target: f64, log_step: f64) -> Self {
        Self {
            target,
            is_learning: true,
            sweeps: 0.0,
            shortfall: 0.0,
            log_anchor: log_step,
            log_step,
            log_average: log_step,
        }
    }

    pub fn current(&self) -> f64 {
        exp(self.log_step)
    }

    pub fn is_learning(&self) -> bool {
        self.is_learning
    }

    pub fn learn(&mut self, acceptance: f64) {
        self.sweeps += 1.0;
        self.shortfall += (self.target - acceptance - self.shortfall) / (self.sweeps + DELAY);
        let log_step = self.log_anchor - self.sweeps.sqrt() / SHRINKAGE * self.shortfall;
        self.log_step = log_step.max(log(SHORTEST));
        self.log_average += pow(self.sweeps, -FORGETTING) * (self.log_step - self.log_average);
    }

    /// Begins anew from the average so far, after the metric has changed.
    pub fn restart(&mut self) {
        *self = Self::starting_at(self.target, self.log_average);
    }

    pub fn settle(&mut self) {
        self.log_step = self.log_average;
        self.is_learning = false;
    }
}
