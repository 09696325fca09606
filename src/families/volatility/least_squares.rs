//! The mean by least squares, and whether the data can be fitted at all.

use super::shape::Volatility;
use crate::data::Dataset;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::{dot, square};

pub struct LeastSquares {
    pub coefficients: Vec<f64>,
    /// From the first observation that has all its lags; 0 for any later one that lacks some.
    pub residuals: Vec<f64>,
    /// The mean of the squared residuals.
    pub variance: f64,
}

pub fn check_gaps(model: &Volatility, data: &Dataset) -> Result<(), String> {
    let lacks = |&t: &usize| {
        data.values()[(t, 0)].is_nan()
            || (data.position(t) >= model.options.lags && model.row(data, t).any(f64::is_nan))
    };
    let Some(t) = (0..data.values().nrows()).find(lacks) else { return Ok(()) };
    Err(format!(
        "{} has a missing value, which the variance's recursion needs; set data.missing to \"drop\" or \"carry\"",
        data.describe(t)
    ))
}

/// Fits at most this many first rows. With a constant, the sums are taken about the first row, so
/// that they keep their digits far from the origin.
pub fn on(model: &Volatility, data: &Dataset, rows: usize) -> Result<LeastSquares, String> {
    let lags = model.options.lags;
    let times = data.rows_after(lags).take_while(|&t| t < rows);
    let first =
        data.rows_after(lags).next().ok_or("no observation is left after the first lags")?;
    let count = model.inputs();
    let y = |t: usize| data.values()[(t, 0)];
    let mut origin = vec![0.0; count + 1];
    if model.options.constant {
        origin = model.row(data, first).chain([y(first)]).collect();
        origin[0] = 0.0;
    }
    let mut equations = NormalEquations::new(count);
    let mut row = vec![0.0; count];
    for t in times.clone() {
        row.iter_mut()
            .zip(model.row(data, t).zip(&origin))
            .for_each(|(out, (x, from))| *out = x - from);
        for (i, x) in row.iter().enumerate() {
            equations.shift[i] += x * (y(t) - origin[count]);
            equations
                .precision
                .row_mut(i)
                .iter_mut()
                .zip(&row)
                .for_each(|(sum, other)| *sum += x * other);
        }
    }
    let products = equations.precision.clone();
    if equations.factor().is_err()
        || (0..count).any(|i| square(equations.precision[(i, i)]) < 1e-12 * products[(i, i)])
    {
        return Err(
            "the constant, lags and regressors of the mean are collinear; leave one out".into()
        );
    }
    let mut coefficients = vec![0.0; count];
    equations.draw(None, &mut coefficients);
    if model.options.constant {
        coefficients[0] += origin[count] - dot(&coefficients, &origin);
    }
    let fitted = |t| model.row(data, t).zip(&coefficients).map(|(x, slope)| x * slope).sum::<f64>();
    let mut residuals = vec![0.0; data.values().nrows().min(rows).saturating_sub(lags)];
    times.clone().for_each(|t| residuals[t - lags] = y(t) - fitted(t));
    let variance = dot(&residuals, &residuals) / times.count() as f64;
    Ok(LeastSquares { coefficients, residuals, variance })
}

/// Fits all rows, which must have no gaps.
pub fn on_all(model: &Volatility, data: &Dataset) -> Result<LeastSquares, String> {
    check_gaps(model, data)?;
    on(model, data, usize::MAX)
}
