//! Which part of an experiment to run, where, and on how many threads.

use std::path::PathBuf;
use std::str::FromStr;

use crate::error::Result;
use crate::experiment::Experiment;

/// The most threads that a run may use.
pub const MAX_THREADS: usize = 4096;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub out: PathBuf,
    pub threads: Option<usize>,
    /// The labels of the methods to run. If there are none, all methods are run.
    pub methods: Vec<String>,
    pub shard: Option<Shard>,
    /// Whether to fit again what a changed setting concerns, and the fits of older revisions.
    pub redo: bool,
    /// Whether to fit again the fits that are stored as failed.
    pub retry_failed: bool,
    /// Under a precision target, how far `submit` has planned each scenario. A shard that is told
    /// need not read every fit to find that out.
    pub planned: Vec<usize>,
}

impl Options {
    /// The threads that were asked for, or else that Slurm allocated, or else all available ones.
    pub fn threads(&self) -> usize {
        let allocated = || std::env::var("SLURM_CPUS_PER_TASK").ok()?.parse().ok();
        let available = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.or_else(allocated).unwrap_or_else(available).clamp(1, MAX_THREADS)
    }

    /// Whether the method with this label is to be run.
    pub fn includes(&self, label: &str) -> bool {
        self.methods.is_empty() || self.methods.iter().any(|asked| asked == label)
    }

    /// Refuses a label that the experiment does not have.
    pub fn check_labels(&self, experiment: &Experiment) -> Result<()> {
        let scenarios = &experiment.scenarios;
        let is_unknown = |label: &&String| scenarios.iter().all(|one| one.method(label).is_err());
        let mut unknown = self.methods.iter().filter(is_unknown);
        unknown.try_for_each(|label| scenarios[0].method(label).map(drop))
    }
}

/// One of `count` parts of an experiment, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(number, count): (&str, &str)| {
            Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
        };
        let shard = text
            .split_once('/')
            .and_then(parse)
            .filter(|shard| (1..=shard.count).contains(&shard.number));
        shard.ok_or_else(|| "write it as I/N, with I from 1 to N".into())
    }
}
