//! The algorithm `tempering`: parallel tempering, with the swaps of Syed et al. (2022).
//!
//! Each rung of a ladder samples the prior times a power of the likelihood. The hottest rung moves
//! freely between modes, and swaps between neighbours carry its positions down to the posterior.
//! Even and odd pairs take turns, so that a position keeps travelling in one direction.

use libm::{exp, log};

use super::domain::Domain;
use super::survey::Survey;
use super::target::Target;
use super::walker::{Walker, Windows};
use crate::error::Result;
use crate::estimate::chains::{Acceptance, Sampler};
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::settings::Section;

pub const KEYS: [&str; 2] = ["temperatures", "hottest"];
const MAX_RUNGS: usize = 100;
/// By default, the hottest rung counts the data as this many observations.
const HOTTEST_OBSERVATIONS: f64 = 5.0;

/// What is `None` follows the size of the problem.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    rungs: Option<usize>,
    hottest: Option<f64>,
}

impl Settings {
    pub fn read(method: &Section) -> Result<Self> {
        let rungs =
            method.has("temperatures").then(|| method.count("temperatures", None, 2..=MAX_RUNGS));
        let hottest: Option<f64> = method.optional("hottest")?;
        if hottest.is_some_and(|power| !(1e-12..1.0).contains(&power)) {
            let cause = "this is the power of the likelihood in the hottest tempered chain, and must be at least 1e-12 and below 1";
            return Err(method.error("hottest", cause));
        }
        Ok(Self { rungs: rungs.transpose()?, hottest })
    }

    /// A geometric ladder. On a normal posterior, its default length accepts about half the swaps.
    fn powers(&self, dimension: usize, rows: usize) -> impl Iterator<Item = f64> {
        let depth = -log(self.hottest.unwrap_or((HOTTEST_OBSERVATIONS / rows as f64).min(0.1)));
        let enough = 2 + (0.7 * (dimension as f64).sqrt() * depth) as usize;
        let rungs = self.rungs.unwrap_or(enough.min(MAX_RUNGS));
        (0..rungs).map(move |rung| exp(-depth * rung as f64 / (rungs - 1) as f64))
    }
}

pub struct Tempering<'a> {
    target: Target<'a>,
    domain: Domain<'a>,
    /// From the posterior to the hottest.
    rungs: Vec<Walker>,
    /// Between each rung and the next.
    swaps: Vec<Acceptance>,
    /// By rung: whether its position has been at the hottest rung since it was last at the coldest.
    is_descending: Vec<bool>,
    descents: usize,
    rounds: usize,
    windows: Windows,
}

impl<'a> Tempering<'a> {
    pub fn new(
        survey: &Survey<'a>,
        start: &[f64],
        warmup: usize,
        settings: Settings,
    ) -> Result<Self, FitError> {
        let mut target = survey.density.target()?;
        let start = target.begin_at(start)?;
        let powers = settings.powers(start.point.len(), survey.density.problem.rows());
        let rung = |power: f64| Walker::new(survey.mixture.flattened(power), start.clone(), power);
        let rungs: Vec<Walker> = powers.map(rung).collect();
        Ok(Self {
            target,
            domain: survey.domain.clone(),
            swaps: vec![Acceptance::default(); rungs.len() - 1],
            is_descending: vec![false; rungs.len()],
            rungs,
            descents: 0,
            rounds: 0,
            windows: Windows::new(warmup),
        })
    }

    fn swap_neighbours(&mut self, stream: &mut Stream) {
        self.rounds += 1;
        for pair in (self.rounds % 2..self.swaps.len()).step_by(2) {
            let [colder, hotter] = &mut self.rungs[pair..pair + 2] else { continue };
            let gain = (colder.power - hotter.power)
                * (hotter.current.log_likelihood - colder.current.log_likelihood);
            if self.swaps[pair].count(gain > -stream.exponential()) {
                std::mem::swap(&mut colder.current, &mut hotter.current);
                colder.relocate();
                hotter.relocate();
                self.is_descending.swap(pair, pair + 1);
            }
        }
        self.descents += usize::from(std::mem::take(&mut self.is_descending[0]));
        self.is_descending[self.swaps.len()] = true;
    }

    /// Moves the inner rungs so that all pairs would have rejected equally many swaps.
    fn respace(&mut self) {
        let pairs = self.swaps.len();
        let mut barriers = [0.0; MAX_RUNGS];
        let mut log_powers = [0.0; MAX_RUNGS];
        for (pair, swaps) in self.swaps.iter_mut().enumerate() {
            let rejected = (swaps.proposed - swaps.accepted) as f64;
            barriers[pair + 1] = barriers[pair] + (rejected + 5.0) / (swaps.proposed as f64 + 10.0);
            log_powers[pair + 1] = log(self.rungs[pair + 1].power);
            *swaps = Acceptance::default();
        }
        for rung in 1..pairs {
            let wanted = barriers[pairs] * rung as f64 / pairs as f64;
            let pair = barriers[..pairs].partition_point(|&barrier| barrier <= wanted) - 1;
            let share = (wanted - barriers[pair]) / (barriers[pair + 1] - barriers[pair]);
            self.rungs[rung].power =
                exp(log_powers[pair] + share * (log_powers[pair + 1] - log_powers[pair]));
        }
    }
}

impl Sampler for Tempering<'_> {
    /// A sweep has more rounds in more dimensions, since each walk then achieves less.
    fn sweep(&mut self, stream: &mut Stream) -> Result<(), FitError> {
        for _ in 0..self.rungs[0].current.point.len().div_ceil(6) {
            for rung in &mut self.rungs {
                rung.jump(&mut self.target, &mut self.domain, stream);
                rung.walk(&mut self.target, &mut self.domain, stream);
            }
            self.swap_neighbours(stream);
        }
        self.target.examine(&self.rungs[0].current.point);
        if self.windows.advance() {
            self.rungs.iter_mut().for_each(Walker::refit);
            self.respace();
        }
        Ok(())
    }

    fn record(&mut self, values: &mut [f64]) {
        self.target.record(&self.rungs[0].current.point, values);
    }

    fn end_warmup(&mut self) {
        self.rungs.iter_mut().for_each(Walker::end_tuning);
        self.swaps.fill(Acceptance::default());
        self.descents = 0;
        self.windows = Windows::default();
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.rungs[0].current.log_likelihood)
    }

    fn has_empty_state(&self) -> bool {
        self.target.has_empty_state
    }

    fn has_collapsed(&self) -> bool {
        self.target.has_collapsed
    }

    fn statistics(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("temperatures", self.rungs.len() as f64),
            ("acceptance_swap", self.swaps.iter().map(Acceptance::rate).fold(f64::NAN, f64::min)),
            (ROUND_TRIPS, self.descents as f64),
        ]
    }
}

/// The statistic that counts the positions that came down from the hottest rung, per chain.
pub const ROUND_TRIPS: &str = "round_trips";
