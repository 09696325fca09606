//! Warm-up, thinning and parallel chains, around any sampler.

use ndarray::Array2;

use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::labels::{RunningStates, Signature};
use crate::model::{Context, Fit, FitError, Footprint, Layout};
use crate::numerics::random::Stream;
use crate::numerics::{finite, mean};
use crate::settings::Section;

/// The keys of a method that apply only where it gives draws.
pub const DRAWS_KEYS: [&str; 4] = ["relabel", "keep_draws", "max_rhat", "min_ess"];
/// The most draws that a chain may keep, and the most warm-up sweeps.
pub const MAX_DRAWS: usize = 100_000_000;
/// A fit is flagged when some state is empty in more than this share of the draws.
const EMPTY_SHARE: f64 = 0.01;
/// State probabilities that a sampler gives itself are averaged over about this many draws a chain.
const STATE_DRAWS: usize = 2000;
/// Where they are only scored against a true path, this many will do.
pub const SCORED_DRAWS: usize = 50;

/// The `max_thin` that `switchlab fit` gives its samplers.
pub const FIT_MAX_THIN: usize = 8;
const MAX_THIN: usize = 1_000_000;

/// How often something was accepted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Acceptance {
    pub accepted: u64,
    pub proposed: u64,
}

impl Acceptance {
    /// Counts one decision and passes it on.
    #[inline]
    pub fn count(&mut self, accepted: bool) -> bool {
        self.accepted += u64::from(accepted);
        self.proposed += 1;
        accepted
    }

    pub fn rate(&self) -> f64 {
        self.accepted as f64 / self.proposed as f64
    }
}

/// One Markov chain over a model's parameters. Its prior must treat all states alike.
pub trait Sampler {
    /// Draws every block once.
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError>;

    /// Writes the current parameters in the order of the layout.
    fn record(&mut self, values: &mut [f64]);

    /// Called once, after the warm-up: tuning must stop and counters restart.
    fn end_warmup(&mut self) {}

    /// The log-likelihood of the current parameters, where it has a closed form.
    fn log_likelihood(&self) -> Option<f64> {
        None
    }

    /// Whether a variance has gone to zero, as it can under a prior with mass there.
    fn has_collapsed(&self) -> bool {
        false
    }

    /// Whether the current path leaves a state with less than one observation.
    fn has_empty_state(&self) -> bool {
        false
    }

    /// Acceptance rates and the like, which are averaged over the chains.
    fn statistics(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// The share of each observation that the current path spends in each state. Only a
    /// sampler whose model has no filter needs to give it.
    fn state_shares(&self) -> Option<Array2<f64>> {
        None
    }
}

/// A sampler at its start, or why there is none.
pub type Started<'a> = Result<Box<dyn Sampler + 'a>, FitError>;

/// How many chains to run, and for how long.
#[derive(Clone, Copy, Debug)]
pub struct Chains {
    chains: usize,
    warmup: usize,
    draws: usize,
    thin: usize,
    max_thin: usize,
    permute: bool,
}

struct Chain {
    draws: Array2<f64>,
    best_log_likelihood: f64,
    with_empty_state: usize,
    statistics: Vec<(&'static str, f64)>,
    states: RunningStates,
}

impl Chains {
    /// Reads the keys that all samplers have, and refuses any others but `own_keys`.
    pub fn read(method: &Section, own_keys: &[&str]) -> Result<Self> {
        let keys = ["chains", "warmup", "draws", "thin", "max_thin", "permutation", "prior"];
        method.allow(&[&keys[..], &DRAWS_KEYS, own_keys].concat())?;
        let thin = method.count("thin", Some(1), 1..=MAX_THIN)?;
        // The folders that `fit` made before it set this key must keep their fingerprints.
        let apart = method.recorded_apart();
        let is_of_fit = apart.or("max_thin", thin)? == FIT_MAX_THIN;
        let max_thin = if is_of_fit { &apart } else { method }.count(
            "max_thin",
            Some(thin),
            thin..=MAX_THIN,
        )?;
        Ok(Self {
            chains: method.count("chains", Some(4), 1..=1024)?,
            warmup: method.count("warmup", Some(1000), 0..=MAX_DRAWS)?,
            draws: method.count("draws", Some(2000), 1..=MAX_DRAWS)?,
            thin,
            max_thin,
            permute: method.choice("permutation", &[("none", false), ("random", true)])?,
        })
    }

    /// The draws of all chains together.
    pub fn kept_draws(&self) -> usize {
        self.chains * self.draws
    }

    /// A general sampler finds the curvature at its modes, and each chain adapts a covariance.
    pub(crate) fn footprint(&self, is_general: bool) -> Footprint {
        let matrices = if is_general { 2 } else { 0 };
        Footprint { pieces: self.chains, matrices, has_hessian: is_general, has_scores: false }
    }

    /// Refuses random permutations of states that the model tells apart.
    pub fn check_permutation(&self, layout: &Layout, method: &Section) -> Result<()> {
        if self.permute && layout.symmetries.is_some() {
            let cause =
                "model.fix or model.initial tells the states apart, so they cannot be permuted";
            return Err(method.error("permutation", cause));
        }
        Ok(())
    }

    pub(crate) fn count(&self) -> usize {
        self.chains
    }

    /// The sweeps of one chain.
    pub(crate) fn sweeps(&self) -> usize {
        self.warmup + self.draws * self.thin
    }

    /// What the chains add to an algorithm's revision. The `max_thin` of `fit` is no part of a
    /// fingerprint, so only this tells its fits from those that could not run on.
    pub(crate) fn revision(&self) -> u32 {
        1 + u32::from(self.max_thin == FIT_MAX_THIN && self.max_thin > self.thin)
    }

    /// Each time a fit runs on, its thinning and its warm-up double.
    fn stretched(&self, context: &Context) -> Self {
        let doublings = context.earlier.map_or(0, |earlier| earlier.runs);
        let thin = (self.thin << doublings).min(self.max_thin);
        Self { thin, warmup: self.warmup * thin / self.thin, ..*self }
    }

    /// The warm-up sweeps of the run that is about to begin.
    pub(crate) fn warmup(&self, context: &Context) -> usize {
        self.stretched(context).warmup
    }

    /// Runs the chains in parallel. `start` makes a chain's sampler from that chain's stream. Under
    /// `max_thin`, an estimator whose chains have not mixed is called again, for longer ones.
    pub fn run<S: Sampler>(
        &self,
        layout: &Layout,
        data: &Dataset,
        context: &Context,
        start: impl Fn(&mut Stream) -> Result<S, FitError> + Sync,
    ) -> Result<Fit, FitError> {
        self.run_on_streams(layout, data, context, |stream| stream, &|_, stream| {
            Ok(Box::new(start(stream)?))
        })
    }

    /// Like [`Self::run`], with the number of each chain, and with faster normal draws.
    pub(crate) fn run_boxed<'a>(
        &self,
        layout: &Layout,
        data: &Dataset,
        context: &Context,
        start: &(dyn Fn(usize, &mut Stream) -> Started<'a> + Sync),
    ) -> Result<Fit, FitError> {
        self.run_on_streams(layout, data, context, Stream::for_sweeps, start)
    }

    fn run_on_streams<'a>(
        &self,
        layout: &Layout,
        data: &Dataset,
        context: &Context,
        prepare: fn(Stream) -> Stream,
        start: &(dyn Fn(usize, &mut Stream) -> Started<'a> + Sync),
    ) -> Result<Fit, FitError> {
        let signature = Signature::new(layout, data);
        let run = self.stretched(context);
        let chains = context.try_parallel(self.chains, |index| {
            let mut stream = prepare(context.stream(&format!("chain {}", index + 1)));
            let mut sampler = start(index, &mut stream)?;
            context
                .estimating(|| run.run_one(&mut *sampler, layout, &signature, context, &mut stream))
        });
        let mut fit = run.combine(chains?);
        fit.can_run_on = run.thin < self.max_thin;
        if self.max_thin > self.thin {
            fit.add_statistic("thin", run.thin as f64, None);
        }
        Ok(fit)
    }

    fn run_one(
        &self,
        sampler: &mut dyn Sampler,
        layout: &Layout,
        signature: &Signature,
        context: &Context,
        stream: &mut Stream,
    ) -> Result<Chain, FitError> {
        let report_every = self.sweeps().div_ceil(200);
        let mut swept = 0usize;
        let mut sweep = |sampler: &mut dyn Sampler, stream: &mut Stream| {
            swept += 1;
            if swept.is_multiple_of(report_every) {
                context.advance(report_every as f64 / (self.chains * self.sweeps()) as f64);
            }
            context.check()?;
            sampler.sweep(stream)?;
            // There the posterior is improper, so no draw of this chain means anything.
            let cause = "a variance collapsed to zero, as on repeated values; try a prior that keeps variances away from zero, and is not hierarchical";
            if sampler.has_collapsed() { Err(FitError::Failed(cause.into())) } else { Ok(()) }
        };
        for _ in 0..self.warmup {
            sweep(sampler, stream)?;
        }
        sampler.end_warmup();

        let mut best = f64::NAN;
        let mut with_empty_state = 0;
        let mut states = RunningStates::default();
        let mut values = vec![0.0; layout.len()];
        let mut labels = Vec::from_iter(0..layout.states());
        let state_draws = if context.wants_states { STATE_DRAWS } else { SCORED_DRAWS };
        let mut draws = Array2::zeros((self.draws, layout.len()));
        for (index, mut row) in draws.rows_mut().into_iter().enumerate() {
            for _ in 0..self.thin {
                sweep(sampler, stream)?;
            }
            sampler.record(&mut values);
            best = best.max(sampler.log_likelihood().unwrap_or(f64::NAN));
            with_empty_state += usize::from(sampler.has_empty_state());
            if index.is_multiple_of(self.draws.div_ceil(state_draws))
                && let Some(shares) = sampler.state_shares()
            {
                states.add(layout, signature, &values, &shares);
            }
            // Prior and sweep treat all labels alike, so permuting each draw as it is recorded
            // gives the same law as permuting the sampler's state.
            let row = row.as_slice_mut().expect("rows are contiguous");
            if self.permute {
                stream.shuffle(&mut labels);
                layout.permute(&values, &labels, row);
            } else {
                row.copy_from_slice(&values);
            }
        }
        Ok(Chain {
            draws,
            best_log_likelihood: best,
            with_empty_state,
            statistics: sampler.statistics(),
            states,
        })
    }

    fn combine(&self, chains: Vec<Chain>) -> Fit {
        let best = chains.iter().map(|chain| chain.best_log_likelihood).fold(f64::NAN, f64::max);
        let empty: usize = chains.iter().map(|chain| chain.with_empty_state).sum();
        // A chain that never made some kind of move has no rate for it.
        let average = |at: usize| {
            mean(&Vec::from_iter(chains.iter().filter_map(|chain| finite(chain.statistics[at].1))))
        };
        let statistics: Vec<_> = chains[0]
            .statistics
            .iter()
            .enumerate()
            .map(|(at, (name, _))| (*name, average(at)))
            .collect();
        let (draws, states): (Vec<_>, Vec<_>) =
            chains.into_iter().map(|chain| (chain.draws, chain.states)).unzip();

        let mut fit = Fit::from_draws(draws);
        fit.log_likelihood = finite(best);
        fit.iterations = Some(self.chains * self.sweeps());
        fit.own_states = states.into_iter().filter_map(RunningStates::finish).collect();
        for (name, value) in statistics.into_iter().filter(|(_, value)| !value.is_nan()) {
            fit.add_statistic(name, value, None);
        }
        let share = empty as f64 / self.kept_draws() as f64;
        if share > EMPTY_SHARE {
            fit.flag(format!(
                "a state is empty in {:.0}% of the draws; try fewer states",
                100.0 * share
            ));
        }
        fit
    }
}
