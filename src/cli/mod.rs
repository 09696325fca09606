//! Arguments in, text out.

mod arguments;
mod fit;
mod folders;
mod init;
mod run;
mod submit;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command, Source, Work};
use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::numerics::simd;
use crate::runner::Options;
use crate::store::files::safe_name;

pub fn main(catalogue: &Catalogue) -> ExitCode {
    let command = Arguments::parse().command;
    match simd::check_environment().map_err(Error::Input).and_then(|()| execute(command, catalogue))
    {
        Ok(status) => status,
        Err(error) => {
            terminal::tell(format!("error: {error}"));
            ExitCode::from(if let Error::Input(_) = error { 2 } else { 1 })
        }
    }
}

fn execute(command: Command, catalogue: &Catalogue) -> Result<ExitCode> {
    match command {
        Command::Run(arguments) => return run::run(&arguments, catalogue),
        Command::Fit(arguments) => return fit::fit(&arguments, catalogue),
        Command::Init(arguments) => init::init(&arguments),
        Command::Completions { shell } => completions(shell),
        Command::Check(arguments) => run::check(&arguments, catalogue),
        Command::Simulate(arguments) => run::simulate(&arguments, catalogue),
        Command::Replay(arguments) => folders::replay(&arguments, catalogue),
        Command::Status(arguments) => folders::status(&arguments),
        Command::Report(arguments) => folders::report(&arguments, catalogue),
        Command::Merge(arguments) => folders::merge(&arguments, catalogue),
        Command::Submit(arguments) => submit::submit(&arguments, catalogue),
    }
    .map(|()| ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "switchlab", &mut script);
    terminal::print(String::from_utf8_lossy(&script))
}

/// Tells what was read and what looks wrong.
fn announce(experiment: &Experiment, quiet: bool) {
    experiment.notes.iter().filter(|_| !quiet).for_each(terminal::tell);
    experiment.warnings.iter().for_each(terminal::warn);
}

impl Source {
    fn load(&self, catalogue: &Catalogue, quiet: bool) -> Result<Experiment> {
        let overrides = Overrides { set: self.set.clone(), data: self.data.clone() };
        let experiment = Experiment::load(&self.file, &overrides, catalogue)?;
        announce(&experiment, quiet);
        Ok(experiment)
    }
}

impl Work {
    fn options(&self, experiment: &Experiment) -> Options {
        // Capitals are kept here, since the manifest tells experiments apart by their exact names.
        let (name, lower) = (&experiment.name, experiment.name.to_ascii_lowercase());
        let default = if safe_name(&lower) == lower { name.clone() } else { safe_name(name) };
        Options {
            out: self
                .place
                .out
                .clone()
                .unwrap_or_else(|| std::path::Path::new("results").join(default)),
            threads: self.place.threads,
            methods: self.methods.clone(),
            shard: None,
            redo: self.place.redo,
        }
    }
}

/// Fails if every fit of a method that was asked for has failed.
fn require_some_success(hopeless: &[String], asked: &[String]) -> Result<()> {
    match hopeless.iter().find(|label| asked.is_empty() || asked.contains(label)) {
        Some(label) => Err(Error::Incomplete(format!("every fit of method \"{label}\" failed"))),
        None => Ok(()),
    }
}
