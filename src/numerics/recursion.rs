//! The linear recursion h[t] = x[t] + b[1] h[t - 1] + ... + b[q] h[t - q], eight stretches at once.
//!
//! A first pass starts every stretch from zero, and also finds how a start carries through a
//! stretch. That gives each stretch's true start, from which a second pass runs.

use super::simd::*;

/// The highest order: the first pass follows one unit start in each lane.
pub const MAX_ORDER: usize = LANES;

/// `column` has q steps of history and then x, in stretches. Both are overwritten by h, which is
/// `before` at all earlier times.
pub fn recur(column: &mut [Lanes], weights: &[f64], before: f64) {
    if !weights.is_empty() {
        vectorized!(simd, CAP = weights.len(), up to MAX_ORDER => kernel::<_, CAP>(simd, column, weights, before));
    }
}

#[inline(always)]
fn advance<S: Simd>(latest: &mut [Vector<S>], weights: &[f64], mut input: Vector<S>) -> Vector<S> {
    for j in (0..latest.len()).rev() {
        input = fma(latest[j], weights[j], input);
        latest[j] = if j > 0 { latest[j - 1] } else { input };
    }
    input
}

#[inline(always)]
fn kernel<S: Simd, const CAP: usize>(simd: S, column: &mut [Lanes], weights: &[f64], before: f64) {
    let order = size::<CAP>(weights.len());
    let (history, inputs) = column.split_at_mut(order);
    let mut forced = [splat(simd, 0.0); CAP];
    let mut free = [splat(simd, 0.0); CAP];
    for (j, free) in free.iter_mut().enumerate() {
        *free = Lanes(std::array::from_fn(|lane| f64::from(lane == j))).load(simd);
    }
    for input in inputs.iter() {
        advance(&mut forced[..order], weights, input.load(simd));
        // Denormal numbers would slow the decay a hundredfold.
        advance(&mut free[..order], weights, splat(simd, 1e-200));
    }
    let mut ends = [Lanes::default(); CAP];
    let mut carries = [Lanes::default(); CAP];
    let mut starts = [Lanes([before; LANES]); CAP];
    for j in 0..order {
        ends[j].store(forced[j]);
        carries[j].store(free[j]);
    }
    for lane in 1..LANES {
        for j in 0..order {
            let carried: f64 = (0..order).map(|i| carries[j].0[i] * starts[i].0[lane - 1]).sum();
            starts[j].0[lane] = ends[j].0[lane - 1] + carried;
        }
    }
    for j in 0..order {
        history[order - 1 - j] = starts[j];
        forced[j] = starts[j].load(simd);
    }
    for input in inputs {
        let value = advance(&mut forced[..order], weights, input.load(simd));
        input.store(value);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn it_equals_the_plain_loop(weights in vec(0.0..0.3, 1..=MAX_ORDER), inputs in vec(0.0..1.0, 1..100), before in 0.0..1.0) {
            let order = weights.len();
            let steps = inputs.len().div_ceil(LANES);
            let mut column = vec![Lanes::default(); order + steps];
            let mut plain = vec![before; order];
            inputs.iter().enumerate().for_each(|(t, &x)| column[order + t % steps].0[t / steps] = x);
            recur(&mut column, &weights, before);
            for (t, x) in inputs.iter().enumerate() {
                plain.push(x + weights.iter().zip(plain.iter().rev()).map(|(b, h)| b * h).sum::<f64>());
                assert_close(column[order + t % steps].0[t / steps], plain[order + t], 1e-12);
            }
        }
    }
}
