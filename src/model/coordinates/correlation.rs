//! A correlation matrix R = L L', each row of L being its coordinates and a 1, normalised.
//!
//! The values are the entries above the diagonal, row by row.

use super::purpose::Purpose;
use crate::numerics::{MAX_SERIES, dot, pairs, square};

pub fn dimension(size: usize) -> usize {
    size * size.saturating_sub(1) / 2
}

/// Row i of L, and its length before it was normalised.
fn factor_row(point: &[f64], i: usize) -> ([f64; MAX_SERIES], f64) {
    let own = &point[dimension(i)..][..i];
    let mut row = [0.0; MAX_SERIES];
    let length = (1.0 + dot(own, own)).sqrt();
    row.iter_mut().zip(own.iter().chain(&[1.0])).for_each(|(entry, x)| *entry = x / length);
    (row, length)
}

/// A matrix that is not positive definite gives NaN.
pub fn write_point(size: usize, values: &[f64], point: &mut [f64]) {
    for i in 1..size {
        let mut row = [0.0; MAX_SERIES];
        for j in 0..i {
            let (earlier, length) = factor_row(point, j);
            let correlation = values[dimension(size) - dimension(size - j) + i - j - 1];
            row[j] = (correlation - dot(&row[..j], &earlier)) * length;
        }
        let diagonal = (1.0 - dot(&row[..i], &row)).sqrt();
        point[dimension(i)..][..i].iter_mut().zip(row).for_each(|(x, entry)| *x = entry / diagonal);
    }
}

pub fn write_values(size: usize, purpose: Purpose, point: &[f64], values: &mut [f64]) -> f64 {
    for ((i, j), value) in pairs(size).zip(values) {
        *value = dot(&factor_row(point, i).0[..=i], &factor_row(point, j).0);
    }
    // From x to L a row gives its diagonal to the power i + 2, and from L to R, size - 1 - i.
    let log_lengths = (1..size).map(|i| libm::log(factor_row(point, i).1));
    purpose.log_jacobian(|| -(size as f64 + 1.0) * log_lengths.sum::<f64>())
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
        for at in dimension(i)..dimension(i + 1) {
            out[at] = purpose
                .log_jacobian(|| -(size as f64 + 1.0) * point[at] / square(factor_row(point, i).1));
        }
    }
    for ((a, b), (value, derivative)) in pairs(size).zip(values.iter().zip(gradient)) {
        for (i, j) in [(a, b), (b, a)] {
            let (row, length) = factor_row(point, i);
            let (other, _) = factor_row(point, j);
            for (m, out) in out[dimension(i)..][..i].iter_mut().enumerate() {
                *out += derivative * (other[m] - value * row[m]) / length;
            }
        }
    }
}
