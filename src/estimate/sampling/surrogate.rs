//! A cheap stand-in for the gradient of the log posterior around one mode.
//!
//! A normal law misses how the posterior bends, which costs more the more parameters there are. A
//! cubic polynomial, fitted to a few hundred gradients, catches nearly all of it.

use super::target::Target;
use super::warp::{Warp, Warped};
use crate::estimate::bfgs::Objective;
use crate::model::{Context, FitError};
use crate::numerics::cubic::{Cubic, Slope};
use crate::numerics::student::Student;
use crate::numerics::{dot, quantile, square};

/// With more parameters, fitting the polynomial would cost more than it saves.
pub const MOST_PARAMETERS: usize = 36;
/// The fit has this many equations for each coefficient.
const EQUATIONS_A_TERM: usize = 3;
/// A gradient counts for less if it is further from the normal law's than this many times the median.
const OUTLYING: f64 = 3.0;
/// It also counts for less where a warp is flatter than this, since it then says little of the polynomial.
const FLAT: f64 = 0.3;

#[derive(Clone)]
pub struct Surrogate {
    /// The normal approximation at the mode.
    pub frame: Student,
    /// By coordinate.
    warps: Vec<Option<Warp>>,
    /// What the log posterior has beyond the warps' priors and a standard normal law.
    excess: Cubic,
    /// At the point last given: each coordinate warped, and all of them whitened after a leading 1.
    warped: Vec<Warped>,
    white: Vec<f64>,
    slopes: Vec<f64>,
}

impl Surrogate {
    /// How many gradients a surrogate in so many parameters needs, if there can be one.
    pub fn cost(parameters: usize) -> Option<usize> {
        let is_served = (1..=MOST_PARAMETERS).contains(&parameters);
        is_served.then(|| EQUATIONS_A_TERM * Cubic::terms(parameters) / parameters)
    }

    /// One without a polynomial, which knows only the frame and the warps.
    pub fn unfitted(target: &mut Target, frame: &Student) -> Self {
        let size = frame.mean().len();
        let cubes = target.coordinates.cubes();
        let warp = |(at, cube): (usize, Option<_>)| {
            let row = &frame.root().row(at)[..=at];
            Some(Warp::new(target, frame.mean(), at, cube?, dot(row, row).sqrt()))
        };
        Self {
            frame: frame.clone(),
            warps: cubes.into_iter().enumerate().map(warp).collect(),
            excess: Cubic::fitted(0, &[]),
            warped: vec![Warped { deviation: 0.0, slope: 1.0, prior_slope: 0.0 }; size],
            white: vec![1.0; size + 1],
            slopes: vec![0.0; size + 1],
        }
    }

    /// `None` if too much of the mode's surroundings is impossible. The points come in opposite pairs,
    /// so that the quartic terms cannot pass for cubic ones.
    pub fn fit(
        target: &mut Target,
        frame: &Student,
        context: &Context,
    ) -> Result<Option<Self>, FitError> {
        let size = frame.mean().len();
        let Some(pairs) = Self::cost(size).map(|cost| cost.div_ceil(2)) else { return Ok(None) };
        let mut surrogate = Self::unfitted(target, frame);
        let mut stream = context.stream("surrogate");
        let mut slopes = Vec::new();
        for _ in 0..pairs {
            context.check()?;
            let noise = Vec::from_iter((0..size).map(|_| stream.normal()));
            let opposite = Vec::from_iter(noise.iter().map(|z| -z));
            for mut point in [noise, opposite] {
                frame.stretch_around(frame.mean(), &mut point);
                slopes.extend(surrogate.measure(target, &point));
            }
        }
        if 2 * slopes.len() < 3 * pairs {
            return Ok(None);
        }
        let length = |slope: &Slope| dot(&slope.gradient, &slope.gradient).sqrt();
        let mut lengths = Vec::from_iter(slopes.iter().map(length));
        lengths.sort_by(f64::total_cmp);
        let limit = OUTLYING * quantile(&lengths, 0.5);
        slopes
            .iter_mut()
            .for_each(|slope| slope.weight *= square((limit / length(slope)).min(1.0)));
        Ok(Some(Self { excess: Cubic::fitted(size, &slopes), ..surrogate }))
    }

    /// For each coordinate, whether it stands for a value that the posterior allows to be near zero.
    pub fn reaches_zero(&self) -> Vec<bool> {
        self.warps.iter().map(|warp| warp.as_ref().is_some_and(|warp| warp.reaches_zero)).collect()
    }

    fn take_up(&mut self, point: &[f64]) {
        for (i, (warp, warped)) in self.warps.iter().zip(&mut self.warped).enumerate() {
            match warp {
                Some(warp) => *warped = warp.at(point[i]),
                None => warped.deviation = point[i] - self.frame.mean()[i],
            }
            self.white[1 + i] = warped.deviation;
        }
        self.frame.root().solve_lower(&mut self.white[1..]);
    }

    /// The true gradient of the excess at a point, unless the point is impossible.
    fn measure(&mut self, target: &mut Target, point: &[f64]) -> Option<Slope> {
        let mut score = point.to_vec();
        target.evaluate(point, &mut score)?;
        self.take_up(point);
        for (score, warped) in score.iter_mut().zip(&self.warped) {
            *score = (*score - warped.prior_slope) / warped.slope;
        }
        self.frame.pull_back(&mut score);
        let excess = score.iter().zip(&self.white[1..]).map(|(score, z)| score + z);
        let gradient = Vec::from_iter([0.0].into_iter().chain(excess));
        let flattest = self.warped.iter().map(|warped| warped.slope).fold(FLAT, f64::min);
        let is_finite = dot(&gradient, &gradient).is_finite();
        is_finite.then(|| Slope {
            point: self.white.clone(),
            gradient,
            weight: square(flattest / FLAT),
        })
    }

    pub fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) {
        self.take_up(point);
        self.excess.gradient(&self.white, &mut self.slopes);
        for (own, (slope, z)) in
            gradient.iter_mut().zip(self.slopes.iter().zip(&self.white).skip(1))
        {
            *own = slope - z;
        }
        self.frame.root().solve_lower_transposed(gradient);
        for (own, warped) in gradient.iter_mut().zip(&self.warped) {
            *own = *own * warped.slope + warped.prior_slope;
        }
    }
}
