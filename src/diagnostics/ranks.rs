//! Rank normalisation.

use crate::numerics::normal;

/// The normal score of every possible rank, for draws of one shape. All parameters share it.
#[derive(Debug)]
pub struct NormalScores {
    /// The draws in each chain.
    pub(super) length: usize,
    /// By twice the rank from zero, since ties give half ranks.
    scores: Vec<f64>,
}

impl NormalScores {
    pub fn new(chains: usize, length: usize) -> Self {
        // Only the draws that survive splitting are ranked.
        let count = chains * (length - length % 2);
        let blom = |doubled: usize| (doubled as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
        let mut scores: Vec<f64> =
            (0..count).map(|doubled| normal::quantile(blom(doubled))).collect();
        for mirrored in (0..count.saturating_sub(1)).rev() {
            scores.push(-scores[mirrored]);
        }
        Self { length, scores }
    }

    fn is_ranked(&self, position: u32) -> bool {
        self.length.is_multiple_of(2) || position as usize % self.length != self.length / 2
    }
}

/// Draws in rising order, with their original positions.
#[derive(Debug)]
pub struct Sorted {
    pub values: Vec<f64>,
    positions: Vec<u32>,
}

impl Sorted {
    pub fn new(draws: &[f64]) -> Self {
        // Flipping these bits makes integer order the order of the numbers, and is its own inverse.
        let flip = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
        let mut keyed: Vec<(i64, u32)> =
            draws.iter().map(|x| flip(x.to_bits() as i64)).zip(0..).collect();
        keyed.sort_unstable_by_key(|pair| pair.0);
        let (values, positions) =
            keyed.iter().map(|&(key, at)| (f64::from_bits(flip(key) as u64), at)).unzip();
        Self { values, positions }
    }

    /// The distances from `centre`, found in order by merging the two sides.
    pub fn folded(&self, centre: f64) -> Self {
        let mut above = self.values.partition_point(|&value| value < centre);
        let mut below = above.wrapping_sub(1);
        let distance =
            |at: usize| self.values.get(at).map_or(f64::INFINITY, |x| (x - centre).abs());
        let merged = self.values.iter().map(|_| {
            let downward = below < self.values.len() && distance(below) <= distance(above);
            let next = if downward { below } else { above };
            below = below.wrapping_sub(downward.into());
            above += usize::from(!downward);
            (distance(next), self.positions[next])
        });
        let (values, positions) = merged.unzip();
        Self { values, positions }
    }

    /// Each draw's normal score, in the original order. Ties share their mean rank.
    pub fn normal_scores(&self, table: &NormalScores) -> Vec<f64> {
        let mut scores = vec![0.0; self.values.len()];
        let mut start = 0;
        let mut rank = 0;
        for ties in self.values.chunk_by(|a, b| a == b) {
            let ranked =
                self.positions[start..][..ties.len()].iter().filter(|&&at| table.is_ranked(at));
            let count = ranked.clone().count();
            ranked.for_each(|&at| scores[at as usize] = table.scores[2 * rank + count - 1]);
            start += ties.len();
            rank += count;
        }
        scores
    }
}
