//! Vector kernels over observations that each lie in one state: densities and moments.
//!
//! A table of rows holds the root of the length, then the series; a root of zero marks a gap.

use super::moments::Moments;
use super::standard_values::StandardValues;
use crate::numerics::normal::LN_TAU;
use crate::numerics::simd::*;
use crate::numerics::table::Table;
use crate::numerics::{MAX_SERIES, dot};

/// Each state's density as a list of coefficients: the log constant, then for each series i its
/// row of L^-1 (-m, I) / √2, which has i + 2 entries. Squaring and summing gives the exponent.
#[derive(Clone, Debug)]
pub struct Densities {
    coefficients: Vec<f64>,
}

impl Densities {
    pub fn new(states: usize, series: usize) -> Self {
        Self { coefficients: Vec::with_capacity(states * (1 + series * (series + 3) / 2)) }
    }

    /// Fills the first columns of a table with the log density of every row in every state.
    pub fn fill(&mut self, parameters: &StandardValues, rows: &Table, out: &mut Table) {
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
        let root = row[0].load(simd);
        let values = &row[1..=series];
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

/// Room for each state's running sums, lane by lane.
#[derive(Clone, Debug)]
pub struct MomentSums(Vec<Lanes>);

impl MomentSums {
    /// The states take turns on this many steps, whose rows then stay in the fastest cache.
    const CHUNK: usize = 32;

    pub fn new(states: usize, series: usize) -> Self {
        Self(vec![Lanes::default(); states * (2 + series * (series + 3) / 2)])
    }

    /// Sets each state's moments to the sums over the rows, under that state's weights.
    pub fn fill(&mut self, rows: &Table, weights: &Table, moments: &mut [Moments]) {
        self.0.fill(Lanes::default());
        vectorized!(simd, N = rows.width() - 1, up to MAX_SERIES => {
            sum_moments::<_, N>(simd, rows, weights, &mut self.0, moments)
        });
    }
}

/// A state's sums are the count, the time, and for each series its sum and its products.
#[inline(always)]
fn sum_moments<S: Simd, const N: usize>(
    simd: S,
    rows: &Table,
    weights: &Table,
    totals: &mut [Lanes],
    moments: &mut [Moments],
) {
    let series = size::<N>(rows.width() - 1);
    let per_state = 2 + series * (series + 3) / 2;
    let start = |i: usize| 2 + i * (i + 3) / 2;
    let zero = splat(simd, 0.0);
    let mut sums = [zero; N];
    let mut products = [[zero; N]; N];
    for (rows, weights_chunk) in
        rows.chunks(MomentSums::CHUNK).zip(weights.chunks(MomentSums::CHUNK))
    {
        for (state, totals) in totals.chunks_exact_mut(per_state).enumerate() {
            let mut count = totals[0].load(simd);
            let mut time = totals[1].load(simd);
            for i in 0..series {
                sums[i] = totals[start(i)].load(simd);
                for j in 0..=i {
                    products[i][j] = totals[start(i) + 1 + j].load(simd);
                }
            }
            for (step, row) in rows.chunks_exact(1 + series).enumerate() {
                let root = row[0].load(simd);
                let weight = weights_chunk[step * weights.width() + state].load(simd);
                count += root.simd_gt(0.0).select(weight, zero);
                time = fma(weight * root, root, time);
                for i in 0..series {
                    let weighted = weight * row[1 + i].load(simd);
                    sums[i] = fma(weighted, root, sums[i]);
                    for j in 0..=i {
                        products[i][j] = fma(weighted, row[1 + j].load(simd), products[i][j]);
                    }
                }
            }
            totals[0].store(count);
            totals[1].store(time);
            for i in 0..series {
                totals[start(i)].store(sums[i]);
                for j in 0..=i {
                    totals[start(i) + 1 + j].store(products[i][j]);
                }
            }
        }
    }
    for (totals, out) in totals.chunks_exact(per_state).zip(moments) {
        out.count = totals[0].load(simd).reduce_sum();
        out.time = totals[1].load(simd).reduce_sum();
        for i in 0..series {
            out.sum[i] = totals[start(i)].load(simd).reduce_sum();
            for j in 0..=i {
                out.products[(i, j)] = totals[start(i) + 1 + j].load(simd).reduce_sum();
                out.products[(j, i)] = out.products[(i, j)];
            }
        }
    }
}
