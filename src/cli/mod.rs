//! Arguments in, text out.

mod apply;
mod arguments;
mod conclusion;
mod fit;
mod folders;
mod init;
mod preview;
mod run;
mod setup;
mod simulate;
mod submit;
mod terminal;

use std::ffi::OsString;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::experiment::Catalogue;
use crate::numerics::simd;

/// Acts on the words of a command line, the program's name first, and returns the exit status.
pub fn main(catalogue: &Catalogue, words: impl IntoIterator<Item = OsString>) -> u8 {
    let Arguments { command, width } = Arguments::parse_from(words);
    width.into_iter().for_each(terminal::set_width);
    match simd::check_environment().map_err(Error::Input).and_then(|()| execute(command, catalogue))
    {
        Ok(status) => status,
        Err(error) => {
            terminal::tell(format!("error: {error}"));
            if let Error::Input(_) = error { 2 } else { 1 }
        }
    }
}

fn execute(command: Command, catalogue: &Catalogue) -> Result<u8> {
    match command {
        Command::Run(arguments) => return run::run(&arguments, catalogue),
        Command::Fit(arguments) => return fit::fit(&arguments, catalogue),
        Command::Apply(arguments) => return apply::apply(&arguments, catalogue),
        Command::Init(arguments) => init::init(&arguments),
        Command::Completions { shell } => completions(shell),
        Command::Check(arguments) => run::check(&arguments, catalogue),
        Command::Simulate(arguments) => simulate::simulate(&arguments, catalogue),
        Command::Replay(arguments) => folders::replay(&arguments, catalogue),
        Command::Status(arguments) => folders::status(&arguments, catalogue),
        Command::Report(arguments) => folders::report(&arguments, catalogue),
        Command::Merge(arguments) => folders::merge(&arguments, catalogue),
        Command::Submit(arguments) => submit::submit(&arguments, catalogue),
    }
    .map(|()| 0)
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "switchlab", &mut script);
    terminal::print(String::from_utf8_lossy(&script))
}
