//! The command `submit`.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use super::arguments::Submit;
use super::conclusion::conclude;
use super::folders::summarise;
use super::terminal::{Terminal, print, warn};
use crate::error::Result;
use crate::experiment::Catalogue;
use crate::report::numbers::counted;
use crate::runner::slurm::{self, Request, Submission, listing};
use crate::store::Folder;

pub fn submit(arguments: &Submit, catalogue: &Catalogue) -> Result<()> {
    let terminal = Terminal::new(arguments.work.place.quiet, None)?;
    let (experiment, options) =
        arguments.work.load(&arguments.source, arguments.dry_run, catalogue)?;
    let request = Request {
        shards: arguments.shards,
        max_running: arguments.max_running,
        arguments: arguments.sbatch.clone(),
    };
    let submission =
        Submission::plan(&experiment, &options, request, arguments.dry_run, &mut warn)?;
    if arguments.dry_run {
        return print(submission.describe());
    }
    let shards = counted(submission.shards.len(), "shard");
    let is_complete = submission.is_complete;
    terminal.note(match submission.submit(&mut warn)? {
        (Some(array), Some(merge)) => format!(
            "Submitted {shards} of {} as job {array}, and the merge as job {merge}.",
            arguments.shards
        ),
        (_, Some(merge)) => {
            format!("No shard needs submitting. Submitted the merge as job {merge}.")
        }
        _ if is_complete => "Nothing is missing.".into(),
        _ => "All that is missing is in the queue already.".into(),
    });
    if !arguments.wait {
        terminal.note(format!("Follow it with: switchlab status {}", options.out.display()));
        return Ok(());
    }
    wait(&options.out, &terminal)?;
    conclude(&summarise(Folder::open(&options.out)?)?.summary, &options.methods)
}

/// Polls the queue, quickly at first and then gently, until the folder's jobs have left it. Each
/// reason why a job is pending is told once.
fn wait(folder: &Path, terminal: &Terminal) -> Result<()> {
    const TOLERATED_FAILURES: usize = 5;
    let mut pause = Duration::from_millis(250);
    let mut failures = 0;
    let mut told = HashSet::new();
    loop {
        match slurm::queue(folder) {
            Ok(tasks) if tasks.is_empty() => return Ok(()),
            Ok(mut tasks) => {
                failures = 0;
                tasks.retain(|task| {
                    task.reason.is_some() && !told.contains(&(task.job, task.reason.clone()))
                });
                listing::lines(&tasks).into_iter().for_each(|line| terminal.note(line));
                told.extend(tasks.into_iter().map(|task| (task.job, task.reason)));
            }
            // A busy controller times out now and then.
            Err(_) if failures < TOLERATED_FAILURES => failures += 1,
            Err(error) => return Err(error),
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.1).min(Duration::from_secs(20));
    }
}
