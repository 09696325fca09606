//! Draws in rising order, by a radix sort.

use super::scan::neighbours_where;
use crate::numerics::simd::*;

/// Two passes each sort by this many bits of a key.
const DIGIT_BITS: u32 = 11;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Keys are logarithmic in the distance from one extreme draw, over this many powers of two.
const OCTAVES: u32 = 15;

/// Draws in rising order, with their original positions.
#[derive(Debug)]
pub struct Sorted {
    pub values: Vec<f64>,
    pub positions: Vec<u32>,
}

/// A short key that never falls as the draw rises, and seldom is the same for two draws, even if
/// their distribution has one long tail.
#[inline(always)]
fn keys<S: Simd>(simd: S, draws: &[f64]) -> Vec<u32> {
    let (vectors, rest) = draws.as_chunks::<LANES>();
    let mut lows = splat(simd, f64::INFINITY);
    let mut highs = -lows;
    for vector in vectors {
        lows = lows.min(Vector::load_array_ref(simd, vector));
        highs = highs.max(Vector::load_array_ref(simd, vector));
    }
    let lowest = rest.iter().copied().fold(lows.reduce_min(), f64::min);
    let highest = rest.iter().copied().fold(highs.reduce_max(), f64::max);
    let offset = (highest - lowest).abs() / f64::from(1 << OCTAVES);
    // A few draws tell at which end most of them lie.
    let samples = draws.iter().step_by(draws.len() / 16 + 1);
    let is_high = samples.map(|x| (x - lowest) - (highest - x)).sum::<f64>() > 0.0;
    let (end, reversal) = if is_high { (highest, u32::MAX) } else { (lowest, 0) };
    let mut keys = vec![0; draws.len()];
    for (key, x) in keys.iter_mut().zip(draws) {
        // The bits of positive numbers are in their order, and these differ in the lowest 56 only.
        let bits = ((x - end).abs() + offset).to_bits() - offset.to_bits();
        *key = (bits >> (56 - 2 * DIGIT_BITS)) as u32 ^ reversal;
    }
    keys
}

impl Sorted {
    /// The draws must be finite.
    pub fn new(draws: &[f64]) -> Self {
        let keys = vectorized!(simd => keys(simd, draws));
        let low_digit = |key: u32| key as usize % DIGITS;
        let high_digit = |key: u32| (key >> DIGIT_BITS) as usize % DIGITS;
        let mut next = [[0u32; DIGITS]; 2];
        for &key in &keys {
            next[0][low_digit(key)] += 1;
            next[1][high_digit(key)] += 1;
        }
        let mut totals = [0; 2];
        for digit in 0..DIGITS {
            for pass in 0..2 {
                totals[pass] += std::mem::replace(&mut next[pass][digit], totals[pass]);
            }
        }
        let mut place = |pass: usize, digit: usize| {
            next[pass][digit] += 1;
            next[pass][digit] as usize - 1
        };
        let mut by_low_digit = vec![0; draws.len()];
        keys.iter().zip(0..).for_each(|(&key, at)| by_low_digit[place(0, low_digit(key))] = at);
        let mut positions = vec![0u32; draws.len()];
        for at in by_low_digit {
            positions[place(1, high_digit(keys[at as usize]))] = at;
        }
        let values = positions.iter().map(|&at| draws[at as usize]).collect();
        let mut sorted = Self { values, positions };
        sorted.settle(draws, &keys);
        sorted
    }

    /// Sorts the draws that share a key, wherever they are out of order.
    fn settle(&mut self, draws: &[f64], keys: &[u32]) {
        let Self { values, positions } = self;
        let mut end = 0;
        for found in neighbours_where(values, |value, next| value > next) {
            let found = found as usize;
            if found < end {
                continue;
            }
            let is_alike = |at: &&u32| keys[**at as usize] == keys[positions[found] as usize];
            let start = found - positions[..found].iter().rev().take_while(is_alike).count();
            end = found + positions[found..].iter().take_while(is_alike).count();
            if end - start == 2 {
                positions.swap(start, start + 1);
                values.swap(start, start + 1);
                continue;
            }
            let run = &mut positions[start..end];
            run.sort_unstable_by(|&a, &b| draws[a as usize].total_cmp(&draws[b as usize]));
            values[start..].iter_mut().zip(run).for_each(|(x, at)| *x = draws[*at as usize]);
        }
    }

    /// Keeps the draws at some positions.
    pub fn retain(&mut self, is_kept: impl Fn(u32) -> bool) {
        let mut positions = self.positions.iter();
        self.values.retain(|_| positions.next().is_some_and(|&at| is_kept(at)));
        self.positions.retain(|&at| is_kept(at));
    }

    /// The distances from `centre`, found in order by merging the two sides from their far ends.
    pub fn folded(mut self, centre: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value = (*value - centre).abs());
        let mut values = vec![0.0; self.values.len()];
        let mut positions = vec![0; values.len()];
        let mut low = 0;
        for (left, (value, position)) in values.iter_mut().zip(&mut positions).enumerate().rev() {
            let high = low + left;
            // Distances are in the order of their bits, which are quicker to compare.
            let is_low = self.values[low].to_bits() > self.values[high].to_bits();
            let next = std::hint::select_unpredictable(is_low, low, high);
            *value = self.values[next];
            *position = self.positions[next];
            low += usize::from(is_low);
        }
        Self { values, positions }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn draws_of_any_size_come_out_as_the_standard_library_sorts_them(
            plain in vec(prop_oneof![-1.0..1.0, 1.0..1.000001, (-2..3).prop_map(f64::from)], 1..400),
            extreme in vec(prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO, 0..3),
            scale in prop::sample::select(&[1.0, 1e-320, 8e307][..]),
        ) {
            let draws = Vec::from_iter(plain.iter().map(|x| x * scale).chain(extreme));
            let sorted = Sorted::new(&draws);
            let centre = sorted.values[draws.len() / 2];
            let distances = Vec::from_iter(draws.iter().map(|x| (x - centre).abs()));
            for (ours, original) in [(Sorted::new(&draws), draws), (sorted.folded(centre), distances)] {
                let mut restored = vec![f64::NAN; original.len()];
                ours.positions.iter().zip(&ours.values).for_each(|(&at, &x)| restored[at as usize] = x);
                prop_assert_eq!(restored, original);
                prop_assert!(ours.values.is_sorted());
            }
        }
    }
}
