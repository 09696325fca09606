//! The threads that fit, and the one that saves their results.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::Watcher;
use super::fit::Job;
use super::plan::Plan;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::fitting::new_pool;
use crate::model::Control;
use crate::store::{Folder, PartWriter, Status, Unsaved, files};

/// How often the watcher is consulted.
const TICK: Duration = Duration::from_millis(50);
/// How long a stopping run waits for its threads. One that is deep in a sweep is left behind.
const GRACE: Duration = Duration::from_millis(300);

struct Work {
    experiment: Arc<Experiment>,
    plan: Plan,
    folder: PathBuf,
    next: AtomicUsize,
    control: Control,
}

impl Work {
    /// Takes fits until there are none. A thread that returns then helps with others' chains.
    fn serve(&self, results: &SyncSender<Result<Unsaved>>) {
        while let Some(task) = self.plan.tasks.get(self.next.fetch_add(1, Ordering::Relaxed)) {
            let scenario = &self.experiment.scenarios[task.scenario as usize];
            let method = &scenario.methods[task.method as usize];
            let job = Job { scenario, method, replication: task.replication as usize };
            let Some(frame) = self.fit(job).transpose() else { return };
            if results.send(frame).is_err() || self.control.is_stopped() {
                return;
            }
        }
    }

    /// Does one fit. There is no frame if the run is stopping.
    fn fit(&self, job: Job) -> Result<Option<Unsaved>> {
        let draws_to = job.method.keep_draws.then_some(self.folder.as_path());
        let reply = job.reply(&self.folder, &self.control)?;
        let context = job.context(&self.control);
        let Some(record) = job.run(reply.as_deref(), &context, draws_to)? else { return Ok(None) };
        let has_written_draws = job.method.keep_draws && record.status != Status::Failed;
        if self.plan.replaces_older_fits && !has_written_draws {
            // Any draws that are there belong to the fit that this one replaces.
            files::remove(&job.key().draws_file(&self.folder))?;
        }
        Unsaved::new(&job.method.fingerprint, job.replication, record).map(Some)
    }
}

/// Does the plan, or as much of it as the watcher allows. Returns how many fits were saved.
pub fn work(
    experiment: &Arc<Experiment>,
    plan: Plan,
    folder: &Folder,
    threads: usize,
    watcher: &mut dyn Watcher,
) -> Result<usize> {
    let pool = new_pool(threads)?;
    watcher.begin(plan.len());
    let work = Arc::new(Work {
        experiment: experiment.clone(),
        plan,
        folder: folder.path.clone(),
        next: AtomicUsize::new(0),
        control: Control::default(),
    });
    let (sender, results) = sync_channel(256);
    // A broadcast gives each thread its own loop, which no other can steal. So a thread that
    // waits for its chains never starts a second fit, and memory follows the threads.
    pool.spawn_broadcast({
        let work = work.clone();
        move |_| work.serve(&sender)
    });

    let mut writer = PartWriter::new(folder.parts());
    let collected = collect(&results, &mut writer, &work.control, watcher);
    work.control.stop();
    let saved = writer.save();
    watcher.end();
    match collected.and(saved) {
        Ok(()) => Ok(writer.saved),
        Err(cause) => Err(Error::Incomplete(format!(
            "{cause}\n{} fits of this run are saved; mend the cause and run it again for the rest",
            writer.saved
        ))),
    }
}

fn collect(
    results: &Receiver<Result<Unsaved>>,
    writer: &mut PartWriter,
    control: &Control,
    watcher: &mut dyn Watcher,
) -> Result<()> {
    let mut last_tick = Instant::now();
    let mut stopped: Option<Instant> = None;
    while stopped.is_none_or(|since| since.elapsed() < GRACE) {
        match results.recv_timeout(TICK) {
            Ok(fit) => writer.push(&fit?)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if last_tick.elapsed() >= TICK {
            last_tick = Instant::now();
            writer.save_if_due()?;
            watcher.progress(control.progress());
            if stopped.is_none() && watcher.wants_to_stop() {
                control.stop();
                stopped = Some(last_tick);
            }
        }
    }
    Ok(())
}
