//! The range of one parameter, and the map from an unconstrained coordinate onto it.

use libm::{exp, log};

use crate::numerics::square;

/// Degrees of freedom are searched between these bounds.
const FEWEST_DEGREES: f64 = 2.0001;
const MOST_DEGREES: f64 = 500.0;
/// A sampler's coordinate for a non-negative value is linear above this share of its typical size,
/// so that the map does not skew a posterior that is far from zero.
const LINEAR_ABOVE: f64 = 0.2;

/// The values that one parameter can take, with its typical size on the data at hand.
///
/// The typical size only scales the steps of optimisers and samplers, so a rough one will do.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Support {
    /// Any number.
    Real {
        /// A typical value.
        centre: f64,
        /// A typical distance from it.
        scale: f64,
    },
    /// Above zero, and typically of this size.
    Positive(f64),
    /// Zero or above, and typically of this size. An estimate may lie on the bound.
    NonNegative(f64),
    /// From the first number to the second. An estimate may lie on either bound.
    Interval(f64, f64),
    /// The degrees of freedom of a law with a variance: above 2.
    DegreesOfFreedom,
}

/// The value at a coordinate.
#[derive(Clone, Copy, Debug)]
pub struct Image {
    pub value: f64,
    /// The derivative of the value in the coordinate.
    pub slope: f64,
    /// The derivative of the slope's logarithm. Only a sampler's maps give it.
    pub bend: f64,
}

pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + exp(-x))
}

/// ln(1 + e^x), and its derivative, which is the logistic function.
pub fn softplus(x: f64) -> (f64, f64) {
    let small = exp(-x.abs());
    (x.max(0.0) + libm::log1p(small), if x < 0.0 { small } else { 1.0 } / (1.0 + small))
}

impl Support {
    /// Why a value is outside the support, if it is.
    pub(super) fn check(self, value: f64) -> Result<(), String> {
        match self {
            Self::Positive(_) if value <= 0.0 => Err("must be above zero".into()),
            Self::NonNegative(_) if value < 0.0 => Err("must not be negative".into()),
            Self::Interval(low, high) if !(low..=high).contains(&value) => {
                Err(format!("must be from {low} to {high}"))
            }
            Self::DegreesOfFreedom if value <= 2.0 => {
                Err("must be above 2, or the variance does not exist".into())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn at(self, x: f64, sampling: bool) -> Image {
        let image = |value, slope, bend| Image { value, slope, bend };
        let between = |low: f64, high: f64| {
            let width = high - low;
            if !sampling {
                return image(low + width * square(libm::sin(x)), width * libm::sin(2.0 * x), 0.0);
            }
            let share = logistic(x);
            image(low + width * share, width * share * logistic(-x), 1.0 - 2.0 * share)
        };
        let exponential = |low: f64, excess: f64| image(low + excess, excess, 1.0);
        match self {
            Self::Real { centre, scale } => image(centre + scale * x, scale, 0.0),
            Self::Positive(scale) => exponential(0.0, scale * exp(x)),
            Self::NonNegative(scale) if sampling => {
                let unit = LINEAR_ABOVE * scale;
                let (soft, passed) = softplus(x);
                image(unit * soft, unit * passed, 1.0 - passed)
            }
            Self::NonNegative(scale) => image(scale * x * x, 2.0 * scale * x, 0.0),
            Self::Interval(low, high) => between(low, high),
            Self::DegreesOfFreedom if sampling => exponential(2.0, exp(x)),
            Self::DegreesOfFreedom => {
                let inverse = between(1.0 / MOST_DEGREES, 1.0 / FEWEST_DEGREES);
                image(1.0 / inverse.value, -inverse.slope / square(inverse.value), 0.0)
            }
        }
    }

    /// How far an optimiser's coordinate is from one that reaches a bound, if any does.
    pub(super) fn distance_from_bound(self, x: f64) -> Option<f64> {
        match self {
            Self::NonNegative(_) => Some(x),
            Self::Interval(..) | Self::DegreesOfFreedom => Some(0.5 * libm::sin(2.0 * x)),
            Self::Real { .. } | Self::Positive(_) => None,
        }
    }

    /// The coordinate of a value. For sampling, a value on a bound is first moved inside.
    pub(super) fn coordinate(self, value: f64, sampling: bool) -> f64 {
        let within = |share: f64| match sampling {
            true => log(share.max(1e-300) / (1.0 - share).max(1e-16)),
            false => libm::asin(share.clamp(0.0, 1.0).sqrt()),
        };
        match self {
            Self::Real { centre, scale } => (value - centre) / scale,
            Self::Positive(scale) => log(value / scale),
            Self::NonNegative(scale) if sampling => {
                let softplus = (value / (LINEAR_ABOVE * scale)).max(1e-300);
                softplus + log(-libm::expm1(-softplus))
            }
            Self::NonNegative(scale) => (value / scale).sqrt(),
            Self::Interval(low, high) => within((value - low) / (high - low)),
            Self::DegreesOfFreedom if sampling => log(value - 2.0),
            Self::DegreesOfFreedom => within(
                (1.0 / value - 1.0 / MOST_DEGREES) / (1.0 / FEWEST_DEGREES - 1.0 / MOST_DEGREES),
            ),
        }
    }
}
