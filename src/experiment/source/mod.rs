//! Where a scenario's data come from: a user's file, one of our models, or the user's generator.

mod files;
mod fixed_path;
mod generator;
mod named_truth;
mod observed;
mod outliers;
mod regressors;
mod replication;
mod reply;
mod simulation;

use std::sync::Arc;

pub use generator::Generator;
pub use named_truth::{NamedTruth, TruthNames};
pub use observed::Opened;
use outliers::Outliers;
pub use replication::Replication;

use super::shared::Shared;
use crate::data::{Dataset, Design, column_and_lag};
use crate::error::Result;
use crate::model::{FitError, Model};
use crate::numerics::random::Seed;
use crate::settings::{Canonical, Section};

pub enum Origin {
    Observed(Arc<Dataset>),
    Simulated(simulation::Simulation),
    Command(Generator),
    Files(files::Files),
}

pub struct Source {
    pub origin: Origin,
    outliers: Option<Outliers>,
}

impl Source {
    /// The model that makes the data of a study.
    pub fn simulated_model(&self) -> Option<&dyn Model> {
        if let Origin::Simulated(own) = &self.origin { Some(&*own.model) } else { None }
    }

    pub fn observed_data(&self) -> Option<&Dataset> {
        if let Origin::Observed(data) = &self.origin { Some(data) } else { None }
    }

    /// Whether the truth is drawn from the prior.
    pub fn calibrates(&self) -> bool {
        matches!(&self.origin, Origin::Simulated(simulation) if simulation.from_prior)
    }

    /// The source, the design of its data, and the settings that shape them.
    pub fn read(
        root: &Section,
        truth_advice: Option<&str>,
        shared: &mut Shared,
    ) -> Result<(Self, Design, Canonical)> {
        if let Some((data, identity)) = observed::read(root, shared)? {
            let design = data.design();
            return Ok((Self { origin: Origin::Observed(data), outliers: None }, design, identity));
        }
        let root = root.recorded_apart();
        let keys = ["observations", "holdout", "step", "series", "truth", "outliers"];
        let simulate = root.section("simulate")?.sharing(&keys);
        let (origin, design) =
            match (simulate.has("command") || simulate.has("function"), simulate.has("files")) {
                (true, true) => {
                    return Err(simulate.error("files", "give `command` or `files`, not both"));
                }
                (true, false) => {
                    let (generator, design) = Generator::read(&simulate, shared)?;
                    (Origin::Command(generator), design)
                }
                (false, true) => {
                    let (files, design) = files::Files::read(&root, &simulate, shared)?;
                    (Origin::Files(files), design)
                }
                (false, false) => {
                    let (simulation, design) =
                        simulation::Simulation::read(&root, &simulate, truth_advice, shared)?;
                    (Origin::Simulated(simulation), design)
                }
            };
        Ok((Self { origin, outliers: Outliers::read(&simulate)? }, design, root.canonical()))
    }

    /// Whether a setting stays out of the seeds. Designs that differ only in their outliers or in
    /// a regressor's listed values thus share their noise, and a generator's seeds outlast an edit of its script.
    pub fn is_aside(key: &str) -> bool {
        ["data.time", "data.sequence", "data.holdout", "simulate.command", "simulate.time_limit"]
            .contains(&key)
            || ["simulate.command.", "simulate.outliers."]
                .iter()
                .any(|start| key.starts_with(start))
            || (key.starts_with("simulate.regressors.") && key.ends_with(".given"))
    }

    /// Whether the data come from a user's own generator.
    pub fn is_users_own(&self) -> bool {
        matches!(self.origin, Origin::Command(_) | Origin::Files(_))
    }

    /// The data of one replication, counted from 1, with the regressors of these names. `reply` is
    /// what a command has generated, which it has not if the run is stopping.
    pub fn replication(
        &self,
        number: usize,
        seed: Seed,
        regressors: &[String],
        reply: Option<&str>,
    ) -> Result<Replication, FitError> {
        let (made, holdout) = match &self.origin {
            Origin::Observed(data) => return Ok(Replication::of(data.clone())),
            Origin::Simulated(simulation) if !simulation.lengths.is_empty() => {
                return self.sequences(simulation, seed, regressors);
            }
            Origin::Simulated(simulation) => (simulation.draw(seed, None)?, simulation.holdout),
            Origin::Command(generator) => {
                (generator.read_reply(reply.ok_or(FitError::Stopped)?)?, generator.design.holdout)
            }
            Origin::Files(files) => (files.load(number, regressors)?, files.holdout),
        };
        let mut made = self.with_regressors(self.with_outliers(made, seed), seed, regressors)?;
        if holdout > 0 {
            made.data = Arc::new(Arc::unwrap_or_clone(made.data).holding_out(holdout));
        }
        Ok(made)
    }

    /// Independent sequences at one truth. Each is drawn as long as the longest, and then cut.
    fn sequences(
        &self,
        simulation: &simulation::Simulation,
        seed: Seed,
        regressors: &[String],
    ) -> Result<Replication, FitError> {
        let mut parts = Vec::new();
        let mut path = Vec::new();
        let mut truth = None;
        for (number, &length) in (1..).zip(&simulation.lengths) {
            let seed = seed.child(&format!("sequence {number}"));
            let made = simulation.draw(seed, truth.as_deref())?;
            let made = self.with_regressors(made, seed, regressors)?;
            parts.push(made.data.rows(0..length));
            path.extend(made.path.into_iter().take(length));
            truth = made.truth;
        }
        let joined =
            Replication { truth, path, ..Replication::of(Arc::new(Dataset::joined(&parts))) };
        Ok(self.with_outliers(joined, seed))
    }

    fn with_outliers(&self, mut made: Replication, seed: Seed) -> Replication {
        if let Some(outliers) = &self.outliers {
            outliers.add_to(Arc::make_mut(&mut made.data), &mut seed.child("outliers").stream());
        }
        made
    }

    fn with_regressors(
        &self,
        mut made: Replication,
        seed: Seed,
        regressors: &[String],
    ) -> Result<Replication, FitError> {
        let data = Arc::make_mut(&mut made.data);
        for name in regressors {
            match &self.origin {
                Origin::Simulated(simulation) => simulation.regressors.add(name, data, seed),
                _ if data.add_lagged(name) => {}
                _ => {
                    let cause =
                        format!("the data have no regressor \"{}\"", column_and_lag(name).0);
                    return Err(FitError::Failed(cause));
                }
            }
        }
        Ok(made)
    }

    /// How many first values of a regressor only stand in for ones from before the data.
    pub fn unknown_rows(&self, regressor: &str) -> usize {
        match &self.origin {
            Origin::Observed(_) => 0,
            Origin::Simulated(simulation) if simulation.regressors.has_past(regressor) => 0,
            _ => column_and_lag(regressor).1,
        }
    }
}
