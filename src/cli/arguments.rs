//! The command line, as clap reads it. The doc comments are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;

use crate::experiment::{DEFAULT_FAMILY, DEFAULT_STATES};
use crate::numerics::MAX_STATES;
use crate::runner::slurm::MAX_SHARDS;
use crate::runner::{MAX_THREADS, Shard};

const AFTER_HELP: &str = "\
Examples:
  switchlab fit prices.csv --states 1..4
  switchlab init quickstart && switchlab run quickstart.toml
  switchlab run study.toml --set replications=500 --method dmcmc
  switchlab submit study.toml --shards 20 -- --time=2:00:00

Exit status: 0 done, 1 not completed, 2 bad input, 128 + N stopped by signal N.";

const FIT_HELP: &str = "\
Examples:
  switchlab fit prices.csv
  switchlab fit prices.xlsx --states 1..4 --columns sp500,ipc --transform percent-return
  switchlab fit gdp.csv --family regression --set model.lags=4 --reference recession
  switchlab fit returns.csv --family garch --set data.holdout=500

The results folder gets report.html, with the charts, and experiment.toml, which you can edit
and pass to `switchlab run`.";

const REPORT_HELP: &str = "\
Examples:
  switchlab report results/oil --format latex > tables.tex
  switchlab report results/oil --format csv > tables.csv";

const COMPLETIONS_HELP: &str = "\
Examples:
  source <(switchlab completions bash)
  switchlab completions fish > ~/.config/fish/completions/switchlab.fish";

/// Monte Carlo studies and fits of Markov-switching time-series models
#[derive(Debug, Parser)]
#[command(name = "switchlab", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print as for a terminal of this many columns, even to a pipe or a file
    #[arg(long, global = true, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(60..))]
    pub width: Option<usize>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Fit a data file without an experiment file, and chart its regimes
    #[command(after_help = FIT_HELP)]
    Fit(Fit),
    /// Use the estimates of a results folder on other data, to get states, scores and forecasts
    Apply(Apply),
    /// Write a commented example experiment and its data, or list the examples
    Init(Init),
    /// Run an experiment and print its tables; fits that the results folder already has are kept
    Run(Run),
    /// Validate an experiment, list its scenarios, and estimate its time and disk space
    Check(Check),
    /// Write the data of one replication as CSV
    Simulate(Simulate),
    /// Repeat one fit, keeping its draws and state probabilities
    Replay(Replay),
    /// Count the done, failed and missing fits of a results folder
    Status(Status),
    /// Print the tables of a results folder, and write its report.html
    #[command(after_help = REPORT_HELP)]
    Report(Report),
    /// Join folders of one experiment, and write the tables
    Merge(Merge),
    /// Run an experiment on Slurm, as an array job and a merge job
    Submit(Submit),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = COMPLETIONS_HELP)]
    Completions { shell: Shell },
}

#[derive(Debug, Args)]
pub struct Source {
    /// The experiment file
    #[arg(value_name = "FILE.toml")]
    pub file: PathBuf,
    /// Change a key of the experiment, as in --set replications=500; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Fit this data file in place of the one that the experiment names
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Work {
    #[command(flatten)]
    pub place: Place,
    /// Run only the method with this label; may be repeated
    #[arg(long = "method", value_name = "LABEL")]
    pub methods: Vec<String>,
}

#[derive(Clone, Debug, Args)]
pub struct Place {
    /// The results folder [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The number of threads; for `submit`, the CPUs of each task [default: all that are available]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_THREADS))]
    pub threads: Option<usize>,
    /// Replace the stored fits whose settings, data or algorithm have changed since they were made
    #[arg(long)]
    pub redo: bool,
    /// Try again the fits that are stored as failed
    #[arg(long)]
    pub retry_failed: bool,
    /// Print every parameter and statistic, and the tables of each scenario
    #[arg(long)]
    pub detail: bool,
    /// Show no progress and no notes; tables, warnings and errors remain
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
pub struct Fit {
    /// A text, Excel, Parquet, Feather or Stata file, which may be compressed; - for standard input
    #[arg(value_name = "DATA")]
    pub file: PathBuf,
    /// The family of models: diffusion, regression (with lags or regressors), arch, garch or counts
    #[arg(long, value_name = "NAME", default_value = DEFAULT_FAMILY)]
    pub family: String,
    /// The number of states, or several to compare: 3, 1..4 or 2,4
    #[arg(long, value_name = "N", default_value = DEFAULT_STATES, value_parser = parse_states)]
    pub states: States,
    /// The columns to fit [default: all numeric ones, or only the close in a file of daily quotes]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// The first time to use, like 1990, 1990Q1 or 1990-01-31
    #[arg(long, value_name = "TIME")]
    pub from: Option<String>,
    /// The last time to use
    #[arg(long, value_name = "TIME")]
    pub to: Option<String>,
    /// How to transform the series: none, difference, log-difference, percent-return or percent-log-return [default:
    /// percent-log-return for what looks like a price]
    #[arg(long, value_name = "NAME")]
    pub transform: Option<String>,
    /// A column of 0 and 1, such as official recessions, to compare the regimes with and shade in the charts
    #[arg(long, value_name = "COLUMN")]
    pub reference: Option<String>,
    /// The algorithms to run, like ml,mcmc [default: the family's maximum likelihood and MCMC]
    #[arg(long = "method", value_name = "NAME", value_delimiter = ',')]
    pub methods: Vec<String>,
    /// The seed of all random numbers [default: 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Set any key of an experiment file, as in --set model.lags=4; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Show what would be read and fitted, and why, without fitting
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Debug, Args)]
pub struct Apply {
    /// The results folder that holds the fits
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// A file with the same columns as the one that was fitted
    #[arg(value_name = "DATA")]
    pub file: PathBuf,
    /// Apply only this method's fit; may be repeated
    #[arg(long = "method", value_name = "LABEL")]
    pub methods: Vec<String>,
    #[command(flatten)]
    pub which: Which,
    /// Set any key of an experiment file, as in --set model.lags=4; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct States(pub Vec<u32>);

#[derive(Debug, Args)]
pub struct Init {
    /// The example [default: list them]
    pub name: Option<String>,
    /// The folder to write to [default: this one]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub work: Work,
    /// Divide the fits into N parts, and do only part I; parts count from 1
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Stop after this long, keeping the finished fits; give seconds, or a time like 90m, 1h30m or 1:30:00
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub time_limit: Option<Duration>,
    /// The replications of each scenario, as `submit` has planned them toward a precision target
    #[arg(long, hide = true, value_delimiter = ',', requires = "shard")]
    pub planned: Vec<usize>,
}

#[derive(Debug, Args)]
pub struct Check {
    #[command(flatten)]
    pub source: Source,
    /// Estimate the time for this many threads [default: all that are available]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_THREADS))]
    pub threads: Option<usize>,
}

#[derive(Debug, Args)]
pub struct Which {
    /// The replication, from 1
    #[arg(long, value_name = "R", default_value_t = 1, value_parser = up_to(u32::MAX as usize))]
    pub replication: usize,
    /// The name of the scenario, if the experiment has several; `switchlab check` lists them
    #[arg(long, value_name = "NAME")]
    pub scenario: Option<String>,
}

#[derive(Debug, Args)]
pub struct Simulate {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub which: Which,
    /// Add the column `state`, with the true states
    #[arg(long)]
    pub states: bool,
    /// The file to write, which may replace only an earlier output of this command [default: standard output]
    #[arg(long, value_name = "FILE.csv")]
    pub out: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Replay {
    /// The results folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    #[command(flatten)]
    pub which: Which,
    /// The method's label
    #[arg(long, value_name = "LABEL")]
    pub method: String,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum StatusFormat {
    Text,
    Json,
}

#[derive(Debug, Args)]
pub struct Status {
    /// The results folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// How to print it
    #[arg(long, default_value = "text")]
    pub format: StatusFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum ReportFormat {
    Text,
    Markdown,
    Latex,
    Csv,
    Json,
}

#[derive(Debug, Args)]
pub struct Report {
    /// The results folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// How to print the tables
    #[arg(long, default_value = "text")]
    pub format: ReportFormat,
    /// Print every parameter and statistic, and the tables of each scenario; csv and json always have them
    #[arg(long)]
    pub detail: bool,
}

#[derive(Debug, Args)]
pub struct Merge {
    /// The results folders
    #[arg(value_name = "DIR", required = true)]
    pub folders: Vec<PathBuf>,
    /// The folder to fill; one folder alone is merged in place
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print every parameter and statistic, and the tables of each scenario
    #[arg(long)]
    pub detail: bool,
}

#[derive(Debug, Args)]
pub struct Submit {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub work: Work,
    /// How many tasks to divide the fits among
    #[arg(long, value_name = "N", value_parser = up_to(MAX_SHARDS))]
    pub shards: usize,
    /// The most tasks that run at once [default: as many as Slurm allows]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_SHARDS))]
    pub max_running: Option<usize>,
    /// Wait for the jobs, then print the tables
    #[arg(long, conflicts_with = "dry_run")]
    pub wait: bool,
    /// Print the scripts and the commands, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Further arguments for sbatch, like --time=2:00:00; they apply to the array and to the merge
    #[arg(last = true, value_name = "SBATCH_ARGS")]
    pub sbatch: Vec<String>,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn parse_states(text: &str) -> Result<States, String> {
    let number = |text: &str| {
        text.trim().parse().ok().filter(|count| (1..=MAX_STATES as u32).contains(count))
    };
    let states: Option<Vec<u32>> = match text.split_once("..") {
        Some((low, high)) => number(low)
            .zip(number(high.trim_start_matches('=')))
            .map(|(low, high)| (low..=high).collect()),
        None => text.split(',').map(number).collect(),
    };
    let advice = || {
        format!(
            "write a number from 1 to {MAX_STATES}, a rising range like 1..4, or a list like 2,4"
        )
    };
    states.filter(|states| !states.is_empty()).map(States).ok_or_else(advice)
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .or_else(|| Some(text.parse::<jiff::SignedDuration>().ok()?.as_secs_f64()));
    let duration = seconds
        .filter(|&seconds| seconds > 0.0)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "write a positive time like 45, 90m, 1h30m or 1:30:00".into())
}
