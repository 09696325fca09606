//! The law of one series at one time, given the past and the state. It may be skewed or discrete.

use std::sync::Arc;

use crate::numerics::error_law::{ErrorLaw, Errors};
use crate::numerics::random::Stream;
use crate::numerics::skewed_law::SkewedLaw;

/// A tail is summed or integrated until its probability falls below this.
const NEGLIGIBLE: f64 = 1e-15;
/// The nodes of the midpoint rule over a tail.
const NODES: usize = 2000;

/// The mean and the standard deviation of one series at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
}

/// A family of distributions with one member for each mean and standard deviation. Any other
/// parameter, such as a skewness, is a field of the type.
pub trait Distribution: Send + Sync {
    /// The probability of a value at or below `x`.
    fn distribution(&self, moments: Moments, x: f64) -> f64;

    /// One random value.
    fn draw(&self, moments: Moments, stream: &mut Stream) -> f64;

    /// Whether all values are whole numbers.
    fn is_discrete(&self) -> bool {
        false
    }
}

/// The shape of an observation's distribution, which [`Moments`] complete.
#[derive(Clone)]
pub struct Law(Kind);

#[derive(Clone)]
enum Kind {
    Errors(SkewedLaw),
    Own(Arc<dyn Distribution>),
}

impl From<ErrorLaw> for Law {
    fn from(law: ErrorLaw) -> Self {
        SkewedLaw::from(law).into()
    }
}

impl From<SkewedLaw> for Law {
    fn from(law: SkewedLaw) -> Self {
        Self(Kind::Errors(law))
    }
}

impl Law {
    /// Any distribution.
    pub fn new(distribution: impl Distribution + 'static) -> Self {
        Self(Kind::Own(Arc::new(distribution)))
    }

    /// The normal distribution.
    pub fn normal() -> Self {
        ErrorLaw::new(Errors::Normal, 0.0, 1).into()
    }

    /// Student's distribution with more than 2 degrees of freedom.
    pub fn student(degrees_of_freedom: f64) -> Self {
        ErrorLaw::new(Errors::Student, degrees_of_freedom, 1).into()
    }

    /// The generalised error distribution, which is normal for the exponent 2.
    pub fn generalised_error(exponent: f64) -> Self {
        ErrorLaw::new(Errors::Ged, exponent, 1).into()
    }

    /// The standardised law, if this is one of the built-in ones, which can be tabulated.
    pub(crate) fn error_law(&self) -> Option<&SkewedLaw> {
        if let Kind::Errors(law) = &self.0 { Some(law) } else { None }
    }

    pub(crate) fn is_discrete(&self) -> bool {
        matches!(&self.0, Kind::Own(own) if own.is_discrete())
    }

    pub(crate) fn draw(&self, moments: Moments, stream: &mut Stream) -> f64 {
        match &self.0 {
            Kind::Own(own) => own.draw(moments, stream),
            Kind::Errors(law) => moments.mean + moments.sd * law.draw(stream),
        }
    }

    /// The probabilities of a value at or below `x`, and of a value above it. For the built-in
    /// laws the smaller of the two keeps its digits however small it is.
    pub(crate) fn tails(&self, moments: Moments, x: f64) -> [f64; 2] {
        match &self.0 {
            Kind::Own(own) => {
                let below = own.distribution(moments, x).clamp(0.0, 1.0);
                [below, 1.0 - below]
            }
            Kind::Errors(law) => law.tails((x - moments.mean) / moments.sd),
        }
    }

    /// The integral of y over the part of the law that is at or below `bound`.
    ///
    /// Integration by parts turns it into an integral of the tail that lies away from the mean.
    pub(crate) fn mean_below(&self, moments: Moments, bound: f64) -> f64 {
        let is_upper = bound >= moments.mean;
        let tail = |x: f64| self.tails(moments, x)[usize::from(is_upper)];
        let direction = if is_upper { 1.0 } else { -1.0 };
        let bound = if self.is_discrete() { bound.floor() } else { bound };
        let area: f64 = if self.is_discrete() {
            // The tail is a step function, and rounding in it must not keep the sum going.
            let most_steps = (100.0 * moments.sd + 100.0) as usize;
            let distances = (usize::from(!is_upper)..most_steps).map(|distance| distance as f64);
            let terms = distances.map(|distance| tail(bound + direction * distance));
            terms.take_while(|&term| term > NEGLIGIBLE).sum()
        } else {
            // The distance from the bound is sd u / (1 - u), for u from 0 to 1.
            let nodes = (0..NODES).map(|node| (node as f64 + 0.5) / NODES as f64);
            let terms = nodes.map(|u| (u, tail(bound + direction * moments.sd * u / (1.0 - u))));
            let terms = terms.take_while(|&(_, term)| term > NEGLIGIBLE);
            terms.map(|(u, term)| term * moments.sd / ((1.0 - u) * (1.0 - u) * NODES as f64)).sum()
        };
        if is_upper {
            moments.mean - bound * tail(bound) - area
        } else {
            bound * tail(bound) - area
        }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// The exponential distribution, shifted to have the given moments.
    pub struct Exponential;

    impl Distribution for Exponential {
        fn distribution(&self, moments: Moments, x: f64) -> f64 {
            -libm::expm1(-(1.0 + (x - moments.mean) / moments.sd).max(0.0))
        }

        fn draw(&self, moments: Moments, stream: &mut Stream) -> f64 {
            moments.mean + moments.sd * (stream.exponential() - 1.0)
        }
    }

    /// A fair die.
    pub struct Die;

    impl Distribution for Die {
        fn distribution(&self, _: Moments, x: f64) -> f64 {
            x.floor().clamp(0.0, 6.0) / 6.0
        }

        fn draw(&self, _: Moments, stream: &mut Stream) -> f64 {
            1.0 + stream.below(6) as f64
        }

        fn is_discrete(&self) -> bool {
            true
        }
    }

    #[test]
    fn partial_means_of_a_skewed_and_a_discrete_law_equal_their_closed_forms() {
        for bound in [0.4, 3.0] {
            let found = Law::new(Exponential).mean_below(Moments { mean: 1.0, sd: 1.0 }, bound);
            assert_close(found, 1.0 - (1.0 + bound) * libm::exp(-bound), 1e-6);
        }
        for (bound, faces) in [(2.0, 3.0), (2.5, 3.0), (5.0, 15.0)] {
            let found = Law::new(Die).mean_below(Moments { mean: 3.5, sd: 1.71 }, bound);
            assert_close(found, faces / 6.0, 1e-14);
        }
    }
}
