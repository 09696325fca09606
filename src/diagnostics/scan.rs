//! Finding the few draws for which something holds, without a branch for each draw.

use crate::numerics::simd::*;

pub const WORD: usize = u64::BITS as usize;

/// Appends a bit for each place, as far as the shorter sequence goes. It is set if something holds there.
pub fn words_where(
    left: &[f64],
    right: &[f64],
    holds: impl Fn(f64, f64) -> bool,
    words: &mut Vec<u64>,
) {
    let length = left.len().min(right.len());
    let (left, left_rest) = left[..length].as_chunks::<WORD>();
    let (right, right_rest) = right[..length].as_chunks::<WORD>();
    vectorized!(_simd => for (left, right) in left.iter().zip(right) {
        let mut word = 0u64;
        for bit in 0..WORD {
            word |= u64::from(holds(left[bit], right[bit])) << bit;
        }
        words.push(word);
    });
    let rest = (0..).zip(left_rest.iter().zip(right_rest));
    words.extend(rest.map(|(bit, (&a, &b))| u64::from(holds(a, b)) << bit).reduce(|a, b| a | b));
}

/// The rising places at which something holds of a value and the next.
pub fn neighbours_where(values: &[f64], holds: impl Fn(f64, f64) -> bool) -> Vec<u32> {
    let mut words = Vec::with_capacity(values.len().div_ceil(WORD));
    words_where(values, values.get(1..).unwrap_or_default(), holds, &mut words);
    let mut places = Vec::with_capacity(values.len() / 4);
    vectorized!(_simd => for (first, mut word) in (0..).step_by(WORD).zip(words) {
        places.extend((0..word.count_ones()).map(|_| {
            let lowest = word.trailing_zeros();
            word &= word - 1;
            first + lowest
        }));
    });
    places
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_places_are_those_of_a_plain_filter(values in vec((0..3).prop_map(f64::from), 0..300)) {
            let falls = (1..values.len()).filter(|&at| values[at - 1] > values[at]);
            let expected = Vec::from_iter(falls.map(|at| at as u32 - 1));
            prop_assert_eq!(neighbours_where(&values, |a, b| a > b), expected);
        }
    }
}
