//! Running an experiment as a Slurm array job, followed by a job that merges.
//!
//! Progress always comes from the results folder: `sacct` needs a database, and `squeue` forgets
//! a job within minutes.

mod client;
mod jobs;
pub mod listing;
mod scripts;

use std::collections::BTreeSet;
use std::path::PathBuf;

pub use client::QueuedTask;
use jobs::{Submitted, history, history_file};
pub use jobs::{queue, wait};
use scripts::Scripts;
pub use scripts::quote;

use super::plan::Plan;
use super::preparation::check_anywhere;
use super::{Options, revisions};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::store::{Dealing, Folder, Manifest, authorship, files};
use crate::summary::survey;

/// Slurm's default `MaxArraySize` allows indices up to this.
pub const MAX_SHARDS: usize = 1000;

/// What the user asks of Slurm.
#[derive(Clone, Debug)]
pub struct Request {
    pub shards: usize,
    /// The most tasks that may run at once.
    pub max_running: Option<usize>,
    /// These are passed on to `sbatch`.
    pub arguments: Vec<String>,
    /// The words by which a job starts switchlab; none for this program.
    pub command: Vec<String>,
}

/// The jobs that would finish a folder.
#[derive(Debug)]
pub struct Submission {
    /// The shards that lack fits and are not in the queue already.
    pub shards: Vec<usize>,
    /// The array jobs in the queue that the merge must also wait for.
    pub waiting_for: Vec<u64>,
    /// Nothing is missing, and the tables are written.
    pub is_complete: bool,
    /// A merge job is in the queue.
    has_merge: bool,
    scripts: Scripts,
    folder: PathBuf,
    entry: Submitted,
    request: Request,
}

/// Refuses the arguments of `sbatch` that would be overridden, or hide the jobs from `squeue`.
fn check_arguments(arguments: &[String]) -> Result<()> {
    for argument in arguments {
        let is = |long: &str, short: &str| {
            argument.split('=').next() == Some(long) || argument.starts_with(short)
        };
        if is("--array", "-a") {
            return Err(Error::input(
                argument,
                "the array follows from --shards; to run fewer tasks at once, pass --max-running",
            ));
        }
        if is("--clusters", "-M") {
            return Err(Error::input(
                argument,
                "set SLURM_CLUSTERS instead, so that `status` and `--wait` ask that cluster too",
            ));
        }
    }
    Ok(())
}

impl Submission {
    /// Works out what is missing. Unless this is a dry run, it also prepares the folder.
    pub fn plan(
        experiment: &Experiment,
        options: &Options,
        request: Request,
        dry_run: bool,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        check_anywhere(experiment, options)?;
        check_arguments(&request.arguments)?;
        let shards = request.shards;
        let out =
            std::path::absolute(&options.out).map_err(|cause| Error::input("--out", cause))?;
        let mut folder = if dry_run {
            Folder::plan(&out, Manifest::of(experiment), options.redo)?.0
        } else {
            client::require_sbatch()?;
            Folder::prepare(&out, experiment, options.redo, warn)?
        };
        // The queue is read first, so a task that ends meanwhile has its fits seen by the scan.
        let queued = if dry_run { queue(&out).unwrap_or_default() } else { queue(&out)? };
        let mut index = survey(&mut folder)?;
        index.damage().chain(revisions::warnings(&folder.manifest, &index, options)).for_each(warn);
        let extents = folder.manifest.scenarios.iter().filter_map(|scenario| scenario.extent);
        let planned = extents.map(|extent| extent.planned).collect();
        let scripts = Scripts::new(
            &experiment.name,
            &request.command,
            &out,
            shards,
            &Options { planned, ..options.clone() },
        )?;
        let tasks = Plan::new(experiment, &folder, &index, options, false).tasks;
        let mut missing: BTreeSet<usize> =
            tasks.iter().map(|task| task.shard(experiment, shards)).collect();
        if !dry_run && !missing.is_empty() {
            index.set_aside_damaged();
            folder.set_complete(false)?;
            Dealing::new(&folder.manifest, shards).take_inventory(&folder)?;
        }

        let plan = crate::data::sha256(serde_json::json!(folder.manifest.scenarios).to_string());
        let entry = Submitted {
            array: None,
            merge: None,
            shards,
            methods: options.methods.clone(),
            plan,
            redo: options.redo,
            retry_failed: options.retry_failed,
        };
        let mut waiting_for = BTreeSet::new();
        let mut has_merge = false;
        for earlier in history(&out) {
            let covers = earlier.covers(&entry);
            has_merge |= queued.iter().any(|task| Some(task.job) == earlier.merge);
            for task in queued.iter().filter(|task| Some(task.job) == earlier.array) {
                waiting_for.insert(task.job);
                missing.retain(|&shard| !(covers && task.is_alive() && task.index == Some(shard)));
            }
        }
        Ok(Self {
            is_complete: tasks.is_empty() && folder.has_whole_tables(),
            shards: missing.into_iter().collect(),
            waiting_for: waiting_for.into_iter().collect(),
            has_merge,
            scripts,
            folder: out,
            entry,
            request,
        })
    }

    /// The scripts and the commands that [`Self::submit`] would run.
    pub fn describe(&self) -> String {
        let command = |arguments: Vec<String>| {
            let words: Vec<String> = arguments.iter().map(|word| scripts::quote(word)).collect();
            format!("sbatch {}", words.join(" "))
        };
        let mut text = format!(
            "# ---- shard.sh\n{}\n# ---- merge.sh\n{}\n# ---- commands\n",
            self.scripts.shard, self.scripts.merge
        );
        let mut after: Vec<String> = self.waiting_for.iter().map(u64::to_string).collect();
        if !self.shards.is_empty() {
            text += &(command(self.array_arguments()) + "\n");
            after.push("ARRAY_JOB_ID".into());
        }
        if self.needs_merge() {
            text += &(command(self.merge_arguments(&after)) + "\n");
        }
        text
    }

    fn needs_merge(&self) -> bool {
        !self.is_complete && (!self.shards.is_empty() || !self.has_merge)
    }

    fn arguments(&self, own: Option<String>, script: &str) -> Vec<String> {
        let slurm = self.folder.join("slurm");
        let ours = own.into_iter().chain([
            format!("--chdir={}", slurm.display()),
            slurm.join(script).display().to_string(),
        ]);
        self.request.arguments.iter().cloned().chain(ours).collect()
    }

    fn array_arguments(&self) -> Vec<String> {
        let runs = self.shards.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [only] => only.to_string(),
            _ => format!("{}-{}", run[0], run[run.len() - 1]),
        });
        let limit = self.request.max_running.map_or(String::new(), |most| format!("%{most}"));
        self.arguments(
            Some(format!("--array={}{limit}", runs.collect::<Vec<_>>().join(","))),
            "shard.sh",
        )
    }

    /// Slurm refuses an array that is too large without saying what its limit is.
    fn with_hint(&self, refusal: Error) -> Error {
        if !refusal.to_string().contains("Invalid job array specification") {
            return refusal;
        }
        let hint = match client::max_array_size() {
            Some(size) if size > self.request.shards => return refusal,
            Some(0 | 1) => "this cluster's MaxArraySize allows no array; start `run --shard` from a script of your own".into(),
            Some(size) => format!("this cluster's MaxArraySize is {size}, so pass --shards {} or fewer", size - 1),
            None => "--shards must be below MaxArraySize, which `scontrol show config` tells".into(),
        };
        Error::Incomplete(format!("{refusal}\n{hint}"))
    }

    /// With `afterok`, one failed task would leave the merge pending for ever.
    fn merge_arguments(&self, after: &[String]) -> Vec<String> {
        self.arguments(
            (!after.is_empty()).then(|| format!("--dependency=afterany:{}", after.join(":"))),
            "merge.sh",
        )
    }

    /// Writes the scripts and submits them. Returns the numbers of the array and the merge job.
    pub fn submit(mut self, warn: &mut dyn FnMut(String)) -> Result<(Option<u64>, Option<u64>)> {
        if !self.needs_merge() {
            return Ok((None, None));
        }
        let slurm = self.folder.join("slurm");
        let mut entries = history(&self.folder);
        for (name, script) in [("shard.sh", &self.scripts.shard), ("merge.sh", &self.scripts.merge)]
        {
            authorship::replace(
                &slurm.join(name),
                script.as_bytes(),
                authorship::is_unedited,
                warn,
            )?;
        }
        if !self.shards.is_empty() {
            let array = client::sbatch(&self.array_arguments());
            self.entry.array = Some(array.map_err(|refusal| self.with_hint(refusal))?);
        }
        let after: Vec<String> =
            self.waiting_for.iter().chain(&self.entry.array).map(u64::to_string).collect();
        // The array job is recorded even if the merge job is refused.
        let merge = client::sbatch(&self.merge_arguments(&after));
        self.entry.merge = merge.as_ref().ok().copied();
        entries.push(self.entry.clone());
        files::write(
            &history_file(&self.folder),
            serde_json::json!(entries).to_string().as_bytes(),
        )?;
        Ok((self.entry.array, Some(merge?)))
    }
}
