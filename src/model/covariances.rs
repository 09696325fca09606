//! Covariance matrices, which fits report as the blocks `volatility` and `correlation`.

use super::block::Block;
use super::declaration::Declaration;
use super::layout::{Layout, Place};
use super::meaning::Meaning;
use super::support::Support;
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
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

    /// Draws one state's variances from inverted gamma laws, whose scales are on the diagonal.
    pub fn draw_diagonal(
        &self,
        state: usize,
        scale: &Matrix,
        shape: f64,
        stream: &mut Stream,
        values: &mut [f64],
    ) {
        for (i, at) in self.volatility.own(state).enumerate() {
            values[at] = (scale[(i, i)] / stream.gamma(shape)).sqrt();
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
            gradient[at] += 2.0 * dot(in_matrix.row(i), covariance.row(i)) / values[at];
        }
        for ((i, j), at) in pairs(covariance.size()).zip(self.correlation.own(state)) {
            gradient[at] +=
                2.0 * in_matrix[(i, j)] * covariance.volatility(i) * covariance.volatility(j);
        }
    }
}

/// Scratch space for the gradient of a normal log-likelihood in the entries of its covariance.
#[derive(Clone, Debug)]
pub struct NormalGradient {
    matrix: Matrix,
    left: Matrix,
}

impl NormalGradient {
    pub fn new(series: usize) -> Self {
        Self { matrix: Matrix::zeros(series), left: Matrix::zeros(series) }
    }

    /// With the residuals' sum of outer products S over `count` observations, the gradient is
    /// C^-1 (S - count C) C^-1 / 2. `add_scatter` adds a multiple of S to a matrix.
    pub fn of(
        &mut self,
        covariance: &Covariance,
        count: f64,
        add_scatter: impl FnOnce(f64, &mut Matrix),
    ) -> &mut Matrix {
        let Self { matrix, left } = self;
        matrix.copy_from(covariance);
        matrix.scale(-0.5 * count);
        add_scatter(0.5, matrix);
        left.set_product(covariance.precision(), matrix);
        matrix.set_product(left, covariance.precision());
        matrix
    }
}
