//! Lagged products of a long series by the fast Fourier transform.
//!
//! FFT crates choose kernels by processor and take their twiddle factors from the system's
//! `sin` and `cos`, either of which would leak into stored numbers.

use std::f64::consts::TAU;

type Complex = (f64, f64);

/// For every lag, the sum over the series and over t of `x[t] * x[t + lag]`.
pub fn lagged_products<'a>(series: impl Iterator<Item = &'a [f64]>, length: usize) -> Vec<f64> {
    let size = (2 * length).next_power_of_two();
    let twiddles: Vec<Complex> =
        (0..size / 2).map(|k| libm::sincos(-TAU * k as f64 / size as f64)).collect();
    let mut power = vec![(0.0, 0.0); size];
    let mut buffer = power.clone();
    for values in series {
        buffer.fill((0.0, 0.0));
        buffer.iter_mut().zip(values).for_each(|(cell, &value)| cell.0 = value);
        transform(&mut buffer, &twiddles);
        power.iter_mut().zip(&buffer).for_each(|(sum, (re, im))| sum.0 += re * re + im * im);
    }
    // The spectrum is real and even, so the forward transform also inverts it.
    transform(&mut power, &twiddles);
    power[..length].iter().map(|(re, _)| re / size as f64).collect()
}

fn transform(values: &mut [Complex], twiddles: &[Complex]) {
    let size = values.len();
    for i in 0..size {
        let mirrored = i.reverse_bits() >> (usize::BITS - size.trailing_zeros());
        if i < mirrored {
            values.swap(i, mirrored);
        }
    }
    for half in (0..size.trailing_zeros()).map(|level| 1 << level) {
        for block in values.chunks_exact_mut(2 * half) {
            let (low, high) = block.split_at_mut(half);
            let twiddles = twiddles.iter().step_by(size / (2 * half));
            for ((a, b), (sin, cos)) in low.iter_mut().zip(high).zip(twiddles) {
                let turned = (b.0 * cos - b.1 * sin, b.0 * sin + b.1 * cos);
                (*a, *b) = ((a.0 + turned.0, a.1 + turned.1), (a.0 - turned.0, a.1 - turned.1));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::dot;
    use crate::testing::{assert_all_close, seeded};

    proptest! {
        #![proptest_config(seeded(50))]

        #[test]
        fn lagged_products_equal_direct_sums(x in prop::collection::vec(-1.0..1.0, 1..100)) {
            let direct: Vec<f64> = (0..x.len()).map(|lag| 2.0 * dot(&x, &x[lag..])).collect();
            assert_all_close(&lagged_products([&x[..], &x[..]].into_iter(), x.len()), &direct, 1e-12);
        }
    }
}
