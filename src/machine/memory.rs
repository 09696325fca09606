//! How much memory this process may use.

use std::path::Path;
use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, System};

use super::cgroup;

/// The stack of a thread that fits. The kernels for many series keep their matrices there.
pub const STACK: usize = 16 << 20;
/// glibc reserves this much address space for the heap of each thread.
const THREAD_HEAP: f64 = (64 << 20) as f64;
/// The address space that the program's code and libraries take.
const PROGRAM: f64 = 60e6;

/// One bound on the memory.
#[derive(Clone, Copy, Debug)]
struct Limit {
    bytes: f64,
    /// Where the memory is, as the end of a sentence.
    place: &'static str,
    /// Whether addresses count that are reserved and never used.
    counts_addresses: bool,
}

static LIMITS: LazyLock<Vec<Limit>> = LazyLock::new(|| {
    let bounds = [
        (installed(), "on this machine", false),
        (cgroup::memory_limit(Path::new("/")), "in this container or control group", false),
        (slurm_allocation(), "in this Slurm allocation", false),
        (address_space(), "under `ulimit`", true),
    ];
    let limit = |(bytes, place, counts_addresses): (Option<f64>, _, _)| {
        Some(Limit { bytes: bytes.filter(|&bytes| bytes > 0.0)?, place, counts_addresses })
    };
    let mut limits = Vec::from_iter(bounds.into_iter().filter_map(limit));
    limits.sort_by(|a, b| a.bytes.total_cmp(&b.bytes));
    limits
});

fn installed() -> Option<f64> {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory() as f64)
}

fn slurm_allocation() -> Option<f64> {
    let variable = |name: &str| std::env::var(name).ok()?.trim().parse::<f64>().ok();
    let by_cpus = || Some(variable("SLURM_MEM_PER_CPU")? * variable("SLURM_CPUS_ON_NODE")?);
    variable("SLURM_MEM_PER_NODE").or_else(by_cpus).map(|megabytes| 1048576.0 * megabytes)
}

#[cfg(target_os = "linux")]
fn address_space() -> Option<f64> {
    use rustix::process::{Resource, getrlimit};
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits.into_iter().flatten().min().map(|bytes| bytes as f64)
}

/// Other systems do not enforce these limits.
#[cfg(not(target_os = "linux"))]
fn address_space() -> Option<f64> {
    None
}

/// If so many bytes, used by so many threads, exceed a limit, a clause that says which.
pub fn shortage(bytes: f64, threads: usize) -> Option<String> {
    let threads = threads as f64;
    // Where addresses run short the threads share heaps, which does for small allocations.
    let reserved = PROGRAM + threads * STACK as f64 + bytes.min(threads * THREAD_HEAP);
    let needed = |limit: &Limit| if limit.counts_addresses { bytes + reserved } else { bytes };
    let limit = LIMITS.iter().find(|limit| needed(limit) > limit.bytes)?;
    let mut text = format!("there are {} of memory {}", gigabytes(limit.bytes), limit.place);
    if bytes <= limit.bytes {
        text += &format!(", of which the program and its threads take {}", gigabytes(reserved));
    }
    Some(text)
}

pub fn gigabytes(bytes: f64) -> String {
    format!("{:.*} GB", if bytes < 1e8 { 3 } else { 1 }, bytes / 1e9)
}
