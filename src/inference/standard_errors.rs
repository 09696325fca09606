//! Standard errors from the observed information, carried to the reported parameters by the
//! delta method.

use super::bfgs::Objective;
use super::{Context, FitError};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;

/// The step of central differences, for coordinates of order 1.
const STEP: f64 = 1e-5;

/// Row i holds the central differences of `function` along coordinate i.
fn differences(
    point: &[f64],
    context: &Context,
    mut function: impl FnMut(&[f64]) -> Vec<f64>,
) -> Result<Vec<Vec<f64>>, FitError> {
    let along = |i: usize| {
        context.check()?;
        let mut at = |shift: f64| {
            let mut moved = point.to_vec();
            moved[i] += shift;
            function(&moved)
        };
        Ok(at(STEP).iter().zip(at(-STEP)).map(|(up, down)| (up - down) / (2.0 * STEP)).collect())
    };
    (0..point.len()).map(along).collect()
}

/// The standard error of each reported parameter, or `None` if the point is no strict maximum.
pub fn from_hessian(
    objective: &mut impl Objective,
    point: &[f64],
    context: &Context,
) -> Result<Option<Vec<f64>>, FitError> {
    let hessian = differences(point, context, |point| {
        let mut score = vec![f64::NAN; point.len()];
        objective.evaluate(point, &mut score);
        score
    })?;
    let mut root = Matrix::from_fn(point.len(), |i, j| -0.5 * (hessian[i][j] + hessian[j][i]));
    if root.cholesky().is_err() {
        return Ok(None);
    }
    let jacobian = differences(point, context, |point| objective.values(point))?;
    let error = |parameter: usize| {
        let mut gradient: Vec<f64> = jacobian.iter().map(|row| row[parameter]).collect();
        root.solve_lower(&mut gradient);
        dot(&gradient, &gradient).sqrt()
    };
    Ok(Some((0..jacobian[0].len()).map(error).collect()))
}
