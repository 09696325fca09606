//! From the arguments that commands share to an experiment and the options of its run.

use std::path::Path;

use super::arguments::{Source, Work};
use super::terminal;
use crate::error::Result;
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::runner::Options;
use crate::store::files::safe_name;

/// Tells what was read and what looks wrong.
pub fn announce(experiment: &Experiment, quiet: bool) {
    experiment.notes.iter().filter(|_| !quiet).for_each(terminal::tell);
    experiment.warnings.iter().for_each(terminal::warn);
}

impl Source {
    pub fn load(&self, catalogue: &Catalogue, quiet: bool) -> Result<Experiment> {
        let overrides = Overrides { set: self.set.clone(), data: self.data.clone() };
        let experiment = Experiment::load(&self.file, &overrides, catalogue)?;
        announce(&experiment, quiet);
        Ok(experiment)
    }
}

impl Work {
    pub fn options(&self, experiment: &Experiment) -> Options {
        // Capitals are kept here, since the manifest tells experiments apart by their exact names.
        let name = &experiment.name;
        let lower = name.to_ascii_lowercase();
        let default = if safe_name(&lower) == lower { name.clone() } else { safe_name(name) };
        Options {
            out: self.place.out.clone().unwrap_or_else(|| Path::new("results").join(default)),
            threads: self.place.threads,
            methods: self.methods.clone(),
            shard: None,
            redo: self.place.redo,
        }
    }
}
