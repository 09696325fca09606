//! The vector kernels: log densities, and weighted moments of the rows.

use super::shape::Regression;
use crate::numerics::error_law::Errors;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_rows::{NormalDensities, ProductSums, weighted_sums};
use crate::numerics::simd::*;
use crate::numerics::skewed_law::SkewedLaw;
use crate::numerics::table::Table;

/// What the kernels need of the parameters, and their scratch space.
#[derive(Clone, Debug)]
pub struct Kernel {
    states: usize,
    series: usize,
    /// By state and series: the weights of a row's columns in that whitened residual.
    pub whitening: Vec<f64>,
    /// By expanded state and series: what the offset takes from it.
    pub shifts: Vec<f64>,
    /// By state: the log of the density's constant.
    pub constants: Vec<f64>,
    /// Each row's squared distance in each expanded state, or under a skew its error, and then its weight in least squares.
    distances: Table,
    by_state: Table,
    residuals: Vec<Lanes>,
    /// With normal errors and no memory, this does all the work of the densities, and the tables
    /// above are empty.
    plain: Option<NormalDensities>,
    products: ProductSums,
}

/// Sums over the centred rows, under the states' weights times the errors' own.
#[derive(Clone, Debug)]
pub struct Moments {
    /// By state, under the states' weights alone: the number of rows.
    pub counts: Vec<f64>,
    /// By expanded state: the sum of the rows.
    pub sums: Vec<Vec<f64>>,
    /// By state: the sum of the rows' outer products.
    pub products: Vec<Matrix>,
    /// The derivative of the log-likelihood in the errors' shape.
    pub shape_gradient: f64,
    /// By state, under a skew: the derivatives in the skew, and in a shift of all errors.
    pub skew_gradients: Vec<[f64; 2]>,
}

impl Moments {
    pub fn zeros(states: usize, expanded: usize, width: usize) -> Self {
        Self {
            counts: vec![0.0; states],
            sums: vec![vec![0.0; width]; expanded],
            products: vec![Matrix::zeros(width); states],
            shape_gradient: 0.0,
            skew_gradients: vec![[0.0; 2]; states],
        }
    }
}

impl Kernel {
    pub fn new(model: &Regression, rows: &Table, expanded: usize) -> Self {
        let Regression { states, series, .. } = *model;
        let width = rows.width();
        let is_plain = model.options.has_normal_errors() && expanded == states;
        let rows = if is_plain { 0 } else { rows.slots() };
        Self {
            states,
            series,
            whitening: vec![0.0; states * series * width],
            shifts: vec![0.0; expanded * series],
            constants: vec![0.0; states],
            distances: Table::zeros(rows, expanded),
            by_state: Table::zeros(rows, states),
            residuals: vec![Lanes::default(); series],
            plain: is_plain.then(|| NormalDensities::new(states, width, series)),
            products: ProductSums::new(states, width),
        }
    }

    pub fn densities(&mut self, laws: &[SkewedLaw], rows: &Table, out: &mut Table) {
        let states = self.states;
        let series = self.series;
        let width = rows.width();
        if let Some(plain) = &mut self.plain {
            for (k, &constant) in self.constants.iter().enumerate() {
                plain.set(k, constant, |i, column| match column {
                    0 => -self.shifts[k * series + i],
                    _ => self.whitening[(k * series + i) * width + column],
                });
            }
            return plain.fill(rows, true, out);
        }
        let law = &laws[0].symmetric;
        let is_skewed = laws[0].skew.is_some();
        vectorized!(simd => {
            for ((row, distances), out) in rows.iter().zip(self.distances.iter_mut()).zip(out.iter_mut()) {
                let observed = row[0].load(simd);
                for (k, whitening) in self.whitening.chunks_exact(series * width).enumerate() {
                    for (weights, residual) in whitening.chunks_exact(width).zip(&mut self.residuals) {
                        let mut sum = splat(simd, 0.0);
                        for (column, &weight) in row.iter().zip(weights).skip(1) {
                            sum = fma(column.load(simd), weight, sum);
                        }
                        residual.store(sum);
                    }
                    for s in (k..out.len()).step_by(states) {
                        if is_skewed {
                            let error = self.residuals[0].load(simd) - (self.shifts[s] - laws[k].mode());
                            distances[s].store(error);
                            out[s].store((laws[k].log_kernel(error) + self.constants[k]) * observed);
                            continue;
                        }
                        let mut distance = splat(simd, 0.0);
                        for (residual, &shift) in self.residuals.iter().zip(&self.shifts[s * series..]) {
                            let noise = residual.load(simd) - shift;
                            distance = fma(noise, noise, distance);
                        }
                        distances[s].store(distance);
                        out[s].store((law.log_kernel(distance) + self.constants[k]) * observed);
                    }
                }
            }
        });
    }

    /// Follows [`Self::densities`], once.
    pub fn moments(
        &mut self,
        laws: &[SkewedLaw],
        rows: &Table,
        weights: &Table,
        out: &mut Moments,
    ) {
        let products = &mut self.products;
        if self.plain.is_some() {
            products.fill(rows, true, weights);
            for (k, sums) in out.sums.iter_mut().enumerate() {
                sums.iter_mut().enumerate().for_each(|(i, sum)| *sum = products.get(k, i, 0));
                out.counts[k] = sums[0];
            }
        } else {
            self.weigh(laws, rows, weights, out);
            self.products.fill(rows, true, &self.by_state);
            weighted_sums(rows, &self.distances, &mut out.sums);
        }
        for (k, matrix) in out.products.iter_mut().enumerate() {
            self.products.write(k, matrix);
        }
    }

    /// Replaces the distances by the rows' weights in least squares, and adds those up by state.
    fn weigh(&mut self, laws: &[SkewedLaw], rows: &Table, weights: &Table, out: &mut Moments) {
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            let mut shape_gradient = splat(simd, 0.0);
            for (k, law) in laws.iter().enumerate() {
                let constants = law.constant_derivatives();
                let mut in_skew = zero;
                let mut in_error = zero;
                let mut count = zero;
                for (((row, weights), distances), total) in rows.iter().zip(weights.iter()).zip(self.distances.iter_mut()).zip(self.by_state.iter_mut()) {
                    let mut sum = zero;
                    for s in (k..weights.len()).step_by(self.states) {
                        let mut weight = weights[s].load(simd) * row[0].load(simd);
                        count += weight;
                        if law.skew.is_some() {
                            let own = law.derivatives(distances[s].load(simd), &constants);
                            shape_gradient = fma(weight, own.in_shape, shape_gradient);
                            in_skew = fma(weight, own.in_skew, in_skew);
                            in_error = fma(weight, own.in_error, in_error);
                            weight *= own.weight;
                        } else if law.symmetric.kind != Errors::Normal {
                            let (own, in_shape) = law.symmetric.derivatives(distances[s].load(simd), constants.of_symmetric);
                            shape_gradient = fma(weight, in_shape, shape_gradient);
                            weight *= own;
                        }
                        distances[s].store(weight);
                        sum += weight;
                    }
                    total[k].store(sum);
                }
                out.counts[k] = count.reduce_sum();
                out.skew_gradients[k] = [in_skew.reduce_sum(), in_error.reduce_sum()];
            }
            out.shape_gradient = shape_gradient.reduce_sum();
        });
    }
}
