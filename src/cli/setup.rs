//! From the arguments that commands share to an experiment and the options of its run.

use std::path::Path;

use super::arguments::{Source, Work};
use super::terminal;
use crate::error::Result;
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::runner::{Options, unaligned_as_in};
use crate::store::Folder;
use crate::store::files::safe_name;

/// Tells what was read and what looks wrong.
pub fn announce(experiment: &Experiment, quiet: bool) {
    experiment.notes.iter().filter(|_| !quiet).for_each(terminal::tell);
    experiment.warnings.iter().for_each(terminal::warn);
}

impl Source {
    /// The experiment, with more settings like those of `--set`.
    pub fn read(&self, more: &[String], catalogue: &Catalogue) -> Result<Experiment> {
        let overrides =
            Overrides { set: [&self.set, more].concat(), data: self.data.clone(), opened: None };
        Experiment::load(&self.file, &overrides, catalogue)
    }

    pub fn load(&self, catalogue: &Catalogue, quiet: bool) -> Result<Experiment> {
        let experiment = self.read(&[], catalogue)?;
        announce(&experiment, quiet);
        Ok(experiment)
    }

    /// Leaves the methods unaligned, with a warning, if that is what keeps a folder's fits.
    pub fn aligned_as_in(
        &self,
        folder: &Folder,
        experiment: Experiment,
        catalogue: &Catalogue,
    ) -> Result<Experiment> {
        let Some(unaligned) =
            unaligned_as_in(folder, &experiment, |more| self.read(more, catalogue))?
        else {
            return Ok(experiment);
        };
        terminal::warn(
            "the stored fits are not aligned on the same observations, so criteria compare only \
             methods with equal lags; `run --redo` fits them again, aligned",
        );
        Ok(unaligned)
    }
}

impl Work {
    /// The experiment that is to fill a results folder, and the options of its run.
    pub fn load(&self, source: &Source, catalogue: &Catalogue) -> Result<(Experiment, Options)> {
        let mut experiment = source.load(catalogue, self.place.quiet)?;
        let options = self.options(&experiment);
        if experiment.aligns_by_default()
            && !options.redo
            && let Ok(folder) = Folder::open(&options.out)
        {
            experiment = source.aligned_as_in(&folder, experiment, catalogue)?;
        }
        Ok((experiment, options))
    }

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
