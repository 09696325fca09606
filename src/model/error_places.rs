//! One state's law of the errors, as a function of the values.

use super::error_keys::shape_name;
use super::layout::Layout;
use crate::numerics::dual::Dual;
use crate::numerics::error_law::Errors;
use crate::numerics::skewed_law::SkewedLaw;

/// A number that follows from a law, like the mean of |z|.
pub type LawMoment = fn(&SkewedLaw) -> f64;

/// The relative step of differences. It is wide, so that rounding does not roughen a Hessian.
const STEP: f64 = 1e-4;

/// The kind of a law of one series, and the positions of its shape and its skew.
#[derive(Clone, Copy, Debug)]
pub struct ErrorPlaces {
    errors: Errors,
    pub shape: Option<usize>,
    pub skew: Option<usize>,
}

impl ErrorPlaces {
    pub fn new(layout: &Layout, errors: Errors, state: usize) -> Self {
        let place = |name| layout.place(name).own(state).next();
        Self { errors, shape: place(shape_name(errors)), skew: place("skew") }
    }

    fn law_of(&self, value: impl Fn(usize) -> f64) -> SkewedLaw {
        SkewedLaw::new(self.errors, self.shape.map_or(0.0, &value), self.skew.map(&value))
    }

    pub fn law(&self, values: &[f64]) -> SkewedLaw {
        self.law_of(|at| values[at])
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> + use<> {
        self.shape.into_iter().chain(self.skew)
    }

    /// The derivative of a moment in one value. It is found by differences, since the incomplete beta
    /// and gamma functions have no closed derivative in their parameters.
    pub fn derivative(&self, moment: LawMoment, values: &[f64], at: usize) -> f64 {
        if !self.positions().any(|own| own == at) {
            return 0.0;
        }
        let is_freedom = self.errors == Errors::Student && self.shape == Some(at);
        let step = STEP * (values[at] - if is_freedom { 2.0 } else { 0.0 });
        let [up, down] = [step, -step].map(|step| {
            moment(&self.law_of(|own| values[own] + if own == at { step } else { 0.0 }))
        });
        (up - down) / (2.0 * step)
    }

    /// A moment, with its derivatives in the values from `first` on.
    pub fn moment<const N: usize>(
        &self,
        moment: LawMoment,
        values: &[f64],
        first: usize,
    ) -> Dual<N> {
        Dual {
            value: moment(&self.law(values)),
            derivatives: std::array::from_fn(|i| self.derivative(moment, values, first + i)),
        }
    }
}
