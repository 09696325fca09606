//! Declares a family of Poisson counts, and lets the core derive its estimators, simulation and
//! forecasts: `cargo run --release --example poisson -- run examples/poisson.toml`.

use std::process::ExitCode;
use std::sync::Arc;

use switchlab::declare::*;
use switchlab::{Lab, Result};

/// The family `poisson`.
pub struct PoissonFamily;

impl Family for PoissonFamily {
    fn name(&self) -> &str {
        "poisson"
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        model.allow(&[])?;
        if design.series != 1 {
            return Err(model.error("family", "this family is for one series"));
        }
        let (states, initial) = read_states(model)?;
        let block = Block::new("mean", "poisson").by_state(true).marks_states(1.0, 0.0);
        let mean = Declaration::free(block, |entry| Support::Positive(entry.location()))
            .prior_keys([PriorKey::positive("mean_rate")])
            .prior(|entry| {
                let default = if entry.has_data() { 1.0 / entry.location() } else { 0.5 };
                Density::gamma(2.0, entry.setting("mean_rate").unwrap_or(default))
            });
        let parameters = Parameters::new(states, initial, Transitions::Constant, vec![mean]);
        Ok(derive_model(PoissonModel { mean: parameters.place("mean"), parameters }, design))
    }
}

struct PoissonModel {
    parameters: Parameters,
    mean: Place,
}

impl Specification for PoissonModel {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        let counts = data.values().column(0).to_vec();
        let log_factorials = counts.iter().map(|count| libm::lgamma(count + 1.0)).collect();
        Ok(Box::new(Counts { mean: self.mean, counts, log_factorials }))
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(Means(&values[self.mean.all()])))
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        match data.values().iter().position(|&y| y < 0.0 || y.fract() > 0.0) {
            Some(t) => Err(format!("observation {} is not a count", t + 1)),
            None => Ok(Vec::new()),
        }
    }
}

/// The densities of one data set.
struct Counts {
    mean: Place,
    counts: Vec<f64>,
    log_factorials: Vec<f64>,
}

impl Emission for Counts {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        let means = &values[self.mean.all()];
        densities
            .fill(|t, k| self.counts[t] * libm::log(means[k]) - means[k] - self.log_factorials[t]);
        means.iter().all(|&mean| mean > 0.0)
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        for (t, state, weight) in weights.iter() {
            let at = self.mean.of(state);
            gradient[at] += weight * (self.counts[t] / values[at] - 1.0);
        }
    }
}

/// The model at given values. Given its state, a count does not depend on the past.
struct Means<'a>(&'a [f64]);

impl Process for Means<'_> {
    fn moments(&self, state: usize, _series: usize) -> Moments {
        Moments { mean: self.0[state], sd: self.0[state].sqrt() }
    }

    fn law(&self, _state: usize, _series: usize) -> Law {
        Law::new(Poisson)
    }
}

struct Poisson;

impl Distribution for Poisson {
    fn distribution(&self, Moments { mean, .. }: Moments, x: f64) -> f64 {
        let counts = (0..).map(f64::from).take_while(|&count| count <= x);
        counts
            .map(|count| libm::exp(count * libm::log(mean) - mean - libm::lgamma(count + 1.0)))
            .sum()
    }

    /// Counts the arrivals of a process of unit rate before the time `mean`.
    fn draw(&self, Moments { mean, .. }: Moments, stream: &mut Stream) -> f64 {
        let mut time = 0.0;
        let arrivals = std::iter::repeat_with(|| {
            time += stream.exponential();
            time
        });
        arrivals.take_while(|&arrival| arrival < mean).count() as f64
    }

    fn is_discrete(&self) -> bool {
        true
    }
}

fn main() -> ExitCode {
    Lab::new().with_family(PoissonFamily).main()
}
