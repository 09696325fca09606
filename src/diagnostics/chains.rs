//! Chains of equal length, each centred on its own mean.

use crate::numerics::simd::{LANES, long_dot};
use crate::numerics::{fft, finite, variance};

/// Up to this lag, direct sums are cheaper than Fourier transforms.
const DIRECT_LAGS: usize = 600;

#[derive(Debug)]
pub struct Chains {
    centred: Vec<f64>,
    means: Vec<f64>,
    pub length: usize,
}

impl Chains {
    pub fn whole(draws: &[f64], length: usize) -> Self {
        Self::new(draws.chunks_exact(length), length, draws.len())
    }

    /// The two halves of every chain. A chain of odd length loses its middle draw.
    pub fn split(draws: &[f64], length: usize) -> Self {
        let half = length / 2;
        let halves = draws.chunks_exact(length).flat_map(|x| [&x[..half], &x[length - half..]]);
        Self::new(halves, half, draws.len())
    }

    /// One chain whose mean is taken to be zero.
    pub fn uncentred(values: Vec<f64>) -> Self {
        Self { length: values.len(), centred: values, means: vec![0.0] }
    }

    fn new<'a>(chains: impl Iterator<Item = &'a [f64]>, length: usize, total: usize) -> Self {
        let mut centred = Vec::with_capacity(total);
        let mut means = Vec::new();
        for chain in chains {
            // Summing deviations from the first draw keeps a constant chain exactly constant.
            let mut sums = [0.0; LANES];
            for draws in chain.chunks(LANES) {
                sums.iter_mut().zip(draws).for_each(|(sum, draw)| *sum += draw - chain[0]);
            }
            let mean = chain[0] + sums.iter().sum::<f64>() / length as f64;
            centred.extend(chain.iter().map(|draw| draw - mean));
            means.push(mean);
        }
        Self { centred, means, length }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.centred.chunks_exact(self.length)
    }

    pub fn draws(&self) -> usize {
        self.centred.len()
    }

    /// The mean of the chains' variances, W.
    pub fn within_variance(&self) -> f64 {
        long_dot(&self.centred, &self.centred) / (self.draws() - self.means.len()) as f64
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

    /// The mean autocovariance at a lag, with the chain length as divisor, found on demand.
    pub fn autocovariances(&self) -> impl FnMut(usize) -> f64 {
        let mut all: Option<Vec<f64>> = None;
        move |lag| {
            let sum = if lag < DIRECT_LAGS {
                self.iter().map(|chain| long_dot(chain, &chain[lag..])).sum()
            } else {
                all.get_or_insert_with(|| fft::lagged_products(self.iter(), self.length))[lag]
            };
            sum / self.draws() as f64
        }
    }
}
