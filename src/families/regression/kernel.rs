//! The vector kernels: log densities, and weighted moments of the rows.

use crate::numerics::error_law::Errors;
use crate::numerics::matrix::Matrix;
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
    pub fn new(rows: usize, states: usize, expanded: usize, series: usize, width: usize) -> Self {
        Self {
            states,
            series,
            whitening: vec![0.0; states * series * width],
            shifts: vec![0.0; expanded * series],
            constants: vec![0.0; states],
            distances: Table::zeros(rows, expanded),
            by_state: Table::zeros(rows, 1),
            residuals: vec![Lanes::default(); series],
        }
    }

    pub fn densities(&mut self, laws: &[SkewedLaw], rows: &Table, out: &mut Table) {
        let states = self.states;
        let series = self.series;
        let width = rows.width();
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
        let width = rows.width();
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
                    total[0].store(sum);
                }
                out.counts[k] = count.reduce_sum();
                out.skew_gradients[k] = [in_skew.reduce_sum(), in_error.reduce_sum()];
                for i in 0..width {
                    for j in 0..=i {
                        let mut sum = zero;
                        for (row, weight) in rows.iter().zip(self.by_state.iter()) {
                            sum = fma(weight[0].load(simd) * row[i].load(simd), row[j].load(simd), sum);
                        }
                        out.products[k][(i, j)] = sum.reduce_sum();
                        out.products[k][(j, i)] = out.products[k][(i, j)];
                    }
                }
            }
            out.shape_gradient = shape_gradient.reduce_sum();
            for (s, sums) in out.sums.iter_mut().enumerate() {
                for (i, total) in sums.iter_mut().enumerate() {
                    let mut sum = zero;
                    for (row, weights) in rows.iter().zip(self.distances.iter()) {
                        sum = fma(weights[s].load(simd), row[i].load(simd), sum);
                    }
                    *total = sum.reduce_sum();
                }
            }
        });
    }
}
