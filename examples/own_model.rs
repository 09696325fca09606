//! Adds a whole model from Rust, a Poisson hidden Markov model with a Gibbs sampler, and checks
//! the sampler by calibration: `cargo run --release --example own_model`.

use std::sync::Arc;

use switchlab::extend::ndarray::Array2;
use switchlab::extend::*;
use switchlab::{Lab, Result};

const STUDY: &str = r#"
name = "own-model"
replications = 300
model = { family = "poisson", states = 2, initial = "uniform" }
simulate = { observations = 60, truth = "prior" }
methods.gibbs = { chains = 2, warmup = 100, draws = 500 }
"#;

/// Each intensity is Gamma with this shape and rate, and each row of transitions is uniform.
const PRIOR: (f64, f64) = (2.0, 0.5);

struct PoissonFamily;

impl Family for PoissonFamily {
    fn name(&self) -> &str {
        "poisson"
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        model.allow(&[])?;
        let (states, initial) = read_states(model)?;
        if initial != Initial::Uniform || design.series != 1 {
            return Err(
                model.error("initial", "this family needs one series and initial = \"uniform\"")
            );
        }
        let blocks = vec![
            Block::new("intensity", "poisson").by_state(true).marks_states(1.0, 0.0),
            Block::new("transition", "one step").by_state(true).by_state(true),
        ];
        Ok(Arc::new(Poisson {
            layout: Layout::new(states, blocks, &["intensity"]),
            rows: design.rows,
        }))
    }
}

/// Its values are the intensities, then the transition matrix row by row.
#[derive(Clone)]
struct Poisson {
    layout: Layout,
    rows: usize,
}

impl Poisson {
    /// Draws the values given counts and their states. With none, that is the prior.
    fn draw_values(&self, counts: &[f64], path: &[usize], values: &mut [f64], stream: &mut Stream) {
        let states = self.layout.states();
        let (intensities, transition) = values.split_at_mut(states);
        for (k, row) in transition.chunks_mut(states).enumerate() {
            let own = || {
                counts.iter().zip(path).filter(|(_, state)| **state == k).map(|(count, _)| count)
            };
            intensities[k] =
                stream.gamma(PRIOR.0 + own().sum::<f64>()) / (PRIOR.1 + own().count() as f64);
            for (l, weight) in row.iter_mut().enumerate() {
                *weight = stream
                    .gamma(1.0 + path.windows(2).filter(|&pair| pair == [k, l]).count() as f64);
            }
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|weight| *weight /= total);
        }
    }

    fn bind(&self, data: &Dataset) -> Counts {
        let chain = HiddenChain::new(self.rows, self.layout.states(), Initial::Uniform);
        Counts { counts: data.values().column(0).to_vec(), states: self.layout.states(), chain }
    }
}

impl Model for Poisson {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn free_parameters(&self) -> usize {
        self.layout.states() * self.layout.states()
    }

    fn read_values(&self, values: &Section) -> Result<Vec<f64>> {
        values.allow(&["intensity", "transition"])?;
        let read = |key, depth| {
            let numbers = values.array(key, &[(self.layout.states(), "state"); 2][..depth])?;
            let positive = numbers.filter(|numbers| numbers.iter().all(|&number| number > 0.0));
            positive.ok_or_else(|| values.error(key, format!("give `{key}`, in positive numbers")))
        };
        Ok([read("intensity", 1)?, read("transition", 2)?].concat())
    }

    fn simulator(&self, _: &Section, truth: Truth) -> Result<Box<dyn Simulator>> {
        let given = if let Truth::Given(values) = truth { Some(values) } else { None };
        Ok(Box::new(Simulation { model: self.clone(), given }))
    }

    fn likelihood(&self, data: &Dataset) -> Result<Box<dyn Likelihood>, FitError> {
        Ok(Box::new(self.bind(data)))
    }

    fn algorithms(&self) -> &[&str] {
        &["gibbs"]
    }

    fn estimator(&self, _: &str, method: &Section, _: PriorSettings) -> Result<Box<dyn Estimator>> {
        Ok(Box::new(Gibbs { model: self.clone(), chains: Chains::read(method, &[])? }))
    }
}

struct Simulation {
    model: Poisson,
    given: Option<Vec<f64>>,
}

impl Simulator for Simulation {
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError> {
        let states = self.model.layout.states();
        let values = self.given.clone().unwrap_or_else(|| {
            let mut values = vec![0.0; states * (states + 1)];
            self.model.draw_values(&[], &[], &mut values, stream);
            values
        });
        let mut state = stream.below(states);
        let counts = Array2::from_shape_simple_fn((self.model.rows, 1), || {
            // Counts the arrivals of a unit-rate process until the state's intensity.
            let (mut count, mut time) = (0.0, stream.exponential());
            while time < values[state] {
                (count, time) = (count + 1.0, time + stream.exponential());
            }
            state = stream.categorical(&values[states * (state + 1)..][..states]);
            count
        });
        Ok((values, Dataset::new(counts, 1.0)))
    }
}

struct Counts {
    counts: Vec<f64>,
    states: usize,
    chain: HiddenChain,
}

impl Likelihood for Counts {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let (intensities, transition) = values.split_at(self.states);
        self.chain.filter(transition, |t, k| {
            self.counts[t] * libm::log(intensities[k])
                - intensities[k]
                - libm::lgamma(self.counts[t] + 1.0)
        })
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        StateProbabilities::from_chain(&mut self.chain)
    }
}

struct Gibbs {
    model: Poisson,
    chains: Chains,
}

impl Estimator for Gibbs {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (model, layout) = (&self.model, &self.model.layout);
        self.chains.run(layout, data, context, |stream| {
            let path = (0..model.rows).map(|_| stream.below(layout.states())).collect();
            let values = vec![0.0; layout.parameters().len()];
            Ok(Chain { model, data: model.bind(data), path, values, log_likelihood: None })
        })
    }

    fn kept_draws(&self) -> usize {
        self.chains.kept_draws()
    }
}

struct Chain<'a> {
    model: &'a Poisson,
    data: Counts,
    path: Vec<usize>,
    values: Vec<f64>,
    log_likelihood: Option<f64>,
}

impl Sampler for Chain<'_> {
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        self.model.draw_values(&self.data.counts, &self.path, &mut self.values, stream);
        self.log_likelihood = Some(self.data.log_likelihood(&self.values));
        self.data.chain.sample_path(&mut self.path, stream);
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        values.copy_from_slice(&self.values);
    }

    fn log_likelihood(&self) -> Option<f64> {
        self.log_likelihood
    }
}

fn main() -> Result<()> {
    print!("{}", Lab::new().with_family(PoissonFamily).run(STUDY, "results/own-model")?);
    Ok(())
}

#[test]
fn the_sampler_passes_calibration() {
    let report = Lab::new()
        .with_family(PoissonFamily)
        .run(STUDY, tempfile::tempdir().unwrap())
        .unwrap()
        .to_string();
    assert!(report.contains("gibbs passes calibration"), "{report}");
}
