//! The exact likelihood by another route, which shares no code with the quadrature.
//!
//! The Fourier transform of the edges' densities is the matrix exponential of
//! L (Q + diag(i u·drift - u'Cu / 2)), and the trapezoid rule inverts it.

use std::f64::consts::TAU;

use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::matrix::Matrix;
use crate::testing::sequences;

/// The grid suits standard deviations from 0.7 to 2, and drifts up to 2.
const SPACING: f64 = 0.3;
const HALF_WIDTH: usize = 36;

fn exponential(matrix: &Matrix) -> Matrix {
    let halvings = libm::log2(8.0 * matrix.norm()).ceil().max(0.0) as i32;
    let mut sum = Matrix::identity(matrix.size());
    let mut term = sum.clone();
    for order in 1..=10 {
        term.set_product(&term.clone(), matrix);
        term.scale(libm::ldexp(1.0, -halvings) / f64::from(order));
        sum.add_scaled(1.0, &term);
    }
    (0..halvings).for_each(|_| sum.set_product(&sum.clone(), &sum.clone()));
    sum
}

/// The density of a row jointly with each last state, given each first one. Missing values are
/// integrated out. Each path is weighted by exp(`tilts`·shares), from which shares can be found.
pub fn edges(parameters: &StandardValues, row: &[f64], length: f64, tilts: &[f64]) -> Matrix {
    let states = tilts.len();
    let seen = Vec::from_iter((0..row.len()).filter(|&i| !row[i].is_nan()));
    let spacing = SPACING / length.sqrt();
    let mut sum = Matrix::zeros(states);
    for cell in sequences(2 * HALF_WIDTH + 1, seen.len()) {
        let frequencies = cell.iter().map(|&step| spacing * (step as f64 - HALF_WIDTH as f64));
        let terms = Vec::from_iter(seen.iter().copied().zip(frequencies));
        let along = |vector: &[f64]| terms.iter().map(|&(i, u)| u * vector[i]).sum::<f64>();
        let spread = |k: usize| {
            terms.iter().map(|&(i, u)| u * along(parameters.covariance[k].row(i))).sum::<f64>()
        };
        if (0..states).all(|k| length * spread(k) > 60.0) {
            continue;
        }
        // The complex matrix A + iB is the real one with the blocks A, -B over B, A.
        let generator = Matrix::from_fn(2 * states, |a, b| {
            let (k, l) = (a % states, b % states);
            let diagonal = f64::from(k == l);
            match (a / states, b / states) {
                (0, 1) => -diagonal * length * along(&parameters.drift[k]),
                (1, 0) => diagonal * length * along(&parameters.drift[k]),
                _ => {
                    length * parameters.rate[(k, l)]
                        + diagonal * (tilts[k] - 0.5 * length * spread(k))
                }
            }
        });
        let transform = exponential(&generator);
        let (sine, cosine) = libm::sincos(along(row));
        let real_part = Matrix::from_fn(states, |k, l| {
            cosine * transform[(k, l)] + sine * transform[(states + k, l)]
        });
        sum.add_scaled(libm::pow(spacing / TAU, seen.len() as f64), &real_part);
    }
    sum
}
