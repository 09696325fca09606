//! A prior scale of variances that yields to the data.
//!
//! An inverted Wishart prior adds its scale to every state's sum of squares, which swamps a calm
//! state. Here each state has the scale quartered j times, with a probability in proportion to
//! 3^-j. A state whose data are calm takes a low rung, and the others keep the top one.

use std::f64::consts::LN_2;

use libm::{exp, ldexp, log};

use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The key of `[prior]`.
pub const KEY: &str = "scale_steps";
/// The lowest rung suits a standard deviation of 1/4,096 of the top one's.
const MOST_STEPS: usize = 12;
const LN_3: f64 = 1.098_612_288_668_109_8;
/// A rung whose log weight is this far below the largest is lost in rounding.
const NEGLIGIBLE: f64 = -36.0;

/// How many times the scale may be quartered. The default is a fixed scale.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ladder(usize);

/// The rungs given one covariance.
pub struct Rungs {
    /// In proportion to the probabilities.
    weights: [f64; MOST_STEPS + 1],
    /// The log of the mean over the prior of m^power exp(-m trace), for the scale's multiplier m.
    pub log_kernel: f64,
}

fn multiplier(rung: usize) -> f64 {
    ldexp(1.0, -2 * rung as i32)
}

impl Ladder {
    /// `None` leaves the steps to the data, which is the default unless `scale_key` sets the scale.
    pub fn read(prior: &Section, scale_key: &str) -> Result<Option<Self>> {
        match prior.has(KEY) {
            true => Ok(Some(Self(prior.count(KEY, None, 0..=MOST_STEPS)?))),
            false => Ok(prior.has(scale_key).then(Self::default)),
        }
    }

    /// The ladder ends where the prior still makes up for what ties hide, or a state could close in
    /// on repeated values. `squares` is what the top rung adds to a series' sum of squares.
    pub fn for_data(data: &Dataset, has_lags: bool, squares: impl Fn(usize) -> f64) -> Self {
        let steps = |series: usize| {
            let hidden = data.ties(series, has_lags).hidden_squares;
            (1..=MOST_STEPS)
                .take_while(|&rung| multiplier(rung) * squares(series) >= hidden)
                .count()
        };
        Self((0..data.values().ncols()).map(steps).min().unwrap_or(0))
    }

    pub fn has_steps(self) -> bool {
        self.0 > 0
    }

    /// `power` is the prior's shape times the number of series, and `trace` that of the top scale
    /// times the inverse of the covariance.
    pub fn given(self, power: f64, trace: f64) -> Rungs {
        let mut weights = [0.0; MOST_STEPS + 1];
        let own = &mut weights[..=self.0];
        for (rung, weight) in own.iter_mut().enumerate() {
            *weight = -(rung as f64) * (LN_3 + 2.0 * LN_2 * power) - multiplier(rung) * trace;
        }
        let largest = own.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for weight in own.iter_mut() {
            *weight = if *weight - largest > NEGLIGIBLE { exp(*weight - largest) } else { 0.0 };
        }
        let prior_total = (0..self.0).fold(1.0, |total, _| 1.0 + total / 3.0);
        Rungs { log_kernel: largest + log(own.iter().sum::<f64>() / prior_total), weights }
    }

    /// Draws the scale's multiplier given a covariance. A fixed scale takes no random number.
    pub fn draw_given(
        self,
        scale: &Matrix,
        shape: f64,
        covariance: &Covariance,
        stream: &mut Stream,
    ) -> f64 {
        let trace = dot(scale.entries(), covariance.precision().entries());
        self.draw_at(shape * scale.size() as f64, trace, stream)
    }

    fn draw_at(self, power: f64, trace: f64, stream: &mut Stream) -> f64 {
        if self.0 == 0 {
            return 1.0;
        }
        multiplier(stream.categorical(&self.given(power, trace).weights[..=self.0]))
    }

    /// Draws the scale's multiplier from its prior.
    pub fn draw(self, stream: &mut Stream) -> f64 {
        self.draw_at(0.0, 0.0, stream)
    }
}

impl Rungs {
    /// The mean of the scale's multiplier.
    pub fn mean(&self) -> f64 {
        let terms = self.weights.iter().enumerate().map(|(rung, weight)| weight * multiplier(rung));
        terms.sum::<f64>() / self.weights.iter().sum::<f64>()
    }
}
