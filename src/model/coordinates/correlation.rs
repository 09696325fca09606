//! A correlation matrix R = L L', each row of L being its coordinates and a 1, normalised.
//!
//! The values are the entries above the diagonal, row by row.

use super::purpose::Purpose;
use crate::numerics::log_product::LogProduct;
use crate::numerics::{MAX_SERIES, dot, pairs};

pub fn dimension(size: usize) -> usize {
    size * size.saturating_sub(1) / 2
}

/// The coordinates of row i of L.
fn row(point: &[f64], i: usize) -> &[f64] {
    &point[dimension(i)..][..i]
}

/// The squared length of a row before it is normalised.
fn squared_length(row: &[f64]) -> f64 {
    1.0 + dot(row, row)
}

/// A matrix that is not positive definite gives NaN.
pub fn write_point(size: usize, values: &[f64], point: &mut [f64]) {
    let mut own = [0.0; MAX_SERIES];
    for i in 1..size {
        for j in 0..i {
            let earlier = row(point, j);
            let correlation = values[dimension(size) - dimension(size - j) + i - j - 1];
            own[j] = correlation * squared_length(earlier).sqrt() - dot(&own, earlier);
        }
        let diagonal = (1.0 - dot(&own[..i], &own)).sqrt();
        point[dimension(i)..][..i]
            .iter_mut()
            .zip(&own)
            .for_each(|(x, entry)| *x = entry / diagonal);
    }
}

pub fn write_values(size: usize, point: &[f64], values: &mut [f64], jacobian: &mut LogProduct) {
    for ((i, j), value) in pairs(size).zip(values) {
        let (shorter, longer) = (row(point, i), row(point, j));
        let lengths = squared_length(shorter).sqrt() * squared_length(longer).sqrt();
        *value = (dot(shorter, longer) + longer[i]) / lengths;
    }
    // From x to L a row gives its diagonal to the power i + 2, and from L to R, size - 1 - i.
    for i in 1..size {
        let diagonal = 1.0 / squared_length(row(point, i)).sqrt();
        (0..=size).for_each(|_| jacobian.times(diagonal));
    }
}

pub fn chain_rule(
    size: usize,
    purpose: Purpose,
    point: &[f64],
    values: &[f64],
    gradient: &[f64],
    out: &mut [f64],
) {
    for i in 1..size {
        let power = purpose.log_jacobian(|| -(size as f64 + 1.0) / squared_length(row(point, i)));
        (dimension(i)..dimension(i + 1)).for_each(|at| out[at] = power * point[at]);
    }
    for ((a, b), (value, derivative)) in pairs(size).zip(values.iter().zip(gradient)) {
        let of_a = 1.0 / squared_length(row(point, a)).sqrt();
        let of_b = 1.0 / squared_length(row(point, b)).sqrt();
        for (i, j, own_factor) in [(a, b, of_a), (b, a, of_b)] {
            let other = row(point, j);
            for (m, (out, own)) in out[dimension(i)..].iter_mut().zip(row(point, i)).enumerate() {
                let other = other.get(m).copied().unwrap_or(f64::from(m == j));
                *out += derivative * (other * of_a * of_b - value * own * own_factor * own_factor);
            }
        }
    }
}
