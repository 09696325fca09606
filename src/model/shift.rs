//! A constant taken at the means of its equation's inputs, in place of at zero.
//!
//! Far from the origin, an intercept is almost a function of the slopes beside it. Its value at the
//! means of their inputs is not, so optimisers, samplers and default priors work with that value.

use crate::data::Dataset;

/// What a slope multiplies.
#[derive(Clone, Debug)]
pub enum Input {
    /// A lag of this series.
    Lag(usize),
    Regressor(String),
    /// The log variance of the only series.
    LogVariance,
}

/// The position of a constant, and those of the slopes whose inputs are centred for it.
#[derive(Clone, Debug)]
pub struct Centring {
    pub constant: usize,
    pub slopes: Vec<(usize, Input)>,
}

impl Centring {
    /// `locations` are the means of the series.
    pub(super) fn on(&self, data: &Dataset, locations: &[f64]) -> Shift {
        let term = |(at, input): &(usize, Input)| match input {
            Input::Lag(series) => (*at, locations[*series]),
            Input::Regressor(name) => (*at, data.moments_of(name).0),
            Input::LogVariance => (*at, 2.0 * libm::log(data.location_and_scale(0).1)),
        };
        Shift { constant: self.constant, terms: self.slopes.iter().map(term).collect() }
    }
}

/// The position of a constant, and those of some slopes, each with the mean of its input.
#[derive(Clone, Debug)]
pub struct Shift {
    pub constant: usize,
    pub terms: Vec<(usize, f64)>,
}

impl Shift {
    /// What the slopes add to the constant at the means.
    pub fn sum(&self, values: &[f64]) -> f64 {
        self.terms.iter().map(|&(at, mean)| mean * values[at]).sum()
    }

    /// Adds `factor` times the constant's derivative times each mean to that slope's derivative.
    /// With -1 it carries a gradient to the centred constant, and with 1 back.
    pub fn add_to_slopes(&self, factor: f64, gradient: &mut [f64]) {
        let in_constant = factor * gradient[self.constant];
        self.terms.iter().for_each(|&(at, mean)| gradient[at] += in_constant * mean);
    }
}
