//! The queue of a folder's jobs, in words.

use std::collections::BTreeMap;

use super::client::QueuedTask;

/// Slurm's reasons why a job is pending, by how they begin.
const REASONS: [(&str, &str); 13] = [
    ("Resources", "it waits for free CPUs or memory"),
    ("Priority", "other jobs come first"),
    ("DependencyNever", "it will never start; cancel it and submit again"),
    ("Dependency", "it waits for the shards"),
    ("JobArrayTaskLimit", "as many tasks run as --max-running allows"),
    ("JobHeld", "it starts only after `scontrol release`"),
    ("BeginTime", "its time to begin has not come, as just after a requeue"),
    ("PartitionTimeLimit", "its --time is above the partition's limit, so it will not start"),
    (
        "PartitionNodeLimit",
        "it asks for more nodes than the partition allows, so it will not start",
    ),
    ("PartitionConfig", "it asks for more than the partition has, so it will not start"),
    ("ReqNodeNotAvail", "a node that it needs is down or reserved"),
    ("QOS", "a limit of its quality of service holds it back"),
    ("Assoc", "a limit of your account holds it back"),
];

/// Slurm's word, and what it means.
fn explained(reason: &str) -> String {
    match REASONS.iter().find(|(start, _)| reason.starts_with(start)) {
        Some((_, meaning)) => format!("{reason}: {meaning}"),
        None => reason.to_owned(),
    }
}

/// A line for the tasks of each job that are in the same state for the same reason.
pub fn lines(tasks: &[QueuedTask]) -> Vec<String> {
    let mut counts = BTreeMap::<_, usize>::new();
    for task in tasks {
        *counts.entry((task.job, task.state.to_lowercase(), &task.reason)).or_default() += 1;
    }
    let line = |((job, state, reason), count): ((u64, String, &Option<String>), usize)| {
        let why =
            reason.as_ref().map_or(String::new(), |reason| format!(" ({})", explained(reason)));
        format!("Slurm job {job}: {count} {state}{why}")
    };
    counts.into_iter().map(line).collect()
}
