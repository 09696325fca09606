//! The delta method: the standard error of a function of a point estimate.

use crate::model::{Fit, Output};
use crate::numerics::square;

/// `gradient` holds the function's derivatives by the parameters at some positions.
///
/// The result is NaN if one of those parameters has no standard error. If they all have one but
/// their covariance is unknown, the fit gets a note that names the function as `name`.
pub fn standard_error(name: &str, gradient: &[(usize, f64)], fit: &mut Fit) -> f64 {
    let Output::Point { errors, .. } = &fit.output else { return f64::NAN };
    let loading = |factor: &[f64]| gradient.iter().map(|&(at, slope)| slope * factor[at]).sum();
    if !fit.error_factors.is_empty() {
        return fit.error_factors.iter().map(|factor| square(loading(factor))).sum::<f64>().sqrt();
    }
    let as_if_one: f64 = loading(errors);
    if gradient.iter().all(|&(at, _)| at == gradient[0].0) {
        return as_if_one.abs();
    }
    if !as_if_one.is_nan() {
        fit.note(format!(
            "no standard error for {name}: it needs the covariance of the estimates, which their \
             standard errors do not give"
        ));
    }
    f64::NAN
}
