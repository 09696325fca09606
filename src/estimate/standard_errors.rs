//! Standard errors from the observed information, carried to the reported parameters by the
//! delta method.

use crate::estimate::bfgs::Objective;
use crate::model::{Context, FitError};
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

/// What the covariance of the estimates is the inverse of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Information {
    Hessian,
    /// Of the observations' scores.
    OuterProduct,
    /// Both, which stays right when the errors' law is wrong.
    Sandwich,
}

/// The uncertainty of an estimate.
#[derive(Debug)]
pub struct Spread {
    /// Vectors over the reported parameters, whose outer products sum to their covariance.
    pub factors: Vec<Vec<f64>>,
    pub coordinate_errors: Vec<f64>,
}

/// The standard errors that some factors of a covariance give.
pub fn from_factors(factors: &[Vec<f64>]) -> Vec<f64> {
    let size = factors.first().map_or(0, Vec::len);
    (0..size)
        .map(|at| factors.iter().map(|factor| factor[at] * factor[at]).sum::<f64>().sqrt())
        .collect()
}

/// `None` if the point is no strict maximum.
pub fn spread(
    objective: &mut impl Objective,
    point: &[f64],
    information: Information,
    context: &Context,
) -> Result<Option<Spread>, FitError> {
    let size = point.len();
    let hessian = differences(point, context, |point| {
        let mut score = vec![f64::NAN; size];
        objective.evaluate(point, &mut score);
        score
    })?;
    let mut root = Matrix::from_fn(size, |i, j| -0.5 * (hessian[i][j] + hessian[j][i]));
    let mut outer = Matrix::identity(size);
    if information != Information::Hessian {
        let scores = differences(point, context, |point| objective.log_scores(point))?;
        // On a bound the scores vanish; a trace of the Hessian keeps the matrix regular there.
        outer.fill_with(|i, j| {
            dot(&scores[i], &scores[j]) + f64::from(i == j) * 1e-6 * root[(i, i)].abs()
        });
    }
    if root.cholesky().is_err() || outer.cholesky().is_err() {
        return Ok(None);
    }
    let direction = |i: usize| {
        let mut vector: Vec<f64> = (0..size).map(|j| f64::from(i == j)).collect();
        if information == Information::Sandwich {
            vector = (0..size).map(|j| outer[(j, i)]).collect();
            root.solve_lower(&mut vector);
        }
        if information == Information::OuterProduct { &outer } else { &root }
            .solve_lower_transposed(&mut vector);
        vector
    };
    let (directions, jacobian) = (
        Vec::from_iter((0..size).map(direction)),
        differences(point, context, |point| objective.values(point))?,
    );
    let reported = |direction: &Vec<f64>| {
        (0..jacobian[0].len())
            .map(|at| jacobian.iter().zip(direction).map(|(row, step)| row[at] * step).sum())
            .collect()
    };
    Ok(Some(Spread {
        factors: directions.iter().map(reported).collect(),
        coordinate_errors: from_factors(&directions),
    }))
}

/// The standard error of each reported parameter, or `None` if the point is no strict maximum.
pub fn from_hessian(
    objective: &mut impl Objective,
    point: &[f64],
    context: &Context,
) -> Result<Option<Vec<f64>>, FitError> {
    Ok(spread(objective, point, Information::Hessian, context)?
        .map(|spread| from_factors(&spread.factors)))
}
