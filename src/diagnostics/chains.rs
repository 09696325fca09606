//! Chains of equal length, each centred on its own mean, and their lagged products.

use super::spread::{Spread, halves};
use crate::numerics::fft;
use crate::numerics::simd::*;

/// Up to this lag, direct sums are cheaper than Fourier transforms.
const DIRECT_LAGS: usize = 1200;
/// One pass multiplies so many shifts of the draws by so many shifts of their sums with a neighbour.
/// Loads are scarcer than multiplications, and each load then serves several of them.
const SHIFTS: [usize; 2] = [3, 4];
/// That gives this many pairs of lags, whose sums stay in registers.
const PAIRS: usize = SHIFTS[0] * SHIFTS[1];
/// The furthest that the draws are shifted back. So many zeros come before the first chain.
const LEAD: usize = 2 * (SHIFTS[0] - 1);
/// Zeros after each chain let a pass run in whole vectors to the end.
const PADDING: usize = 2 * PAIRS + LANES;

#[derive(Debug)]
pub struct Chains {
    pub spread: Spread,
    /// After the lead, each chain is followed by its padding.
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
        let mut centred = Vec::with_capacity(LEAD + spread.means.len() * (spread.length + PADDING));
        centred.extend([0.0; LEAD]);
        for (chain, &mean) in chains.zip(&spread.means) {
            centred.extend(chain.iter().map(|draw| draw - mean));
            centred.extend([0.0; PADDING]);
        }
        Self { spread, centred }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let length = self.spread.length;
        self.centred[LEAD..].chunks_exact(length + PADDING).map(move |chain| &chain[..length])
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

    /// The products at every lag.
    pub fn all_products(&self) -> Vec<f64> {
        fft::lagged_products(self.iter(), self.spread.length)
    }

    /// For an even lag, the products at that lag plus those at the next, found on demand. They are the
    /// products of `x[t]` with `x[t + lag] + x[t + lag + 1]`, and so cost no more than one lag.
    pub fn paired_products(&self) -> impl FnMut(usize) -> f64 {
        let neighbours = self.centred[LEAD..].iter().zip(&self.centred[LEAD + 1..]);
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
        const STRIDE: usize = 2 * SHIFTS[0];
        let stride = self.spread.length + PADDING;
        let steps = (self.spread.length - first_lag).div_ceil(LANES);
        let mut cells = [Lanes::default(); PAIRS];
        for part in Part::all(simd) {
            let mut totals = [part.splat(0.0); PAIRS];
            for first in (0..sums.len()).step_by(stride) {
                let draws = self.centred[first..].windows(LEAD + LANES).step_by(LANES);
                let later = &sums[first + first_lag..];
                let later = later.windows(STRIDE * (SHIFTS[1] - 1) + LANES).step_by(LANES);
                for (draws, later) in draws.zip(later).take(steps) {
                    let mut earlier = [part.splat(0.0); SHIFTS[0]];
                    for back in 0..SHIFTS[0] {
                        earlier[back] = part.load_from(&draws[LEAD - 2 * back..]);
                    }
                    for (ahead, totals) in totals.chunks_exact_mut(SHIFTS[0]).enumerate() {
                        let later = part.load_from(&later[STRIDE * ahead..]);
                        for back in 0..SHIFTS[0] {
                            totals[back] = fma(earlier[back], later, totals[back]);
                        }
                    }
                }
            }
            for pair in 0..PAIRS {
                part.store(&mut cells[pair], totals[pair]);
            }
        }
        let mut out = [0.0; PAIRS];
        for pair in 0..PAIRS {
            out[pair] = cells[pair].load(simd).reduce_sum();
        }
        out
    }
}
