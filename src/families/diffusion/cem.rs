//! What CEM adds to EM: a covariance from quadratic variation before, and the way back to
//! continuous time after.

use super::panel::Panel;
use super::standard_values::StandardValues;
use crate::markov::{Initial, RateMatrix};
use crate::model::FitError;
use crate::numerics::matrix::Matrix;

/// The estimate must exceed this share of the one-step covariance in every direction.
const LEAST_SHARE: f64 = 0.01;

/// The realised covariance per step, over all overlapping windows of `width` complete rows.
fn realised(panel: &Panel, width: usize) -> Result<Matrix, FitError> {
    let series = panel.values.ncols();
    let mut total = Matrix::zeros(series);
    let mut windows = 0.0;
    for (first, window) in
        panel.values.axis_windows(ndarray::Axis(0), width).into_iter().enumerate()
    {
        let is_unbroken =
            (first + 1..first + width).all(|t| panel.restarts.binary_search(&t).is_err());
        let change = window.sum_axis(ndarray::Axis(0));
        if is_unbroken && change.iter().all(|y| !y.is_nan()) {
            total.add_scaled(1.0, &Matrix::from_fn(series, |i, j| change[i] * change[j]));
            windows += 1.0;
        }
    }
    if windows <= series as f64 {
        return Err(FitError::Failed(format!(
            "too few runs of {width} complete observations for `cem`"
        )));
    }
    total.scale(1.0 / (windows * width as f64));
    Ok(total)
}

/// The switching drift adds to the realised covariance an amount that vanishes with the width.
/// This extrapolates widths 1, 2 and 3 to zero by a parabola.
///
/// An estimate that is not safely positive definite is moved toward the one-step covariance
/// until it is. The second value says how far, from 0 to 1.
pub fn covariance(panel: &Panel) -> Result<(Matrix, f64), FitError> {
    let one = realised(panel, 1)?;
    let two = realised(panel, 2)?;
    let three = realised(panel, 3)?;
    let blend = |share: f64| {
        let intercept = |at| 3.0 * one[at] - 3.0 * two[at] + three[at];
        Matrix::from_fn(one.size(), |i, j| (1.0 - share) * intercept((i, j)) + share * one[(i, j)])
    };
    let is_safe = |share: &f64| {
        let mut margin = blend(*share);
        margin.add_scaled(-LEAST_SHARE, &one);
        margin.cholesky().is_ok()
    };
    let share = (0..100).map(|percent| f64::from(percent) / 100.0).find(is_safe).unwrap_or(1.0);
    Ok((blend(share), share))
}

/// Turns EM's estimates into rates and drifts, to first order in the step.
///
/// The rates are X - I. EM's state stands for the middle of an interval, so its mean also holds a
/// little of the other states' drifts: it is (I + (Q + Q*) / 8) B, with Q* the reversed chain's rates.
pub fn to_continuous_time(parameters: &mut StandardValues) {
    let states = parameters.transition.size();
    parameters.rate = RateMatrix::from_fn(states, |k, l| parameters.transition[(k, l)]);
    let rate = &parameters.rate;
    let mut law = vec![0.0; states];
    if Initial::Stationary.distribution(rate, &mut law).is_err() || law.contains(&0.0) {
        return;
    }
    // No rate exceeds 1, so this is diagonally dominant and can be inverted.
    let mut mixing = Matrix::from_fn(states, |k, l| {
        f64::from(k == l) + (rate[(k, l)] + law[l] * rate[(l, k)] / law[k]) / 8.0
    });
    let mut inverse = Matrix::identity(states);
    mixing.solve(&mut inverse);
    let means = parameters.drift.clone();
    for (k, drift) in parameters.drift.iter_mut().enumerate() {
        for (i, drift) in drift.iter_mut().enumerate() {
            *drift = (0..states).map(|l| inverse[(k, l)] * means[l][i]).sum();
        }
    }
}
