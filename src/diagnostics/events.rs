//! Whether something holds of each draw, as one bit a draw, and the lagged products of those bits.

use super::scan::{WORD, words_where};
use super::spread::{Spread, halves};
use crate::numerics::simd::*;
use crate::numerics::square;

/// The events in the halves of all chains.
#[derive(Debug)]
pub struct Events {
    /// The draws in each half.
    length: usize,
    /// The bits of each half, followed by as many words of zeros and one more, as far as a lag reaches.
    words: Vec<u64>,
    /// The words of each half, without the zeros.
    used: usize,
    /// The share of events in each half.
    means: Vec<f64>,
    /// By word of a half: the sum over the halves of their mean times their events before that word.
    earlier: Vec<f64>,
}

impl Events {
    pub fn split(draws: &[f64], chain_length: usize, holds: impl Fn(f64) -> bool) -> Self {
        let length = chain_length / 2;
        let used = length.div_ceil(WORD);
        let mut words = Vec::new();
        let mut means = Vec::new();
        let mut earlier = vec![0.0; used + 1];
        for half in halves(draws, chain_length) {
            let first = words.len();
            words_where(half, half, |draw, _| holds(draw), &mut words);
            let own = words[first..].iter().map(|word| word.count_ones());
            let mean = f64::from(own.clone().sum::<u32>()) / length as f64;
            let mut events = 0;
            for (sum, count) in earlier[1..].iter_mut().zip(own) {
                events += count;
                *sum += mean * f64::from(events);
            }
            means.push(mean);
            words.resize(first + 2 * used + 1, 0);
        }
        Self { length, words, used, means, earlier }
    }

    pub fn spread(&self) -> Spread {
        Spread { length: self.length, means: self.means.clone(), squares: self.products(0) }
    }

    /// The sum of `(x[t] - m) (x[t + lag] - m)` over all halves, each with its own mean m. That is the
    /// number of coincidences, less m for each event among the first `length - lag` draws and each among
    /// the last so many, plus `(length - lag) m^2`.
    pub fn products(&self, lag: usize) -> f64 {
        vectorized!(_simd => {
            let mut coincidences = 0;
            for half in self.words.chunks_exact(2 * self.used + 1) {
                let later = &half[lag / WORD..];
                for (word, (low, high)) in half[..self.used].iter().zip(later.iter().zip(&later[1..])) {
                    let shifted = low >> (lag % WORD) | high << 1 << (WORD - 1 - lag % WORD);
                    coincidences += u64::from((word & shifted).count_ones());
                }
            }
            let first = self.weighted_before(self.length - lag);
            let last = self.earlier[self.used] - self.weighted_before(lag);
            let squared_means: f64 = self.means.iter().map(|&mean| square(mean)).sum();
            coincidences as f64 - first - last + (self.length - lag) as f64 * squared_means
        })
    }

    /// The sum over the halves of their mean times their events before a time.
    #[inline(always)]
    fn weighted_before(&self, time: usize) -> f64 {
        let mut sum = self.earlier[time / WORD];
        for (half, mean) in self.means.iter().enumerate() {
            let word = self.words[half * (2 * self.used + 1) + time / WORD];
            sum += mean * f64::from((word & ((1 << (time % WORD)) - 1)).count_ones());
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::mean;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn the_products_at_every_lag_are_those_of_the_centred_indicators(
            chains in 1..4usize,
            length in prop_oneof![2..400usize, Just(128), Just(257)],
            share in 0.0..1.0,
            seed: u64,
        ) {
            let mut stream = Seed::new(seed).stream();
            let draws = Vec::from_iter((0..chains * length).map(|_| f64::from(stream.uniform() < share)));
            let events = Events::split(&draws, length, |draw| draw > 0.0);
            for lag in 0..length / 2 {
                let of_half = |half: &[f64]| {
                    let centre = mean(half);
                    half.iter().zip(&half[lag..]).map(|(x, y)| (x - centre) * (y - centre)).sum::<f64>()
                };
                assert_close(events.products(lag), halves(&draws, length).map(of_half).sum(), 1e-11);
            }
        }
    }
}
