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
use super::on_equation::OnEquation;
use super::options::MAX_SHOCKS;
use super::shape::Volatility;
use crate::markov::operator::{Operator, sum};
use crate::markov::{TransitionMatrix, exponentiate};
use crate::numerics::MAX_STATES;
use crate::numerics::error_law::Errors;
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
    pub on_equations: Vec<OnEquation>,
}

/// Stores a value, and tells in which lanes it was there already, to within a share of `size`.
#[inline(always)]
pub(super) fn replace<S: Simd>(cell: &mut Lanes, value: Vector<S>, size: Vector<S>) -> Mask<S> {
    let difference = (cell.load(value.simd) - value).abs();
    cell.store(value);
    difference.simd_le(size * MERGED)
}

/// A part of each state's column, cut once so that a kernel's loop need not check each one's length.
#[inline(always)]
pub(super) fn parts<const K: usize>(
    columns: &mut [Column],
    first: usize,
    steps: usize,
) -> [&mut [Lanes]; K] {
    let mut parts: [&mut [Lanes]; K] = std::array::from_fn(|_| Default::default());
    let states = size::<K>(columns.len());
    for (part, column) in parts.iter_mut().zip(&mut columns[..states]) {
        *part = &mut column[first..][..steps];
    }
    parts
}

/// Each state's density of one observation, up to a common factor: an exponential times a factor.
/// A root is cheaper than a logarithm, so the variance stays outside the exponential.
#[derive(Clone, Copy)]
struct Evidence<S: Simd, const K: usize> {
    exponents: [Vector<S>; K],
    factors: [Vector<S>; K],
}

impl<S: Simd, const K: usize> Evidence<S, K> {
    /// Measured against the first state's, which saves a root.
    #[inline(always)]
    fn set_normal(
        &mut self,
        states: usize,
        residuals: &[Vector<S>; K],
        variances: &[Vector<S>; K],
    ) {
        let one = splat(variances[0].simd, 1.0);
        for k in 0..states {
            let precision = one / variances[k];
            self.exponents[k] = residuals[k] * residuals[k] * -0.5 * precision;
            self.factors[k] = if k == 0 { one } else { (variances[0] * precision).sqrt() };
        }
    }

    /// This loop is too long to unroll. It works on copies, so that the caller's arrays stay in registers.
    #[inline(always)]
    fn of_any_law(
        laws: &[SkewedLaw],
        residuals: [Vector<S>; K],
        variances: [Vector<S>; K],
    ) -> Self {
        let (mut exponents, mut factors) = (residuals, variances);
        for ((law, exponent), factor) in laws.iter().zip(&mut exponents).zip(&mut factors) {
            let residual = *exponent;
            let precision = splat(residual.simd, 1.0) / *factor;
            *factor = precision.sqrt();
            *exponent = match law.skew {
                None => law.symmetric.log_kernel(residual * residual * precision),
                Some(_) => law.log_kernel(residual * *factor),
            } + law.log_constant;
        }
        Self { exponents, factors }
    }

    /// Moves the predicted probabilities a step on, and stores the ratios.
    #[inline(always)]
    fn update(
        self,
        transition: &Operator<K>,
        is_counted: Mask<S>,
        predicted: &mut [Vector<S>; K],
        ratios: &mut [Lanes],
    ) {
        let states = size::<K>(transition.states);
        let one = splat(predicted[0].simd, 1.0);
        let mut densities = self.exponents;
        exponentiate(states, &mut densities);
        let mut joint = *predicted;
        for k in 0..states {
            densities[k] = is_counted.select(densities[k] * self.factors[k], one);
            joint[k] *= densities[k];
        }
        let inverse = one / sum(&joint[..states]);
        transition.apply(&joint, predicted);
        for k in 0..states {
            ratios[k].store(densities[k] * inverse);
            predicted[k] *= inverse;
        }
    }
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
            on_equations: vec![OnEquation::default(); states],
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
        let before = splat(simd, self.before());
        let steps = columns.steps;
        let transition = Operator::<K>::new(&self.transition, true);
        let equations = &self.equations[..states];
        let initial = &self.initial[..states];
        let laws = &laws[..states];
        let ages = &columns.ages[..steps];
        let counted = &columns.counted[..steps];
        let pooled_residuals = &mut self.pooled_residuals[..lead + steps];
        let pooled_variances = &mut self.pooled_variances[..lead + steps];
        let mut all_residuals = [ages; K];
        let mut predicted = [zero; K];
        for k in 0..states {
            all_residuals[k] = &residuals[k][columns.lead..][..steps];
            predicted[k] = splat(simd, initial[k]);
        }
        let all_variances = parts::<K>(variances, memory, steps);
        let stored = self.predicted.steps_mut(0, steps);
        let ratios = self.ratios.steps_mut(0, steps);
        let is_normal =
            laws.iter().all(|law| law.skew.is_none() && law.symmetric.kind == Errors::Normal);
        let mut residuals = [zero; K];
        let mut variances = [zero; K];
        let mut evidence = Evidence { exponents: [zero; K], factors: [zero; K] };
        // The guess: every stretch begins like the first.
        pooled_residuals[steps..].fill(Lanes::default());
        pooled_variances[steps..].fill(Lanes([before[0]; LANES]));
        for round in 0..LANES {
            for k in 0..states {
                predicted[k] = predicted[k].shift_elements_right::<1>(initial[k]);
            }
            for column in [&mut *pooled_residuals, &mut *pooled_variances] {
                for at in 0..lead {
                    let end = column[steps + at].load(simd);
                    column[at].store(end.shift_elements_right::<1>(0.0));
                }
            }
            // The first lag stays in registers, since the next step waits for it.
            let mut pooled_residual = pooled_residuals[lead - 1].load(simd);
            let mut pooled_variance = pooled_variances[lead - 1].load(simd);
            let mut merged_steps = 0;
            // A step's variances do not need the last observation's density. So they come first, and
            // their divisions overlap with its exponential.
            for step in 0..steps + 1 {
                let last = evidence;
                let mut is_first = Mask::splat(simd, false);
                if step < steps {
                    let age = ages[step].load(simd);
                    is_first = age.simd_lt(1.0);
                    let square = is_first.select(before, pooled_residual * pooled_residual);
                    let variance = is_first.select(before, pooled_variance);
                    for (k, equation) in equations.iter().enumerate() {
                        let mut sum = fma(square, equation.alpha[0].value, equation.omega.value);
                        if equation.leverage.value != 0.0 {
                            let below = (pooled_residual - equation.threshold.value).min(0.0);
                            let below =
                                is_first.select(before * equation.below.value, below * below);
                            sum = fma(below, equation.leverage.value, sum);
                        }
                        variances[k] = fma(variance, equation.beta[0].value, sum);
                        residuals[k] = all_residuals[k][step].load(simd);
                    }
                    for lag in 2..lead + 1 {
                        let is_early = age.simd_lt(lag as f64);
                        let residual = pooled_residuals[lead + step - lag].load(simd);
                        let square = is_early.select(before, residual * residual);
                        let variance = pooled_variances[lead + step - lag].load(simd);
                        let variance = is_early.select(before, variance);
                        for (own, equation) in variances.iter_mut().zip(equations) {
                            if lag <= shocks {
                                *own = fma(square, equation.alpha[lag - 1].value, *own);
                            }
                            if lag <= memory {
                                *own = fma(variance, equation.beta[lag - 1].value, *own);
                            }
                        }
                    }
                    match is_normal {
                        true => evidence.set_normal(states, &residuals, &variances),
                        false => evidence = Evidence::of_any_law(laws, residuals, variances),
                    }
                }
                if let Some(step) = step.checked_sub(1) {
                    let is_counted = counted[step].load(simd).simd_gt(0.0);
                    let ratios = &mut ratios[step * states..][..states];
                    last.update(&transition, is_counted, &mut predicted, ratios);
                }
                if step >= steps {
                    break;
                }

                let stored = &mut stored[step * states..][..states];
                let mut is_merged = Mask::splat(simd, true);
                for k in 0..states {
                    predicted[k] = is_first.select(splat(simd, initial[k]), predicted[k]);
                    is_merged &= replace(&mut stored[k], predicted[k], predicted[k]);
                    all_variances[k][step].store(variances[k]);
                }
                pooled_residual = predicted[0] * residuals[0];
                for k in 1..states {
                    pooled_residual = fma(predicted[k], residuals[k], pooled_residual);
                }
                pooled_variance = zero;
                for k in 0..states {
                    let apart = residuals[k] - pooled_residual;
                    pooled_variance =
                        fma(predicted[k], fma(apart, apart, variances[k]), pooled_variance);
                }
                pooled_residuals[lead + step].store(pooled_residual);
                is_merged &=
                    replace(&mut pooled_variances[lead + step], pooled_variance, pooled_variance);
                let has_merged = round > 0 && is_merged.all_true();
                merged_steps = if has_merged { merged_steps + 1 } else { 0 };
                // This step's stored ratios stay, and they rest on the steps before it.
                if merged_steps > lead {
                    return;
                }
            }
        }
    }
}
