//! The threads that fit, and the one that saves their results.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::fit::Job;
use super::generated::Replies;
use super::plan::Plan;
use super::{Options, Watcher};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::fitting::new_pool;
use crate::machine::clock::Stopwatch;
use crate::model::Control;
use crate::store::{PartWriter, Status, Unsaved, files};

/// How often the watcher is consulted.
const TICK: Duration = Duration::from_millis(50);
/// How long a stopping run waits for its threads. One that is deep in a sweep is left behind.
const GRACE: Duration = Duration::from_millis(300);
/// A scheduler signals a user's program together with us, and the program may be first to end. So
/// its failure is a result only if no request to stop follows within this time.
const PROBATION: Duration = Duration::from_millis(500);

/// A finished fit, on its way from its thread to the part.
struct Finished {
    fit: Unsaved,
    has_failed: bool,
    /// Whether a signal to a user's program could have shaped it.
    is_exposed: bool,
}

/// What a run has saved.
pub struct Saved {
    pub fits: usize,
    pub has_failures: bool,
}

struct Work {
    experiment: Arc<Experiment>,
    plan: Plan,
    folder: PathBuf,
    replies: Replies,
    next: AtomicUsize,
    control: Control,
}

impl Work {
    /// Takes fits until there are none. A thread that returns then helps with others' chains.
    fn serve(&self, results: &SyncSender<Result<Finished>>) {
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
    fn fit(&self, job: Job) -> Result<Option<Finished>> {
        let draws_to = job.method.keep_draws.then_some(self.folder.as_path());
        let reply = job.reply(&self.replies, &self.control)?;
        let context = job.context(&self.control);
        let Some(record) = job.run(reply.as_deref(), &context, draws_to)? else { return Ok(None) };
        let has_written_draws = job.method.keep_draws && record.status != Status::Failed;
        if self.plan.replaces_older_fits && !has_written_draws {
            // Any draws that are there belong to the fit that this one replaces.
            files::remove(&job.key().draws_file(&self.folder))?;
        }
        let has_failed = record.status == Status::Failed;
        let is_exposed =
            job.method.procedure.estimator.is_external() || (has_failed && reply.is_some());
        let fit = Unsaved::new(&job.method.fingerprint, job.replication, record)?;
        Ok(Some(Finished { fit, has_failed, is_exposed }))
    }
}

/// Does the plan, or as much of it as the watcher allows.
pub fn work(
    experiment: &Arc<Experiment>,
    plan: Plan,
    options: &Options,
    mut writer: PartWriter,
    watcher: &mut dyn Watcher,
) -> Result<Saved> {
    let pool = new_pool(options.threads())?;
    watcher.begin(plan.len());
    let work = Arc::new(Work {
        experiment: experiment.clone(),
        plan,
        folder: options.out.clone(),
        replies: Replies::new(&options.out, options.retry_failed),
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

    let collected = collect(&results, &mut writer, &work, watcher);
    work.control.stop();
    let saved = writer.save();
    watcher.end();
    match collected.and_then(|has_failures| saved.map(|()| has_failures)) {
        Ok(has_failures) => Ok(Saved { fits: writer.saved, has_failures }),
        Err(cause) => Err(Error::Incomplete(format!(
            "{cause}\n{} fits of this run are saved; mend the cause and run it again for the rest",
            writer.saved
        ))),
    }
}

/// Saves the fits as they come, and tells whether any has failed.
fn collect(
    results: &Receiver<Result<Finished>>,
    writer: &mut PartWriter,
    work: &Work,
    watcher: &mut dyn Watcher,
) -> Result<bool> {
    let mut last_tick = Instant::now();
    let mut stopped: Option<Instant> = None;
    let mut on_probation = VecDeque::<(Stopwatch, Unsaved)>::new();
    let mut has_failures = false;
    while stopped.is_none_or(|since| since.elapsed() < GRACE) {
        let received = results.recv_timeout(TICK);
        if stopped.is_none() && watcher.wants_to_stop() {
            work.control.stop();
            stopped = Some(Instant::now());
            on_probation.clear();
        }
        match received {
            Ok(finished) => {
                let Finished { fit, has_failed, is_exposed } = finished?;
                has_failures |= has_failed;
                match (is_exposed, has_failed) {
                    (true, _) if stopped.is_some() => {}
                    (true, true) => on_probation.push_back((Stopwatch::start(), fit)),
                    _ => writer.push(&fit)?,
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) if on_probation.is_empty() => break,
            Err(RecvTimeoutError::Disconnected) => std::thread::sleep(TICK),
        }
        if last_tick.elapsed() >= TICK {
            last_tick = Instant::now();
            // Time has passed since the watcher was asked, so the failures are counted off first.
            let passed =
                on_probation.iter().take_while(|(watch, _)| watch.elapsed() >= PROBATION).count();
            if passed > 0 && !watcher.wants_to_stop() {
                work.replies.save_failures(PROBATION)?;
                on_probation.drain(..passed).try_for_each(|(_, fit)| writer.push(&fit))?;
            }
            writer.save_if_due()?;
            watcher.progress(work.control.progress());
        }
    }
    Ok(has_failures)
}
