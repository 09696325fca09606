//! Vector kernels over observations that may span several states.
//!
//! With shares s of the states and the root r of its length, a row is normal with mean
//! r Σ s m and covariance Σ s C. Each lane factors its own covariance as L D L'.

use crate::models::diffusion::Shape;
use crate::models::diffusion::conjugate::{CovarianceDraws, DriftEquations};
use crate::models::diffusion::parameters::Parameters;
use crate::numerics::MAX_SERIES;
use crate::numerics::elementary::ln;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};

/// The drifts and covariances, packed for broadcasting: by state, the drift and then the lower
/// triangle of the covariance.
#[derive(Clone, Debug)]
pub struct Packed(Vec<f64>);

impl Packed {
    pub fn new(states: usize, series: usize) -> Self {
        Self(Vec::with_capacity(states * series * (series + 3) / 2))
    }

    fn of(&mut self, parameters: &Parameters) -> &[f64] {
        self.0.clear();
        for (drift, covariance) in parameters.drift.iter().zip(&parameters.covariance) {
            self.0.extend(drift);
            (0..drift.len()).for_each(|i| self.0.extend(&covariance.row(i)[..=i]));
        }
        &self.0
    }

    /// Writes each row's log density, without its constant; 0 for gaps.
    pub fn log_densities(
        &mut self,
        parameters: &Parameters,
        rows: &Table,
        shares: &Table,
        out: &mut Table,
    ) {
        let packed = self.of(parameters);
        vectorized!(simd, N = rows.width() - 1, up to MAX_SERIES => {
            let mut law = Law::<_, N>::new(simd, rows.width() - 1);
            for ((row, shares), out) in rows.iter().zip(shares.iter()).zip(out.iter_mut()) {
                law.mix(packed, row, shares);
                law.factor(row);
                out[0].store(law.log_density());
            }
        });
    }
}

/// The normal law of eight rows.
struct Law<S: Simd, const N: usize> {
    simd: S,
    series: usize,
    residual: [Vector<S>; N],
    /// The lower triangle of the covariance; once factored, L below the diagonal and D on it.
    matrix: [[Vector<S>; N]; N],
    /// 1 / D, and 0 for gaps.
    inverse_pivots: [Vector<S>; N],
}

impl<S: Simd, const N: usize> Law<S, N> {
    #[inline(always)]
    fn new(simd: S, series: usize) -> Self {
        let zero = splat(simd, 0.0);
        Self {
            simd,
            series,
            residual: [zero; N],
            matrix: [[zero; N]; N],
            inverse_pivots: [zero; N],
        }
    }

    #[inline(always)]
    fn mix(&mut self, packed: &[f64], row: &[Lanes], shares: &[Lanes]) {
        let (simd, series) = (self.simd, size::<N>(self.series));
        for i in 0..series {
            self.residual[i] = splat(simd, 0.0);
            self.matrix[i][..=i].fill(splat(simd, 0.0));
        }
        for (state, share) in packed.chunks_exact(series * (series + 3) / 2).zip(shares) {
            let share = share.load(simd);
            for i in 0..series {
                self.residual[i] = fma(share, state[i], self.residual[i]);
                for j in 0..=i {
                    self.matrix[i][j] =
                        fma(share, state[series + i * (i + 1) / 2 + j], self.matrix[i][j]);
                }
            }
        }
        let row = &row[..=series];
        for i in 0..series {
            self.residual[i] = fma(-row[0].load(simd), self.residual[i], row[1 + i].load(simd));
        }
    }

    #[inline(always)]
    fn factor(&mut self, row: &[Lanes]) {
        let (simd, series) = (self.simd, size::<N>(self.series));
        let (observed, one) = (row[0].load(simd).simd_gt(0.0), splat(simd, 1.0));
        for i in 0..series {
            // Row i first holds L D, which the inner products need, and then L.
            for j in 0..i {
                for k in 0..j {
                    self.matrix[i][j] =
                        fma(-self.matrix[i][k], self.matrix[j][k], self.matrix[i][j]);
                }
            }
            let mut pivot = self.matrix[i][i];
            for j in 0..i {
                let entry = self.matrix[i][j] * self.inverse_pivots[j];
                pivot = fma(-entry, self.matrix[i][j], pivot);
                self.matrix[i][j] = entry;
            }
            self.matrix[i][i] = observed.select(pivot, one);
            self.inverse_pivots[i] = observed.select(one / pivot, splat(simd, 0.0));
        }
    }

    #[inline(always)]
    fn log_density(&mut self) -> Vector<S> {
        let series = size::<N>(self.series);
        let (mut total, mut determinant) = (splat(self.simd, 0.0), splat(self.simd, 1.0));
        for i in 0..series {
            for j in 0..i {
                self.residual[i] = fma(-self.matrix[i][j], self.residual[j], self.residual[i]);
            }
            total = fma(self.residual[i] * self.inverse_pivots[i], self.residual[i], total);
            determinant *= self.matrix[i][i];
            // A longer product of pivots could leave the range of normal numbers.
            if i % 8 == 7 || i == series - 1 {
                total += ln(determinant);
                determinant = splat(self.simd, 1.0);
            }
        }
        total * -0.5
    }

    /// Replaces the factors by the lower triangle of the precision.
    #[inline(always)]
    fn invert(&mut self) {
        let series = size::<N>(self.series);
        for i in 0..series {
            for j in 0..i {
                let mut entry = -self.matrix[i][j];
                for k in j + 1..i {
                    entry = fma(-self.matrix[i][k], self.matrix[k][j], entry);
                }
                self.matrix[i][j] = entry;
            }
            self.matrix[i][i] = splat(self.simd, 1.0);
        }
        for i in 0..series {
            for j in 0..=i {
                let mut entry = self.inverse_pivots[i] * self.matrix[i][j];
                for k in i + 1..series {
                    entry =
                        fma(self.matrix[k][i] * self.inverse_pivots[k], self.matrix[k][j], entry);
                }
                self.matrix[i][j] = entry;
            }
        }
    }
}

/// Sets `pure` to 1 where a state has the whole observation, and to 0 elsewhere.
pub fn mark_pure(shares: &Table, pure: &mut Table) {
    vectorized!(simd => {
        for (shares, pure) in shares.iter().zip(pure.iter_mut()) {
            for (share, pure) in shares.iter().zip(pure) {
                pure.store(share.load(simd).simd_ge(1.0).select(splat(simd, 1.0), splat(simd, 0.0)));
            }
        }
    });
}

/// The observations that contain a jump, packed together.
pub struct Mixed {
    shape: Shape,
    times: Vec<usize>,
    rows: Table,
    shares: Table,
    densities: Table,
    packed: Packed,
    sums: Vec<Lanes>,
}

impl Mixed {
    pub fn new(shape: Shape, observations: usize) -> Self {
        let table = |width| Table::zeros(observations, width);
        let stacked = shape.drift_groups().len() * shape.series;
        Self {
            shape,
            times: Vec::with_capacity(observations + LANES),
            rows: table(1 + shape.series),
            shares: table(shape.states),
            densities: table(1),
            packed: Packed::new(shape.states, shape.series),
            sums: vec![Lanes::default(); stacked * (stacked + 1)],
        }
    }

    /// Collects the observed rows that no state has to itself.
    pub fn gather(&mut self, rows: &Table, shares: &Table) {
        // Every time is written, and only a mixed one is kept, which needs no branch.
        self.times.resize(rows.steps() * LANES, 0);
        let mut count = 0;
        vectorized!(simd => {
            for (step, (row, shares)) in rows.iter().zip(shares.iter()).enumerate() {
                let mut mixed = row[0].load(simd).simd_gt(0.0);
                for share in shares {
                    mixed &= share.load(simd).simd_lt(1.0);
                }
                let bits = mixed.to_bitmask();
                for lane in 0..LANES {
                    self.times[count] = step * LANES + lane;
                    count += (bits >> lane & 1) as usize;
                }
            }
        });
        self.times.truncate(count);
        for (from, to) in [(rows, &mut self.rows), (shares, &mut self.shares)] {
            to.reset(count);
            for (place, &time) in self.times.iter().enumerate() {
                to.copy_row(Slot::in_sequence(place), from, Slot::in_sequence(time));
            }
        }
        self.densities.reset(count);
    }

    /// Without its constant.
    pub fn log_likelihood(&mut self, parameters: &Parameters) -> f64 {
        self.packed.log_densities(parameters, &self.rows, &self.shares, &mut self.densities);
        self.densities.iter().map(|step| step[0].0.iter().sum::<f64>()).sum()
    }

    /// Adds these rows to the normal equations of the stacked drifts.
    pub fn add_to_drifts(&mut self, parameters: &Parameters, equations: &mut DriftEquations) {
        let (packed, stacked) = (self.packed.of(parameters), equations.shift.len());
        let (rows, shares, sums) = (&self.rows, &self.shares, &mut self.sums);
        sums.fill(Lanes::default());
        vectorized!(simd, N = self.shape.series, up to MAX_SERIES => {
            drift_sums::<_, N>(simd, &self.shape, packed, rows, shares, sums)
        });
        for (i, sums) in sums.chunks(stacked + 1).enumerate() {
            equations.shift[i] += sums[stacked].0.iter().sum::<f64>();
            (0..=i).for_each(|j| equations.precision[(i, j)] += sums[j].0.iter().sum::<f64>());
        }
    }

    /// Adds these rows to the conditional of a covariance that all states share.
    pub fn add_to_covariance(&mut self, parameters: &Parameters, draws: &mut CovarianceDraws) {
        let (packed, series) = (self.packed.of(parameters), self.shape.series);
        draws.shape += 0.5 * self.times.len() as f64;
        vectorized!(simd, N = series, up to MAX_SERIES => {
            let (series, mut law) = (size::<N>(series), Law::<_, N>::new(simd, series));
            let mut sums = law.matrix;
            for (row, shares) in self.rows.iter().zip(self.shares.iter()) {
                law.mix(packed, row, shares);
                for i in 0..series {
                    for j in 0..=i {
                        sums[i][j] = fma(law.residual[i], law.residual[j], sums[i][j]);
                    }
                }
            }
            for i in 0..series {
                for j in 0..series {
                    draws.scale[(i, j)] += 0.5 * sums[i.max(j)][i.min(j)].reduce_sum();
                }
            }
        });
    }
}

/// With x = r s, adds x_g x_h P to block (g, h) of the precision and x_g P y to the shift, which
/// is the last column of `sums`.
#[inline(always)]
fn drift_sums<S: Simd, const N: usize>(
    simd: S,
    shape: &Shape,
    packed: &[f64],
    rows: &Table,
    shares: &Table,
    sums: &mut [Lanes],
) {
    let (series, groups) = (size::<N>(shape.series), shape.drift_groups().len());
    let (mut law, width) = (Law::<S, N>::new(simd, series), groups * series + 1);
    for (row, shares) in rows.iter().zip(shares.iter()) {
        law.mix(packed, row, shares);
        law.factor(row);
        law.invert();
        let root = row[0].load(simd);
        for i in 0..series {
            let mut weighted = splat(simd, 0.0);
            for j in 0..series {
                weighted = fma(law.matrix[i.max(j)][i.min(j)], row[1 + j].load(simd), weighted);
            }
            for g in 0..groups {
                let sums = &mut sums[(g * series + i) * width..][..width];
                let own = if groups > 1 { root * shares[g].load(simd) } else { root };
                let shift = fma(own, weighted, sums[width - 1].load(simd));
                sums[width - 1].store(shift);
                for h in 0..=g {
                    let both = own * if groups > 1 { root * shares[h].load(simd) } else { root };
                    for (j, sum) in sums[h * series..][..series].iter_mut().enumerate() {
                        sum.store(fma(both, law.matrix[i.max(j)][i.min(j)], sum.load(simd)));
                    }
                }
            }
        }
    }
}
