//! The CPU time and the state of another process, from Linux's `/proc`.

use std::fs::{read_dir, read_to_string};

/// `/proc` counts in hundredths of a second on every architecture in use.
const TICK: f64 = 0.01;

/// The seconds that a process and all its descendants have used; `None` without `/proc`.
pub fn cpu_seconds(process: u32) -> Option<f64> {
    let stat = read_to_string(format!("/proc/{process}/stat")).ok()?;
    // After the name in brackets come the state and ten more fields, then the four times.
    let fields = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(4);
    let ticks: Vec<f64> = fields.map(|field| field.parse().ok()).collect::<Option<_>>()?;
    let [user, system, reaped_user, reaped_system] = ticks[..] else { return None };

    let mut in_threads = 0.0;
    let mut in_children = 0.0;
    for thread in read_dir(format!("/proc/{process}/task")).ok()?.flatten() {
        let numbers = |file: &str| {
            let text = read_to_string(thread.path().join(file)).unwrap_or_default();
            Vec::from_iter(text.split_whitespace().filter_map(|word| word.parse::<u64>().ok()))
        };
        in_threads +=
            numbers("schedstat").first().map_or(0.0, |&nanoseconds| nanoseconds as f64 * 1e-9);
        in_children +=
            numbers("children").iter().filter_map(|&child| cpu_seconds(child as u32)).sum::<f64>();
    }
    // The scheduler's count is exact but forgets threads that have ended; the ticks are the reverse.
    Some(
        in_threads.max((user + system) * TICK) + (reaped_user + reaped_system) * TICK + in_children,
    )
}

/// Whether a signal has stopped a process.
pub fn is_stopped(process: u32) -> bool {
    let stat = read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    stat.rsplit_once(')').is_some_and(|(_, fields)| fields.starts_with(" T"))
}
