//! Maximising a likelihood from many starts.
//!
//! Starts are climbed in rounds, and each round knows the best maximum of those before. The rounds
//! do not depend on the number of threads, and so neither does the result.

use super::climb::{Climb, Ending, Limits};
use super::search::{Judged, SAME_HILL, Search};
use super::soundness::Flaw;
use crate::error::Result;
use crate::model::{Context, FitError};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The fewest and the most starts, unless their number is given.
const FEWEST: usize = 10;
const MOST: usize = 300;
/// From this start on, every third one changes one state of the best maximum so far.
const FIRST_LOCAL: usize = 18;

/// How many starts to climb from.
#[derive(Clone, Copy, Debug)]
pub struct Starts {
    fewest: usize,
    most: usize,
    pub limits: Limits,
}

/// One start.
pub struct Attempt<'a, P> {
    /// From 0.
    pub index: usize,
    pub limits: Limits,
    /// The maximum that the start is to stay near, if any.
    pub near: Option<&'a P>,
    pub stream: Stream,
}

impl Starts {
    /// Reads the keys that all optimisers have, and refuses any others but `own_keys`.
    pub fn read(method: &Section, own_keys: &[&str]) -> Result<Self> {
        method.allow(&[&["starts", "max_iterations", "tolerance"], own_keys].concat())?;
        let limits = Limits::new(
            method.count("max_iterations", Some(5000), 1..=100_000_000)?,
            method.positive("tolerance", 1e-7)?,
        );
        let fewest = method.count("starts", Some(FEWEST), 1..=100_000)?;
        Ok(Self::between(fewest, if method.has("starts") { fewest } else { MOST }, limits))
    }

    pub fn between(fewest: usize, most: usize, limits: Limits) -> Self {
        Self { fewest, most, limits }
    }

    /// Whether the number of starts depends on what they find.
    pub fn is_open_ended(&self) -> bool {
        self.most > self.fewest
    }

    /// Like [`Self::search`], as the work of a fit, whose progress and time are reported.
    pub fn run<P: Send + Sync>(
        &self,
        context: &Context,
        climb: impl Fn(&mut Attempt<P>) -> Result<Climb<P>, FitError> + Sync,
        flaw: impl Fn(&P) -> Result<Option<Flaw>, FitError> + Sync,
    ) -> Result<Search<P>, FitError> {
        let timed = |attempt: &mut Attempt<P>| {
            let result = context.estimating(|| climb(attempt));
            context.advance(1.0 / self.fewest as f64);
            result
        };
        self.search(context, timed, flaw)
    }

    /// Climbs from one round of starts after another, each in parallel.
    pub fn search<P: Send + Sync>(
        &self,
        context: &Context,
        climb: impl Fn(&mut Attempt<P>) -> Result<Climb<P>, FitError> + Sync,
        flaw: impl Fn(&P) -> Result<Option<Flaw>, FitError> + Sync,
    ) -> Result<Search<P>, FitError> {
        let mut search =
            Search { ranked: Vec::new(), starts: 0, is_open_ended: self.is_open_ended() };
        let mut first_error = None;
        let goes_on = |search: &Search<P>| !search.ranked.is_empty() && !search.is_settled();
        while search.starts < self.fewest || (search.starts < self.most && goes_on(&search)) {
            let done = search.starts;
            let best = search.ranked.first().filter(|best| best.merit().is_finite());
            let rival = best.map_or(f64::NEG_INFINITY, Judged::merit);
            let results = context.parallel(self.end_of_round(done) - done, |offset| {
                context.check()?;
                let index = done + offset;
                let is_local = index >= FIRST_LOCAL && index.is_multiple_of(3);
                let mut attempt = Attempt {
                    index,
                    limits: Limits { rival, ..self.limits },
                    near: best.filter(|_| is_local).map(|best| &best.climb.point),
                    stream: context.stream(&format!("start {}", index + 1)),
                };
                let climb = climb(&mut attempt)?;
                let may_win = climb.ending != Ending::Collapsed && climb.log_likelihood > rival;
                let flaw = if may_win { flaw(&climb.point)? } else { None };
                let is_echo = attempt.near.is_some() && climb.log_likelihood < rival + SAME_HILL;
                Ok(Judged { climb, flaw, is_echo })
            });
            // One start may fail, but an interruption must not pass for the best of fewer starts.
            context.check()?;
            search.starts += results.len();
            for result in results {
                match result {
                    Ok(judged) => search.ranked.push(judged),
                    Err(cause) => first_error = first_error.or(Some(cause)),
                }
            }
            search.rank();
        }
        match first_error {
            Some(cause) if search.ranked.is_empty() => Err(cause),
            _ => Ok(search),
        }
    }

    /// The most climbs that run at once.
    pub fn most(&self) -> usize {
        self.most
    }

    /// The first round is small, so that most climbs have a rival to give up against.
    fn end_of_round(&self, done: usize) -> usize {
        let limit = if done < self.fewest { self.fewest } else { self.most };
        (if done == 0 { 2 } else { done + (done / 5).max(8) }).min(limit)
    }
}
