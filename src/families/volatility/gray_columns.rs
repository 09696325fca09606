//! Gray's variances on a whole data set, eight stretches at once.
//!
//! With predicted probabilities p and residuals e by state, the next variances depend on
//!
//! ```text
//! the pooled residual   U = Σ p[k] e[k]
//! the pooled variance   H = Σ p[k] (h[k] + (e[k] - U)²)
//! ```
//!
//! So the variances and the filter are one recursion. Like the filter alone it forgets its start, and
//! each stretch runs again from its neighbour's result until it merges with what is stored.

use super::columns::{Column, Columns};
use super::equation::Equation;
use super::options::MAX_SHOCKS;
use super::shape::Volatility;
use crate::markov::{LOWEST_LOG_RATIO, TransitionMatrix};
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::exp;
use crate::numerics::recursion::MAX_ORDER;
use crate::numerics::simd::*;
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::table::Table;

/// Two runs have merged when they differ by this share or less.
const MERGED: f64 = 1e-13;
pub(super) const MAX_LAGS: usize = if MAX_SHOCKS > MAX_ORDER { MAX_SHOCKS } else { MAX_ORDER };

pub struct GrayColumns {
    /// By state.
    pub(super) equations: Vec<Equation<0>>,
    pub(super) transition: TransitionMatrix,
    pub initial: Vec<f64>,
    pub(super) order: [usize; 2],
    /// The longest lag, by which the two pooled columns lead.
    pub(super) lead: usize,
    pub(super) pooled_residuals: Column,
    pub(super) pooled_variances: Column,
    pub(super) predicted: Table,
    /// Each state's density over the density of the observation.
    pub(super) ratios: Table,
    /// The derivatives in each state's log density, which the caller may also use as scratch space.
    pub on_densities: Table,
    /// By state, the derivative of the log density in the variance, which [`Self::backward`] needs.
    pub local_derivatives: Vec<Column>,
    pub(super) on_predicted: Table,
    pub(super) on_variances: Table,
    /// By state, through the pooled residual and variance alone.
    pub on_residuals: Vec<Column>,
}

/// Stores a value, and tells whether it was there already in every lane, to within a share of `size`.
#[inline(always)]
pub(super) fn replace<S: Simd>(cell: &mut Lanes, value: Vector<S>, size: Vector<S>) -> bool {
    let difference = (cell.load(value.simd) - value).abs();
    cell.store(value);
    difference.simd_le(size * MERGED).all_true()
}

impl GrayColumns {
    pub fn new(model: &Volatility, steps: usize) -> Self {
        let states = model.states;
        let order = model.options.order;
        let lead = order[0].max(order[1]).max(1);
        let table = || Table::zeros(steps * LANES, states);
        Self {
            equations: Vec::with_capacity(states),
            transition: TransitionMatrix::with_staying(states, 1.0),
            initial: vec![0.0; states],
            order,
            lead,
            pooled_residuals: vec![Lanes::default(); lead + steps],
            pooled_variances: vec![Lanes::default(); lead + steps],
            predicted: table(),
            ratios: table(),
            on_densities: table(),
            local_derivatives: vec![vec![Lanes::default(); steps]; states],
            on_predicted: table(),
            on_variances: table(),
            on_residuals: vec![vec![Lanes::default(); steps]; states],
        }
    }

    /// Takes up new values, and tells whether they are possible.
    pub fn load(
        &mut self,
        model: &Volatility,
        values: &[f64],
        sample_variance: Option<f64>,
    ) -> bool {
        let equation = |k| Equation::new(model, values, k, 0).starting_from(sample_variance);
        self.equations.clear();
        self.equations.extend((0..model.states).map(equation));
        model.chain().load(values, &mut self.transition);
        self.equations.iter().all(Equation::is_admissible)
            && model
                .chain()
                .initial
                .distribution_quickly(&self.transition, &mut self.initial)
                .is_ok()
    }

    /// The pooled variance and squared residual before the sample.
    pub(super) fn before(&self) -> f64 {
        self.equations.iter().zip(&self.initial).map(|(own, p)| p * own.before.value).sum()
    }

    /// Fills each state's variances, which lead by the number of past variances.
    pub fn forward(
        &mut self,
        columns: &Columns,
        laws: &[SkewedLaw],
        residuals: &[Column],
        variances: &mut [Column],
    ) {
        vectorized!(simd, K = self.initial.len(), up to MAX_STATES => {
            self.forward_kernel::<_, K>(simd, columns, laws, residuals, variances)
        });
    }

    #[inline(always)]
    fn forward_kernel<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        columns: &Columns,
        laws: &[SkewedLaw],
        residuals: &[Column],
        variances: &mut [Column],
    ) {
        let states = size::<K>(self.initial.len());
        let [shocks, memory] = self.order;
        let lead = self.lead;
        let zero = splat(simd, 0.0);
        let one = splat(simd, 1.0);
        let before = splat(simd, self.before());
        let mut predicted = [zero; K];
        let mut own_variances = [zero; K];
        let mut densities = [zero; K];
        let mut logs = [zero; K];
        for k in 0..states {
            predicted[k] = splat(simd, self.initial[k]);
        }
        // The guess: every stretch begins like the first.
        self.pooled_residuals[columns.steps..].fill(Lanes::default());
        self.pooled_variances[columns.steps..].fill(Lanes([before[0]; LANES]));
        for round in 0..LANES {
            for k in 0..states {
                predicted[k] = predicted[k].shift_elements_right::<1>(self.initial[k]);
            }
            for column in [&mut self.pooled_residuals, &mut self.pooled_variances] {
                for at in 0..lead {
                    let end = column[columns.steps + at].load(simd);
                    column[at].store(end.shift_elements_right::<1>(0.0));
                }
            }
            let mut merged_steps = 0;
            for step in 0..columns.steps {
                let age = columns.ages[step].load(simd);
                let is_first = age.simd_lt(1.0);
                let last = self.pooled_residuals[lead + step - 1].load(simd);
                for (k, equation) in self.equations[..states].iter().enumerate() {
                    predicted[k] = is_first.select(splat(simd, self.initial[k]), predicted[k]);
                    let below = (last - equation.threshold.value).min(0.0);
                    let below = is_first.select(before * equation.below.value, below * below);
                    own_variances[k] = fma(below, equation.leverage.value, equation.omega.value);
                }
                for lag in 1..=shocks {
                    let residual = self.pooled_residuals[lead + step - lag].load(simd);
                    let square = age.simd_lt(lag as f64).select(before, residual * residual);
                    for k in 0..states {
                        own_variances[k] =
                            fma(square, self.equations[k].alpha[lag - 1].value, own_variances[k]);
                    }
                }
                for lag in 1..=memory {
                    let variance = self.pooled_variances[lead + step - lag].load(simd);
                    let variance = age.simd_lt(lag as f64).select(before, variance);
                    for k in 0..states {
                        own_variances[k] =
                            fma(variance, self.equations[k].beta[lag - 1].value, own_variances[k]);
                    }
                }

                let mut pooled_residual = zero;
                for k in 0..states {
                    pooled_residual = fma(
                        predicted[k],
                        residuals[k][columns.lead + step].load(simd),
                        pooled_residual,
                    );
                }
                let mut pooled_variance = zero;
                let mut largest = splat(simd, f64::NEG_INFINITY);
                let mut has_merged = round > 0;
                for k in 0..states {
                    let residual = residuals[k][columns.lead + step].load(simd);
                    let apart = residual - pooled_residual;
                    pooled_variance =
                        fma(predicted[k], fma(apart, apart, own_variances[k]), pooled_variance);
                    variances[k][memory + step].store(own_variances[k]);
                    has_merged &=
                        replace(&mut self.predicted.step_mut(step)[k], predicted[k], predicted[k]);
                    // A root is cheaper than a logarithm, so the variance's factor stays outside.
                    densities[k] = one / own_variances[k].sqrt();
                    let error = residual * densities[k];
                    logs[k] = match laws[k].skew {
                        None => laws[k].symmetric.log_kernel(error * error),
                        Some(_) => laws[k].log_kernel(error),
                    } + laws[k].log_constant;
                    largest = largest.max(logs[k]);
                }
                self.pooled_residuals[lead + step].store(pooled_residual);
                has_merged &= replace(
                    &mut self.pooled_variances[lead + step],
                    pooled_variance,
                    pooled_variance,
                );

                let is_counted = columns.counted[step].load(simd).simd_gt(0.0);
                let mut total = zero;
                for k in 0..states {
                    let relative = exp((logs[k] - largest).max(LOWEST_LOG_RATIO));
                    densities[k] = is_counted.select(densities[k] * relative, one);
                    total = fma(predicted[k], densities[k], total);
                }
                let inverse = one / total;
                for k in 0..states {
                    self.ratios.step_mut(step)[k].store(densities[k] * inverse);
                    densities[k] *= predicted[k];
                }
                for l in 0..states {
                    let mut sum = zero;
                    for k in 0..states {
                        sum = fma(densities[k], self.transition[(k, l)], sum);
                    }
                    predicted[l] = sum * inverse;
                }
                merged_steps = if has_merged { merged_steps + 1 } else { 0 };
                if merged_steps == lead {
                    return;
                }
            }
        }
    }
}
