//! From the arguments that commands share to an experiment and the options of its run.

use std::path::Path;

use super::arguments::{Source, Work};
use super::terminal;
use crate::error::Result;
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::runner::{Options, reopen, unaligned_as_in};
use crate::store::Folder;
use crate::store::names::default_folder;

/// Tells what was read and what looks wrong.
pub fn announce(experiment: &Experiment, quiet: bool) {
    experiment.notes.iter().filter(|_| !quiet).for_each(terminal::tell);
    experiment.warnings.iter().for_each(terminal::warn);
}

/// The results folder that a command is about, which must exist.
pub fn open_folder(path: &Path, catalogue: &Catalogue) -> Result<Folder> {
    reopen(path, catalogue, &mut terminal::warn)?.map_or_else(|| Folder::open(path), Ok)
}

impl Source {
    /// The experiment, with more settings like those of `--set`.
    pub fn read(&self, more: &[String], catalogue: &Catalogue) -> Result<Experiment> {
        let overrides = Overrides {
            set: [&self.set, more].concat(),
            data: self.data.clone(),
            ..Overrides::default()
        };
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
    /// The experiment that is to fill a results folder, and the options of its run. A dry run
    /// mends nothing.
    pub fn load(
        &self,
        source: &Source,
        is_dry: bool,
        catalogue: &Catalogue,
    ) -> Result<(Experiment, Options)> {
        let mut experiment = source.load(catalogue, self.place.quiet)?;
        let options = self.options(&experiment);
        let folder = match is_dry {
            true => Folder::open(&options.out).ok(),
            false => reopen(&options.out, catalogue, &mut terminal::warn)?,
        };
        if let Some(folder) = folder.filter(|_| !options.redo) {
            experiment = source.aligned_as_in(&folder, experiment, catalogue)?;
        }
        Ok((experiment, options))
    }

    pub fn options(&self, experiment: &Experiment) -> Options {
        Options {
            out: self.place.out.clone().unwrap_or_else(|| default_folder(&experiment.name)),
            threads: self.place.threads,
            methods: self.methods.clone(),
            redo: self.place.redo,
            retry_failed: self.place.retry_failed,
            ..Options::default()
        }
    }
}
