//! Quasi-Newton maximisation of a likelihood with an analytic score.
//!
//! Written here because a step may land where the likelihood does not exist, which the line
//! searches of optimisation crates treat as an error.

use std::mem::swap;

use crate::estimate::climb::{Climb, Ending, Limits, ROUNDING};
use crate::estimate::curvature::InverseCurvature;
use crate::model::{Context, FitError};
use crate::numerics::{are_finite, dot};

/// A log-likelihood over unconstrained coordinates of order 1.
pub trait Objective {
    /// Returns the log-likelihood and writes its gradient; `None` where it does not exist.
    fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.evaluate_above(f64::NEG_INFINITY, point, score)
    }

    /// The same, but it may also be `None` where it is not above `lowest`, which saves the gradient.
    fn evaluate_above(&mut self, lowest: f64, point: &[f64], score: &mut [f64]) -> Option<f64>;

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

impl Probe {
    /// Evaluates the point, and tells whether all is finite there and the value is above `lowest`.
    fn rises_above(&mut self, lowest: f64, objective: &mut impl Objective) -> bool {
        let Some(value) = objective.evaluate_above(lowest, &self.point, &mut self.score) else {
            return false;
        };
        self.value = value;
        self.collapsed = objective.has_collapsed();
        value.is_finite() && value > lowest && are_finite(&self.score)
    }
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
    curvature: &mut Option<InverseCurvature>,
    observations: usize,
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    let size = start.len();
    let fresh = || InverseCurvature::new(size, 1.0 / observations as f64);
    let mut at = Probe { point: start, value: f64::NAN, score: vec![0.0; size], collapsed: false };
    if !at.rises_above(f64::NEG_INFINITY, objective) {
        return Err(FitError::Failed("the likelihood is not finite at the start".into()));
    }
    let (mut next, mut trial) = (at.clone(), at.clone());
    let mut is_fresh = curvature.is_none();
    let mut iterations = 0;
    let inverse = curvature.get_or_insert_with(fresh);
    let mut last_gain = f64::INFINITY;
    let ending = loop {
        context.check()?;
        let direction = inverse.times(&at.score);
        let predicted_gain = 0.5 * dot(direction, &at.score);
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
        match line_search(objective, &at, direction, &mut next, &mut trial) {
            true if next.collapsed => {
                at = next;
                break Ending::Collapsed;
            }
            true => {
                inverse.update([&at.point, &next.point], [&at.score, &next.score]);
                last_gain = next.value - at.value;
                swap(&mut at, &mut next);
                is_fresh = false;
            }
            false if (0.0..100.0 * resolution).contains(&predicted_gain) => {
                break Ending::Converged;
            }
            false if is_fresh => break Ending::Stalled,
            false => (*inverse, is_fresh) = (fresh(), true),
        }
    };
    Ok(Climb { point: at.point, log_likelihood: at.value, iterations, ending })
}

/// Sets `found` to a step that meets the weak Wolfe conditions, or else to one that merely gains, and
/// tells whether there is either. `next` is scratch space.
fn line_search(
    objective: &mut impl Objective,
    from: &Probe,
    direction: &[f64],
    found: &mut Probe,
    next: &mut Probe,
) -> bool {
    let slope = dot(&from.score, direction);
    if slope <= 0.0 {
        return false;
    }
    // Coordinates are of order 1, so a longer first step only lands in the wilderness.
    let longest = direction.iter().fold(0.0f64, |longest, step| longest.max(step.abs()));
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let mut length = longest.recip().min(1.0);
    let mut gained = false;
    for trial in 0..30 {
        // On a long series, halving further would only compare the rounding of two sums.
        if trial > 0 && length * slope < ROUNDING * from.value.abs() {
            break;
        }
        for (x, (start, step)) in next.point.iter_mut().zip(from.point.iter().zip(direction)) {
            *x = start + length * step;
        }
        if next.rises_above(from.value + 1e-4 * length * slope, objective) {
            swap(found, next);
            if found.collapsed || dot(&found.score, direction) <= 0.9 * slope {
                return true;
            }
            (low, gained) = (length, true);
        } else {
            high = length;
        }
        length = if high.is_finite() { 0.5 * (low + high) } else { 2.0 * length };
    }
    gained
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
        fn evaluate_above(
            &mut self,
            _lowest: f64,
            point: &[f64],
            score: &mut [f64],
        ) -> Option<f64> {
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
