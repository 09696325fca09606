//! Rank normalisation.

use super::sorting::Sorted;
use crate::numerics::normal;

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
        let mut end = 0;
        while let Some(skipped) = values[end..].windows(2).position(|pair| pair[0] == pair[1]) {
            let start = end + skipped;
            end = start + values[start..].iter().take_while(|&&x| x == values[start]).count();
            let doubled = start + end - 1;
            let score = self.scores[doubled % 2][doubled / 2];
            positions[start..end].iter().for_each(|&at| out[at as usize] = score);
        }
    }
}
