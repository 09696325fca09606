//! Standard errors from the observed information, carried to the reported parameters by the
//! delta method.

use crate::estimate::bfgs::Objective;
use crate::model::{Context, FitError};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;

/// The step of central differences, for coordinates of order 1.
const STEP: f64 = 1e-5;
/// A maximum may lie on a kink, whose jump in the score a short step would take for curvature.
const STEP_OVER_KINKS: f64 = 1e-3;

/// What standard errors need of a log-likelihood besides its score.
pub trait Reported: Objective {
    /// The reported parameters at a point, in the order of the layout.
    fn values(&mut self, point: &[f64]) -> Vec<f64>;

    /// Each observation's term of the log-likelihood; empty where the likelihood does not exist.
    fn log_scores(&mut self, point: &[f64]) -> Vec<f64>;

    fn has_kinks(&self) -> bool;
}

/// Row i holds the central differences of `function` along coordinate i.
fn differences(
    point: &[f64],
    step: f64,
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
        Ok(at(step).iter().zip(at(-step)).map(|(up, down)| (up - down) / (2.0 * step)).collect())
    };
    (0..point.len()).map(along).collect()
}

/// The estimate of the information matrix, whose inverse is the covariance of the estimates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Information {
    /// The negative Hessian of the log-likelihood.
    Hessian,
    /// The sum of the outer products of the observations' scores.
    OuterProduct,
    /// The Hessian around the outer product, which stays right when the errors' law is wrong.
    Sandwich,
}

/// The uncertainty of an estimate.
#[derive(Debug)]
pub struct EstimateCovariance {
    /// Vectors over the reported parameters, whose outer products sum to their covariance.
    pub factors: Vec<Vec<f64>>,
    /// The standard errors of the unconstrained coordinates.
    pub coordinate_errors: Vec<f64>,
}

/// The standard errors that some factors of a covariance give.
pub fn from_factors(factors: &[Vec<f64>]) -> Vec<f64> {
    let size = factors.first().map_or(0, Vec::len);
    (0..size)
        .map(|at| factors.iter().map(|factor| factor[at] * factor[at]).sum::<f64>().sqrt())
        .collect()
}

/// `None` if the point is no strict maximum. The `idle` coordinates are held fixed.
pub fn covariance(
    objective: &mut impl Reported,
    point: &[f64],
    idle: &[usize],
    information: Information,
    context: &Context,
) -> Result<Option<EstimateCovariance>, FitError> {
    let size = point.len();
    let step = if objective.has_kinks() { STEP_OVER_KINKS } else { STEP };
    let hessian = differences(point, step, context, |point| {
        let mut score = vec![f64::NAN; size];
        objective.evaluate(point, &mut score);
        score
    })?;
    let mut observed = Matrix::from_fn(size, |i, j| -0.5 * (hessian[i][j] + hessian[j][i]));
    let mut outer = Matrix::identity(size);
    if information != Information::Hessian {
        let scores = differences(point, STEP, context, |point| objective.log_scores(point))?;
        // On a bound the scores vanish; a trace of the Hessian keeps the matrix regular there.
        outer.fill_with(|i, j| {
            dot(&scores[i], &scores[j]) + f64::from(i == j) * 1e-6 * observed[(i, i)].abs()
        });
    }
    for matrix in [&mut observed, &mut outer] {
        for (&i, j) in idle.iter().flat_map(|i| (0..size).map(move |j| (i, j))) {
            matrix[(i, j)] = f64::from(i == j);
            matrix[(j, i)] = f64::from(i == j);
        }
    }
    if observed.cholesky().is_err() || outer.cholesky().is_err() {
        return Ok(None);
    }
    // Column i of a square root of the covariance of the coordinates.
    let column = |i: usize| {
        let mut vector: Vec<f64> = (0..size).map(|j| f64::from(i == j)).collect();
        match information {
            Information::Hessian => observed.solve_lower_transposed(&mut vector),
            Information::OuterProduct => outer.solve_lower_transposed(&mut vector),
            Information::Sandwich => {
                vector = (0..size).map(|j| outer[(j, i)]).collect();
                observed.solve_lower(&mut vector);
                observed.solve_lower_transposed(&mut vector);
            }
        }
        vector
    };
    let columns: Vec<Vec<f64>> = (0..size).filter(|i| !idle.contains(i)).map(column).collect();
    let jacobian = differences(point, STEP, context, |point| objective.values(point))?;
    let in_parameters = |column: &Vec<f64>| {
        (0..jacobian[0].len())
            .map(|at| jacobian.iter().zip(column).map(|(row, step)| row[at] * step).sum())
            .collect()
    };
    Ok(Some(EstimateCovariance {
        factors: columns.iter().map(in_parameters).collect(),
        coordinate_errors: if columns.is_empty() {
            vec![0.0; size]
        } else {
            from_factors(&columns)
        },
    }))
}
