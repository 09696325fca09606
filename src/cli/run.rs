//! The commands that start from an experiment file: `run` and `check`.

use super::arguments::{Check, Run};
use super::conclusion::{require_some_success, show};
use super::terminal::{Terminal, print_report, tell};
use crate::error::Result;
use crate::experiment::{Catalogue, Experiment};
use crate::report;
use crate::report::numbers::counted;
use crate::runner::{self, Ending, Options};
use crate::store::names::default_folder;

pub fn run(arguments: &Run, catalogue: &Catalogue) -> Result<u8> {
    let terminal = Terminal::new(&arguments.work.place, arguments.time_limit)?;
    let (experiment, options) = arguments.work.load(&arguments.source, false, catalogue)?;
    let options = Options { shard: arguments.shard, planned: arguments.planned.clone(), ..options };
    carry_out(experiment, &options, terminal)
}

/// Runs an experiment, and tells how that ended.
pub fn carry_out(experiment: Experiment, options: &Options, mut terminal: Terminal) -> Result<u8> {
    let folder = options.out.display();
    match runner::run(experiment, options, &mut terminal)? {
        Ending::Finished(mut results) => {
            let page = report::page::write(&options.out, &mut results);
            show(&results.summary, terminal.wants_detail)?;
            terminal.note(format!(
                "The results are in {folder}, and the charts in {}",
                page?.display()
            ));
            require_some_success(&results.summary.hopeless_methods, &options.methods)?;
        }
        Ending::ShardFinished { fits, hopeless_methods } => {
            let fits = counted(fits, "new fit");
            terminal.note(format!(
                "The shard is done, with {fits}. After the last one, run: switchlab merge {folder}"
            ));
            require_some_success(&hopeless_methods, &options.methods)?;
        }
        Ending::Stopped { saved, planned } => {
            let cause = if terminal.signal().is_some() {
                "Interrupted"
            } else {
                "The time limit is reached"
            };
            tell(format!(
                "{cause}: {saved} of {planned} fits are saved in {folder}. The same command does the rest."
            ));
            return Ok(terminal.signal().map_or(1, |signal| 128 + signal));
        }
    }
    Ok(0)
}

pub fn check(arguments: &Check, catalogue: &Catalogue) -> Result<()> {
    let experiment = arguments.source.load(catalogue, false)?;
    let options = Options {
        out: default_folder(&experiment.name),
        threads: arguments.threads,
        ..Options::default()
    };
    runner::check(&experiment, &options)?;
    print_report(&report::check::report(
        &experiment,
        &runner::cost::estimate(&experiment)?,
        options.threads(),
    ))
}
