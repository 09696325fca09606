//! The vector kernels: residuals, variances, densities, and their derivatives in one value.
//!
//! A column holds the rows in eight stretches. Where earlier rows are needed, it begins with a few
//! steps that repeat the end of the stretch before, so that a lag is only an offset.

use super::equation::Equation;
use super::shape::Volatility;
use crate::data::Dataset;
use crate::numerics::dual::Dual;
use crate::numerics::elementary::ln;
use crate::numerics::recursion::recur;
use crate::numerics::simd::*;
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::table::Table;

pub type Column = Vec<Lanes>;

/// The data, from the first observation that has a residual.
pub struct Columns {
    pub steps: usize,
    /// How many steps come before a stretch, in the columns of data and residuals.
    pub lead: usize,
    series: Column,
    pub inputs: Vec<Column>,
    /// How many residuals of its sequence come before each row; below 0 if it has none itself. It has
    /// no lead.
    pub ages: Column,
    has_sequences: bool,
    /// 1 where a row has a density. It has no lead.
    pub counted: Column,
}

/// 1 where a lag reaches back before the sample, and the residual at that lag where it does not.
#[inline(always)]
fn split_at_start<S: Simd>(
    age: Vector<S>,
    lag: usize,
    residual: Vector<S>,
) -> (Vector<S>, Vector<S>) {
    let is_early = age.simd_lt(lag as f64);
    let zero = splat(age.simd, 0.0);
    (is_early.select(splat(age.simd, 1.0), zero), is_early.select(zero, residual))
}

impl Columns {
    pub fn new(model: &Volatility, data: &Dataset) -> Self {
        let start = model.options.lags;
        let length = data.values().nrows();
        let lead = model.options.order[0].max(1);
        let steps = (length - start).div_ceil(LANES);
        let blank = vec![Lanes::default(); lead + steps];
        let mut columns = Self {
            steps,
            lead,
            series: blank.clone(),
            inputs: vec![blank.clone(); model.inputs()],
            ages: blank[lead..].to_vec(),
            has_sequences: data.sequences.is_some(),
            counted: blank[lead..].to_vec(),
        };
        for (step, lane) in
            (0..lead + steps).flat_map(|step| (0..LANES).map(move |lane| (step, lane)))
        {
            let Some(row) = (lane * steps + step).checked_sub(lead) else { continue };
            let t = start + row;
            let position = data.position(t.min(length - 1)) + t.saturating_sub(length - 1);
            if step >= lead {
                columns.ages[step - lead].0[lane] = position as f64 - start as f64;
                let is_counted = position >= model.options.condition_on && t < length;
                columns.counted[step - lead].0[lane] = f64::from(is_counted);
            }
            if position >= start && t < length {
                columns.series[step].0[lane] = data.values()[(t, 0)];
                let inputs = columns.inputs.iter_mut().zip(model.row(data, t));
                inputs.for_each(|(input, x)| input[step].0[lane] = x);
            }
        }
        columns
    }

    fn recur(&self, column: &mut [Lanes], weights: &[f64], before: f64) {
        recur(column, weights, before, self.has_sequences.then_some(&self.ages));
    }

    pub fn residuals(&self, coefficients: impl Iterator<Item = f64>, out: &mut [Lanes]) {
        let mut terms = self.inputs.iter().zip(coefficients);
        let Some((input, coefficient)) = terms.next() else {
            return out.copy_from_slice(&self.series);
        };
        vectorized!(simd => {
            for ((out, y), x) in out.iter_mut().zip(&self.series).zip(input) {
                out.store(fma(x.load(simd), -coefficient, y.load(simd)));
            }
            for (input, coefficient) in terms {
                for (out, x) in out.iter_mut().zip(input) {
                    out.store(fma(x.load(simd), -coefficient, out.load(simd)));
                }
            }
        });
    }

    /// `out` leads by the number of past variances.
    pub fn variances(&self, equation: &Equation<0>, residuals: &[Lanes], out: &mut [Lanes]) {
        let [p, q] = equation.order;
        let before = equation.before.value;
        out.fill(Lanes([equation.omega.value; LANES]));
        vectorized!(simd => for lag in 1..=p {
            let alpha = equation.alpha[lag - 1].value;
            let leverage = if lag == 1 { equation.leverage.value } else { 0.0 };
            let earlier = residuals[self.lead - lag..].iter().zip(&self.ages);
            for (out, (residual, age)) in out[q..].iter_mut().zip(earlier) {
                let (early, u) = split_at_start(age.load(simd), lag, residual.load(simd));
                let sum = fma(early, (alpha + equation.below.value * leverage) * before, out.load(simd));
                let below = (u - equation.threshold.value).min(0.0);
                out.store(fma(u * u, alpha, fma(below * below, leverage, sum)));
            }
        });
        self.recur(out, &equation.beta.map(|beta| beta.value)[..q], before);
    }

    /// The derivative of the variances in one direction, in which the residuals fall by `input`.
    pub fn tangent(
        &self,
        equation: &Equation<1>,
        input: Option<&[Lanes]>,
        residuals: &[Lanes],
        variances: &[Lanes],
        out: &mut [Lanes],
    ) {
        let [p, q] = equation.order;
        let zero = Dual::constant(0.0);
        let (falls, share) = input.map_or((residuals, 0.0), |input| (input, 1.0));
        out.fill(Lanes([equation.omega.derivatives[0]; LANES]));
        vectorized!(simd => {
            for lag in 1..=p {
                let alpha = equation.alpha[lag - 1];
                let leverage = if lag == 1 { equation.leverage } else { zero };
                let from = self.lead - lag;
                let presample = ((alpha + leverage * equation.below) * equation.before).derivatives[0];
                for ((out, residual), (age, fall)) in out[q..].iter_mut().zip(&residuals[from..]).zip(self.ages.iter().zip(&falls[from..])) {
                    let (early, u) = split_at_start(age.load(simd), lag, residual.load(simd));
                    let fall = fall.load(simd) * share;
                    let below = (u - equation.threshold.value).min(0.0);
                    let plain = u * fma(u, alpha.derivatives[0], fall * (-2.0 * alpha.value));
                    let levered = below * fma(below, leverage.derivatives[0], (fall + equation.threshold.derivatives[0]) * (-2.0 * leverage.value));
                    out.store(fma(early, presample, out.load(simd)) + plain + levered);
                }
            }
            for lag in 1..=q {
                for ((out, variance), age) in out[q..].iter_mut().zip(&variances[q - lag..]).zip(&self.ages) {
                    let is_early = age.load(simd).simd_lt(lag as f64);
                    let variance = is_early.select(splat(simd, equation.before.value), variance.load(simd));
                    out.store(fma(variance, equation.beta[lag - 1].derivatives[0], out.load(simd)));
                }
            }
        });
        self.recur(out, &equation.beta.map(|beta| beta.value)[..q], equation.before.derivatives[0]);
    }

    /// Writes one state's log densities. Returns false if a variance has overflowed.
    pub fn densities(
        &self,
        law: &SkewedLaw,
        residuals: &[Lanes],
        variances: &[Lanes],
        out: &mut Table,
        state: usize,
    ) -> bool {
        vectorized!(simd => {
            let mut total = splat(simd, 0.0);
            for (((residual, variance), counted), out) in residuals[self.lead..].iter().zip(variances).zip(&self.counted).zip(out.iter_mut()) {
                let u = residual.load(simd);
                let h = variance.load(simd);
                let distance = u * u / h;
                total += h + distance;
                let log_kernel = match law.skew {
                    None => law.symmetric.log_kernel(distance),
                    Some(_) => law.log_kernel(u / h.sqrt()),
                };
                out[state].store(fma(ln(h), -0.5, log_kernel + law.log_constant) * counted.load(simd));
            }
            total.reduce_sum() < 1e200
        })
    }

    /// Writes the derivatives of one state's weighted log densities in each variance and in each
    /// mean, and returns those of their sum in the errors' shape and skew.
    pub fn derivatives(
        &self,
        law: &SkewedLaw,
        [residuals, variances]: [&[Lanes]; 2],
        weights: &Table,
        state: usize,
        [on_variance, on_mean]: &mut [Column; 2],
    ) -> [f64; 2] {
        let constants = law.constant_derivatives();
        vectorized!(simd => {
            let mut on_shape = splat(simd, 0.0);
            let mut on_skew = splat(simd, 0.0);
            for (step, weights) in weights.iter().enumerate() {
                let u = residuals[self.lead + step].load(simd);
                let h = variances[step].load(simd);
                let weight = weights[state].load(simd) * self.counted[step].load(simd);
                if law.skew.is_some() {
                    let unit = splat(simd, 1.0) / h.sqrt();
                    let own = law.derivatives(u * unit, &constants);
                    on_variance[step].store(weight / h * fma(own.in_error * u * unit, -0.5, -0.5));
                    on_mean[step].store(-weight * own.in_error * unit);
                    on_shape = fma(weight, own.in_shape, on_shape);
                    on_skew = fma(weight, own.in_skew, on_skew);
                    continue;
                }
                let distance = u * u / h;
                let (own, in_shape) = law.symmetric.derivatives(distance, constants.of_symmetric);
                on_variance[step].store(weight / h * fma(own * distance, 0.5, -0.5));
                on_mean[step].store(weight / h * own * u);
                on_shape = fma(weight, in_shape, on_shape);
            }
            [on_shape.reduce_sum(), on_skew.reduce_sum()]
        })
    }

    /// Adds a column over the variances to `power` / 2, in the counted rows that a state has.
    pub fn add_scaled(
        &self,
        column: &[Lanes],
        variances: &[Lanes],
        power: u8,
        weights: &Table,
        state: usize,
        out: &mut [Lanes],
    ) {
        vectorized!(simd => for (step, weights) in weights.iter().enumerate() {
            let h = variances[step].load(simd);
            let weight = weights[state].load(simd) * self.counted[step].load(simd);
            let sum = fma(column[step].load(simd) / if power == 1 { h.sqrt() } else { h }, weight, out[step].load(simd));
            out[step].store(sum);
        });
    }
}

pub fn inner(left: &[Lanes], right: &[Lanes]) -> f64 {
    vectorized!(simd => {
        let mut sum = splat(simd, 0.0);
        for (left, right) in left.iter().zip(right) {
            sum = fma(left.load(simd), right.load(simd), sum);
        }
        sum.reduce_sum()
    })
}
