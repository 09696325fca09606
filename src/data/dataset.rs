//! The observations that a model is fitted to.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2};
use sha2::{Digest, Sha256};

use super::labels::Labels;
use super::sequences::Sequences;
use super::ties::Ties;
use crate::numerics::{mean, variance};

/// The most observations that a data set may have.
pub const MAX_OBSERVATIONS: usize = 100_000_000;

/// One or more series, observed at the same times.
#[derive(Clone, Debug)]
pub struct Dataset {
    values: Array2<f64>,
    step: f64,
    pub(crate) names: Vec<String>,
    /// The time that each observation covers, where that is not always `step`.
    pub(crate) intervals: Option<Vec<f64>>,
    /// The labels of the rows in the user's file.
    pub(crate) times: Option<Labels>,
    pub(crate) time_identity: TimeIdentity,
    /// By the names that models give them.
    pub(crate) regressors: Vec<(String, Vec<f64>)>,
    /// What was subtracted from each series of a file; empty if nothing was.
    pub(crate) centres: Vec<f64>,
    /// These rows followed by those that are kept out of estimation, if there are any.
    pub(crate) with_holdout: Option<Box<Dataset>>,
    pub(crate) sequences: Option<Sequences>,
    /// For each row and each held-out one, its place in a table that a program has handed over.
    pub(crate) given_rows: Vec<usize>,
    pub(crate) reference: Option<Reference>,
    pub(super) memo: Memo,
}

/// Periods that the regimes are compared with, such as official recessions. No fit depends on them.
#[derive(Clone, Debug)]
pub struct Reference {
    pub name: String,
    /// Whether each row is in such a period.
    pub is_within: Vec<bool>,
}

/// What seeds and fingerprints know of the times.
///
/// The first release gave some files other labels, or none. Where it read their series rightly, they
/// keep the identity that it gave them, so that their folders resume.
#[derive(Clone, Debug)]
pub enum TimeIdentity {
    Labels,
    Absent,
    /// The hash of other labels.
    Hash(String),
}

/// What follows from the values, found when it is first needed. Every start and every chain asks for it.
#[derive(Debug, Default)]
pub struct Memo {
    /// Each sequence as a data set of its own.
    pub(super) sequences: OnceLock<Vec<Dataset>>,
    /// By series.
    locations_and_scales: OnceLock<Vec<(f64, f64)>>,
    /// By series, among the values and among their changes.
    ties: [OnceLock<Vec<Ties>>; 2],
}

impl Clone for Memo {
    /// A copy of the data is made in order to change it, so it starts with nothing known.
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// What is known of a data set before it exists.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of rows, gaps included.
    pub rows: usize,
    /// The number of rows with at least one value.
    pub observations: usize,
    /// The number of series.
    pub series: usize,
    /// The time between observations.
    pub step: f64,
    /// Whether some observations are not `step` apart.
    pub uneven: bool,
    /// The number of independent sequences among which the rows are divided.
    pub sequences: usize,
    /// The number of further rows that are kept out of estimation.
    pub(crate) holdout: usize,
}

impl Design {
    /// Evenly spaced observations without gaps.
    pub fn new(observations: usize, series: usize, step: f64) -> Self {
        Self {
            rows: observations,
            observations,
            series,
            step,
            uneven: false,
            sequences: 1,
            holdout: 0,
        }
    }
}

impl Dataset {
    /// Takes a row per observation and a column per series, with NaN for gaps.
    pub fn new(values: Array2<f64>, step: f64) -> Self {
        let names = (1..=values.ncols()).map(|i| format!("series{i}")).collect();
        Self {
            values,
            step,
            names,
            intervals: None,
            times: None,
            time_identity: TimeIdentity::Labels,
            regressors: Vec::new(),
            centres: Vec::new(),
            with_holdout: None,
            sequences: None,
            given_rows: Vec::new(),
            reference: None,
            memo: Memo::default(),
        }
    }

    /// A row per observation and a column per series. Gaps are NaN.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    pub(crate) fn values_mut(&mut self) -> &mut Array2<f64> {
        self.memo = Memo::default();
        &mut self.values
    }

    /// The time between observations.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// The time that one observation covers.
    pub fn interval(&self, row: usize) -> f64 {
        self.intervals.as_ref().map_or(self.step, |intervals| intervals[row])
    }

    /// The sizes and the spacing.
    pub fn design(&self) -> Design {
        let (rows, series) = self.values.dim();
        let uneven = self.intervals.iter().flatten().any(|&interval| interval != self.step);
        let holdout = self.whole().values.nrows() - rows;
        let observations = self.observations_after(0);
        let sequences = self.sequences().count();
        Design { rows, observations, series, step: self.step, uneven, sequences, holdout }
    }

    /// These rows and any that are held out.
    pub(crate) fn whole(&self) -> &Self {
        self.with_holdout.as_deref().unwrap_or(self)
    }

    /// The labels of the rows from one on; empty if the data have none.
    pub(crate) fn times_from(&self, first: usize) -> Labels {
        self.times.as_ref().map(|all| all.after(first)).unwrap_or_default()
    }

    /// One series without its gaps.
    pub(crate) fn observed(&self, series: usize) -> Vec<f64> {
        self.values.column(series).iter().copied().filter(|x| !x.is_nan()).collect()
    }

    /// The sample mean and standard deviation of one series.
    pub(crate) fn location_and_scale(&self, series: usize) -> (f64, f64) {
        let of_series = |series| {
            let observed = self.observed(series);
            (mean(&observed), variance(&observed).sqrt())
        };
        let all = || (0..self.values.ncols()).map(of_series).collect();
        self.memo.locations_and_scales.get_or_init(all)[series]
    }

    /// A model with lags can also fit a series exactly wherever it does not change, so the ties
    /// among the changes then count too.
    pub(crate) fn ties(&self, series: usize, has_lags: bool) -> Ties {
        let among = |are_changes: bool| {
            let of_series = |series| {
                let mut values = self.observed(series);
                if are_changes {
                    values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
                }
                Ties::of(values, self.location_and_scale(series).1)
            };
            let all = || (0..self.values.ncols()).map(of_series).collect();
            self.memo.ties[usize::from(are_changes)].get_or_init(all)[series]
        };
        if has_lags { among(false).with_changes(among(true)) } else { among(false) }
    }

    /// A hash of the series alone, so that it is the same however the file was saved.
    pub(crate) fn hash(&self) -> String {
        let width = [self.names.len() as f64, self.step];
        let restarts = Vec::from_iter(self.restarts().into_iter().map(|row| row as f64));
        let intervals = self.intervals.iter().flatten();
        hash_numbers(width.iter().chain(&self.values).chain(intervals).chain(&restarts))
    }
}

/// The SHA-256 hash of numbers, in which all gaps are alike.
pub fn hash_numbers<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> String {
    let mut hasher = Sha256::new();
    for &value in numbers {
        hasher.update(if value.is_nan() { [0xff; 8] } else { (value + 0.0).to_le_bytes() });
    }
    hex(&hasher.finalize())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The SHA-256 hash in hexadecimal.
pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex(&Sha256::digest(bytes))
}
