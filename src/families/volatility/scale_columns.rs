//! The vector kernels of the equations on a scale: their variances, and the way back to the values.
//!
//! The exponential equation is not linear. So each stretch first runs from a guess, and then from its
//! neighbour's end until it merges with what is stored, as the filter does.

use super::columns::{Column, Columns};
use super::scale_equation::{ScaleEquation, WIDEST_LOG};
use crate::numerics::elementary::exp;
use crate::numerics::simd::*;

/// Two runs have merged when they differ by this share of a standard deviation or less.
const MERGED: f64 = 1e-14;

pub struct ScaleColumns {
    /// By state, at the values last given.
    pub equations: Vec<ScaleEquation<0>>,
    /// By state. Like the residuals and the variances, each leads by one step.
    scales: Vec<Column>,
    /// For each row, what the last residual is multiplied by, and the derivative in the last scale.
    links: Vec<[Lanes; 2]>,
    /// The derivative of the weighted log densities in the residual before each row, through the scales.
    pub on_residual: Column,
}

/// The slope of the next scale in a shock.
#[inline(always)]
fn slope<S: Simd>(equation: &ScaleEquation<0>, shock: Vector<S>) -> Vector<S> {
    let [rise, fall] = [equation.rise.value, -equation.fall.value];
    shock.simd_gt(0.0).select(splat(shock.simd, rise), splat(shock.simd, fall))
}

/// What turns the last residual into the shock.
#[inline(always)]
fn unit<S: Simd>(equation: &ScaleEquation<0>, last: Vector<S>) -> Vector<S> {
    if equation.is_exponential { exp(last * -0.5) } else { splat(last.simd, 1.0) }
}

impl ScaleColumns {
    pub fn new(states: usize, steps: usize) -> Self {
        Self {
            equations: Vec::with_capacity(states),
            scales: vec![vec![Lanes::default(); 1 + steps]; states],
            links: vec![Default::default(); steps],
            on_residual: vec![Lanes::default(); steps],
        }
    }

    /// Writes every state's variances. Returns false if a scale has run away.
    pub fn run(
        &mut self,
        columns: &Columns,
        residuals: &[Column],
        variances: &mut [Column],
    ) -> bool {
        let is_exponential = self.equations[0].is_exponential;
        let limit = if is_exponential { WIDEST_LOG } else { 1e100 };
        vectorized!(simd => {
            'rounds: for round in 0..LANES {
                for (scales, equation) in self.scales.iter_mut().zip(&self.equations) {
                    let first = equation.first.value;
                    let ends = if round == 0 { splat(simd, first) } else { scales[columns.steps].load(simd) };
                    scales[0].store(ends.shift_elements_right::<1>(first));
                }
                for (step, age) in columns.ages.iter().enumerate() {
                    let is_first = age.load(simd).simd_eq(0.0);
                    let mut excess = splat(simd, 0.0);
                    // The states take turns, so that each works while the others wait for their exponential.
                    for ((scales, equation), residuals) in self.scales.iter_mut().zip(&self.equations).zip(residuals) {
                        let last = scales[step].load(simd);
                        let residual = residuals[step].load(simd);
                        let calm = fma(last, equation.beta.value, equation.constant.value);
                        let next = fma(slope(equation, residual) * residual, unit(equation, last), calm);
                        let next = is_first.select(splat(simd, equation.first.value), next.max(-limit).min(limit));
                        let allowed = (next.abs() + f64::from(is_exponential)) * MERGED;
                        excess += ((next - scales[step + 1].load(simd)).abs() - allowed).max(0.0);
                        scales[step + 1].store(next);
                    }
                    if round > 0 && excess.simd_eq(0.0).all_true() {
                        break 'rounds;
                    }
                }
            }
            let mut widest = splat(simd, 0.0);
            for (scales, variances) in self.scales.iter().zip(variances) {
                for (scale, variance) in scales.iter().zip(variances) {
                    let scale = scale.load(simd);
                    widest = widest.max(scale.abs());
                    variance.store(if is_exponential { exp(scale) } else { scale * scale });
                }
            }
            widest.simd_lt(limit).all_true()
        })
    }

    /// Takes one state's derivatives in its variances, which it spoils, back through the recursion.
    /// Returns those in the equation's coefficients, and sets those in the residuals.
    pub fn backward(
        &mut self,
        columns: &Columns,
        state: usize,
        [residuals, variances]: [&[Lanes]; 2],
        on_variance: &mut [Lanes],
    ) -> [f64; 5] {
        let equation = &self.equations[state];
        let scales = &self.scales[state];
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            // The first pass takes nothing from the next stretch, and finds how that would carry through.
            let mut carried = zero;
            let mut gain = splat(simd, 1.0);
            for step in (0..columns.steps).rev() {
                let residual = residuals[step].load(simd);
                let unit = unit(equation, scales[step].load(simd));
                let (in_scale, through_shock) = match equation.is_exponential {
                    true => (variances[step + 1].load(simd), slope(equation, residual) * residual * unit),
                    false => (scales[step + 1].load(simd) * 2.0, zero),
                };
                let is_first = columns.ages[step].load(simd).simd_eq(0.0);
                let link = is_first.select(zero, fma(through_shock, -0.5, equation.beta.value));
                let on_scale = on_variance[step].load(simd) * in_scale;
                on_variance[step].store(on_scale);
                self.links[step][0].store(unit);
                self.links[step][1].store(link);
                carried = (carried + on_scale) * link;
                // Denormal numbers would slow the decay a hundredfold.
                gain = fma(gain, link, 1e-200);
            }
            let mut entering = Lanes::default();
            for lane in (1..LANES).rev() {
                entering.0[lane - 1] = carried[lane] + gain[lane] * entering.0[lane];
            }

            let mut carried = entering.load(simd);
            let mut sums = [zero; 5];
            for step in (0..columns.steps).rev() {
                let [unit, link] = [self.links[step][0].load(simd), self.links[step][1].load(simd)];
                let total = carried + on_variance[step].load(simd);
                let is_first = columns.ages[step].load(simd).simd_eq(0.0);
                let later = is_first.select(zero, total);
                let shock = residuals[step].load(simd) * unit;
                sums[0] += later;
                sums[1] = fma(later, shock.max(0.0), sums[1]);
                sums[2] = fma(later, (-shock).max(0.0), sums[2]);
                sums[3] = fma(later, scales[step].load(simd), sums[3]);
                sums[4] += is_first.select(total, zero);
                self.on_residual[step].store(later * slope(equation, shock) * unit);
                carried = total * link;
            }
            let mut totals = [0.0; 5];
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total = sum.reduce_sum();
            }
            totals
        })
    }
}
