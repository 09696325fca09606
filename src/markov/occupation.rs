//! Moments of the time averages of functions of a continuous-time chain over one unit of time.

use super::RateMatrix;
use crate::numerics::matrix::Matrix;
use crate::numerics::matrix_functions::exponential_integral;

fn diagonal(values: &[f64]) -> Matrix {
    Matrix::from_fn(values.len(), |k, l| if k == l { values[k] } else { 0.0 })
}

fn row_sums(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.size()).map(|k| matrix.row(k).iter().sum()).collect()
}

/// For each starting state, the mean of the time average of `f`, a function of the state.
pub fn mean_of_average(rate: &RateMatrix, f: &[f64]) -> Vec<f64> {
    row_sums(&exponential_integral(rate, &[&diagonal(f)]))
}

/// For each starting state, the covariance of the time averages of `f` and `g`.
pub fn covariance_of_averages(rate: &RateMatrix, f: &[f64], g: &[f64]) -> Vec<f64> {
    let ordered = |a, b| row_sums(&exponential_integral(rate, &[&diagonal(a), &diagonal(b)]));
    let f_first = ordered(f, g);
    let g_first = ordered(g, f);
    let f_mean = mean_of_average(rate, f);
    let g_mean = mean_of_average(rate, g);
    (0..f.len()).map(|k| f_first[k] + g_first[k] - f_mean[k] * g_mean[k]).collect()
}
