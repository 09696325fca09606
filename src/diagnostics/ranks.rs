//! Rank normalisation.

use std::hint::select_unpredictable;

use super::scan::neighbours_where;
use super::sorting::Sorted;
use crate::numerics::{normal, room};

/// The normal score of every possible rank, for draws of one shape. All parameters share it.
#[derive(Debug)]
pub struct NormalScores {
    /// The draws in each chain.
    pub(super) length: usize,
    /// By rank from zero, the scores of whole ranks, and those of half a rank more, which ties give.
    scores: [Vec<f64>; 2],
}

impl NormalScores {
    pub fn new(chains: usize, length: usize) -> Self {
        // Each parameter is about to take and free the same vectors.
        room::keep_short_vectors();
        // Only the draws that survive splitting are ranked.
        let count = chains * (length - length % 2);
        let blom = |doubled: usize| (doubled as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
        let lower_half = Vec::from_iter(normal::quantiles((0..count).map(blom)));
        let score = |doubled: usize| match lower_half.get(doubled) {
            Some(&score) => score,
            None => -lower_half[2 * (count - 1) - doubled],
        };
        let scores = [0, 1]
            .map(|half| (half..2 * count.max(1) - 1).step_by(2).take(count).map(score).collect());
        Self { length, scores }
    }

    /// Drops the middle draws of chains of odd length, which splitting leaves out.
    pub(super) fn keep_ranked(&self, sorted: &mut Sorted) {
        if !self.length.is_multiple_of(2) {
            sorted.retain(|at| at as usize % self.length != self.length / 2);
        }
    }

    /// Writes each ranked draw's normal score at its original position. Ties share their mean rank.
    pub(super) fn write(&self, Sorted { values, positions }: &Sorted, out: &mut [f64]) {
        positions.iter().zip(&self.scores[0]).for_each(|(&at, &score)| out[at as usize] = score);
        // Runs of ties have random lengths, so one pass finds their starts and one their ends.
        let tied = neighbours_where(values, |value, next| value == next);
        let (mut start, mut last) = (0, u32::MAX);
        let starts = Vec::from_iter(tied.iter().map(|&rank| {
            start = select_unpredictable(rank == last, start, rank);
            last = rank + 1;
            start
        }));
        let (mut end, mut first) = (0, u32::MAX);
        for (&rank, start) in tied.iter().zip(starts).rev() {
            end = select_unpredictable(rank + 1 == first, end, rank + 1);
            first = rank;
            let doubled = start as usize + end as usize;
            let score = self.scores[doubled % 2][doubled / 2];
            positions[rank as usize..][..2].iter().for_each(|&at| out[at as usize] = score);
        }
    }
}
