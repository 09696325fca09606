//! The law of observations that may span several states, eight at a time.
//!
//! With shares s of the states and the root r of its length, a row is normal with mean
//! r Σ s m and covariance Σ s C. Each lane factors its own covariance as L D L'.

use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::MAX_SERIES;
use crate::numerics::elementary::ln;
use crate::numerics::simd::*;
use crate::numerics::table::Table;

/// The drifts and covariances, packed for broadcasting: by state, the drift and then the lower
/// triangle of the covariance.
#[derive(Clone, Debug)]
pub struct Packed(Vec<f64>);

impl Packed {
    pub fn new(states: usize, series: usize) -> Self {
        Self(Vec::with_capacity(states * series * (series + 3) / 2))
    }

    pub fn of(&mut self, parameters: &StandardValues) -> &[f64] {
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
        parameters: &StandardValues,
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
pub struct Law<S: Simd, const N: usize> {
    simd: S,
    series: usize,
    pub residual: [Vector<S>; N],
    /// The lower triangle of the covariance; once factored, L below the diagonal and D on it.
    pub matrix: [[Vector<S>; N]; N],
    /// 1 / D, and 0 for gaps.
    inverse_pivots: [Vector<S>; N],
}

impl<S: Simd, const N: usize> Law<S, N> {
    #[inline(always)]
    pub fn new(simd: S, series: usize) -> Self {
        let zero = splat(simd, 0.0);
        Self {
            simd,
            series,
            residual: [zero; N],
            matrix: [[zero; N]; N],
            inverse_pivots: [zero; N],
        }
    }

    /// Sets the covariance and the residual, given the shares of all states.
    #[inline(always)]
    pub fn mix(&mut self, packed: &[f64], row: &[Lanes], shares: &[Lanes]) {
        self.clear();
        for (state, share) in shares.iter().enumerate() {
            self.add(packed, state, share.load(self.simd));
        }
        self.observe(row);
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        for i in 0..size::<N>(self.series) {
            self.residual[i] = splat(self.simd, 0.0);
            self.matrix[i][..=i].fill(splat(self.simd, 0.0));
        }
    }

    /// Adds a state's share of the covariance, and of the drift, which waits in the residual.
    #[inline(always)]
    pub fn add(&mut self, packed: &[f64], state: usize, share: Vector<S>) {
        let series = size::<N>(self.series);
        let per_state = series * (series + 3) / 2;
        let state = &packed[state * per_state..][..per_state];
        for i in 0..series {
            self.residual[i] = fma(share, state[i], self.residual[i]);
            for j in 0..=i {
                self.matrix[i][j] =
                    fma(share, state[series + i * (i + 1) / 2 + j], self.matrix[i][j]);
            }
        }
    }

    /// Turns the drift into the residual.
    #[inline(always)]
    pub fn observe(&mut self, row: &[Lanes]) {
        let simd = self.simd;
        let series = size::<N>(self.series);
        let row = &row[..=series];
        for i in 0..series {
            self.residual[i] = fma(-row[0].load(simd), self.residual[i], row[1 + i].load(simd));
        }
    }

    #[inline(always)]
    pub fn factor(&mut self, row: &[Lanes]) {
        let simd = self.simd;
        let series = size::<N>(self.series);
        let observed = row[0].load(simd).simd_gt(0.0);
        let one = splat(simd, 1.0);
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
    pub fn log_density(&mut self) -> Vector<S> {
        let (distance, determinant) = self.density_parts();
        (distance + ln(determinant)) * -0.5
    }

    /// The log density is minus half the sum of the first part and the logarithm of the second.
    #[inline(always)]
    pub fn density_parts(&mut self) -> (Vector<S>, Vector<S>) {
        let series = size::<N>(self.series);
        let mut total = splat(self.simd, 0.0);
        let mut determinant = splat(self.simd, 1.0);
        for i in 0..series {
            for j in 0..i {
                self.residual[i] = fma(-self.matrix[i][j], self.residual[j], self.residual[i]);
            }
            total = fma(self.residual[i] * self.inverse_pivots[i], self.residual[i], total);
            determinant *= self.matrix[i][i];
            // A longer product of pivots could leave the range of normal numbers.
            if i % 8 == 7 && i < series - 1 {
                total += ln(determinant);
                determinant = splat(self.simd, 1.0);
            }
        }
        (total, determinant)
    }

    /// Replaces the factors by the lower triangle of the precision.
    #[inline(always)]
    pub fn invert(&mut self) {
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
