//! The derivatives of a log-likelihood in the numbers that make up one state's variance equation.

use super::equation::Equation;
use super::options::MAX_SHOCKS;
use super::shape::Volatility;
use crate::numerics::recursion::MAX_ORDER;
use crate::numerics::skewed_law::SkewedLaw;

/// Each field is the derivative in the field of that name in an [`Equation`].
#[derive(Clone, Default)]
pub struct OnEquation {
    pub omega: f64,
    pub alpha: [f64; MAX_SHOCKS],
    pub beta: [f64; MAX_ORDER],
    pub leverage: f64,
    pub threshold: f64,
    pub below: f64,
    /// In the pooled variance before the sample, through this equation alone.
    pub before: f64,
}

impl OnEquation {
    /// Adds what acts through the equation's own start, which is its unconditional variance.
    pub fn add_through_start(&mut self, equation: &Equation<0>, on_start: f64) {
        let on_omega = on_start / (1.0 - equation.total_weight().value);
        let on_weight = on_omega * equation.before.value;
        self.omega += on_omega;
        self.alpha.iter_mut().chain(&mut self.beta).for_each(|own| *own += on_weight);
        self.leverage += on_weight * equation.below.value;
        self.below += on_weight * equation.leverage.value;
    }

    /// Adds these derivatives to those in the values of a state.
    pub fn add_to(&self, model: &Volatility, values: &[f64], state: usize, gradient: &mut [f64]) {
        let blocks: [(_, &[f64]); 5] = [
            (model.omega, &[self.omega]),
            (model.alpha, &self.alpha),
            (model.leverage, &[self.leverage]),
            (model.threshold, &[self.threshold]),
            (model.beta, &self.beta),
        ];
        for (place, derivatives) in blocks {
            place.own(state).zip(derivatives).for_each(|(at, own)| gradient[at] += own);
        }
        if model.options.weighs_by_law() {
            for at in model.shape.own(state).chain(model.skew.own(state)) {
                let below = model.errors[state].moment::<1>(SkewedLaw::share_below, values, at);
                gradient[at] += self.below * below.derivatives[0];
            }
        }
    }
}
