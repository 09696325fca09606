//! How a run ended.

use super::results::Results;

pub enum Ending {
    /// All that was asked for is done, and the tables are written.
    Finished(Box<Results>),
    /// A shard is done. It leaves the tables to `merge`.
    ShardFinished { fits: usize, hopeless_methods: Vec<String> },
    /// The watcher stopped it, with this many of its fits saved.
    Stopped { saved: usize, planned: usize },
}
