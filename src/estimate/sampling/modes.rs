//! The local maxima of a posterior density, each with a normal approximation around it.

use super::target::{Density, Target};
use crate::estimate::bfgs::{self, Objective};
use crate::estimate::climb::{Climb, Limits};
use crate::estimate::soundness::Kind;
use crate::estimate::starts::{Attempt, Starts};
use crate::model::{Context, FitError};
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::student::Student;

const LIMITS: Limits = Limits::new(300, 1e-3);
/// A climb costs about as much as this many sweeps of a Gibbs sampler.
const SWEEPS_A_CLIMB: usize = 100;
/// How far below the highest a mode may be, in log density.
const DEEPEST: f64 = 15.0;
/// The step of differences of the gradient.
const STEP: f64 = 1e-5;

/// The ends of the climbs as free values, the highest first. Where climbs differ, the search may take
/// as long as the chains' `sweeps`.
pub fn find(
    density: &Density,
    given: Option<&[f64]>,
    sweeps: usize,
    context: &Context,
) -> Result<Vec<Climb<Vec<f64>>>, FitError> {
    let problem = density.problem;
    let affordable = sweeps / SWEEPS_A_CLIMB;
    let starts = match given.is_some() || problem.states() == 1 {
        true => Starts::between(1, 1, LIMITS),
        false => Starts::between(affordable.clamp(4, 10), affordable.clamp(6, 150), LIMITS),
    };
    let climb = |attempt: &mut Attempt<Vec<f64>>| {
        let Attempt { index, near, stream, .. } = attempt;
        let mut target = density.target()?;
        let start = given
            .map_or_else(|| problem.start(*index, stream, context), |given| Ok(given.to_vec()))?;
        let start = problem.kept_near(near.map(Vec::as_slice), start, stream);
        let point = admissible_point(&mut target, &start, stream)?;
        // No climb is abandoned, since the lower modes matter too.
        let climb = bfgs::climb(&mut target, point, problem.rows(), LIMITS, context)?;
        Ok(climb.map(|point| {
            target.coordinates.values(&point, &mut target.values);
            target.values
        }))
    };
    // The prior keeps a state from closing in on a few observations, but not always on repeated ones.
    let on_ties =
        |values: &Vec<f64>| Ok(problem.flaw(values)?.filter(|flaw| flaw.kind == Kind::Ties));
    let search = starts.search(context, climb, on_ties)?;
    Ok(search.within(DEEPEST).cloned().collect())
}

/// The mode that one climb finds, from the given values or else from the first start.
pub fn one(
    density: &Density,
    given: Option<&[f64]>,
    context: &Context,
) -> Result<Vec<f64>, FitError> {
    let start = given.map_or_else(
        || density.problem.start(0, &mut context.stream("pilot"), context),
        |given| Ok(given.to_vec()),
    )?;
    Ok(find(density, Some(&start), 0, context)?.swap_remove(0).point)
}

/// A start may lie on a bound or outside the prior, and is then moved toward draws from the prior.
fn admissible_point(
    target: &mut Target,
    start: &[f64],
    stream: &mut Stream,
) -> Result<Vec<f64>, FitError> {
    let mut values = start.to_vec();
    for attempt in 0..2000 {
        target.prior.draw(stream, &mut values)?;
        let share = (1e-3 * libm::pow(1.1, f64::from(attempt))).min(1.0);
        for (value, start) in values.iter_mut().zip(start) {
            *value = start + share * (*value - start);
        }
        if let Ok(position) = target.begin_at(&values) {
            return Ok(position.point);
        }
    }
    let cause = "no start was found where both the prior and the likelihood are positive";
    Err(FitError::Failed(cause.into()))
}

/// Laplace's approximation at a mode. Where the density is flat or ends at a wall, the spread is
/// only a guess, which the warm-up corrects.
pub fn approximate(target: &mut Target, mode: &[f64], rows: usize) -> Student {
    let size = mode.len();
    let mut gradient_at = |i: usize, shift: f64| {
        let mut point = mode.to_vec();
        let mut gradient = vec![f64::NAN; size];
        point[i] += shift;
        target.evaluate(&point, &mut gradient);
        gradient
    };
    let gradients =
        Vec::from_iter((0..size).map(|i| [gradient_at(i, STEP), gradient_at(i, -STEP)]));
    let curvature = |i: usize, j: usize| (gradients[i][1][j] - gradients[i][0][j]) / (2.0 * STEP);
    let precision = Matrix::from_fn(size, |i, j| match 0.5 * (curvature(i, j) + curvature(j, i)) {
        entry if entry.is_finite() => entry,
        _ => f64::from(i == j) * rows as f64,
    });
    let with_ridge = |power: i32| {
        let mut matrix = precision.clone();
        matrix.add_to_diagonal(libm::pow(10.0, f64::from(power)));
        Student::with_covariance(mode, Covariance::new(&matrix).ok()?.precision()).ok()
    };
    (-1..12).find_map(with_ridge).unwrap_or_else(|| Student::new(mode, &vec![1e-3; size]))
}
