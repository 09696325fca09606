//! One climb to a local maximum: when it stops, and where it ends.

/// A climb that is this near a known maximum, and has slowed down, has found it again.
const REACHED: f64 = 0.004;

/// A climb is abandoned if it gains less than this share of its distance from the rival in a step.
const SLOWEST_PACE: f64 = 1e-4;

/// The share of a log-likelihood that is lost to rounding.
pub const ROUNDING: f64 = 1e-14;

/// When one climb stops.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_iterations: usize,
    /// A climb has converged when its next step would gain less log-likelihood than this.
    pub tolerance: f64,
    /// The best maximum of the earlier climbs.
    pub rival: f64,
}

impl Limits {
    pub const fn new(max_iterations: usize, tolerance: f64) -> Self {
        Self { max_iterations, tolerance, rival: f64::NEG_INFINITY }
    }

    /// The tolerance, or what rounding leaves of a log-likelihood of this size.
    pub fn resolution(&self, log_likelihood: f64) -> f64 {
        self.tolerance.max(ROUNDING * log_likelihood.abs())
    }

    /// Whether a climb that gains this much a step has found the rival again, or will never pass it.
    pub fn gives_up(&self, log_likelihood: f64, gain: f64) -> bool {
        let gap = self.rival - log_likelihood;
        gap > 0.0 && gain < if gap < REACHED { 0.5 * gap } else { SLOWEST_PACE * gap }
    }
}

/// Why a climb stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Converged,
    /// It was not going to pass the best of the earlier climbs.
    Abandoned,
    IterationCap,
    /// EM's likelihood fell, which only a numerical failure can cause.
    Fell,
    /// No step along the search direction gained anything, though the gradient is not zero.
    Stalled,
    /// A variance went to zero, where the likelihood is unbounded and means nothing.
    Collapsed,
}

/// Where one start ended.
#[derive(Clone, Debug)]
pub struct Climb<P> {
    pub point: P,
    pub log_likelihood: f64,
    pub iterations: usize,
    pub ending: Ending,
}

impl<P> Climb<P> {
    pub fn map<Q>(self, convert: impl FnOnce(P) -> Q) -> Climb<Q> {
        let Self { point, log_likelihood, iterations, ending } = self;
        Climb { point: convert(point), log_likelihood, iterations, ending }
    }
}
