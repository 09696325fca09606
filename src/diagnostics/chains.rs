//! Chains of equal length, each centred on its own mean, and their lagged products.

use super::spread::{Spread, halves};
use crate::numerics::fft;
use crate::numerics::simd::*;

/// Up to this lag, direct sums are cheaper than Fourier transforms.
const DIRECT_LAGS: usize = 1200;
/// One pass over the draws serves this many pairs of lags, whose sums stay in registers.
const PAIRS: usize = 6;
/// Zeros after each chain let a pass run in whole vectors to the end.
const PADDING: usize = 2 * PAIRS + LANES;

#[derive(Debug)]
pub struct Chains {
    pub spread: Spread,
    /// Each chain is followed by its padding.
    centred: Vec<f64>,
}

impl Chains {
    pub fn whole(draws: &[f64], length: usize) -> Self {
        let chains = draws.chunks_exact(length);
        Self::new(Spread::of(chains.clone()), chains)
    }

    pub fn split(draws: &[f64], length: usize) -> Self {
        let chains = halves(draws, length);
        Self::new(Spread::of(chains.clone()), chains)
    }

    /// One chain whose mean is taken to be zero.
    pub fn uncentred(values: &[f64]) -> Self {
        let squares = long_dot(values, values);
        Self::new(Spread { length: values.len(), means: vec![0.0], squares }, [values].into_iter())
    }

    fn new<'a>(spread: Spread, chains: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut centred = Vec::with_capacity(spread.means.len() * (spread.length + PADDING));
        for (chain, &mean) in chains.zip(&spread.means) {
            centred.extend(chain.iter().map(|draw| draw - mean));
            centred.extend([0.0; PADDING]);
        }
        Self { spread, centred }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let length = self.spread.length;
        self.centred.chunks_exact(length + PADDING).map(move |chain| &chain[..length])
    }

    /// The sum of `x[t] * x[t + lag]` over all chains.
    pub fn products(&self, lag: usize) -> f64 {
        self.iter().map(|chain| long_dot(chain, &chain[lag..])).sum()
    }

    /// The mean autocovariance at a lag, with the chain length as divisor, found on demand.
    pub fn autocovariances(&self) -> impl FnMut(usize) -> f64 {
        let mut all: Option<Vec<f64>> = None;
        move |lag| {
            let sum = match lag < DIRECT_LAGS / 2 {
                true => self.products(lag),
                false => all.get_or_insert_with(|| self.all_products())[lag],
            };
            sum / self.spread.draws() as f64
        }
    }

    fn all_products(&self) -> Vec<f64> {
        fft::lagged_products(self.iter(), self.spread.length)
    }

    /// For an even lag, the products at that lag plus those at the next, found on demand. They are the
    /// products of `x[t]` with `x[t + lag] + x[t + lag + 1]`, and so cost no more than one lag.
    pub fn paired_products(&self) -> impl FnMut(usize) -> f64 {
        let neighbours = self.centred.iter().zip(&self.centred[1..]);
        let sums = Vec::from_iter(neighbours.map(|(x, next)| x + next));
        let mut known: Vec<f64> = Vec::new();
        move |lag| {
            while known.len() <= lag / 2 {
                let first = 2 * known.len();
                if first < DIRECT_LAGS {
                    known.extend(vectorized!(simd => self.pass(simd, &sums, first)));
                } else {
                    let all = self.all_products();
                    known.extend(all[first..].chunks(2).map(|pair| pair.iter().sum::<f64>()));
                }
            }
            known[lag / 2]
        }
    }

    #[inline(always)]
    fn pass<S: Simd>(&self, simd: S, sums: &[f64], first_lag: usize) -> [f64; PAIRS] {
        const WINDOW: usize = LANES + 2 * (PAIRS - 1);
        let stride = self.spread.length + PADDING;
        let terms = (self.spread.length - first_lag).next_multiple_of(LANES);
        let mut totals = [splat(simd, 0.0); PAIRS];
        for (chain, sums) in self.centred.chunks(stride).zip(sums.chunks(stride)) {
            let windows = sums[first_lag..].windows(WINDOW).step_by(LANES);
            for (draws, window) in chain[..terms].as_chunks::<LANES>().0.iter().zip(windows) {
                let draws = Vector::load_array_ref(simd, draws);
                for (pair, total) in totals.iter_mut().enumerate() {
                    let later = Vector::from_slice(simd, &window[2 * pair..][..LANES]);
                    *total = fma(draws, later, *total);
                }
            }
        }
        let mut out = [0.0; PAIRS];
        for pair in 0..PAIRS {
            out[pair] = totals[pair].reduce_sum();
        }
        out
    }
}
