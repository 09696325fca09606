//! The command `submit`.

use super::arguments::Submit;
use super::conclusion::conclude;
use super::terminal::{Terminal, print, warn};
use crate::error::Result;
use crate::experiment::Catalogue;
use crate::report::numbers::counted;
use crate::runner::Results;
use crate::runner::slurm::{self, Request, Submission};
use crate::store::Folder;

pub fn submit(arguments: &Submit, catalogue: &Catalogue) -> Result<()> {
    let terminal = Terminal::new(&arguments.work.place, None)?;
    let (experiment, options) =
        arguments.work.load(&arguments.source, arguments.dry_run, catalogue)?;
    let request = Request {
        shards: arguments.shards,
        max_running: arguments.max_running,
        arguments: arguments.sbatch.clone(),
        command: catalogue.host.command.clone(),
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
    let mut sleep = |pause| {
        std::thread::sleep(pause);
        Ok(())
    };
    slurm::wait(&options.out, &mut |line| terminal.note(line), &mut sleep)?;
    let results = Results::read(Folder::open(&options.out)?, catalogue, &mut warn)?;
    conclude(&results.summary, &options.methods, terminal.wants_detail)
}
