//! Independent sequences that lie end to end in one data set.

use serde::{Deserialize, Serialize};

pub const NO_HOLDOUT: &str = "sequences have no common end to hold out; fit some of them, and score \
                              the others with `switchlab apply`";

/// Where each sequence of a data set ends, and what it is called.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sequences {
    /// The row after each sequence's last.
    pub ends: Vec<usize>,
    pub names: Vec<String>,
}

impl Sequences {
    /// Sequences of these lengths, numbered from 1.
    pub fn numbered(lengths: impl IntoIterator<Item = usize>) -> Self {
        let ends = Vec::from_iter(lengths.into_iter().scan(0, |end: &mut usize, length| {
            *end = end.saturating_add(length);
            Some(*end)
        }));
        Self { names: (1..=ends.len()).map(|number| number.to_string()).collect(), ends }
    }

    /// The sequence of a row, and the row's place in it, both from 0.
    pub fn locate(&self, row: usize) -> (usize, usize) {
        let sequence = self.ends.partition_point(|&end| end <= row);
        (sequence, row - sequence.checked_sub(1).map_or(0, |before| self.ends[before]))
    }

    pub fn name(&self, sequence: usize) -> Option<&str> {
        self.names.get(sequence).map(String::as_str)
    }
}
