//! The score of Gray's form, from the adjoint of the recursion in `gray_columns`.
//!
//! The adjoint runs backward, each stretch again from its neighbour's result until the two merge. A
//! name that begins with `on_` is the derivative of the log-likelihood in that quantity.

use super::columns::{Column, Columns};
use super::gray_columns::{GrayColumns, MAX_LAGS, parts, replace};
use super::on_equation::OnEquation;
use crate::markov::operator::Operator;
use crate::model::Chain;
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::rough_inverse;
use crate::numerics::simd::*;

impl GrayColumns {
    /// After [`Self::forward`], finds the derivatives in the log densities, and those in the residuals
    /// through the pooled ones.
    pub fn backward(&mut self, columns: &Columns, residuals: &[Column], variances: &[Column]) {
        vectorized!(simd, K = self.initial.len(), up to MAX_STATES => {
            self.backward_kernel::<_, K>(simd, columns, residuals, variances)
        });
    }

    #[inline(always)]
    fn backward_kernel<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        columns: &Columns,
        residuals: &[Column],
        variances: &[Column],
    ) {
        let states = size::<K>(self.initial.len());
        let [shocks, memory] = self.order;
        let lead = self.lead;
        let zero = splat(simd, 0.0);
        let steps = columns.steps;
        let transition = Operator::<K>::new(&self.transition, false);
        let equations = &self.equations[..states];
        let ages = &columns.ages[..steps];
        let pooled_residuals = &self.pooled_residuals[..lead + steps];
        let mut own_columns = [[ages; 3]; K];
        for k in 0..states {
            own_columns[k] = [
                &residuals[k][columns.lead..][..steps],
                &variances[k][memory..][..steps],
                &self.local_derivatives[k][..steps],
            ];
        }
        let on_residuals = parts::<K>(&mut self.on_residuals, 0, steps);
        // With equal lengths, one check of a step's place serves all five tables.
        let cells = steps * states;
        let all_predicted = &self.predicted.steps_from(0, steps)[..cells];
        let all_ratios = &self.ratios.steps_from(0, steps)[..cells];
        let all_on_densities = &mut self.on_densities.steps_mut(0, steps)[..cells];
        let all_on_predicted = &mut self.on_predicted.steps_mut(0, steps)[..cells];
        let all_on_variances = &mut self.on_variances.steps_mut(0, steps)[..cells];
        let mut on_next = [zero; K];
        let mut on_filtered = [zero; K];
        let mut on_variances = [zero; K];
        // What later rows have added to the derivatives in U and in H: of this row, and of those before it.
        let mut on_pooled = [zero; 2];
        let mut on_earlier = [[zero; 2]; MAX_LAGS];
        for round in 0..LANES {
            for carried in on_earlier[..lead].as_flattened_mut() {
                *carried = carried.shift_elements_left::<1>(0.0);
            }
            for k in 0..states {
                on_next[k] = on_next[k].shift_elements_left::<1>(0.0);
            }
            for part in 0..2 {
                on_pooled[part] = on_pooled[part].shift_elements_left::<1>(0.0);
            }
            let mut merged_steps = 0;
            for step in (0..steps).rev() {
                let age = ages[step].load(simd);
                let is_first = age.simd_lt(1.0);
                let predicted = &all_predicted[step * states..][..states];
                let ratios = &all_ratios[step * states..][..states];
                let on_densities = &mut all_on_densities[step * states..][..states];
                let on_predicted = &mut all_on_predicted[step * states..][..states];
                let stored = &mut all_on_variances[step * states..][..states];
                let pooled_residual = pooled_residuals[lead + step].load(simd);
                let [on_residual, on_variance] = on_pooled;
                transition.apply(&on_next, &mut on_filtered);
                let mut mean = splat(simd, -1.0);
                for k in 0..states {
                    mean =
                        fma(predicted[k].load(simd) * ratios[k].load(simd), on_filtered[k], mean);
                }
                let mut is_merged = Mask::splat(simd, true);
                for k in 0..states {
                    let [residuals, variances, local_derivatives] = own_columns[k];
                    let probability = predicted[k].load(simd);
                    let residual = residuals[step].load(simd);
                    let variance = variances[step].load(simd);
                    let apart = residual - pooled_residual;
                    let through_filter = ratios[k].load(simd) * (on_filtered[k] - mean);
                    let on_density = probability * through_filter;
                    let through_pooling =
                        fma(on_residual, residual, on_variance * fma(apart, apart, variance));
                    let on_probability = through_filter + through_pooling;
                    on_variances[k] = fma(
                        on_density,
                        local_derivatives[step].load(simd),
                        on_variance * probability,
                    );
                    on_next[k] = is_first.select(zero, on_probability);
                    on_densities[k].store(on_density);
                    on_residuals[k][step]
                        .store(probability * fma(on_variance + on_variance, apart, on_residual));
                    is_merged &=
                        replace(&mut on_predicted[k], on_probability, on_probability.abs() + 1.0);
                    let size = on_variances[k].abs() + rough_inverse(variance);
                    is_merged &= replace(&mut stored[k], on_variances[k], size);
                }
                let has_merged = round > 0 && is_merged.all_true();
                merged_steps = if has_merged { merged_steps + 1 } else { 0 };
                if merged_steps == lead {
                    return;
                }

                let last = pooled_residuals[lead + step - 1].load(simd);
                let mut added = [zero; 2];
                for (equation, &on_own) in equations.iter().zip(&on_variances) {
                    let mut slope = last * equation.alpha[0].value;
                    if equation.leverage.value != 0.0 {
                        let below = (last - equation.threshold.value).min(0.0);
                        slope = fma(below, equation.leverage.value, slope);
                    }
                    added[0] = fma(on_own, slope + slope, added[0]);
                    added[1] = fma(on_own, equation.beta[0].value, added[1]);
                }
                for part in 0..2 {
                    on_pooled[part] = on_earlier[0][part] + is_first.select(zero, added[part]);
                }
                for lag in 2..lead + 1 {
                    let earlier = pooled_residuals[lead + step - lag].load(simd);
                    let mut added = [zero; 2];
                    for (equation, &on_own) in equations.iter().zip(&on_variances) {
                        if lag <= shocks {
                            let slope = earlier * (2.0 * equation.alpha[lag - 1].value);
                            added[0] = fma(on_own, slope, added[0]);
                        }
                        if lag <= memory {
                            added[1] = fma(on_own, equation.beta[lag - 1].value, added[1]);
                        }
                    }
                    for part in 0..2 {
                        on_earlier[lag - 2][part] = on_earlier[lag - 1][part]
                            + age.simd_lt(lag as f64).select(zero, added[part]);
                    }
                }
            }
        }
    }

    /// After [`Self::backward`], finds the derivatives in the equations, and returns that in the pooled
    /// variance before the sample.
    pub fn find_on_equations(&mut self, columns: &Columns, is_stationary: bool) -> f64 {
        for k in 0..self.equations.len() {
            self.on_equations[k] = self.on_equation(columns, k);
        }
        let on_before: f64 = self.on_equations.iter().map(|on| on.before).sum();
        if is_stationary {
            for (k, on) in self.on_equations.iter_mut().enumerate() {
                on.add_through_start(&self.equations[k], on_before * self.initial[k]);
            }
        }
        on_before
    }

    fn on_equation(&self, columns: &Columns, state: usize) -> OnEquation {
        let equation = &self.equations[state];
        let before = self.before();
        let mut on = OnEquation::default();
        vectorized!(simd => for lag in 1..=self.lead {
            let zero = splat(simd, 0.0);
            let [mut early, mut late, mut squares, mut variances, mut below, mut below_squared] = [zero; 6];
            for (step, on_variance) in self.on_variances.column(state).enumerate() {
                let is_early = columns.ages[step].load(simd).simd_lt(lag as f64);
                let residual = self.pooled_residuals[self.lead + step - lag].load(simd);
                let excess = (residual - equation.threshold.value).min(0.0);
                let weight = is_early.select(zero, on_variance.load(simd));
                early += on_variance.load(simd) - weight;
                late += weight;
                squares = fma(weight * residual, residual, squares);
                variances = fma(weight, self.pooled_variances[self.lead + step - lag].load(simd), variances);
                below = fma(weight, excess, below);
                below_squared = fma(weight * excess, excess, below_squared);
            }
            let early = early.reduce_sum();
            if lag <= self.order[0] {
                on.alpha[lag - 1] = squares.reduce_sum() + early * before;
                on.before += early * equation.alpha[lag - 1].value;
            }
            if lag <= self.order[1] {
                on.beta[lag - 1] = variances.reduce_sum() + early * before;
                on.before += early * equation.beta[lag - 1].value;
            }
            if lag == 1 {
                let leverage = equation.leverage.value;
                on.omega = early + late.reduce_sum();
                on.leverage = below_squared.reduce_sum() + early * before * equation.below.value;
                on.threshold = -2.0 * leverage * below.reduce_sum();
                on.below = early * before * leverage;
                on.before += early * leverage * equation.below.value;
            }
        });
        on
    }

    /// After [`Self::backward`], writes the gradient in the transitions, up to a constant in each row.
    pub fn chain_score(
        &self,
        columns: &Columns,
        chain: &Chain,
        on_before: f64,
        gradient: &mut [f64],
    ) {
        let states = self.initial.len();
        let on_transition = &mut gradient[chain.transition.clone()];
        let mut on_log_initial = [0.0; MAX_STATES];
        vectorized!(simd => for (entry, on_entry) in on_transition.iter_mut().enumerate() {
            let k = entry / states;
            let l = entry % states;
            let zero = splat(simd, 0.0);
            let last = columns.steps - 1;
            let at_end = self.predicted.step(last)[k].load(simd) * self.ratios.step(last)[k].load(simd);
            let mut filtered = at_end.shift_elements_right::<1>(0.0);
            let mut moves = zero;
            let mut firsts = zero;
            let rows = self.predicted.iter().zip(self.ratios.iter()).zip(self.on_predicted.iter());
            for (((predicted, ratios), on_predicted), age) in rows.zip(&columns.ages) {
                let on_predicted = on_predicted[l].load(simd);
                moves = fma(age.load(simd).simd_lt(1.0).select(zero, filtered), on_predicted, moves);
                firsts += age.load(simd).simd_eq(0.0).select(on_predicted, zero);
                filtered = predicted[k].load(simd) * ratios[k].load(simd);
            }
            *on_entry = moves.reduce_sum();
            let on_initial = firsts.reduce_sum() + on_before * self.equations[l].before.value;
            on_log_initial[l] = on_initial * self.initial[l];
        });
        let from_first = chain.initial.gradient(&self.transition, &self.initial, &on_log_initial);
        for (entry, on_entry) in on_transition.iter_mut().enumerate() {
            *on_entry += from_first(entry / states, entry % states);
        }
    }
}
