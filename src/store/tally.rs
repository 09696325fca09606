//! Counting fits by their status.

use serde::Serialize;

use super::Status;

/// How many fits have each status.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub ok: usize,
    pub flagged: usize,
    pub failed: usize,
    pub missing: usize,
}

impl Tally {
    /// Counts one fit. A fit without a status is missing.
    pub fn count(&mut self, status: Option<Status>) {
        *match status {
            Some(Status::Ok) => &mut self.ok,
            Some(Status::Flagged) => &mut self.flagged,
            Some(Status::Failed) => &mut self.failed,
            None => &mut self.missing,
        } += 1;
    }

    /// The number of fits that have a result, failures included.
    pub fn done(&self) -> usize {
        self.ok + self.flagged + self.failed
    }

    pub fn sum(tallies: impl Iterator<Item = Self>) -> Self {
        tallies.fold(Self::default(), |a, b| Self {
            ok: a.ok + b.ok,
            flagged: a.flagged + b.flagged,
            failed: a.failed + b.failed,
            missing: a.missing + b.missing,
        })
    }
}
