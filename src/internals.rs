use std::path::Path;

use crate::diagnostics::{Estimate, Level, NormalScores, Windows};
use crate::experiment::{Catalogue, Experiment, Overrides};
pub use crate::markov::{Filter, TransitionMatrix, oracle};
use crate::model::Likelihood;
pub use crate::numerics::normal_rows::{NormalDensities, ProductSums};
pub use crate::numerics::table::{Slot, Table};

/// Simulates a study's first data set, and hands over its likelihood and the true values.
pub fn with_likelihood(study: &str, work: impl FnOnce(&mut dyn Likelihood, &[f64])) {
    let (overrides, catalogue) = (Overrides::default(), Catalogue::default());
    let experiment = Experiment::parse(study, Path::new("study.toml"), &overrides, &catalogue);
    let experiment = experiment.expect("the study is valid");
    let scenario = experiment.scenario(None).expect("the study has one scenario");
    let replication = scenario.replication(1, &[], None).expect("the truth can be simulated");
    let model = scenario.simulated_model().expect("the study simulates");
    let mut likelihood = model.likelihood(&replication.data).expect("the data suit the model");
    work(&mut *likelihood, replication.truth.as_deref().expect("the truth is known"));
}

/// What summarises and diagnoses one parameter's draws from chains of this number and length.
pub fn diagnostics(chains: usize, length: usize) -> impl Fn(&[f64]) -> Estimate {
    let scores = NormalScores::new(chains, length);
    move |draws| Estimate::from_draws(draws, &scores, Windows::default(), Level(0.95))
}
