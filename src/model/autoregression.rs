//! Each state's lag matrices and covariance, in any family whose parameters declare those meanings.

use super::covariances::Covariances;
use super::meaning::Quantity;
use super::parameters::Parameters;
use crate::data::Dataset;
use crate::numerics::matrix::Matrix;

/// The coefficient of series `of`, `lag` rows earlier, in the equation of `series`.
struct Slope {
    at: usize,
    /// `None` if all states share it.
    state: Option<usize>,
    series: usize,
    lag: usize,
    of: usize,
}

pub struct Autoregression {
    slopes: Vec<Slope>,
    covariances: Covariances,
    /// What a covariance is multiplied by to be that of one step.
    unit: f64,
    series: usize,
}

impl Autoregression {
    /// `None` unless each state has a constant covariance. Regressors that are the series' own lags
    /// count as lags.
    pub fn new(parameters: &Parameters, data: &Dataset) -> Option<Self> {
        let slopes =
            parameters.terms(&data.names_with_own_lags(), 0).into_iter().filter_map(|term| {
                let Some(Quantity::Lag { series, lag, of }) = term.quantity else { return None };
                Some(Slope { at: term.at, state: term.state, series, lag, of })
            });
        Some(Self {
            slopes: slopes.collect(),
            covariances: Covariances::new(parameters.layout()),
            unit: parameters.volatility_unit(data.step())?,
            series: data.names.len(),
        })
    }

    pub fn lags(&self) -> usize {
        self.slopes.iter().map(|slope| slope.lag).max().unwrap_or(0)
    }

    /// One state's matrices, from lag 1 on.
    pub fn matrices(&self, values: &[f64], state: usize) -> Vec<Matrix> {
        let mut matrices = vec![Matrix::zeros(self.series); self.lags()];
        for slope in self.slopes.iter().filter(|slope| slope.state.is_none_or(|own| own == state)) {
            matrices[slope.lag - 1][(slope.series, slope.of)] += values[slope.at];
        }
        matrices
    }

    /// The lower Cholesky factor of one state's covariance, unless that is not positive definite.
    pub fn impact(&self, values: &[f64], state: usize) -> Option<Matrix> {
        let mut root = Matrix::zeros(self.series);
        self.covariances.fill(values, state, &mut root);
        root.scale(self.unit);
        root.cholesky().ok()?;
        Some(Matrix::from_fn(self.series, |i, j| if j <= i { root[(i, j)] } else { 0.0 }))
    }
}
