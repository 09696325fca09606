//! The exponential and the absolute-value equation, which recur on a scale x in place of the variance.
//!
//! Both are x[t] = constant + rise max(v, 0) + fall max(-v, 0) + beta x[t - 1]. In the exponential one,
//! x is ln h and v is the last residual over its standard deviation. In the other, x is √h and v is the
//! last residual itself.

use super::options::{Before, EquationKind};
use super::shape::Volatility;
use crate::model::Place;
use crate::numerics::dual::Dual;
use crate::numerics::skewed_law::SkewedLaw;

/// A log variance stops at plus or minus this, and the values then have no likelihood.
pub const WIDEST_LOG: f64 = 400.0;

#[derive(Clone, Copy, Debug)]
pub struct ScaleEquation<const N: usize> {
    pub is_exponential: bool,
    pub omega: Dual<N>,
    pub constant: Dual<N>,
    pub rise: Dual<N>,
    pub fall: Dual<N>,
    pub beta: Dual<N>,
    /// The mean of x[t] is omega plus this times that of x[t - 1].
    pub persistence: Dual<N>,
    /// The scale of the first residual.
    pub first: Dual<N>,
}

impl<const N: usize> ScaleEquation<N> {
    /// In one state, with derivatives in the values from `first` on.
    pub fn new(model: &Volatility, values: &[f64], state: usize, first: usize) -> Self {
        let get = |place: Place| Dual::variable(values[place.of(state)], place.of(state), first);
        let [omega, alpha, beta] = [model.omega, model.alpha, model.beta].map(get);
        let leverage = model.options.leverage.then(|| get(model.leverage));
        let mean_absolute = model.errors[state].moment(SkewedLaw::mean_absolute, values, first);
        let is_exponential = model.options.equation == EquationKind::Exponential;
        let [constant, rise, fall, persistence] = if is_exponential {
            let leverage = leverage.unwrap_or(Dual::constant(0.0));
            [omega - alpha * mean_absolute, alpha + leverage, alpha - leverage, beta]
        } else {
            let fall = leverage.unwrap_or(alpha);
            [omega, alpha, fall, beta + (alpha + fall) * mean_absolute * 0.5]
        };
        let first = match model.options.before {
            Before::Stationary => omega / (Dual::constant(1.0) - persistence),
            Before::Zero | Before::Sample(_) => omega,
        };
        Self { is_exponential, omega, constant, rise, fall, beta, persistence, first }
    }

    /// The same equation, starting from the sample's variance if there is one.
    #[must_use]
    pub fn starting_from(self, sample_variance: Option<f64>) -> Self {
        let first = |variance| self.omega + self.persistence * self.scale_of(variance);
        Self { first: sample_variance.map_or(self.first, first), ..self }
    }

    pub fn scale_of(&self, variance: f64) -> f64 {
        if self.is_exponential { libm::log(variance) } else { variance.sqrt() }
    }

    pub fn variance_of(&self, scale: f64) -> f64 {
        if self.is_exponential { libm::exp(scale) } else { scale * scale }
    }

    /// In the order of the sums from which their gradient follows.
    pub fn coefficients(&self) -> [Dual<N>; 5] {
        [self.constant, self.rise, self.fall, self.beta, self.first]
    }

    /// Whether every variance is positive, and the first one exists. False for NaN.
    pub fn is_admissible(&self) -> bool {
        let [constant, rise, fall, beta, first] = self.coefficients().map(|own| own.value);
        match self.is_exponential {
            true => {
                beta.abs() < 1.0 && first.abs() < WIDEST_LOG && (rise + fall + constant).is_finite()
            }
            false => {
                constant > 0.0
                    && [rise, fall, beta, first].iter().all(|own| (0.0..1e100).contains(own))
            }
        }
    }

    /// The scale that follows one with this residual.
    pub fn next(&self, scale: f64, residual: f64) -> f64 {
        let shock = if self.is_exponential { residual * libm::exp(-0.5 * scale) } else { residual };
        let slope = if shock > 0.0 { self.rise.value } else { -self.fall.value };
        let next = self.constant.value + slope * shock + self.beta.value * scale;
        if self.is_exponential { next.clamp(-WIDEST_LOG, WIDEST_LOG) } else { next }
    }
}
