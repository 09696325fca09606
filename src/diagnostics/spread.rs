//! The variance within chains of equal length, and that between them.

use crate::numerics::simd::*;
use crate::numerics::{finite, mean, square, variance};

#[derive(Debug)]
pub struct Spread {
    /// The draws in each chain.
    pub length: usize,
    pub means: Vec<f64>,
    /// The sum of the squared distances of all draws from their chains' means.
    pub squares: f64,
}

/// The two halves of every chain. A chain of odd length loses its middle draw.
pub fn halves(draws: &[f64], length: usize) -> impl Iterator<Item = &[f64]> + Clone {
    let half = length / 2;
    draws.chunks_exact(length).flat_map(move |chain| [&chain[..half], &chain[length - half..]])
}

/// The sum of the draws' distances from a centre, and the sum of the squared distances.
#[inline(always)]
fn deviations<S: Simd>(simd: S, draws: &[f64], centre: f64) -> (f64, f64) {
    let (vectors, rest) = draws.as_chunks::<{ 2 * LANES }>();
    let mut sums = [splat(simd, 0.0); 2];
    let mut squares = sums;
    for pair in vectors {
        for part in 0..2 {
            let deviation = Vector::from_slice(simd, &pair[part * LANES..][..LANES]) - centre;
            sums[part] += deviation;
            squares[part] += deviation * deviation;
        }
    }
    let totals = ((sums[0] + sums[1]).reduce_sum(), (squares[0] + squares[1]).reduce_sum());
    rest.iter().fold(totals, |(sum, squares), x| (sum + (x - centre), squares + square(x - centre)))
}

impl Spread {
    pub fn of<'a>(chains: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut spread = Self { length: 0, means: Vec::new(), squares: 0.0 };
        for chain in chains {
            let about = |centre: f64| vectorized!(simd => deviations(simd, chain, centre));
            // Summing deviations from the first draw keeps a constant chain exactly constant.
            let mean = chain[0] + about(chain[0]).0 / chain.len() as f64;
            spread.length = chain.len();
            spread.means.push(mean);
            spread.squares += about(mean).1;
        }
        spread
    }

    pub fn draws(&self) -> usize {
        self.length * self.means.len()
    }

    /// The mean of the chains' variances, W.
    pub fn within_variance(&self) -> f64 {
        self.squares / (self.draws() - self.means.len()) as f64
    }

    /// The sample variance of all draws together.
    pub fn total_variance(&self) -> f64 {
        let centre = mean(&self.means);
        let between: f64 = self.means.iter().map(|own| square(own - centre)).sum();
        (self.squares + self.length as f64 * between) / (self.draws() as f64 - 1.0)
    }

    /// The estimate of the posterior variance that also counts differences between chains.
    pub fn pooled_variance(&self) -> f64 {
        let between = if self.means.len() > 1 { variance(&self.means) } else { 0.0 };
        self.within_variance() * (1.0 - 1.0 / self.length as f64) + between
    }

    /// The potential scale reduction, which needs two chains.
    pub fn rhat(&self) -> Option<f64> {
        finite((self.pooled_variance() / self.within_variance()).sqrt())
            .filter(|_| self.means.len() > 1)
    }
}
