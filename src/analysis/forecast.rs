//! Forecasts from given origins, as mixtures over draws, states and simulated paths.
//!
//! One step ahead the mixture over states is exact. Further ahead each simulated path adds the
//! law of its next observation, which is far less noisy than the observation itself.

use serde::{Deserialize, Serialize};

use super::futures::{Futures, Step};
use super::mixture::{Component, Mixture, PreparedLaw};
use super::source::impossible;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Context, FitError, Law, Specification};
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;
use crate::numerics::{finite, normal};
use crate::settings::Section;

/// The levels of the quantiles that every forecast has.
pub const LEVELS: [f64; 13] =
    [0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 0.9, 0.925, 0.95, 0.975, 0.99];
/// Origins are taken in batches of about this many components.
const BATCH: usize = 500_000;
const MAX_STEPS: usize = 20_000_000;
/// A state with a smaller predicted probability is left out of a mixture.
const NEGLIGIBLE: f64 = 1e-12;

/// The forecast of one series, some steps after one origin.
///
/// What an own estimator's forecasts leave out is NaN.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ForecastRow {
    /// The sequence that is continued, from 0, if the data are divided into sequences.
    pub sequence: Option<usize>,
    /// How many observations of it are known.
    pub origin: usize,
    /// How many steps ahead the forecast is, from 1.
    pub horizon: usize,
    /// The series, from 0.
    pub series: usize,
    /// The label of the observation that is forecast, if it is in the data.
    pub time: Option<String>,
    /// The value of that observation, if it is in the data.
    pub observed: Option<f64>,
    /// The mean of the predictive distribution.
    pub mean: f64,
    /// The standard deviation of the predictive distribution.
    pub volatility: f64,
    /// The quantiles at 1, 2.5, 5, 7.5, 10, 25, 50, 75, 90, 92.5, 95, 97.5 and 99 per cent.
    pub quantiles: [f64; 13],
    /// The value at risk of a long and of a short position, as losses.
    pub value_at_risk: [f64; 2],
    /// The expected shortfall of a long and of a short position, as losses.
    pub expected_shortfall: [f64; 2],
    /// One step ahead: the log density of all series at their observed values.
    pub log_score: Option<f64>,
    /// The probability of each state.
    pub states: Vec<f64>,
}

impl ForecastRow {
    /// Makes it the forecast of the series plus a constant.
    pub(crate) fn shift(&mut self, by: f64) {
        let values = self.observed.iter_mut().chain([&mut self.mean]).chain(&mut self.quantiles);
        values.for_each(|value| *value += by);
        for [long, short] in [&mut self.value_at_risk, &mut self.expected_shortfall] {
            *long -= by;
            *short += by;
        }
    }
}

/// One series at one step of a simulated future.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SimulatedRow {
    /// The number of the future, from 0.
    pub path: usize,
    /// The step, from 0 for the first observation after the data.
    pub ahead: usize,
    /// The series, from 0.
    pub series: usize,
    /// The simulated state, from 0.
    pub state: usize,
    /// The simulated value.
    pub value: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Forecaster {
    pub horizon: usize,
    /// The confidence of value at risk and expected shortfall.
    pub level: f64,
    paths: usize,
    /// How many paths from the last observation are kept.
    pub scenarios: usize,
}

/// A stretch of the data, with rows for all that is forecast.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub data: &'a Dataset,
    /// The observation of the whole sample at which the stretch begins.
    pub offset: usize,
    /// How many of the rows are real. The others only make room.
    pub known: usize,
}

/// What the draws have added for one origin.
struct Origin<'a> {
    t: usize,
    stream: Stream,
    /// By horizon and series.
    components: Vec<Vec<Component<'a>>>,
    /// By horizon and state.
    states: Vec<f64>,
    log_scores: Vec<f64>,
}

/// The laws of all draws. Draws and states with the same law share one table.
pub struct Laws {
    prepared: Vec<PreparedLaw>,
    /// By draw, then state and series: the position among the prepared laws.
    positions: Vec<Vec<usize>>,
}

impl Laws {
    pub fn new(
        model: &dyn Specification,
        draws: &[Vec<f64>],
        series: usize,
        context: &Context,
    ) -> Result<Self, FitError> {
        let mut laws = Self { prepared: Vec::new(), positions: Vec::new() };
        let mut last: Option<Law> = None;
        for values in draws {
            context.check()?;
            let process = model.process(values)?;
            let mut positions = Vec::new();
            for at in 0..model.parameters().layout().states() * series {
                let law = process.law(at / series, at % series);
                let known = last.as_ref().and_then(Law::error_law);
                if known.is_none() || known != law.error_law() {
                    laws.prepared.push(PreparedLaw::new(&law));
                    last = Some(law);
                }
                positions.push(laws.prepared.len() - 1);
            }
            laws.positions.push(positions);
        }
        Ok(laws)
    }

    pub fn any_discrete(&self) -> bool {
        self.prepared.iter().any(PreparedLaw::is_discrete)
    }
}

/// Reads the confidence of value at risk from the table `forecast`.
pub fn read_level(section: &Section) -> Result<f64> {
    let level = section.or("level", 0.95)?;
    if !(0.5..=0.9999).contains(&level) {
        return Err(section.error("level", "must be from 0.5 to 0.9999"));
    }
    Ok(level)
}

impl Forecaster {
    pub fn read(section: &Section, series: usize) -> Result<Self> {
        let forecaster = Self {
            horizon: section.count("horizon", Some(1), 1..=10_000)?,
            level: read_level(section)?,
            paths: section.count("paths", Some(2000), 1..=1_000_000)?,
            scenarios: section.count("scenarios", Some(0), 0..=1_000_000)?,
        };
        if forecaster.horizon * series * forecaster.paths.max(forecaster.scenarios) > MAX_STEPS {
            let cause = format!(
                "horizon x series x paths (or scenarios) is above the limit of {MAX_STEPS}; ask for fewer"
            );
            return Err(section.error("horizon", cause));
        }
        Ok(forecaster)
    }

    /// Origins count from the start of the window.
    pub fn run(
        &self,
        model: &dyn Specification,
        draws: &[Vec<f64>],
        laws: &Laws,
        window: Window,
        origins: &[usize],
        context: &Context,
    ) -> Result<Vec<ForecastRow>, FitError> {
        let series = window.data.values().ncols();
        let mut likelihood = model.scored(window.data)?;
        finite(likelihood.log_likelihood(&draws[0])).ok_or_else(impossible)?;
        let expanded = likelihood.distinct();
        let per_origin = series * (draws.len() * expanded + (self.horizon - 1) * self.paths);
        let size = (BATCH / per_origin).max(1);
        let batches = context.parallel(origins.len().div_ceil(size), |batch| {
            let batch = &origins[batch * size..origins.len().min((batch + 1) * size)];
            let collected = self.collect(model, draws, laws, window, batch, context)?;
            Ok(collected.iter().flat_map(|origin| self.rows(origin, window)).collect())
        });
        Ok(batches.into_iter().collect::<Result<Vec<Vec<ForecastRow>>, FitError>>()?.concat())
    }

    /// The components that every draw adds at each of some origins.
    fn collect<'a>(
        &self,
        model: &dyn Specification,
        draws: &[Vec<f64>],
        laws: &'a Laws,
        window: Window,
        origins: &[usize],
        context: &Context,
    ) -> Result<Vec<Origin<'a>>, FitError> {
        let series = window.data.values().ncols();
        let states = model.parameters().layout().states();
        let span = model.span();
        let blank = |t: usize| Origin {
            t,
            stream: context.stream(&format!("forecast {}", window.offset + t)),
            components: vec![Vec::new(); self.horizon * series],
            states: vec![0.0; self.horizon * states],
            log_scores: Vec::new(),
        };
        let mut origins: Vec<Origin> = origins.iter().copied().map(blank).collect();
        let mut likelihood = model.scored(window.data)?;
        let mut sequences = Vec::new();
        let mut later = &mut origins[..];
        for (offset, data) in window.data.each_sequence() {
            let within = later.partition_point(|origin| origin.t < offset + data.values().nrows());
            let own = later.split_off_mut(..within).filter(|own| !own.is_empty());
            sequences.extend(own.map(|own| (offset, data, data.clone(), own)));
        }
        for (values, positions) in draws.iter().zip(&laws.positions) {
            finite(likelihood.log_likelihood(values)).ok_or_else(impossible)?;
            let predicted = likelihood.predicted();
            let log_scores = likelihood.log_scores();
            for (offset, data, scratch, origins) in &mut sequences {
                let mut futures = Futures::new(model, &*likelihood, values, data, scratch)?;
                for origin in origins.iter_mut() {
                    context.check()?;
                    origin.log_scores.push(log_scores[origin.t - span.first_term]);
                    let distribution = predicted.row(origin.t - span.first_state).to_vec();
                    let horizon = self.horizon.min(*offset + data.values().nrows() - origin.t);
                    futures.advance_to(origin.t - *offset);
                    let exact = futures.state_probabilities(&distribution, horizon);
                    origin
                        .states
                        .iter_mut()
                        .zip(exact.iter().flatten())
                        .for_each(|(sum, own)| *sum += own);
                    let mut add = |step: Step, weight: f64| {
                        let law = &laws.prepared[positions[step.state * series + step.series]];
                        let component = Component { weight, moments: step.moments, law };
                        origin.components[step.ahead * series + step.series].push(component);
                        if exact.is_none() {
                            origin.states[step.ahead * states + step.state] += weight;
                        }
                    };
                    for (expanded, &weight) in distribution.iter().enumerate() {
                        if weight > NEGLIGIBLE {
                            (0..series).for_each(|i| add(futures.first_step(expanded, i), weight));
                        }
                    }
                    let paths = if horizon > 1 { self.paths.div_ceil(draws.len()) } else { 0 };
                    futures.simulate(
                        &distribution,
                        paths,
                        horizon,
                        &mut origin.stream,
                        |step, _| {
                            if step.ahead > 0 {
                                add(step, 1.0);
                            }
                        },
                    );
                }
            }
        }
        Ok(origins)
    }

    fn rows(&self, origin: &Origin, window: Window) -> Vec<ForecastRow> {
        let count = window.data.values().ncols();
        let states = origin.states.len() / self.horizon;
        let tail = 1.0 - self.level;
        let levels: Vec<f64> = LEVELS.into_iter().chain([tail, self.level]).collect();
        // Each series' last standardised quantiles are a close guess at those of its next horizon.
        let mut guesses =
            vec![Vec::from_iter(levels.iter().map(|&level| normal::quantile(level))); count];
        let log_score = log_sum_exp(origin.log_scores.iter().copied())
            - libm::log(origin.log_scores.len() as f64);
        let row = |(at, components): (usize, &Vec<Component>)| {
            let ahead = at / count;
            let series = at % count;
            let mixture = Mixture::new(components);
            let solve = |(&level, guess): (&f64, &mut f64)| {
                let quantile = mixture.quantile(level, *guess);
                *guess = (quantile - mixture.mean) / mixture.sd;
                quantile
            };
            let quantiles: Vec<f64> = levels.iter().zip(&mut guesses[series]).map(solve).collect();
            let low = quantiles[LEVELS.len()];
            let high = quantiles[LEVELS.len() + 1];
            let shares = &origin.states[ahead * states..][..states];
            let t = Some(origin.t + ahead).filter(|&t| t < window.known);
            let observed = t.and_then(|t| finite(window.data.values()[(t, series)]));
            ForecastRow {
                sequence: window.data.sequences.as_ref().map(|own| own.locate(origin.t).0),
                origin: window.offset + window.data.position(origin.t),
                horizon: ahead + 1,
                series,
                time: t.and_then(|t| Some(window.data.times.as_ref()?[t].to_owned())),
                observed,
                mean: mixture.mean,
                volatility: mixture.sd,
                quantiles: std::array::from_fn(|at| quantiles[at]),
                value_at_risk: [-low, high],
                expected_shortfall: [
                    -mixture.mean_of_lowest(tail, low) / tail,
                    (mixture.mean - mixture.mean_of_lowest(self.level, high)) / tail,
                ],
                log_score: finite(log_score).filter(|_| ahead == 0 && observed.is_some()),
                states: shares.iter().map(|share| share / shares.iter().sum::<f64>()).collect(),
            }
        };
        let reached = origin.components.iter().enumerate().filter(|(_, all)| !all.is_empty());
        reached.map(row).collect()
    }

    /// Futures from the end of the known rows, spread evenly over the draws.
    pub fn simulate(
        &self,
        model: &dyn Specification,
        draws: &[Vec<f64>],
        window: Window,
        context: &Context,
    ) -> Result<Vec<SimulatedRow>, FitError> {
        let mut likelihood = model.scored(window.data)?;
        let mut scratch = window.data.clone();
        let mut stream = context.stream("scenarios");
        let mut rows = Vec::new();
        let mut started = 0;
        for (index, values) in draws.iter().enumerate() {
            context.check()?;
            finite(likelihood.log_likelihood(values)).ok_or_else(impossible)?;
            let predicted = likelihood.predicted();
            let distribution = predicted.row(window.known - model.span().first_state).to_vec();
            let paths = (index + 1) * self.scenarios / draws.len() - started;
            let mut futures = Futures::new(model, &*likelihood, values, window.data, &mut scratch)?;
            futures.advance_to(window.known);
            futures.simulate(&distribution, paths, self.horizon, &mut stream, |step, value| {
                let Step { ahead, series, state, .. } = step;
                started += usize::from(ahead + series == 0);
                rows.push(SimulatedRow { path: started - 1, ahead, series, state, value });
            });
        }
        Ok(rows)
    }
}
