//! The command line, as clap reads it. The doc comments are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::runner::slurm::MAX_SHARDS;
use crate::runner::{MAX_THREADS, Shard};

const AFTER_HELP: &str = "\
Examples:
  switchlab run experiments/quickstart.toml
  switchlab run study.toml --set replications=500 --method dmcmc
  switchlab submit study.toml --shards 20 -- --time=2:00:00

Exit status: 0 done, 1 not completed, 2 bad input, 128 + N stopped by signal N.";

/// Monte Carlo studies and fits of Markov-switching time-series models
#[derive(Debug, Parser)]
#[command(name = "switchlab", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run an experiment, or the part of it that its folder lacks, and print its tables
    Run(Run),
    /// Validate an experiment, list its scenarios, and estimate its time and disk space
    Check(Check),
    /// Write the data of one replication as CSV
    Simulate(Simulate),
    /// Repeat one fit, keeping its draws and state probabilities
    Replay(Replay),
    /// Count the done, failed and missing fits of a results folder
    Status(Status),
    /// Print the tables of a results folder
    Report(Report),
    /// Join folders of one experiment, and write the tables
    Merge(Merge),
    /// Run an experiment on Slurm, as an array job and a merge job
    Submit(Submit),
}

#[derive(Debug, Args)]
pub struct Source {
    /// The experiment file
    #[arg(value_name = "FILE.toml")]
    pub file: PathBuf,
    /// Override any dotted key; the value is TOML or a bare string (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Use this data file
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Work {
    /// The results folder [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Threads to use, or under Slurm CPUs per task [default: all that are available]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_THREADS))]
    pub threads: Option<usize>,
    /// Run only this method (repeatable)
    #[arg(long = "method", value_name = "LABEL")]
    pub methods: Vec<String>,
    /// Fit again whatever a changed setting or data file concerns
    #[arg(long)]
    pub redo: bool,
    /// Show no progress and no notes; tables, warnings and errors remain
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub work: Work,
    /// Do only part I of N, with I from 1
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Stop after this long with finished fits saved: seconds, or like 90m, 1h30m or 1:30:00
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub time_limit: Option<Duration>,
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
    /// The scenario, where there is a grid
    #[arg(long, value_name = "NAME")]
    pub scenario: Option<String>,
}

#[derive(Debug, Args)]
pub struct Simulate {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub which: Which,
    /// The file to write [default: standard output]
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
}

#[derive(Debug, Args)]
pub struct Report {
    /// The results folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// How to print the tables
    #[arg(long, default_value = "text")]
    pub format: ReportFormat,
}

#[derive(Debug, Args)]
pub struct Merge {
    /// The results folders
    #[arg(value_name = "DIR", required = true)]
    pub folders: Vec<PathBuf>,
    /// The folder to fill; one folder alone is merged in place
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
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
    /// Wait for the jobs, then print the tables
    #[arg(long, conflicts_with = "dry_run")]
    pub wait: bool,
    /// Print the scripts and the commands, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Passed on to sbatch, for both jobs
    #[arg(last = true, value_name = "SBATCH_ARGS")]
    pub sbatch: Vec<String>,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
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
