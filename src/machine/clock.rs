//! A stopwatch that stands still while the process is suspended, and a thread's CPU time.

use std::sync::{LazyLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

const BEAT: Duration = Duration::from_millis(50);
/// What a pause between two beats has beyond this is taken as a suspension.
const LONGEST_PAUSE: Duration = Duration::from_millis(150);
/// The step in which the system counts a thread's CPU time, where that is coarse.
const CPU_TICK: Option<Duration> =
    if cfg!(windows) { Some(Duration::from_micros(15_625)) } else { None };

/// A process is not told that it is stopped, so a thread of its own notes the beats that it misses.
struct Pulse {
    last_beat: Instant,
    /// The time that the process has spent suspended before that beat.
    suspended: Duration,
}

impl Pulse {
    fn suspended_by(&self, now: Instant) -> Duration {
        self.suspended + now.duration_since(self.last_beat).saturating_sub(LONGEST_PAUSE)
    }
}

static PULSE: LazyLock<RwLock<Pulse>> =
    LazyLock::new(|| RwLock::new(Pulse { last_beat: Instant::now(), suspended: Duration::ZERO }));

/// The process in which the thread beats. A fork of it has no such thread.
static BEATS_IN: LazyLock<Option<u32>> = LazyLock::new(|| {
    let beat = || {
        loop {
            std::thread::sleep(BEAT);
            let mut pulse = PULSE.write().unwrap_or_else(PoisonError::into_inner);
            let now = Instant::now();
            *pulse = Pulse { last_beat: now, suspended: pulse.suspended_by(now) };
        }
    };
    std::thread::Builder::new().stack_size(1 << 16).spawn(beat).ok().map(|_| std::process::id())
});

/// The time now, and how long the process has been suspended until then.
fn now() -> (Instant, Duration) {
    if *BEATS_IN != Some(std::process::id()) {
        return (Instant::now(), Duration::ZERO);
    }
    let pulse = PULSE.read().unwrap_or_else(PoisonError::into_inner);
    let now = Instant::now();
    (now, pulse.suspended_by(now))
}

/// Measures the time in which the process could run. SIGSTOP, `scontrol suspend` and a laptop's
/// sleep do not count.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch {
    start: Instant,
    suspended_before: Duration,
}

impl Stopwatch {
    pub fn start() -> Self {
        let (start, suspended_before) = now();
        Self { start, suspended_before }
    }

    pub fn elapsed(&self) -> Duration {
        let (now, suspended) = now();
        (now - self.start).saturating_sub(suspended.saturating_sub(self.suspended_before))
    }

    /// This is called in every sweep, so it takes no lock until the wall clock has passed the limit.
    pub fn exceeds(&self, limit: Duration) -> bool {
        self.start.elapsed() > limit && self.elapsed() > limit
    }
}

/// Does some work, and tells how much CPU time it took on this thread.
pub fn cpu_timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let wall = CPU_TICK.map(|tick| (Instant::now(), tick));
    let start = ThreadTime::now();
    let result = work();
    let counted = start.elapsed();
    (result, wall.map_or(counted, |(wall, tick)| refined(counted, tick, wall.elapsed())))
}

/// The true CPU time is within a tick of the count, and at most the time on the wall clock. A thread
/// that was not kept waiting used all of the latter.
fn refined(counted: Duration, tick: Duration, wall: Duration) -> Duration {
    if wall <= counted + tick { wall } else { counted.max(tick / 2) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coarse_count_of_cpu_time_neither_zeroes_short_work_nor_counts_waiting() {
        let of = |counted: u64, wall: u64| {
            let [counted, tick, wall] = [counted, 16, wall].map(Duration::from_millis);
            refined(counted, tick, wall).as_millis()
        };
        assert_eq!([of(0, 2), of(16, 2), of(96, 103)], [2, 2, 103]);
        assert_eq!([of(0, 500), of(96, 500)], [8, 96]);
    }

    #[test]
    fn only_a_long_pause_between_beats_counts_as_a_suspension() {
        let pulse = Pulse { last_beat: Instant::now(), suspended: Duration::from_secs(2) };
        let after = |pause| pulse.suspended_by(pulse.last_beat + Duration::from_millis(pause));
        assert_eq!([after(60), after(5150)], [2, 7].map(Duration::from_secs));
    }
}
