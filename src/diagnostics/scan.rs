//! Finding the few draws for which something holds, without a branch for each draw.

use crate::numerics::simd::*;

const WORD: usize = u64::BITS as usize;

/// The rising places at which something holds of two sequences, as far as the shorter one goes.
pub fn places_where(left: &[f64], right: &[f64], holds: impl Fn(f64, f64) -> bool) -> Vec<u32> {
    let length = left.len().min(right.len());
    let (left, left_rest) = left[..length].as_chunks::<WORD>();
    let (right, right_rest) = right[..length].as_chunks::<WORD>();
    let mut places = Vec::with_capacity(length / 4);
    vectorized!(_simd => for (first, (left, right)) in (0..).step_by(WORD).zip(left.iter().zip(right)) {
        let mut word = 0u64;
        for bit in 0..WORD {
            word |= u64::from(holds(left[bit], right[bit])) << bit;
        }
        places.extend((0..word.count_ones()).map(|_| {
            let lowest = word.trailing_zeros();
            word &= word - 1;
            first + lowest
        }));
    });
    let rest = ((length - left_rest.len()) as u32..).zip(left_rest.iter().zip(right_rest));
    places.extend(rest.filter(|(_, (a, b))| holds(**a, **b)).map(|(at, _)| at));
    places
}

/// The places at which something holds of a value and the next.
pub fn neighbours_where(values: &[f64], holds: impl Fn(f64, f64) -> bool) -> Vec<u32> {
    places_where(values, values.get(1..).unwrap_or_default(), holds)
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
