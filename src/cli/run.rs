//! The commands that start from an experiment file: `run`, `check` and `simulate`.

use std::fmt::Write;
use std::process::ExitCode;
use std::sync::Arc;

use super::arguments::{Check, Run, Simulate};
use super::conclusion::require_some_success;
use super::terminal::{Terminal, print, tell};
use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment};
use crate::report::numbers::counted;
use crate::report::{self, Report};
use crate::runner::{self, Ending, Options};

pub fn run(arguments: &Run, catalogue: &Catalogue) -> Result<ExitCode> {
    let terminal = Terminal::new(arguments.work.place.quiet, arguments.time_limit)?;
    let experiment = arguments.source.load(catalogue, arguments.work.place.quiet)?;
    let options = Options { shard: arguments.shard, ..arguments.work.options(&experiment) };
    carry_out(experiment, &options, terminal)
}

/// Runs an experiment, and tells how that ended.
pub fn carry_out(
    experiment: Experiment,
    options: &Options,
    mut terminal: Terminal,
) -> Result<ExitCode> {
    let experiment = Arc::new(experiment);
    let folder = options.out.display();
    match runner::run(&experiment, options, &mut terminal)? {
        Ending::Finished(summary) => {
            let page = report::page::write(&options.out, &summary, Some(&experiment));
            print(Report::of(&summary))?;
            terminal.note(format!(
                "The results are in {folder}, and the charts in {}",
                page?.display()
            ));
            require_some_success(&summary.hopeless_methods, &options.methods)?;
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
            return Ok(ExitCode::from(terminal.signal().map_or(1, |signal| 128 + signal)));
        }
    }
    Ok(ExitCode::SUCCESS)
}

pub fn check(arguments: &Check, catalogue: &Catalogue) -> Result<()> {
    let experiment = arguments.source.load(catalogue, false)?;
    let options = Options { threads: arguments.threads, ..Options::default() };
    runner::check(&experiment, &options)?;
    print(report::check::report(
        &experiment,
        &runner::cost::estimate(&experiment)?,
        options.threads(),
    ))
}

pub fn simulate(arguments: &Simulate, catalogue: &Catalogue) -> Result<()> {
    let experiment = arguments.source.load(catalogue, false)?;
    if experiment.data_file.is_some() {
        return Err(Error::input(arguments.source.file.display(), "there is no [simulate] table"));
    }
    let scenario = experiment.scenario(arguments.which.scenario.as_deref())?;
    let replication = scenario.replication(arguments.which.replication);
    let text = as_csv(&replication.map_err(|cause| Error::Incomplete(cause.to_string()))?.data);
    match &arguments.out {
        Some(path) => std::fs::write(path, text).map_err(|cause| Error::file("write", path, cause)),
        None => print(text),
    }
}

/// Each row has the time at which it ends, and digits enough to read back the same bits.
fn as_csv(data: &Dataset) -> String {
    let mut text = format!("time,{}\n", data.names.join(","));
    let mut time = 0.0;
    for (t, row) in data.values().rows().into_iter().enumerate() {
        time = if data.intervals.is_some() {
            time + data.interval(t)
        } else {
            (t + 1) as f64 * data.step()
        };
        let cells: Vec<String> = row.iter().map(|value| format!("{value:?}")).collect();
        let _ = writeln!(text, "{time},{}", cells.join(","));
    }
    text
}
