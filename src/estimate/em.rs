//! The EM iteration, around any model's two steps.

use crate::estimate::climb::{Climb, Ending, Limits};
use crate::markov::{Initial, TransitionMatrix};
use crate::model::{Context, FitError};
use crate::numerics::MAX_STATES;
use crate::numerics::matrix::Matrix;

/// A variance has gone to zero.
#[derive(Clone, Copy, Debug)]
pub struct VarianceCollapsed;

/// The two steps of EM.
pub trait Steps {
    type Point;

    /// Finds the expected sufficient statistics, and returns the log-likelihood.
    fn expect(&mut self, point: &Self::Point) -> Result<f64, FitError>;

    /// Raises the expected complete-data log-likelihood. The point stays valid on a collapse.
    fn maximise(&mut self, point: &mut Self::Point) -> Result<(), VarianceCollapsed>;
}

/// Iterates until a step gains less than the tolerance.
pub fn climb<S: Steps>(
    steps: &mut S,
    mut point: S::Point,
    limits: Limits,
    context: &Context,
) -> Result<Climb<S::Point>, FitError> {
    let mut log_likelihood = steps.expect(&point)?;
    let mut iterations = 0;
    let ending = loop {
        context.check()?;
        if iterations == limits.max_iterations {
            break Ending::IterationCap;
        }
        iterations += 1;
        if steps.maximise(&mut point).is_err() {
            break Ending::Collapsed;
        }
        let before = std::mem::replace(&mut log_likelihood, steps.expect(&point)?);
        let gain = log_likelihood - before;
        if gain < -1e-8 - 1e-11 * before.abs() {
            break Ending::Fell;
        }
        if gain < limits.resolution(before) {
            break Ending::Converged;
        }
        if limits.gives_up(log_likelihood, gain) {
            break Ending::Abandoned;
        }
    };
    Ok(Climb { point, log_likelihood, iterations, ending })
}

/// The M-step of the transition matrix, from the expected transitions and the law of the first state.
///
/// Under a stationary start it has no closed form. The step below has the maximum as its fixed
/// point and leads uphill, so halving it until it gains keeps EM monotone. `restrict` puts fixed
/// probabilities in their places.
pub fn maximise_transition(
    transition: &mut TransitionMatrix,
    initial: Initial,
    counts: &Matrix,
    first: &[f64],
    restrict: impl Fn(&mut TransitionMatrix),
) {
    // Probabilities that EM drives toward zero stop here, so the filter stays on its fast path.
    const FLOOR: f64 = 1e-30;
    let states = transition.size();
    let law = &mut [0.0; MAX_STATES][..states];
    let has_law = initial.distribution_quickly(transition, law).is_ok();
    // Whether the expected log-likelihood is no lower under a candidate.
    let gains = |candidate: &TransitionMatrix| {
        let new_law = &mut [0.0; MAX_STATES][..states];
        if initial.distribution_quickly(candidate, new_law).is_err() {
            return !has_law;
        }
        let sum = |weights: &[f64], new: &[f64], old: &[f64]| {
            let terms =
                weights.iter().zip(new.iter().zip(old)).filter(|(weight, _)| **weight > 0.0);
            terms.map(|(weight, (new, old))| weight * libm::log(new / old)).sum::<f64>()
        };
        let of_moves = sum(counts.entries(), candidate.entries(), transition.entries());
        !has_law || of_moves + sum(first, new_law, law) >= 0.0
    };
    let mut next = {
        let from_first = initial.gradient(transition, law, first);
        TransitionMatrix::from_weights(states, |k, l| {
            counts[(k, l)] + transition[(k, l)] * from_first(k, l)
        })
    };
    restrict(&mut next);
    for halvings in 0..20 {
        let target = next.clone();
        let share = if halvings == 0 { 1.0 } else { 0.5 };
        next.set_weights(|k, l| {
            (share * target[(k, l)] + (1.0 - share) * transition[(k, l)]).max(FLOOR)
        });
        restrict(&mut next);
        if gains(&next) {
            *transition = next;
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Control;
    use crate::numerics::random::Seed;

    /// Plays back a list of log-likelihoods.
    struct Script(&'static [f64]);

    impl Steps for Script {
        type Point = usize;

        fn expect(&mut self, point: &usize) -> Result<f64, FitError> {
            Ok(self.0[*point])
        }

        fn maximise(&mut self, point: &mut usize) -> Result<(), VarianceCollapsed> {
            *point += 1;
            Ok(())
        }
    }

    #[test]
    fn a_fall_or_the_cap_is_never_convergence() {
        let control = Control::default();
        let context = Context::new(Seed::new(1), &control, None);
        let limits = Limits::new(2, 1e-6);
        let ending = |script| climb(&mut Script(script), 0, limits, &context).unwrap().ending;
        assert_eq!(ending(&[-3.0, -2.0, -2.0]), Ending::Converged);
        assert_eq!(ending(&[-3.0, -2.0, -2.1]), Ending::Fell);
        assert_eq!(ending(&[-3.0, -2.0, -1.0]), Ending::IterationCap);
    }
}
