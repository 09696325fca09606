//! A coefficient whose weight in the persistence is a moment of the errors' law.
//!
//! The coordinates stand for the coefficient times that moment, so the bound on the persistence stays
//! a plain sum.

use super::purpose::Purpose;
use crate::model::error_places::{ErrorPlaces, LawMoment};

#[derive(Clone, Copy, Debug)]
pub struct Weighting {
    pub at: usize,
    pub errors: ErrorPlaces,
    pub moment: LawMoment,
}

impl Weighting {
    pub fn factor(&self, values: &[f64]) -> f64 {
        (self.moment)(&self.errors.law(values))
    }

    /// Turns the weighted coefficient into the plain one, and returns that step's log Jacobian.
    pub fn undo(&self, purpose: Purpose, values: &mut [f64]) -> f64 {
        let factor = self.factor(values);
        values[self.at] /= factor;
        purpose.log_jacobian(|| -libm::log(factor))
    }

    /// Carries a gradient from the plain coefficient to the weighted one.
    pub fn chain_rule(&self, purpose: Purpose, values: &[f64], gradient: &mut [f64]) {
        let factor = self.factor(values);
        let in_factor =
            -(gradient[self.at] * values[self.at] + purpose.log_jacobian(|| 1.0)) / factor;
        for at in self.errors.positions() {
            gradient[at] += in_factor * self.errors.derivative(self.moment, values, at);
        }
        gradient[self.at] /= factor;
    }
}
