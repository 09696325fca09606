//! How a run ended.

use std::sync::Arc;

use crate::experiment::Experiment;
use crate::store::Index;
use crate::summary::Summary;

pub enum Ending {
    /// All that was asked for is done, and the tables are written.
    Finished(Box<Results>, Arc<Experiment>),
    /// A shard is done. It leaves the tables to `merge`.
    ShardFinished { fits: usize, hopeless_methods: Vec<String> },
    /// The watcher stopped it, with this many of its fits saved.
    Stopped { saved: usize, planned: usize },
}

/// A folder's summary, and where its fits are.
pub struct Results {
    pub summary: Summary,
    pub index: Index,
}
