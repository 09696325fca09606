//! Forecasts from given origins, as mixtures over draws, states and simulated paths.
//!
//! One step ahead the mixture over states is exact. Further ahead each simulated path adds the
//! law of its next observation, which is far less noisy than the observation itself.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::data::Dataset;
use crate::error::Result;
use crate::model::predictor::{Predictor, Step, impossible};
use crate::model::{Context, FitError, Model};
use crate::numerics::mixture::{Component, Mixture, Tabulated};
use crate::numerics::special::log_sum_exp;
use crate::numerics::{finite, normal};
use crate::settings::Section;

/// The quantiles that every forecast has.
pub const LEVELS: [f64; 13] =
    [0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 0.9, 0.925, 0.95, 0.975, 0.99];
/// Origins are taken in batches of about this many components.
const BATCH: usize = 500_000;
const MAX_STEPS: usize = 20_000_000;

/// One series, some steps after one origin.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ForecastRow {
    /// How many observations are known.
    pub origin: usize,
    /// From 1.
    pub horizon: usize,
    /// From 0.
    pub series: usize,
    /// The label of the observation that is forecast, and its value, if it is in the data.
    pub time: Option<String>,
    pub observed: Option<f64>,
    pub mean: f64,
    pub volatility: f64,
    /// At [`LEVELS`].
    pub quantiles: [f64; 13],
    /// Losses, of a long and of a short position.
    pub value_at_risk: [f64; 2],
    pub expected_shortfall: [f64; 2],
    /// One step ahead: the log density of all series at their observed values.
    pub log_score: Option<f64>,
    pub states: Vec<f64>,
}

/// One series at one step of a simulated future; all counted from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SimulatedRow {
    pub path: usize,
    pub ahead: usize,
    pub series: usize,
    pub state: usize,
    pub value: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Forecaster {
    pub horizon: usize,
    /// The confidence of value at risk and expected shortfall.
    level: f64,
    paths: usize,
    /// How many paths from the last observation are kept.
    pub scenarios: usize,
}

/// What the draws have added for one origin.
struct Collected<'a> {
    /// By horizon and series.
    components: Vec<Vec<Component<'a>>>,
    /// By horizon and state.
    states: Vec<f64>,
    log_scores: Vec<f64>,
}

impl Forecaster {
    pub fn read(section: &Section, series: usize) -> Result<Self> {
        let forecaster = Self {
            horizon: section.count("horizon", Some(1), 1..=10_000)?,
            level: section.or("level", 0.95)?,
            paths: section.count("paths", Some(2000), 1..=1_000_000)?,
            scenarios: section.count("scenarios", Some(0), 0..=1_000_000)?,
        };
        if !(0.5..=0.9999).contains(&forecaster.level) {
            return Err(section.error("level", "must be from 0.5 to 0.9999"));
        }
        if forecaster.horizon * series * forecaster.paths.max(forecaster.scenarios) > MAX_STEPS {
            return Err(section.error("horizon", format!("horizon x series x paths (or scenarios) is above the limit of {MAX_STEPS}; ask for fewer")));
        }
        Ok(forecaster)
    }

    /// `data` begins at observation `offset`, and has rows for all that is forecast, of which the
    /// first `known` are real. Origins count from the start of `data`.
    pub fn run(
        &self,
        model: &dyn Model,
        draws: &[Vec<f64>],
        data: &Dataset,
        [offset, known]: [usize; 2],
        origins: Range<usize>,
        context: &Context,
    ) -> Result<Vec<ForecastRow>, FitError> {
        let (mut predictor, series, states) =
            (model.predictor(data)?, data.names.len(), model.layout().states());
        let (mut laws, mut tables, mut width) = (Vec::new(), Vec::<Tabulated>::new(), 1);
        let mut tables_of = |values: &Vec<f64>| {
            context.check()?;
            let filtered = predictor.filter(values).ok_or_else(impossible)?;
            width = filtered.predicted.ncols();
            let index = |law| {
                if laws.last() != Some(&law) {
                    tables.push(Tabulated::new(&law));
                    laws.push(law);
                }
                laws.len() - 1
            };
            Ok::<_, FitError>(Vec::from_iter(filtered.laws.into_iter().map(index)))
        };
        let indices: Vec<Vec<usize>> =
            draws.iter().map(&mut tables_of).collect::<Result<_, _>>()?;
        let size =
            (BATCH / (series * (draws.len() * width + (self.horizon - 1) * self.paths))).max(1);
        let batches = context.parallel(origins.len().div_ceil(size), |batch| {
            let origins =
                origins.start + batch * size..origins.end.min(origins.start + (batch + 1) * size);
            let mut predictor = model.predictor(data)?;
            let blank = |origin: usize| {
                let collected = Collected {
                    components: vec![Vec::new(); self.horizon * series],
                    states: vec![0.0; self.horizon * states],
                    log_scores: Vec::new(),
                };
                (origin, context.stream(&format!("forecast {}", offset + origin)), collected)
            };
            let mut all = Vec::from_iter(origins.map(blank));
            for (values, indices) in draws.iter().zip(&indices) {
                let (filtered, scores) =
                    (predictor.filter(values).ok_or_else(impossible)?, predictor.log_scores());
                for (t, stream, collected) in &mut all {
                    context.check()?;
                    let (t, law) = (*t, filtered.predicted.row(*t - filtered.first).to_vec());
                    collected.log_scores.push(scores[scores.len() + t - data.values().nrows()]);
                    let mut add = |ahead: usize,
                                   i: usize,
                                   state: usize,
                                   weight: f64,
                                   (mean, sd): (f64, f64)| {
                        collected.components[ahead * series + i].push(Component {
                            weight,
                            mean,
                            sd,
                            law: &tables[indices[state]],
                        });
                        collected.states[ahead * states + state] += weight;
                    };
                    for (s, &weight) in
                        law.iter().enumerate().filter(|(_, weight)| **weight > 1e-12)
                    {
                        (0..series).for_each(|i| {
                            add(0, i, s % states, weight, predictor.moments(t, s, i))
                        });
                    }
                    let size = [
                        self.paths.div_ceil(draws.len()),
                        self.horizon.min(data.values().nrows() - t),
                    ];
                    if size[1] > 1 {
                        let mut visit = |step: Step| {
                            if step.ahead > 0 {
                                add(
                                    step.ahead,
                                    step.series,
                                    step.state,
                                    1.0,
                                    (step.mean, step.volatility),
                                )
                            }
                        };
                        predictor.simulate(t, &law, size, stream, &mut visit)?;
                    }
                }
            }
            Ok(all
                .iter()
                .flat_map(|(t, _, collected)| self.rows(collected, data, *t, [offset, known]))
                .collect())
        });
        Ok(batches.into_iter().collect::<Result<Vec<Vec<ForecastRow>>, FitError>>()?.concat())
    }

    fn rows(
        &self,
        collected: &Collected,
        data: &Dataset,
        origin: usize,
        [offset, known]: [usize; 2],
    ) -> Vec<ForecastRow> {
        let (count, states) = (data.names.len(), collected.states.len() / self.horizon);
        // Each series' last standardised quantiles are a close guess at those of its next horizon.
        let levels = Vec::from_iter(LEVELS.into_iter().chain([1.0 - self.level, self.level]));
        let mut guesses =
            vec![Vec::from_iter(levels.iter().map(|&level| normal::quantile(level))); count];
        let row = |(at, components): (usize, &Vec<Component>)| {
            let (ahead, series, mixture) = (at / count, at % count, Mixture::new(components));
            let (t, tail) = (Some(origin + ahead).filter(|&t| t < known), 1.0 - self.level);
            let solve = |(&level, guess): (&f64, &mut f64)| {
                let quantile = mixture.quantile(level, *guess);
                *guess = (quantile - mixture.mean) / mixture.sd;
                quantile
            };
            let quantiles = Vec::from_iter(levels.iter().zip(&mut guesses[series]).map(solve));
            let (low, high) = (quantiles[LEVELS.len()], quantiles[LEVELS.len() + 1]);
            let shares = &collected.states[ahead * states..][..states];
            let log_score = log_sum_exp(collected.log_scores.iter().copied())
                - libm::log(collected.log_scores.len() as f64);
            let observed = t.and_then(|t| finite(data.values()[(t, series)]));
            ForecastRow {
                origin: offset + origin,
                horizon: ahead + 1,
                series,
                time: t.and_then(|t| Some(data.times.as_ref()?[t].clone())),
                observed,
                mean: mixture.mean,
                volatility: mixture.sd,
                quantiles: std::array::from_fn(|at| quantiles[at]),
                value_at_risk: [-low, high],
                expected_shortfall: [
                    -mixture.mean_below(low) / tail,
                    (mixture.mean - mixture.mean_below(high)) / tail,
                ],
                log_score: finite(log_score).filter(|_| ahead == 0 && observed.is_some()),
                states: shares.iter().map(|share| share / shares.iter().sum::<f64>()).collect(),
            }
        };
        collected
            .components
            .iter()
            .enumerate()
            .filter(|(_, components)| !components.is_empty())
            .map(row)
            .collect()
    }

    /// Futures from one origin, spread evenly over the draws.
    pub fn simulate(
        &self,
        predictor: &mut dyn Predictor,
        draws: &[Vec<f64>],
        origin: usize,
        context: &Context,
    ) -> Result<Vec<SimulatedRow>, FitError> {
        let (mut rows, mut stream, mut started) = (Vec::new(), context.stream("scenarios"), 0);
        for (index, values) in draws.iter().enumerate() {
            context.check()?;
            let filtered = predictor.filter(values).ok_or_else(impossible)?;
            let size = [(index + 1) * self.scenarios / draws.len() - started, self.horizon];
            predictor.simulate(
                origin,
                &filtered.predicted.row(origin - filtered.first).to_vec(),
                size,
                &mut stream,
                &mut |step| {
                    started += usize::from(step.ahead + step.series == 0);
                    rows.push(SimulatedRow {
                        path: started - 1,
                        ahead: step.ahead,
                        series: step.series,
                        state: step.state,
                        value: step.value,
                    });
                },
            )?;
        }
        Ok(rows)
    }
}
