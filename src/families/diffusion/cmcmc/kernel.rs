//! Vector kernels of the parameter steps, over the observations that contain a jump.

use super::law::{Law, Packed};
use crate::families::diffusion::conjugate::CovarianceDraws;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::MAX_SERIES;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};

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

/// What the observations with a jump say about the covariances.
pub struct Score {
    /// Without its constant.
    pub log_likelihood: f64,
    /// With respect to each state's covariance.
    pub gradients: Vec<Matrix>,
    /// Half the sum of each state's squared shares.
    pub weights: Vec<f64>,
    sums: Vec<Lanes>,
}

impl Score {
    pub fn new(shape: Shape) -> Self {
        Self {
            log_likelihood: 0.0,
            gradients: vec![Matrix::zeros(shape.series); shape.states],
            weights: vec![0.0; shape.states],
            sums: vec![Lanes::default(); shape.states * (shape.triangle().count() + 1)],
        }
    }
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
    pub fn log_likelihood(&mut self, parameters: &StandardValues) -> f64 {
        self.packed.log_densities(parameters, &self.rows, &self.shares, &mut self.densities);
        self.densities.iter().map(|step| step[0].0.iter().sum::<f64>()).sum()
    }

    pub fn score(&mut self, parameters: &StandardValues, score: &mut Score) {
        let packed = self.packed.of(parameters);
        let series = self.shape.series;
        score.sums.fill(Lanes::default());
        score.log_likelihood = vectorized!(simd, N = series, up to MAX_SERIES => {
            score_sums::<_, N>(simd, packed, &self.rows, &self.shares, &mut score.sums)
        });
        let cells = series * (series + 1) / 2;
        for (k, sums) in score.sums.chunks(cells + 1).enumerate() {
            let half = |cell: usize| 0.5 * sums[cell].0.iter().sum::<f64>();
            score.gradients[k].fill_with(|i, j| half(i.max(j) * (i.max(j) + 1) / 2 + i.min(j)));
            score.weights[k] = half(cells);
        }
    }

    /// Adds these rows to the normal equations of the stacked drifts.
    pub fn add_to_drifts(&mut self, parameters: &StandardValues, equations: &mut NormalEquations) {
        let packed = self.packed.of(parameters);
        let stacked = equations.shift.len();
        let rows = &self.rows;
        let shares = &self.shares;
        let sums = &mut self.sums;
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
    pub fn add_to_covariance(&mut self, parameters: &StandardValues, draws: &mut CovarianceDraws) {
        let packed = self.packed.of(parameters);
        let series = self.shape.series;
        draws.shape += 0.5 * self.times.len() as f64;
        vectorized!(simd, N = series, up to MAX_SERIES => {
            let mut law = Law::<_, N>::new(simd, series);
            let series = size::<N>(series);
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
    let series = size::<N>(shape.series);
    let groups = shape.drift_groups().len();
    let mut law = Law::<S, N>::new(simd, series);
    let width = groups * series + 1;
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

/// Adds s (P e e' P - P), with the residual e, to each state's lower triangle, and s² to the cell
/// after it. Returns the log-likelihood.
#[inline(always)]
fn score_sums<S: Simd, const N: usize>(
    simd: S,
    packed: &[f64],
    rows: &Table,
    shares: &Table,
    sums: &mut [Lanes],
) -> f64 {
    let series = size::<N>(rows.width() - 1);
    let zero = splat(simd, 0.0);
    let mut law = Law::<S, N>::new(simd, series);
    let cells = series * (series + 1) / 2;
    let mut total = zero;
    let mut weighted = [zero; N];
    for (row, shares) in rows.iter().zip(shares.iter()) {
        law.mix(packed, row, shares);
        law.factor(row);
        let residual = law.residual;
        total += law.log_density();
        law.invert();
        for i in 0..series {
            weighted[i] = zero;
            for j in 0..series {
                weighted[i] = fma(law.matrix[i.max(j)][i.min(j)], residual[j], weighted[i]);
            }
        }
        for i in 0..series {
            for j in 0..=i {
                law.matrix[i][j] = fma(weighted[i], weighted[j], -law.matrix[i][j]);
            }
        }
        for (share, sums) in shares.iter().zip(sums.chunks_exact_mut(cells + 1)) {
            let share = share.load(simd);
            for i in 0..series {
                for (j, sum) in sums[i * (i + 1) / 2..][..=i].iter_mut().enumerate() {
                    sum.store(fma(share, law.matrix[i][j], sum.load(simd)));
                }
            }
            let squares = fma(share, share, sums[cells].load(simd));
            sums[cells].store(squares);
        }
    }
    total.reduce_sum()
}
