//! One coordinate of a value that may be near zero, as a [`Surrogate`](super::surrogate::Surrogate) sees it.
//!
//! Toward zero the likelihood levels off and the prior takes over, which no polynomial in the coordinate
//! can follow. So the prior's slope is tabulated, and the polynomial gets the cube root of the value
//! plus its standard deviation, which levels off in the same way.

use super::target::Target;
use crate::model::Cube;
use crate::numerics::finite;

const KNOTS: usize = 160;
/// The table begins where every cube has long become an exponential, and ends this many standard
/// deviations above the mode.
const LOWEST: f64 = -0.5;
const REACH: f64 = 8.0;
/// A value is within about four of its standard deviations of zero if its cube root is within this many.
const NEAR_ZERO: f64 = 11.0;

#[derive(Clone, Copy, Debug)]
pub struct Warped {
    /// The polynomial's variable, less its value at the mode, in the units of the coordinate.
    pub deviation: f64,
    /// Its derivative in the coordinate.
    pub slope: f64,
    /// The derivative of the log prior, with the other coordinates at the mode.
    pub prior_slope: f64,
}

#[derive(Clone, Debug)]
pub struct Warp {
    first: f64,
    spacing: f64,
    knots: Vec<Warped>,
    pub reaches_zero: bool,
}

impl Warp {
    /// For coordinate `at`, which has the standard deviation `sd` around the mode.
    pub fn new(target: &mut Target, mode: &[f64], at: usize, cube: Cube, sd: f64) -> Self {
        let centre = mode[at];
        let offset = cube.at(centre + sd).value - cube.at(centre).value;
        let root = |x: f64| libm::cbrt(cube.at(x).value + offset);
        let unit = 2.0 * sd / (root(centre + sd) - root(centre - sd));
        // Far from zero, the knots are spent where the posterior is.
        let first = (centre - 4.0 * REACH * sd).max(LOWEST.min(centre - sd));
        let spacing = (centre + REACH * sd - first) / (KNOTS - 1) as f64;
        let mut point = mode.to_vec();
        let mut log_prior = |x: f64| {
            point[at] = x;
            target.log_prior(&point).unwrap_or(f64::NAN)
        };
        let log_priors = Vec::from_iter(
            (0..=KNOTS).map(|knot| log_prior(first + spacing * (knot as f64 - 0.5))),
        );
        let knot = |knot: usize| {
            let x = first + spacing * knot as f64;
            Warped {
                deviation: unit * (root(x) - root(centre)),
                slope: unit * cube.at(x).slope / (3.0 * root(x) * root(x)),
                prior_slope: finite((log_priors[knot + 1] - log_priors[knot]) / spacing)
                    .unwrap_or(0.0),
            }
        };
        Self {
            first,
            spacing,
            knots: (0..KNOTS).map(knot).collect(),
            reaches_zero: centre < NEAR_ZERO * sd,
        }
    }

    /// Beyond the table, this is the nearest knot.
    pub fn at(&self, x: f64) -> Warped {
        let position = ((x - self.first) / self.spacing).clamp(0.0, (KNOTS - 1) as f64);
        let knot = (position as usize).min(KNOTS - 2);
        let [low, high] = [self.knots[knot], self.knots[knot + 1]];
        let between = |low: f64, high: f64| low + (position - knot as f64) * (high - low);
        Warped {
            deviation: between(low.deviation, high.deviation),
            slope: between(low.slope, high.slope),
            prior_slope: between(low.prior_slope, high.prior_slope),
        }
    }
}
