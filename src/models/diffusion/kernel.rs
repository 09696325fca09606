//! Vector kernels over observations that each lie in one state: densities and moments.
//!
//! A table of rows holds the root of the length, then the series; a root of zero marks a gap.

use super::moments::Moments;
use super::parameters::Parameters;
use crate::numerics::normal::LN_TAU;
use crate::numerics::simd::*;
use crate::numerics::table::Table;
use crate::numerics::{MAX_SERIES, dot};

/// Each state's density as a list of coefficients: the log constant, then for each series i its
/// row of L^-1 (-m, I) / √2, which has i + 2 entries. Squaring and summing gives the exponent.
#[derive(Clone, Debug, Default)]
pub struct Densities {
    coefficients: Vec<f64>,
}

impl Densities {
    /// Fills a table with the log density of every row in every state.
    pub fn fill(&mut self, parameters: &Parameters, rows: &Table, out: &mut Table) {
        self.coefficients.clear();
        for (drift, covariance) in parameters.drift.iter().zip(&parameters.covariance) {
            self.coefficients
                .push(-0.5 * (drift.len() as f64 * LN_TAU + covariance.log_determinant()));
            for i in 0..drift.len() {
                let whitening = &covariance.inverse_root().row(i)[..=i];
                let row = [-dot(whitening, drift)].into_iter().chain(whitening.iter().copied());
                self.coefficients.extend(row.map(|entry| entry * std::f64::consts::FRAC_1_SQRT_2));
            }
        }
        vectorized!(simd, N = rows.width() - 1, up to MAX_SERIES => {
            densities::<_, N>(simd, &self.coefficients, rows, out)
        });
    }
}

#[inline(always)]
fn densities<S: Simd, const N: usize>(
    simd: S,
    coefficients: &[f64],
    rows: &Table,
    out: &mut Table,
) {
    let series = size::<N>(rows.width() - 1);
    let per_state = 1 + series * (series + 3) / 2;
    for (row, out) in rows.iter().zip(out.iter_mut()) {
        let (root, values) = (row[0].load(simd), &row[1..=series]);
        let observed = root.simd_gt(0.0);
        for (state, out) in coefficients.chunks_exact(per_state).zip(out) {
            let mut density = observed.select(splat(simd, state[0]), splat(simd, 0.0));
            for i in 0..series {
                let whitening = &state[1 + i * (i + 3) / 2..][..i + 2];
                let mut noise = root * whitening[0];
                for j in 0..=i {
                    noise = fma(values[j].load(simd), whitening[1 + j], noise);
                }
                density = fma(-noise, noise, density);
            }
            out.store(density);
        }
    }
}

/// Sets each state's moments to the sums over the rows, under that state's weights.
pub fn sum_moments(rows: &Table, weights: &Table, moments: &mut [Moments]) {
    for (state, moments) in moments.iter_mut().enumerate() {
        vectorized!(simd, N = rows.width() - 1, up to MAX_SERIES => {
            state_moments::<_, N>(simd, rows, weights, state, moments)
        });
    }
}

#[inline(always)]
fn state_moments<S: Simd, const N: usize>(
    simd: S,
    rows: &Table,
    weights: &Table,
    state: usize,
    out: &mut Moments,
) {
    let series = size::<N>(rows.width() - 1);
    let zero = splat(simd, 0.0);
    let (mut count, mut time, mut sums, mut products) = (zero, zero, [zero; N], [[zero; N]; N]);
    for (row, weights) in rows.iter().zip(weights.iter()) {
        let (root, values, weight) =
            (row[0].load(simd), &row[1..=series], weights[state].load(simd));
        count += root.simd_gt(0.0).select(weight, zero);
        time = fma(weight * root, root, time);
        for i in 0..series {
            let weighted = weight * values[i].load(simd);
            sums[i] = fma(weighted, root, sums[i]);
            for j in 0..=i {
                products[i][j] = fma(weighted, values[j].load(simd), products[i][j]);
            }
        }
    }
    (out.count, out.time) = (count.reduce_sum(), time.reduce_sum());
    for i in 0..series {
        out.sum[i] = sums[i].reduce_sum();
        for j in 0..=i {
            out.products[(i, j)] = products[i][j].reduce_sum();
            out.products[(j, i)] = out.products[(i, j)];
        }
    }
}
