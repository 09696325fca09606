//! Nearly independent proposals that follow the posterior's shape, for one likelihood each.
//!
//! A glide follows Hamiltonian dynamics under a [`Surrogate`]. Whatever the force, the trajectory keeps
//! volumes and can be reversed, so accepting its end by the true posterior makes the move exact. With too
//! many parameters for a surrogate, the force is the true gradient.

use super::surrogate::Surrogate;
use super::target::Target;
use crate::estimate::bfgs::Objective;
use crate::numerics::cubic::Cubic;
use crate::numerics::dot;
use crate::numerics::random::Stream;
use crate::numerics::student::Student;

/// The duration of a step, where a whole turn around a normal law takes 2π.
const STEP: f64 = 0.37;
/// A leg has one of these numbers of steps. After about one or three quarters of a turn, a normal
/// law has forgotten its start; the longer leg also crosses a long tail.
const LEGS: [usize; 2] = [5, 12];
const MOST_LEGS: usize = 3;
/// A glide has another leg for each so many terms of the likelihood to one of the polynomial. That
/// keeps its cost below a third of the likelihood's.
const WORK_A_LEG: usize = 20;

#[derive(Clone)]
pub struct Guide {
    surrogate: Surrogate,
    /// Whether the force is the true gradient, and the surrogate gives only the frame.
    pub is_exact: bool,
    legs: usize,
    /// By coordinate: whether the posterior reaches the flat stretch of its warp.
    is_flat: Vec<bool>,
    /// These three are in the coordinates in which the surrogate's frame is white.
    position: Vec<f64>,
    momentum: Vec<f64>,
    force: Vec<f64>,
}

impl Guide {
    /// `work` is the number of terms in one likelihood.
    pub fn new(surrogate: Surrogate, work: usize) -> Self {
        let zeros = vec![0.0; surrogate.frame.mean().len()];
        Self {
            is_flat: surrogate.reaches_zero(),
            surrogate,
            is_exact: false,
            legs: (work / (WORK_A_LEG * Cubic::terms(zeros.len()))).clamp(1, MOST_LEGS),
            position: zeros.clone(),
            momentum: zeros.clone(),
            force: zeros,
        }
    }

    /// A guide that follows the true gradient, which costs a score for each step.
    pub fn exact(target: &mut Target, frame: &Student) -> Self {
        Self { is_exact: true, ..Self::new(Surrogate::unfitted(target, frame), 0) }
    }

    /// Below this share of accepted glides, jumps and walks do better. They do the worse the more
    /// parameters there are.
    pub fn least_acceptance(&self) -> f64 {
        if self.is_exact { 0.15 } else { 0.6 }
    }

    /// Writes the end of a glide, and returns the log of the proposal's density of the way back over
    /// that of the way there. That is not finite if the trajectory ran away.
    pub fn propose(
        &mut self,
        target: &mut Target,
        from: &[f64],
        to: &mut [f64],
        stream: &mut Stream,
    ) -> f64 {
        self.surrogate.frame.whiten(from, &mut self.position);
        let half_step = libm::sincos(0.5 * STEP);
        let mut log_ratio = 0.0;
        for _ in 0..self.legs {
            self.momentum.fill_with(|| stream.normal());
            log_ratio += 0.5 * dot(&self.momentum, &self.momentum);
            for _ in 0..LEGS[stream.below(LEGS.len())] {
                self.drift(half_step);
                self.kick(target, to);
                self.drift(half_step);
            }
            log_ratio -= 0.5 * dot(&self.momentum, &self.momentum);
        }
        self.write_point(to);
        log_ratio
    }

    fn write_point(&self, point: &mut [f64]) {
        let frame = &self.surrogate.frame;
        point.copy_from_slice(&self.position);
        frame.stretch_around(frame.mean(), point);
    }

    /// Half a step under a standard normal law, which is a rotation. Far out on a flat stretch, the
    /// kicks could not undo that law's pull accurately, so such a coordinate moves freely.
    fn drift(&mut self, (sine, cosine): (f64, f64)) {
        for ((z, p), &is_flat) in
            self.position.iter_mut().zip(&mut self.momentum).zip(&self.is_flat)
        {
            (*z, *p) = match is_flat {
                true => (*z + 0.5 * STEP * *p, *p),
                false => (cosine * *z + sine * *p, cosine * *p - sine * *z),
            };
        }
    }

    /// Applies the force that the surrogate has beyond that of the drift. `point` is scratch space.
    fn kick(&mut self, target: &mut Target, point: &mut [f64]) {
        self.write_point(point);
        if !self.is_exact {
            self.surrogate.gradient(point, &mut self.force);
        } else if !dot(point, point).is_finite()
            || target.evaluate(point, &mut self.force).is_none()
        {
            self.force.fill(f64::NAN);
        }
        self.surrogate.frame.pull_back(&mut self.force);
        for (i, momentum) in self.momentum.iter_mut().enumerate() {
            *momentum +=
                STEP * (self.force[i] + if self.is_flat[i] { 0.0 } else { self.position[i] });
        }
    }
}
