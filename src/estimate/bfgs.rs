//! Quasi-Newton maximisation of a likelihood with an analytic score.
//!
//! Written here because a step may land where the likelihood does not exist, which the line
//! searches of optimisation crates treat as an error.

use crate::estimate::climb::{Climb, Ending, Limits, ROUNDING};
use crate::model::{Context, FitError};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;

/// A log-likelihood over unconstrained coordinates of order 1.
pub trait Objective {
    /// Returns the log-likelihood and writes its gradient; `None` where it does not exist.
    fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64>;

    /// Whether a variance has gone to zero at the point last evaluated.
    fn has_collapsed(&self) -> bool {
        false
    }
}

#[derive(Clone)]
struct Probe {
    point: Vec<f64>,
    value: f64,
    score: Vec<f64>,
    collapsed: bool,
}

fn probe(objective: &mut impl Objective, point: Vec<f64>) -> Option<Probe> {
    let mut score = vec![0.0; point.len()];
    let value = objective.evaluate(&point, &mut score)?;
    let finite = value.is_finite() && score.iter().all(|slope| slope.is_finite());
    finite.then(|| Probe { point, value, score, collapsed: objective.has_collapsed() })
}

/// Climbs by BFGS. `observations` sets the scale of the first steps.
pub fn climb(
    objective: &mut impl Objective,
    start: Vec<f64>,
    observations: usize,
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    climb_on(objective, start, &mut None, observations, limits, context)
}

/// Climbs by BFGS, starting from the inverse curvature that a climb of a similar objective has left.
pub fn climb_on(
    objective: &mut impl Objective,
    start: Vec<f64>,
    curvature: &mut Option<Matrix>,
    observations: usize,
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    let size = start.len();
    let fresh = Matrix::from_fn(size, |i, j| f64::from(i == j) / observations as f64);
    let mut at = probe(objective, start)
        .ok_or_else(|| FitError::Failed("the likelihood is not finite at the start".into()))?;
    let mut is_fresh = curvature.is_none();
    let mut iterations = 0;
    let inverse = curvature.get_or_insert_with(|| fresh.clone());
    let mut last_gain = f64::INFINITY;
    let ending = loop {
        context.check()?;
        let direction = product(inverse, &at.score);
        let predicted_gain = 0.5 * dot(&direction, &at.score);
        let resolution = limits.resolution(at.value);
        // The predicted gain is only as good as the curvature estimate, so the last gain must agree.
        if (0.0..resolution).contains(&predicted_gain) && last_gain < resolution {
            break Ending::Converged;
        }
        if limits.gives_up(at.value, predicted_gain.max(last_gain)) {
            break Ending::Abandoned;
        }
        if iterations == limits.max_iterations {
            break Ending::IterationCap;
        }
        iterations += 1;
        match line_search(objective, &at, &direction) {
            Some(next) if next.collapsed => {
                at = next;
                break Ending::Collapsed;
            }
            Some(next) => {
                update(inverse, &at, &next);
                last_gain = next.value - at.value;
                at = next;
                is_fresh = false;
            }
            None if (0.0..100.0 * resolution).contains(&predicted_gain) => break Ending::Converged,
            None if is_fresh => break Ending::Stalled,
            None => (*inverse, is_fresh) = (fresh.clone(), true),
        }
    };
    Ok(Climb { point: at.point, log_likelihood: at.value, iterations, ending })
}

/// Brackets a step that meets the weak Wolfe conditions, or else returns one that merely gains.
fn line_search(objective: &mut impl Objective, from: &Probe, direction: &[f64]) -> Option<Probe> {
    let slope = dot(&from.score, direction);
    if slope <= 0.0 {
        return None;
    }
    // Coordinates are of order 1, so a longer first step only lands in the wilderness.
    let longest = direction.iter().fold(0.0f64, |longest, step| longest.max(step.abs()));
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let mut length = longest.recip().min(1.0);
    let mut gained = None;
    for trial in 0..30 {
        // On a long series, halving further would only compare the rounding of two sums.
        if trial > 0 && length * slope < ROUNDING * from.value.abs() {
            break;
        }
        let point = from.point.iter().zip(direction).map(|(x, d)| x + length * d).collect();
        match probe(objective, point).filter(|next| next.value > from.value + 1e-4 * length * slope)
        {
            Some(next) if next.collapsed || dot(&next.score, direction) <= 0.9 * slope => {
                return Some(next);
            }
            Some(next) => (low, gained) = (length, Some(next)),
            None => high = length,
        }
        length = if high.is_finite() { 0.5 * (low + high) } else { 2.0 * length };
    }
    gained
}

/// The BFGS update of the inverse of the negative Hessian.
fn update(inverse: &mut Matrix, from: &Probe, to: &Probe) {
    let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
    let step = difference(&to.point, &from.point);
    let change = difference(&from.score, &to.score);
    let curvature = dot(&step, &change);
    if curvature <= 0.0 {
        return;
    }
    let mut partner = product(inverse, &change);
    let weight = 0.5 + 0.5 * dot(&change, &partner) / curvature;
    partner.iter_mut().zip(&step).for_each(|(own, step)| *own = (weight * step - *own) / curvature);
    // The update is the symmetric sum of two outer products, step partner' + partner step'.
    for i in 0..step.len() {
        for ((entry, own_step), own_partner) in
            inverse.row_mut(i).iter_mut().zip(&step).zip(&partner)
        {
            *entry += step[i] * own_partner + partner[i] * own_step;
        }
    }
}

/// A symmetric matrix times a vector. Adding up rows vectorises, where inner products would not.
fn product(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; vector.len()];
    for (i, factor) in vector.iter().enumerate() {
        sums.iter_mut().zip(matrix.row(i)).for_each(|(sum, entry)| *sum += factor * entry);
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Control;
    use crate::numerics::random::Seed;
    use crate::numerics::square;
    use crate::testing::assert_all_close;

    /// Rosenbrock's valley upside down, with a wall just beyond its top at (1, 1).
    struct Valley;

    impl Objective for Valley {
        fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64> {
            let x = point[0];
            let bend = point[1] - square(point[0]);
            score.copy_from_slice(&[2.0 * (1.0 - x) + 400.0 * x * bend, -200.0 * bend]);
            (x < 1.05).then(|| -square(1.0 - x) - 100.0 * square(bend))
        }
    }

    #[test]
    fn the_top_of_a_curved_ridge_is_found_beside_a_wall() {
        let control = Control::default();
        let context = Context::new(Seed::new(1), &control, None);
        let limits = Limits::new(200, 1e-12);
        let top = climb(&mut Valley, vec![-1.2, 1.0], 1, limits, &context).unwrap();
        assert_eq!(top.ending, Ending::Converged);
        assert_all_close(&top.point, &[1.0, 1.0], 1e-5);
    }
}
