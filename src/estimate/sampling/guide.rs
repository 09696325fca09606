//! Nearly independent proposals that follow the posterior's skew, for one likelihood each.
//!
//! A Student law misses how the posterior bends, which costs more the more parameters there are. A
//! cubic polynomial catches nearly all of it. A glide is a quarter turn of Hamiltonian dynamics under
//! that polynomial. Whatever its force, the trajectory keeps volumes and can be reversed, so accepting
//! its end by the true posterior makes the move exact (Rasmussen 2003).

use super::target::Target;
use crate::estimate::bfgs::Objective;
use crate::model::{Context, FitError};
use crate::numerics::cubic::{Cubic, Slope};
use crate::numerics::random::Stream;
use crate::numerics::student::Student;
use crate::numerics::{dot, quantile};

/// With more parameters, fitting the polynomial would cost more than it saves.
const MOST_PARAMETERS: usize = 36;
/// The fit has this many equations for each coefficient.
const EQUATIONS_A_TERM: usize = 3;
/// A gradient counts for less if it is further from the normal law's than this many times the median.
const OUTLYING: f64 = 3.0;
/// A little more than a quarter turn makes up for the correlation that rejections leave.
const DURATION: f64 = 1.75;
const STEPS: usize = 4;

/// All its vectors are in the coordinates in which `frame` is white, after a leading entry.
#[derive(Clone)]
pub struct Guide {
    frame: Student,
    /// The log posterior less the log density of a standard normal law.
    excess: Cubic,
    position: Vec<f64>,
    momentum: Vec<f64>,
    force: Vec<f64>,
}

impl Guide {
    /// How many gradients a guide in so many parameters needs, if there can be one.
    pub fn cost(parameters: usize) -> Option<usize> {
        (1..=MOST_PARAMETERS)
            .contains(&parameters)
            .then(|| EQUATIONS_A_TERM * Cubic::terms(parameters) / parameters)
    }

    /// Fits a guide around a mode, unless too much of its surroundings is impossible. The points come
    /// in opposite pairs, so that the quartic terms cannot pass for cubic ones.
    pub fn fit(
        target: &mut Target,
        frame: &Student,
        context: &Context,
    ) -> Result<Option<Self>, FitError> {
        let size = frame.mean().len();
        let Some(pairs) = Self::cost(size).map(|cost| cost.div_ceil(2)) else { return Ok(None) };
        let mut stream = context.stream("guide");
        let mut slopes = Vec::new();
        for _ in 0..pairs {
            context.check()?;
            let noise = Vec::from_iter((0..size).map(|_| stream.normal()));
            let opposite = Vec::from_iter(noise.iter().map(|z| -z));
            slopes.extend(
                [noise, opposite].iter().filter_map(|white| slope_at(target, frame, white)),
            );
        }
        if 2 * slopes.len() < 3 * pairs {
            return Ok(None);
        }
        let length = |slope: &Slope| dot(&slope.gradient, &slope.gradient).sqrt();
        let mut lengths = Vec::from_iter(slopes.iter().map(length));
        lengths.sort_by(f64::total_cmp);
        let limit = OUTLYING * quantile(&lengths, 0.5);
        slopes.iter_mut().for_each(|slope| slope.weight = (limit / length(slope)).min(1.0));
        Ok(Some(Self {
            frame: frame.clone(),
            excess: Cubic::fitted(size, &slopes),
            position: vec![1.0; size + 1],
            momentum: vec![0.0; size + 1],
            force: vec![0.0; size + 1],
        }))
    }

    /// Writes the end of a glide, and returns the log of the proposal's density of the way back over
    /// that of the way there. That is not finite if the trajectory ran away.
    pub fn propose(&mut self, from: &[f64], to: &mut [f64], stream: &mut Stream) -> f64 {
        self.frame.whiten(from, &mut self.position[1..]);
        self.momentum[1..].fill_with(|| stream.normal());
        let before = dot(&self.momentum, &self.momentum);
        self.travel();
        to.copy_from_slice(&self.position[1..]);
        self.frame.stretch_around(self.frame.mean(), to);
        0.5 * (before - dot(&self.momentum, &self.momentum))
    }

    /// The normal part of the dynamics is a rotation, which is made exactly. The excess gives a kick
    /// in the middle of each step.
    fn travel(&mut self) {
        let step = DURATION / STEPS as f64;
        let half_step = libm::sincos(0.5 * step);
        for _ in 0..STEPS {
            self.rotate(half_step);
            self.excess.gradient(&self.position, &mut self.force);
            self.momentum
                .iter_mut()
                .zip(&self.force)
                .for_each(|(momentum, force)| *momentum += step * force);
            self.rotate(half_step);
        }
    }

    fn rotate(&mut self, (sine, cosine): (f64, f64)) {
        for (z, p) in self.position.iter_mut().zip(&mut self.momentum).skip(1) {
            (*z, *p) = (cosine * *z + sine * *p, cosine * *p - sine * *z);
        }
    }
}

/// The gradient of the excess at a point in white coordinates, unless the point is impossible.
fn slope_at(target: &mut Target, frame: &Student, white: &[f64]) -> Option<Slope> {
    let mut point = white.to_vec();
    let mut score = white.to_vec();
    frame.stretch_around(frame.mean(), &mut point);
    target.evaluate(&point, &mut score)?;
    let along = |j: usize| (j..white.len()).map(|i| score[i] * frame.root()[(i, j)]).sum::<f64>();
    let gradient =
        Vec::from_iter([0.0].into_iter().chain((0..white.len()).map(|j| along(j) + white[j])));
    dot(&gradient, &gradient).is_finite().then(|| Slope {
        point: [&[1.0], white].concat(),
        gradient,
        weight: 1.0,
    })
}
