//! Running, submitting and reading experiments.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::fit::{as_text, take_threads};
use super::keywords::parse;
use super::monitor::Monitor;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, FUNCTION, Host, Overrides};
use crate::report::page;
use crate::report::status::Status;
use crate::runner::slurm::{self, MAX_SHARDS, Submission};
use crate::runner::{self, Ending, Options, Results};
use crate::settings::{Node, key_path};
use crate::store::names::default_folder;
use crate::store::{FORMAT, Folder, paths};
use crate::summary::{Summary, survey};

/// What a call asks for.
#[derive(Deserialize)]
struct Request {
    /// The keys of an experiment, or the path of its file.
    experiment: toml::Value,
    /// Its name, if it is no file and names none itself.
    name: String,
    /// Dotted keys to lay over the experiment, and the tables of methods by label.
    set: toml::Table,
    methods: toml::Table,
    /// The code of each function, by its name.
    functions: toml::Table,
    data: Option<PathBuf>,
    out: Option<PathBuf>,
    redo: bool,
    retry_failed: bool,
}

/// What a call asks of Slurm.
#[derive(Deserialize)]
struct SlurmRequest {
    shards: i64,
    max_running: Option<i64>,
    sbatch: Vec<String>,
    wait: bool,
}

fn read<T: serde::de::DeserializeOwned>(keys: toml::Table) -> Result<T> {
    keys.try_into().map_err(|cause| Error::input("the arguments", cause))
}

impl Request {
    fn changes(&self) -> Vec<(Vec<String>, Node)> {
        let set = self.set.iter().map(|(key, value)| (key_path(key), Node::from_toml(value, key)));
        let mut changes = Vec::from_iter(set);
        for (label, table) in &self.methods {
            let path = vec!["methods".to_owned(), label.clone()];
            let node = Node::from_toml(table, &path.join("."));
            // A method of the file keeps the keys that the call does not give.
            let within = |(key, own): &(String, Node)| {
                ([&path[..], std::slice::from_ref(key)].concat(), own.clone())
            };
            match node.entries() {
                [] => changes.push((path, node)),
                entries => changes.extend(entries.iter().map(within)),
            }
        }
        let code = |(name, code): (&String, _)| {
            (vec!["resolved".into(), format!("{FUNCTION}{name}")], Node::from_toml(code, name))
        };
        changes.extend(self.functions.iter().map(code));
        changes
    }

    fn experiment(&self, more: &[String], catalogue: &Catalogue) -> Result<Experiment> {
        let overrides = Overrides {
            set: more.to_vec(),
            changes: self.changes(),
            data: self.data.clone(),
            ..Overrides::default()
        };
        match &self.experiment {
            toml::Value::String(file) => Experiment::load(Path::new(file), &overrides, catalogue),
            keys => {
                let tree = Node::from_toml(keys, "").placed_at("experiment");
                // A path with this name and no folder gives the name, and the working directory.
                let file = format!("{}.toml", self.name.replace(std::path::is_separator, "_"));
                Experiment::of_tree(tree, Path::new(&file), &overrides, catalogue)
            }
        }
    }
}

/// The experiment that is to fill a folder, and the options of its run.
fn load(request: &str, catalogue: &Catalogue, monitor: &Monitor) -> Result<(Experiment, Options)> {
    let mut keys = parse(request)?;
    let threads = take_threads(&mut keys)?;
    let request: Request = read(keys)?;
    let mut experiment = request.experiment(&[], catalogue)?;
    experiment.warnings.iter().for_each(|text| monitor.warning(text.clone()));
    experiment.notes.iter().for_each(|text| monitor.note(text.clone()));
    let out = request.out.clone().unwrap_or_else(|| default_folder(&experiment.name));
    let folder = runner::reopen(&out, catalogue, &mut |text| monitor.warning(text))?;
    if let Some(folder) = folder.filter(|_| !request.redo) {
        let unaligned = runner::unaligned_as_in(&folder, &experiment, |more| {
            request.experiment(more, catalogue)
        })?;
        experiment = unaligned.unwrap_or(experiment);
    }
    monitor.check()?;
    Ok((
        experiment,
        Options {
            out,
            threads,
            redo: request.redo,
            retry_failed: request.retry_failed,
            ..Options::default()
        },
    ))
}

/// Does what the folder lacks, and returns its path.
pub fn run(host: &Host, request: &str, mut monitor: &Monitor) -> Result<PathBuf> {
    let (experiment, options) = load(request, &Catalogue::hosted_by(host), monitor)?;
    let Ending::Finished(mut results) = runner::run(experiment, &options, &mut monitor)? else {
        return Err(Error::Cancelled);
    };
    page::write(&options.out, &mut results)?;
    crate::report::troubles(&results.summary).into_iter().for_each(|text| monitor.warning(text));
    Ok(options.out)
}

/// Submits what the folder lacks to Slurm, and returns its path.
pub fn submit(host: &Host, request: &str, slurm: &str, monitor: &Monitor) -> Result<PathBuf> {
    let SlurmRequest { shards, max_running, sbatch, wait } = read(parse(slurm)?)?;
    let count = |name: &str, count: i64| match usize::try_from(count) {
        Ok(count @ 1..=MAX_SHARDS) => Ok(count),
        _ => Err(Error::input(name, format!("must be from 1 to {MAX_SHARDS}, not {count}"))),
    };
    let slurm = slurm::Request {
        shards: count("shards", shards)?,
        max_running: max_running.map(|most| count("max_running", most)).transpose()?,
        arguments: sbatch,
        command: host.command.clone(),
    };
    let (experiment, options) = load(request, &Catalogue::hosted_by(host), monitor)?;
    let mut warn = |text| monitor.warning(text);
    Submission::plan(&experiment, &options, slurm, false, &mut warn)?.submit(&mut warn)?;
    if wait {
        let mut rest = |pause: Duration| {
            const STEP: Duration = Duration::from_millis(50);
            (0..pause.as_millis() / STEP.as_millis())
                .try_for_each(|_| monitor.check().map(|()| std::thread::sleep(STEP)))
        };
        slurm::wait(&options.out, &mut |text| monitor.note(text), &mut rest)?;
        crate::report::troubles(&results(host, &options.out, monitor)?.summary)
            .into_iter()
            .for_each(warn);
    }
    Ok(options.out)
}

fn results(host: &Host, folder: &Path, monitor: &Monitor) -> Result<Results> {
    Results::read(Folder::open(folder)?, &Catalogue::hosted_by(host), &mut |text| {
        monitor.warning(text)
    })
}

/// The folder that holds a study's tables. If its own are unfinished or of an older format, those
/// of its fits are written into `scratch`. The study's folder is only read.
pub fn tables(host: &Host, path: &Path, scratch: &Path, monitor: &Monitor) -> Result<PathBuf> {
    let mut folder = Folder::open(path)?;
    if folder.has_whole_tables() && folder.manifest.format_version == FORMAT {
        return Ok(path.to_owned());
    }
    let mut index = survey(&mut folder)?;
    index.damage().for_each(|text| monitor.warning(text));
    let experiment = runner::stored_experiment(&folder, &Catalogue::hosted_by(host), &mut drop);
    let tally = Summary::tabulate_into(scratch, &folder, &mut index, experiment.as_ref())?.tally();
    // Tables may have been passed on without their parts.
    if tally.missing > 0
        && (folder.has_whole_tables()
            || (tally.done() == 0 && paths::table(path, "fits").is_file()))
    {
        return Ok(path.to_owned());
    }
    if tally.missing > 0 {
        let total = folder.manifest.fits();
        monitor.warning(format!(
            "{} of {total} fits are missing, and the tables rest on the others",
            tally.missing
        ));
    }
    Ok(scratch.to_owned())
}

/// What `switchlab status --format json` prints.
pub fn status(path: &Path) -> Result<String> {
    let mut folder = Folder::open(path)?;
    let queue = slurm::queue(path).unwrap_or_default();
    let index = survey(&mut folder)?;
    Ok(serde_json::json!(Status::new(&folder, &index, queue)?).to_string())
}

pub fn text(
    host: &Host,
    path: &Path,
    width: usize,
    in_detail: bool,
    monitor: &Monitor,
) -> Result<String> {
    Ok(as_text(&results(host, path, monitor)?.summary, width, in_detail))
}

/// The page is made anew, since the folder's own could hold anything.
pub fn html(host: &Host, path: &Path, monitor: &Monitor) -> Result<String> {
    page::embedded(path, &mut results(host, path, monitor)?)
}
