//! What one fit says of a user's data: its regimes, their spells, and its forecast.

use crate::analysis::forecast::ForecastRow;
use crate::data::Dataset;
use crate::numerics::{finite, square};
use crate::store::{Record, StateRows};

/// The most spells of a regime, turning points and rows of a forecast that are kept.
const KEPT: usize = 200;

#[derive(Clone, Debug, Default)]
pub struct Portrait {
    /// By state. There are none without the data, or with a single state.
    pub regimes: Vec<Regime>,
    /// The name of the column of reference periods.
    pub reference: Option<String>,
    /// The times of the first peaks and troughs, each with its kind.
    pub turning_points: Vec<(&'static str, String)>,
    /// The forecast from the end of the data, by horizon and series.
    pub forecast: Vec<ForecastRow>,
    /// By series, the number of held-out observations that were forecast one step ahead.
    pub scored: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Regime {
    /// The mean of its smoothed probability.
    pub share: f64,
    /// Each series' mean and standard deviation, weighted by that probability.
    pub moments: Vec<Option<(f64, f64)>>,
    /// The mean of that probability over the reference periods.
    pub share_of_reference: Option<f64>,
    /// The number of runs of observations in which it is the most probable state, and their total length.
    pub spells: usize,
    pub observations: usize,
    /// The longest of those runs, in the order of time.
    pub longest: Vec<Spell>,
}

#[derive(Clone, Debug)]
pub struct Spell {
    pub from: String,
    pub to: String,
    pub length: usize,
}

fn weighted_mean(pairs: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let known = pairs.filter(|(_, value)| !value.is_nan());
    let (weights, sum) = known.fold((0.0, 0.0), |(weights, sum), (weight, value)| {
        (weights + weight, sum + weight * value)
    });
    finite(sum / weights)
}

/// A fit's states beside its data.
struct Sample<'a> {
    states: &'a StateRows,
    data: &'a Dataset,
}

impl Sample<'_> {
    /// The rows of the data that have states.
    fn rows(&self) -> impl Iterator<Item = usize> + Clone {
        self.data.rows_after(self.states.first)
    }

    fn probability(&self, row: usize, state: usize) -> f64 {
        self.states.smoothed[(row - self.states.first) * self.states.states + state]
    }

    fn is_likeliest(&self, row: usize, state: usize) -> bool {
        let order =
            |a: &usize, b: &usize| self.probability(row, *a).total_cmp(&self.probability(row, *b));
        (0..self.states.states).max_by(order) == Some(state)
    }

    fn time(&self, row: usize) -> String {
        self.data.describe(row).trim_start_matches("observation ").to_owned()
    }

    fn regime(&self, state: usize) -> Regime {
        let weighted = |value: &dyn Fn(usize) -> f64| {
            weighted_mean(self.rows().map(|row| (self.probability(row, state), value(row))))
        };
        let moments = |series: usize| {
            let value = |row: usize| self.data.values()[(row, series)];
            let mean = weighted(&value)?;
            let variance = weighted(&|row| square(value(row) - mean))?;
            Some((mean + self.data.centres.get(series).unwrap_or(&0.0), variance.sqrt()))
        };
        let share = |is_counted: &dyn Fn(usize) -> bool| {
            weighted_mean(
                self.rows().map(|row| (f64::from(is_counted(row)), self.probability(row, state))),
            )
        };
        let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
        for row in self.rows().filter(|&row| self.is_likeliest(row, state)) {
            match runs.last_mut() {
                Some(run) if run.end == row && self.data.position(row) > 0 => run.end += 1,
                _ => runs.push(row..row + 1),
            }
        }
        let spells = runs.len();
        let observations = runs.iter().map(ExactSizeIterator::len).sum();
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        runs.truncate(KEPT);
        runs.sort_by_key(|run| run.start);
        let spell = |run: std::ops::Range<usize>| Spell {
            from: self.time(run.start),
            to: self.time(run.end - 1),
            length: run.len(),
        };
        Regime {
            share: share(&|_| true).unwrap_or(0.0),
            moments: (0..self.data.names.len()).map(moments).collect(),
            share_of_reference: self
                .data
                .reference
                .as_ref()
                .and_then(|own| share(&|row| own.is_within[row])),
            spells,
            observations,
            longest: runs.into_iter().map(spell).collect(),
        }
    }

    fn turning_points(&self) -> Vec<(&'static str, String)> {
        let continued = self
            .rows()
            .filter(|&row| row + 1 < self.data.values().nrows() && self.data.position(row + 1) > 0);
        let point = |row: usize| {
            Some((self.states.turning_point(row - self.states.first)?, self.time(row)))
        };
        continued.filter_map(point).take(KEPT).collect()
    }
}

impl Portrait {
    pub fn of(fit: &Record, data: Option<&Dataset>) -> Self {
        let sequence = fit.forecasts.first().and_then(|row| row.sequence);
        let of_first = || fit.forecasts.iter().filter(|row| row.sequence == sequence);
        let last = of_first().map(|row| row.origin).max();
        let ahead = of_first().filter(|row| Some(row.origin) == last && row.observed.is_none());
        let mut portrait =
            Self { forecast: ahead.take(KEPT).cloned().collect(), ..Self::default() };
        for row in fit.forecasts.iter().filter(|row| row.horizon == 1 && row.observed.is_some()) {
            portrait.scored.resize(portrait.scored.len().max(row.series + 1), 0);
            portrait.scored[row.series] += 1;
        }
        let sample = fit.states.as_ref().zip(data).filter(|(states, data)| {
            let rows = data.values().nrows().saturating_sub(states.first);
            states.states > 1 && states.smoothed.len() == rows * states.states
        });
        if let Some((states, data)) = sample {
            let sample = Sample { states, data };
            portrait.regimes = (0..states.states).map(|state| sample.regime(state)).collect();
            portrait.reference = data.reference.as_ref().map(|own| own.name.clone());
            portrait.turning_points = sample.turning_points();
        }
        portrait
    }
}
