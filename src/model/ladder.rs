//! A prior scale of variances that yields to the data.
//!
//! An inverted Wishart prior adds its scale to every state's sum of squares, which swamps a calm
//! state. Here each state has the scale quartered j times, with a probability in proportion to
//! 3^-j. A state whose data are calm takes a low rung, and the others keep the top one.

use std::f64::consts::LN_2;

use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::covariance::Covariance;
use crate::numerics::elementary::exp;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::{dot, square};
use crate::settings::Section;

/// The key of `[prior]`.
pub const KEY: &str = "scale_steps";
/// The lowest rung suits a standard deviation of 1/4,096 of the top one's.
const MOST_STEPS: usize = 12;
const LN_3: f64 = 1.098_612_288_668_109_8;

/// How many times the scale may be quartered. The default is a fixed scale.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ladder(usize);

/// The rungs given one covariance.
#[derive(Clone, Debug)]
pub struct Rungs {
    steps: usize,
    /// In proportion to the probabilities, and zero beyond the last rung.
    weights: [[f64; LANES]; 2],
    total: f64,
    /// The log of the factor that was taken out of the weights.
    log_factor: f64,
}

fn multiplier(rung: usize) -> f64 {
    1.0 / f64::from(1u32 << (2 * rung))
}

/// How much the log weight falls from rung to rung, apart from the trace.
fn slope(power: f64) -> f64 {
    LN_3 + 2.0 * LN_2 * power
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
        let mut weights = [[0.0; LANES]; 2];
        if self.0 == 0 {
            weights[0][0] = 1.0;
            return Rungs { steps: 0, weights, total: 1.0, log_factor: -trace };
        }
        let slope = slope(power);
        vectorized!(simd => {
            let mut logs = [splat(simd, 0.0); 2];
            for (part, log) in logs.iter_mut().enumerate() {
                let rungs = Vector::from_fn(simd, |lane| (part * LANES + lane) as f64);
                let multipliers = Vector::from_fn(simd, |lane| multiplier(part * LANES + lane));
                let own = rungs * -slope - multipliers * trace;
                *log = rungs.simd_le(self.0 as f64).select(own, splat(simd, f64::NEG_INFINITY));
            }
            let log_factor = logs[0].max(logs[1]).reduce_max();
            let mut total = splat(simd, 0.0);
            for (log, out) in logs.iter().zip(&mut weights) {
                let relative = *log - log_factor;
                let weight = relative.simd_gt(-700.0).select(exp(relative), splat(simd, 0.0));
                weight.store_array(out);
                total += weight;
            }
            Rungs { steps: self.0, weights, total: total.reduce_sum(), log_factor }
        })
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
        let uniform = stream.uniform();
        // Mostly the top rung is sure without a look at the others. If the second weighs less than the
        // first, all below the first weigh less than 1.75 times the second.
        let fall = slope(power) - 0.75 * trace;
        let below_exp = square(square(square(square(1.0 + fall / 16.0))));
        if fall > 0.0 && uniform * (below_exp + 1.75) < below_exp {
            return 1.0;
        }
        let rungs = self.given(power, trace);
        let mut rest = uniform * rungs.total;
        let is_passed = |weight: &&f64| {
            rest -= *weight;
            rest >= 0.0
        };
        multiplier(rungs.weights.as_flattened()[..self.0].iter().take_while(is_passed).count())
    }

    /// Draws the scale's multiplier from its prior.
    pub fn draw(self, stream: &mut Stream) -> f64 {
        self.draw_at(0.0, 0.0, stream)
    }
}

impl Rungs {
    /// The mean of the scale's multiplier.
    pub fn mean(&self) -> f64 {
        let weights = self.weights.as_flattened()[..=self.steps].iter().rev();
        weights.fold(0.0, |sum, weight| 0.25 * sum + weight) / self.total
    }

    /// The log of the mean over the prior of m^power exp(-m trace), for the scale's multiplier m.
    pub fn log_kernel(&self) -> f64 {
        let prior_total = 1.5 - 0.5 / f64::from(3u32.pow(self.steps as u32));
        self.log_factor + libm::log(self.total / prior_total)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn the_top_rung_is_drawn_as_often_as_its_weight_says() {
        let mut stream = Seed::new(1).stream();
        for (power, trace) in [(0.0, 0.0), (0.0, 1.4), (1.0, 3.0), (5.0, 8.0), (5.0, 12.0)] {
            let weight = |rung: usize| {
                let m = multiplier(rung);
                libm::pow(3.0, -(rung as f64)) * libm::pow(m, power) * libm::exp(-m * trace)
            };
            let share = weight(0) / (0..=MOST_STEPS).map(weight).sum::<f64>();
            let draws = (0..50_000).map(|_| Ladder(MOST_STEPS).draw_at(power, trace, &mut stream));
            assert_mean(draws.map(|m| f64::from(m == 1.0)), share, "the top rung");
        }
    }
}
