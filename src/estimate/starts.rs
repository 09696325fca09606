//! Maximising a likelihood from many starts, and choosing among the results.

use crate::error::Result;
use crate::model::{Context, Fit, FitError};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// Starts whose log-likelihoods are this close are taken to have found the same maximum.
const SAME_MAXIMUM: f64 = 0.01;

/// When one climb stops.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_iterations: usize,
    /// A climb has converged when its next step would gain less log-likelihood than this.
    pub tolerance: f64,
}

impl Limits {
    /// The tolerance, or what rounding leaves of a log-likelihood of this size.
    pub fn resolution(&self, log_likelihood: f64) -> f64 {
        self.tolerance.max(1e-14 * log_likelihood.abs())
    }
}

/// Why a climb stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Converged,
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

/// How many starts to climb from.
#[derive(Clone, Copy, Debug)]
pub struct Starts {
    count: usize,
    pub limits: Limits,
}

/// The best climb, and how the others fared.
#[derive(Debug)]
pub struct Search<P> {
    pub best: Climb<P>,
    iterations: usize,
    collapsed: usize,
    at_best: usize,
}

impl Starts {
    /// Reads the keys that all optimisers have, and refuses any others but `own_keys`.
    pub fn read(method: &Section, own_keys: &[&str]) -> Result<Self> {
        method.allow(&[&["starts", "max_iterations", "tolerance"], own_keys].concat())?;
        let limits = Limits {
            max_iterations: method.count("max_iterations", Some(5000), 1..=100_000_000)?,
            tolerance: method.positive("tolerance", 1e-7)?,
        };
        Ok(Self { count: method.count("starts", Some(10), 1..=100_000)?, limits })
    }

    /// Climbs from every start in parallel. A collapsed climb wins only if all have collapsed.
    pub fn run<P: Send>(
        &self,
        context: &Context,
        climb: impl Fn(usize, &mut Stream) -> Result<Climb<P>, FitError> + Sync,
    ) -> Result<Search<P>, FitError> {
        let results = context.parallel(self.count, |index| {
            let mut stream = context.stream(&format!("start {}", index + 1));
            let result = context.estimating(|| climb(index, &mut stream));
            context.advance(1.0 / self.count as f64);
            result
        });
        // One start may fail, but an interruption must not pass for the best of fewer starts.
        context.check()?;
        let first_error = results.iter().find_map(|result| result.as_ref().err()).cloned();
        let climbs: Vec<Climb<P>> = results.into_iter().flatten().collect();

        let sound = |climb: &Climb<P>| climb.ending != Ending::Collapsed;
        let maxima: Vec<f64> =
            climbs.iter().filter(|c| sound(c)).map(|c| c.log_likelihood).collect();
        let iterations = climbs.iter().map(|climb| climb.iterations).sum();
        let collapsed = climbs.len() - maxima.len();
        let best = climbs.into_iter().max_by(|a, b| {
            sound(a).cmp(&sound(b)).then(a.log_likelihood.total_cmp(&b.log_likelihood))
        });
        let best =
            best.ok_or_else(|| first_error.expect("a start without a climb has an error"))?;
        let at_best =
            maxima.iter().filter(|&&maximum| best.log_likelihood - maximum < SAME_MAXIMUM).count();
        Ok(Search { best, iterations, collapsed, at_best })
    }
}

impl<P> Search<P> {
    pub fn map<Q>(self, convert: impl FnOnce(P) -> Q) -> Search<Q> {
        let Self { best, iterations, collapsed, at_best } = self;
        Search { best: best.map(convert), iterations, collapsed, at_best }
    }
}

impl Search<Vec<f64>> {
    /// A fit at the best climb's estimates, flagged unless that climb converged.
    pub fn fit(&self) -> Fit {
        let mut fit = Fit::from_point(self.best.point.clone(), None);
        fit.iterations = Some(self.iterations);
        fit.log_likelihood =
            (self.best.ending != Ending::Collapsed).then_some(self.best.log_likelihood);
        fit.add_statistic("starts_at_best", self.at_best as f64, None);
        fit.add_statistic("starts_collapsed", self.collapsed as f64, None);
        match self.best.ending {
            Ending::Converged => {}
            Ending::IterationCap => fit.flag(format!(
                "not converged after {} iterations; raise max_iterations",
                self.best.iterations
            )),
            Ending::Fell => fit.flag("not converged: the likelihood fell in an EM step"),
            Ending::Stalled => {
                fit.flag("not converged: no step gains, but the gradient is not zero")
            }
            Ending::Collapsed => fit.flag(
                "a variance collapsed to zero from every start, as on repeated values or a lone \
                 outlier; try more starts, fewer states or a sampler",
            ),
        }
        fit
    }
}
