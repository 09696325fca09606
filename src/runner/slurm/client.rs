//! Calling `sbatch` and `squeue`.

use std::process::{Command, Stdio};

use serde::Serialize;

use crate::error::{Error, Result};

/// A job, or one task of an array job, that Slurm still lists.
#[derive(Clone, Debug, Serialize)]
pub struct QueuedTask {
    pub job: u64,
    pub index: Option<usize>,
    /// Like `PENDING` or `RUNNING`.
    pub state: String,
    /// Why it is pending, like `Resources`.
    pub reason: Option<String>,
}

impl QueuedTask {
    /// Whether it may still do fits. A cancelled task is listed while it is being cleaned up.
    pub fn is_alive(&self) -> bool {
        self.state != "COMPLETING"
    }
}

fn call(program: &str, arguments: &[impl AsRef<std::ffi::OsStr>]) -> Result<String> {
    let mut command = Command::new(program);
    // `SQUEUE_*` can filter or reshape the listing. The others describe an allocation that this
    // command may run in, and `sbatch` would export them to jobs that are given another.
    let misleads = |name: &str| {
        ["SQUEUE_", "SLURM_CPUS_", "SLURM_MEM_PER_"].iter().any(|start| name.starts_with(start))
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| misleads(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    let output = command.args(arguments).stdin(Stdio::null()).output().map_err(|cause| match cause.kind() {
        std::io::ErrorKind::NotFound => Error::Incomplete(format!(
            "`{program}` is not on the PATH, so this machine cannot reach Slurm; use `run`, with \
             --shard under another scheduler, or see the scripts with --dry-run"
        )),
        _ => Error::Incomplete(format!("cannot run {program}: {cause}")),
    })?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    Err(Error::Incomplete(format!(
        "{program} failed: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    )))
}

pub fn require_sbatch() -> Result<()> {
    call("sbatch", &["--version"]).map(drop)
}

/// Submits a script and returns the job's number.
pub fn sbatch(arguments: &[String]) -> Result<u64> {
    let reply = call("sbatch", &[&["--parsable".to_owned()], arguments].concat())?;
    // The number is followed by ";cluster" where there are several, and sites print banners first.
    let number = reply.lines().rev().find_map(|line| line.split(';').next()?.trim().parse().ok());
    number.ok_or_else(|| Error::Incomplete(format!("sbatch gave no job number: {}", reply.trim())))
}

/// The cluster's `MaxArraySize`, which is one more than the highest index of an array.
pub fn max_array_size() -> Option<usize> {
    let configuration = call("scontrol", &["show", "config"]).ok()?;
    let line = configuration.lines().find(|line| line.starts_with("MaxArraySize"))?;
    line.split_once('=')?.1.trim().parse().ok()
}

/// All of this user's tasks. Asking for jobs by number fails once Slurm has forgotten them.
pub fn queue() -> Result<Vec<QueuedTask>> {
    let task = |line: &str| {
        let [job, index, state, ref reason @ ..] = line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(QueuedTask {
            job: job.parse().ok()?,
            index: index.parse().ok(),
            state: state.to_owned(),
            reason: Some(reason.join(" "))
                .filter(|why| state == "PENDING" && !["", "None"].contains(&why.as_str())),
        })
    };
    Ok(call("squeue", &["--me", "--all", "--noheader", "--array", "--format=%F %K %T %r"])?
        .lines()
        .filter_map(task)
        .collect())
}
