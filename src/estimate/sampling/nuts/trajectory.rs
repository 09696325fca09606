//! One trajectory, doubled until it turns back, and the choice of a point on it.
//!
//! Momenta are in whitened coordinates, in which the mass matrix is the identity.

use libm::exp;

use crate::estimate::bfgs::Objective;
use crate::estimate::sampling::target::Target;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;

/// A trajectory has diverged once its energy has risen by this much.
const DIVERGENT: f64 = 1000.0;

#[derive(Clone)]
pub struct Phase {
    pub point: Vec<f64>,
    momentum: Vec<f64>,
    gradient: Vec<f64>,
    log_density: f64,
    pub log_likelihood: f64,
}

impl Phase {
    fn copy_from(&mut self, other: &Self) {
        self.point.copy_from_slice(&other.point);
        self.momentum.copy_from_slice(&other.momentum);
        self.gradient.copy_from_slice(&other.gradient);
        self.log_density = other.log_density;
        self.log_likelihood = other.log_likelihood;
    }

    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.log_density
    }

    fn kick(&mut self, root: &Matrix, time: f64) {
        for (i, derivative) in self.gradient.iter().enumerate() {
            let loadings = self.momentum.iter_mut().zip(&root.row(i)[..=i]);
            loadings.for_each(|(momentum, loading)| *momentum += time * derivative * loading);
        }
    }

    /// One leapfrog step. `None` if it lands where the posterior is zero.
    fn leap(&mut self, target: &mut Target, root: &Matrix, step: f64) -> Option<()> {
        self.kick(root, 0.5 * step);
        for (i, x) in self.point.iter_mut().enumerate() {
            *x += step * dot(&root.row(i)[..=i], &self.momentum);
        }
        self.log_density = target.evaluate(&self.point, &mut self.gradient)?;
        self.log_likelihood = target.log_likelihood;
        self.kick(root, 0.5 * step);
        Some(())
    }
}

/// A run of successive points, in the order in which they were made.
#[derive(Clone)]
struct Segment {
    first: Vec<f64>,
    last: Vec<f64>,
    /// The sum of all its momenta; `first` and `last` are those at its ends.
    sum: Vec<f64>,
    log_weight: f64,
    /// One of its points, drawn in proportion to their weights.
    sample: Phase,
}

impl Segment {
    fn set_to(&mut self, phase: &Phase, log_weight: f64) {
        for momentum in [&mut self.first, &mut self.last, &mut self.sum] {
            momentum.copy_from_slice(&phase.momentum);
        }
        self.log_weight = log_weight;
        self.sample.copy_from(phase);
    }

    /// Appends the segment that follows, and tells whether the two together still move apart. The
    /// tests across the seam catch a turn that both halves and the whole would miss.
    fn join(&mut self, next: &Self) -> bool {
        let moves_apart = |ends: [&[f64]; 2], parts: [&[f64]; 2]| {
            ends.iter().all(|end| dot(end, parts[0]) + dot(end, parts[1]) > 0.0)
        };
        let goes_on = moves_apart([&self.first, &next.last], [&self.sum, &next.sum])
            && moves_apart([&self.first, &next.first], [&self.sum, &next.first])
            && moves_apart([&self.last, &next.last], [&self.last, &next.sum]);
        self.sum.iter_mut().zip(&next.sum).for_each(|(sum, more)| *sum += more);
        self.last.copy_from_slice(&next.last);
        self.log_weight = log_sum_exp([self.log_weight, next.log_weight].into_iter());
        goes_on
    }
}

#[derive(Default)]
pub struct Outcome {
    pub steps: f64,
    /// The steps that stayed where the posterior is positive, and the sum of their acceptance ratios.
    judged: f64,
    accepted: f64,
    pub has_diverged: bool,
}

impl Outcome {
    /// A step into a wall says little of the step size, unless no other step was made.
    pub fn acceptance(&self) -> f64 {
        self.accepted / self.judged.max(1.0)
    }
}

/// What extends a trajectory in one direction.
struct Builder<'a, 'b> {
    target: &'a mut Target<'b>,
    root: &'a Matrix,
    step: f64,
    first_energy: f64,
    outcome: Outcome,
    stream: &'a mut Stream,
}

impl Builder<'_, '_> {
    /// Fills `out` with the next 2^depth points from `end`, where depth is the number of `spare`
    /// segments. `None` if they diverge or turn back.
    fn build(&mut self, end: &mut Phase, out: &mut Segment, spare: &mut [Segment]) -> Option<()> {
        let Some((second, spare)) = spare.split_last_mut() else {
            self.outcome.steps += 1.0;
            end.leap(self.target, self.root, self.step)?;
            let log_weight = (self.first_energy - end.energy()).max(f64::MIN);
            self.outcome.judged += 1.0;
            self.outcome.accepted += exp(log_weight.min(0.0));
            self.outcome.has_diverged |= log_weight < -DIVERGENT;
            out.set_to(end, log_weight);
            return (!self.outcome.has_diverged).then_some(());
        };
        self.build(end, out, spare)?;
        self.build(end, second, spare)?;
        let goes_on = out.join(second);
        if self.stream.uniform() < exp(second.log_weight - out.log_weight) {
            std::mem::swap(&mut out.sample, &mut second.sample);
        }
        goes_on.then_some(())
    }
}

pub struct Trajectory {
    pub chosen: Phase,
    /// The backward and the forward end.
    ends: [Phase; 2],
    whole: Segment,
    extension: Segment,
    /// One for each doubling that is allowed.
    spare: Vec<Segment>,
}

impl Trajectory {
    /// The posterior must be positive at the point.
    pub fn new(target: &mut Target, point: Vec<f64>, max_depth: usize) -> Self {
        let zeros = vec![0.0; point.len()];
        let mut gradient = zeros.clone();
        let log_density = target.evaluate(&point, &mut gradient).unwrap_or(f64::NAN);
        let log_likelihood = target.log_likelihood;
        let chosen =
            Phase { point, momentum: zeros.clone(), gradient, log_density, log_likelihood };
        let segment = Segment {
            first: zeros.clone(),
            last: zeros.clone(),
            sum: zeros,
            log_weight: 0.0,
            sample: chosen.clone(),
        };
        Self {
            ends: [chosen.clone(), chosen.clone()],
            chosen,
            whole: segment.clone(),
            extension: segment.clone(),
            spare: vec![segment; max_depth],
        }
    }

    /// Replaces the chosen point. `root` is the Cholesky factor of the inverse mass matrix.
    pub fn run(
        &mut self,
        target: &mut Target,
        root: &Matrix,
        step: f64,
        stream: &mut Stream,
    ) -> Outcome {
        let Self { chosen, ends, whole, extension, spare } = self;
        chosen.momentum.fill_with(|| stream.normal());
        ends.iter_mut().for_each(|end| end.copy_from(chosen));
        whole.set_to(chosen, 0.0);
        let first_energy = chosen.energy();
        let mut builder =
            Builder { target, root, step, first_energy, outcome: Outcome::default(), stream };
        for depth in 0..spare.len() {
            let side = builder.stream.below(2);
            builder.step = [-step, step][side];
            whole.first.copy_from_slice(&ends[1 - side].momentum);
            whole.last.copy_from_slice(&ends[side].momentum);
            if builder.build(&mut ends[side], extension, &mut spare[..depth]).is_none() {
                break;
            }
            // Favouring the new half moves the chain further, and keeps it exact.
            if builder.stream.uniform() < exp(extension.log_weight - whole.log_weight) {
                std::mem::swap(chosen, &mut extension.sample);
            }
            if !whole.join(extension) {
                break;
            }
        }
        builder.outcome
    }
}
