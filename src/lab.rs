//! The way in for programs.

use std::path::Path;
use std::process::ExitCode;

use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::fitting::Fitted;
use crate::model::{Estimator, Family, Request};
use crate::report::{Report, page};
use crate::runner::{self, Ending, Options, Watcher};
use crate::single_fit::{FitOptions, fit_with};

/// The families and algorithms that experiments may name, and the means to run them.
#[derive(Default)]
pub struct Lab {
    catalogue: Catalogue,
}

struct Unwatched;

impl Watcher for Unwatched {}

impl Lab {
    /// Knows all that the `switchlab` command knows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a family, for `model.family` to name.
    #[must_use]
    pub fn with_family(mut self, family: impl Family + 'static) -> Self {
        self.catalogue.families.insert(0, Box::new(family));
        self
    }

    /// Adds an algorithm, for a method's `algorithm` to name. `read` is called for each such
    /// method in each scenario, before any work.
    #[must_use]
    pub fn with_algorithm<E: Estimator + 'static>(
        mut self,
        name: &str,
        read: impl Fn(&Request) -> Result<E> + 'static,
    ) -> Self {
        self.catalogue
            .algorithms
            .push((name.to_owned(), Box::new(move |request| Ok(Box::new(read(request)?)))));
        self
    }

    /// Runs an experiment file, or what the folder `out` lacks of it, on all available threads.
    pub fn run_file(&self, file: impl AsRef<Path>, out: impl AsRef<Path>) -> Result<Report> {
        finish(
            &self.catalogue,
            |overrides| Experiment::load(file.as_ref(), overrides, &self.catalogue),
            out.as_ref(),
        )
    }

    /// Like [`Self::run_file`], for an experiment given as TOML text. Files that it names are
    /// relative to the working directory.
    pub fn run(&self, experiment: &str, out: impl AsRef<Path>) -> Result<Report> {
        let name = Path::new("experiment");
        finish(
            &self.catalogue,
            |overrides| Experiment::parse(experiment, name, overrides, &self.catalogue),
            out.as_ref(),
        )
    }

    /// Like [`fit`](crate::fit), with the families and algorithms that this lab knows.
    pub fn fit(&self, data: &Dataset, options: &FitOptions) -> Result<Fitted> {
        fit_with(&self.catalogue, data, options)
    }

    /// Acts as the `switchlab` command, on this process's arguments.
    pub fn main(&self) -> ExitCode {
        crate::cli::main(&self.catalogue, std::env::args_os()).into()
    }
}

fn finish(
    catalogue: &Catalogue,
    read: impl Fn(&Overrides) -> Result<Experiment>,
    out: &Path,
) -> Result<Report> {
    let mut experiment = read(&Overrides::default())?;
    if let Some(folder) = runner::reopen(out, catalogue, &mut drop)? {
        let with =
            |more: &[String]| read(&Overrides { set: more.to_vec(), ..Overrides::default() });
        experiment = runner::unaligned_as_in(&folder, &experiment, with)?.unwrap_or(experiment);
    }
    let options = Options { out: out.to_owned(), ..Options::default() };
    match runner::run(experiment, &options, &mut Unwatched)? {
        Ending::Finished(mut results) => {
            page::write(out, &mut results).map(|_| Report::of(&results.summary))
        }
        _ => Err(Error::Incomplete("an estimator stopped the run".into())),
    }
}
