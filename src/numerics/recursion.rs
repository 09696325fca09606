//! The linear recursion h[t] = x[t] + b[1] h[t - 1] + ... + b[q] h[t - q], eight stretches at once.
//!
//! A first pass starts every stretch from zero, and also finds how a start carries through a
//! stretch. That gives each stretch's true start, from which a second pass runs.

use super::simd::*;

/// The highest order: the first pass follows one unit start in each lane.
pub const MAX_ORDER: usize = LANES;

/// `column` has q steps of history and then x, in stretches. Both are overwritten by h, which is
/// `before` at all earlier times. If `ages` are given, it begins anew wherever they are 0.
pub fn recur(column: &mut [Lanes], weights: &[f64], before: f64, ages: Option<&[Lanes]>) {
    if !weights.is_empty() {
        vectorized!(simd, CAP = weights.len(), up to MAX_ORDER => kernel::<_, CAP>(simd, column, weights, before, ages));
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

/// Forgets the latest values in the lanes whose age is 0.
#[inline(always)]
fn restart<S: Simd>(latest: &mut [Vector<S>], age: &Lanes, before: f64) {
    for value in latest {
        *value = age.load(value.simd).simd_eq(0.0).select(splat(value.simd, before), *value);
    }
}

#[inline(always)]
fn kernel<S: Simd, const CAP: usize>(
    simd: S,
    column: &mut [Lanes],
    weights: &[f64],
    before: f64,
    ages: Option<&[Lanes]>,
) {
    let order = size::<CAP>(weights.len());
    let (history, inputs) = column.split_at_mut(order);
    let mut forced = [splat(simd, 0.0); CAP];
    let mut free = [splat(simd, 0.0); CAP];
    for (j, free) in free.iter_mut().enumerate() {
        *free = Lanes(std::array::from_fn(|lane| f64::from(lane == j))).load(simd);
    }
    // This is 1 for each stretch whose end depends on its start.
    let mut is_unbroken = [splat(simd, 1.0)];
    for (step, input) in inputs.iter().enumerate() {
        if let Some(ages) = ages {
            restart(&mut forced[..order], &ages[step], before);
            restart(&mut is_unbroken, &ages[step], 0.0);
        }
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
            starts[j].0[lane] = ends[j].0[lane - 1] + carried * is_unbroken[0][lane - 1];
        }
    }
    for j in 0..order {
        history[order - 1 - j] = starts[j];
        forced[j] = starts[j].load(simd);
    }
    for (step, input) in inputs.iter_mut().enumerate() {
        if let Some(ages) = ages {
            restart(&mut forced[..order], &ages[step], before);
        }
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
        fn it_equals_the_plain_loop(weights in vec(0.0..0.3, 1..=MAX_ORDER), inputs in vec(0.0..1.0, 1..100), before in 0.0..1.0, length in 1..120usize) {
            let order = weights.len();
            let steps = inputs.len().div_ceil(LANES);
            let mut column = vec![Lanes::default(); order + steps];
            let mut plain = vec![before; order];
            inputs.iter().enumerate().for_each(|(t, &x)| column[order + t % steps].0[t / steps] = x);
            let ages = Vec::from_iter((0..steps).map(|step| Lanes(std::array::from_fn(|lane| ((lane * steps + step) % length) as f64))));
            recur(&mut column, &weights, before, (length < inputs.len()).then_some(&ages));
            for (t, x) in inputs.iter().enumerate() {
                if t % length == 0 {
                    plain[t..].fill(before);
                }
                plain.push(x + weights.iter().zip(plain.iter().rev()).map(|(b, h)| b * h).sum::<f64>());
                assert_close(column[order + t % steps].0[t / steps], plain[order + t], 1e-12);
            }
        }
    }
}
