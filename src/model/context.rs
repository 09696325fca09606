//! What a running fit gets from outside: seeds, threads, a stop signal and a stopwatch.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Duration;

use ndarray::Array2;
use rayon::prelude::*;

use super::fit::FitError;
use crate::machine::clock::{Stopwatch, cpu_timed};
use crate::numerics::random::{Seed, Stream};

/// Progress is counted in these parts of a fit.
const PARTS: u64 = 1 << 20;

/// What all fits of a run share with whoever watches it.
#[derive(Debug, Default)]
pub struct Control {
    stop: AtomicBool,
    progress: AtomicU64,
}

impl Control {
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// How many fits are done, counting the finished share of running ones.
    pub fn progress(&self) -> f64 {
        self.progress.load(Relaxed) as f64 / PARTS as f64
    }
}

/// The CPU seconds that a fit took on all threads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub total: f64,
    /// In sweeps or iterations alone.
    pub estimation: f64,
}

/// A run of chains that had not mixed, from which a longer one goes on.
#[derive(Debug)]
pub struct Earlier {
    /// How many runs there have been.
    pub runs: u32,
    pub chains: Vec<Array2<f64>>,
}

#[derive(Debug)]
struct TimeLimit {
    watch: Stopwatch,
    allowed: Duration,
    /// The nanoseconds that do not count, though this process was not suspended.
    excused: AtomicU64,
}

impl TimeLimit {
    fn is_exceeded(&self) -> bool {
        self.watch.exceeds(self.allowed + Duration::from_nanos(self.excused.load(Relaxed)))
    }
}

/// The surroundings of one fit.
#[derive(Debug)]
pub struct Context<'a> {
    seed: Seed,
    control: &'a Control,
    limit: Option<Arc<TimeLimit>>,
    pub(crate) wants_states: bool,
    pub(crate) earlier: Option<&'a Earlier>,
    /// The parts that the estimator has reported, and those that have been passed on.
    estimated: AtomicU64,
    progress: AtomicU64,
    /// How many estimations the fit consists of, and how many more its analyses take.
    estimations: AtomicU64,
    refits: AtomicU64,
    /// Nanoseconds to add to the clock of the thread that owns the fit.
    elsewhere: AtomicI64,
    estimation: AtomicI64,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, i64) {
    let (result, time) = cpu_timed(work);
    (result, time.as_nanos() as i64)
}

impl<'a> Context<'a> {
    pub(crate) fn new(seed: Seed, control: &'a Control, limit: Option<Duration>) -> Self {
        Self {
            seed,
            control,
            limit: limit.map(|allowed| {
                Arc::new(TimeLimit {
                    watch: Stopwatch::start(),
                    allowed,
                    excused: AtomicU64::new(0),
                })
            }),
            wants_states: false,
            earlier: None,
            estimated: AtomicU64::new(0),
            progress: AtomicU64::new(0),
            estimations: AtomicU64::new(1),
            refits: AtomicU64::new(0),
            elsewhere: AtomicI64::new(0),
            estimation: AtomicI64::new(0),
        }
    }

    /// Runs a fit within this one, with streams of its own. Its time counts, but not as estimation.
    pub(crate) fn nested<T>(&self, name: &str, fit: impl FnOnce(&Self) -> T) -> T {
        let inner = Self {
            limit: self.limit.clone(),
            progress: AtomicU64::new(PARTS),
            ..Self::new(self.seed.child(name), self.control, None)
        };
        let result = fit(&inner);
        self.elsewhere.fetch_add(inner.elsewhere.into_inner(), Relaxed);
        result
    }

    /// Lets this fit run on from earlier draws, with streams of its own.
    pub(crate) fn running_on<T>(&self, earlier: &Earlier, fit: impl FnOnce(&Context) -> T) -> T {
        let inner = Context {
            limit: self.limit.clone(),
            wants_states: self.wants_states,
            earlier: Some(earlier),
            progress: AtomicU64::new(PARTS),
            ..Context::new(
                self.seed.child(&format!("run {}", earlier.runs + 1)),
                self.control,
                None,
            )
        };
        let result = fit(&inner);
        self.elsewhere.fetch_add(inner.elsewhere.into_inner(), Relaxed);
        self.estimation.fetch_add(inner.estimation.into_inner(), Relaxed);
        result
    }

    /// The random stream of this name, for this method on this data set.
    pub fn stream(&self, name: &str) -> Stream {
        self.seed.child(name).stream()
    }

    /// Fails once the run is stopping or the fit is out of time. Call it in every long loop.
    pub fn check(&self) -> Result<(), FitError> {
        match &self.limit {
            _ if self.control.is_stopped() => Err(FitError::Stopped),
            Some(limit) if limit.is_exceeded() => Err(FitError::Failed(format!(
                "no result within the method's time_limit of {:?}",
                limit.allowed
            ))),
            _ => Ok(()),
        }
    }

    /// Does `count` pieces of work on whatever threads are free, and returns them in order.
    pub fn parallel<T: Send>(&self, count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if count == 1 {
            return vec![work(0)];
        }
        let piece = |index| {
            let (result, nanoseconds) = timed(|| work(index));
            self.elsewhere.fetch_add(nanoseconds, Relaxed);
            result
        };
        let (results, own) =
            timed(|| (0..count).into_par_iter().with_max_len(1).map(piece).collect());
        // While it waits, this thread may work for other fits; the pieces have timed themselves.
        self.elsewhere.fetch_sub(own, Relaxed);
        results
    }

    /// Like [`Self::parallel`], but begins no further piece once the fit must end.
    pub(crate) fn try_parallel<T: Send>(
        &self,
        count: usize,
        work: impl Fn(usize) -> Result<T, FitError> + Sync,
    ) -> Result<Vec<T>, FitError> {
        self.parallel(count, |index| self.check().and_then(|()| work(index))).into_iter().collect()
    }

    /// Adds to the time limit, for as long as another process that works for this fit was suspended.
    pub(crate) fn excuse(&self, time: Duration) {
        if let Some(limit) = &self.limit {
            limit.excused.fetch_add(time.as_nanos() as u64, Relaxed);
        }
    }

    /// Counts the work's CPU time as `estimation_seconds`. It must stay on one thread.
    pub fn estimating<T>(&self, work: impl FnOnce() -> T) -> T {
        let (result, nanoseconds) = timed(work);
        self.estimation.fetch_add(nanoseconds, Relaxed);
        result
    }

    /// Leaves the work's CPU time out of the fit's, as for scoring a fit against the truth. The work
    /// must stay on one thread.
    pub(crate) fn untimed<T>(&self, work: impl FnOnce() -> T) -> T {
        let (result, nanoseconds) = timed(work);
        self.elsewhere.fetch_sub(nanoseconds, Relaxed);
        result
    }

    /// Adds the CPU time of another process that has estimated for this fit.
    pub(crate) fn charge(&self, seconds: f64) {
        self.elsewhere.fetch_add((seconds * 1e9) as i64, Relaxed);
        self.estimation.fetch_add((seconds * 1e9) as i64, Relaxed);
    }

    /// Divides the fit's progress among so many estimations, each followed by so many refits.
    pub(crate) fn expect(&self, estimations: usize, refits: usize) {
        self.estimations.store(estimations as u64, Relaxed);
        self.refits.store((estimations * refits) as u64, Relaxed);
    }

    /// Reports that another share of an estimation is done. A search may go on beyond its plan.
    pub(crate) fn advance(&self, share: f64) {
        let parts = (share * PARTS as f64) as u64;
        let before = self.estimated.fetch_add(parts, Relaxed);
        let left = (PARTS * self.estimations.load(Relaxed)).saturating_sub(before);
        self.pass_on(parts.min(left) / self.pieces());
    }

    /// Reports that one of the analyses' refits is done.
    pub(crate) fn count_refit(&self) {
        self.pass_on(PARTS / self.pieces());
    }

    /// Reports that the whole fit is done.
    pub(crate) fn finish(&self) {
        self.pass_on(PARTS);
    }

    fn pieces(&self) -> u64 {
        self.estimations.load(Relaxed) + self.refits.load(Relaxed)
    }

    fn pass_on(&self, parts: u64) {
        let before = self.progress.fetch_add(parts, Relaxed);
        self.control.progress.fetch_add(parts.min(PARTS.saturating_sub(before)), Relaxed);
    }

    /// The share of the fit that is done.
    pub(crate) fn progress(&self) -> f64 {
        self.progress.load(Relaxed).min(PARTS) as f64 / PARTS as f64
    }

    /// Runs the whole fit and times it.
    pub(crate) fn measure<T>(&self, fit: impl FnOnce() -> T) -> (T, Timing) {
        let (result, own) = timed(fit);
        let seconds = |nanoseconds: i64| nanoseconds.max(0) as f64 * 1e-9;
        let total = seconds(own + self.elsewhere.load(Relaxed));
        (result, Timing { total, estimation: seconds(self.estimation.load(Relaxed)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_with_refits_is_only_begun_when_its_own_estimation_is_done() {
        let control = Control::default();
        let context = Context::new(Seed::new(1), &control, None);
        context.expect(1, 3);
        context.advance(2.5);
        assert_eq!(control.progress(), 0.25);
        context.nested("window", |inner| inner.advance(1.0));
        context.count_refit();
        assert_eq!(control.progress(), 0.5);
        context.finish();
        assert_eq!(control.progress(), 1.0);
    }
}
