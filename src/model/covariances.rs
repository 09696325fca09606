//! Covariance matrices, which fits report as the blocks `volatility` and `correlation`.

use std::f64::consts::{LN_2, PI};

use libm::{lgamma, log};

use super::block::Block;
use super::declaration::Declaration;
use super::layout::{Layout, Place};
use super::meaning::Meaning;
use super::support::Support;
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;
use crate::numerics::{dot, pairs, square};

/// Declares a covariance matrix. With a `step`, it is the covariance per unit of time.
pub fn declare(
    meaning: &str,
    series: usize,
    switches: bool,
    step: Option<f64>,
) -> [Declaration; 2] {
    let block = |name| Block::new(name, meaning).by_state(switches);
    let step_power = if step.is_some() { 0.5 } else { 0.0 };
    let root_step = step.unwrap_or(1.0).sqrt();
    let volatility = block("volatility").by_series(series).marks_states(1.0, step_power);
    let correlation = block("correlation").by_pair(series).marks_states(0.0, 0.0);
    let check = |volatility| match volatility < 1e-100 {
        true => Err("volatilities must be above zero, or the covariance is not positive definite"),
        false => Ok(()),
    };
    [
        Declaration::free(volatility, move |entry| Support::Positive(entry.scale() / root_step))
            .meaning(if step.is_some() { Meaning::VolatilityPerTime } else { Meaning::Volatility })
            .checked_by(check),
        Declaration::correlation(correlation, series).meaning(Meaning::Correlation),
    ]
}

/// Where a layout has its covariance matrices.
#[derive(Clone, Copy, Debug)]
pub struct Covariances {
    pub volatility: Place,
    pub correlation: Place,
}

impl Covariances {
    pub fn new(layout: &Layout) -> Self {
        Self { volatility: layout.place("volatility"), correlation: layout.place("correlation") }
    }

    /// How many states have a covariance of their own: all, or 1.
    pub fn groups(&self) -> usize {
        self.volatility.groups
    }

    /// Sets a matrix to one state's covariance. A volatility that is not positive gives NaN.
    pub fn fill(&self, values: &[f64], state: usize, matrix: &mut Matrix) {
        let volatility = &values[self.volatility.own(state)];
        for (i, &own) in volatility.iter().enumerate() {
            matrix[(i, i)] = if own > 0.0 { square(own) } else { f64::NAN };
        }
        for ((i, j), correlation) in
            pairs(volatility.len()).zip(&values[self.correlation.own(state)])
        {
            matrix[(i, j)] = correlation * volatility[i] * volatility[j];
            matrix[(j, i)] = matrix[(i, j)];
        }
    }

    /// Writes one state's covariance as volatilities and correlations.
    pub fn write(&self, state: usize, covariance: &Matrix, values: &mut [f64]) {
        for (i, at) in self.volatility.own(state).enumerate() {
            values[at] = covariance[(i, i)].sqrt();
        }
        for ((i, j), at) in pairs(covariance.size()).zip(self.correlation.own(state)) {
            values[at] = covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
        }
    }

    /// Adds one state's gradient in its volatilities and correlations. `in_matrix` is the gradient
    /// in the entries of `covariance`, which may be the state's in other units.
    pub fn add_gradient(
        &self,
        values: &[f64],
        state: usize,
        covariance: &Covariance,
        in_matrix: &Matrix,
        gradient: &mut [f64],
    ) {
        for (i, at) in self.volatility.own(state).enumerate() {
            for j in 0..covariance.size() {
                gradient[at] += 2.0 * in_matrix[(i, j)] * covariance[(i, j)] / values[at];
            }
        }
        for ((i, j), at) in pairs(covariance.size()).zip(self.correlation.own(state)) {
            gradient[at] +=
                2.0 * in_matrix[(i, j)] * covariance.volatility(i) * covariance.volatility(j);
        }
    }
}

/// The gradient of a normal log-likelihood in the entries of its covariance C. With the residuals'
/// sum of outer products S over `count` observations, it is C^-1 (S - count C) C^-1 / 2.
/// `add_scatter` adds a multiple of S to a matrix.
pub fn normal_gradient(
    covariance: &Covariance,
    count: f64,
    add_scatter: impl FnOnce(f64, &mut Matrix),
) -> Matrix {
    let size = covariance.size();
    let mut matrix = Matrix::from_fn(size, |i, j| -0.5 * count * covariance[(i, j)]);
    add_scatter(0.5, &mut matrix);
    let mut left = Matrix::zeros(size);
    left.set_product(covariance.precision(), &matrix);
    matrix.fill_with(|i, j| dot(left.row(i), covariance.precision().row(j)));
    matrix
}

/// The same inverted Wishart prior IW(`scale`, `shape`) for each covariance of a model.
#[derive(Clone, Debug)]
pub struct InvertedWishart {
    pub scale: Covariance,
    pub shape: f64,
    places: Covariances,
    matrix: Matrix,
    covariance: Covariance,
    wishart: Wishart,
}

impl InvertedWishart {
    pub fn new(
        places: Covariances,
        scale: &Matrix,
        shape: f64,
    ) -> Result<Self, NotPositiveDefinite> {
        Ok(Self {
            scale: Covariance::new(scale)?,
            shape,
            places,
            matrix: scale.clone(),
            covariance: Covariance::identity(scale.size()),
            wishart: Wishart::new(scale.size()),
        })
    }

    /// The log density of all volatilities and correlations.
    pub fn log_density(&mut self, values: &[f64]) -> f64 {
        let size = self.scale.size();
        let n = size as f64;
        let log_multivariate_gamma: f64 =
            (0..size).map(|i| 0.5 * i as f64 * log(PI) + lgamma(self.shape - 0.5 * i as f64)).sum();
        let mut total = 0.0;
        for state in 0..self.places.groups() {
            self.places.fill(values, state, &mut self.matrix);
            if self.covariance.set(&self.matrix).is_err() {
                return f64::NEG_INFINITY;
            }
            let covariance = &self.covariance;
            let log_jacobian: f64 =
                (0..size).map(|i| LN_2 + n * log(covariance.volatility(i))).sum();
            total += log_jacobian
                - log_multivariate_gamma
                - (self.shape + (n + 1.0) / 2.0) * covariance.log_determinant()
                - dot(self.scale.entries(), covariance.precision().entries())
                + self.shape * self.scale.log_determinant();
        }
        total
    }

    /// Draws all volatilities and correlations.
    pub fn draw(
        &mut self,
        stream: &mut Stream,
        values: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        for state in 0..self.places.groups() {
            let covariance = self.wishart.draw_inverted(&self.scale, self.shape, stream)?;
            self.places.write(state, covariance, values);
        }
        Ok(())
    }
}
