//! Means, volatilities, correlations and P-scores through the sample, averaged over draws.

use serde::{Deserialize, Serialize};

use crate::data::Dataset;
use crate::model::predictor::{Predictor, impossible};
use crate::model::{Context, FitError};
use crate::numerics::{finite, normal, pairs};

/// Fewer draws are used where this many terms would be exceeded.
const BUDGET: usize = 20_000_000;
/// Beyond this many, correlations are left out.
const MAX_CORRELATIONS: usize = 5_000_000;

/// One series at one time. The first three are given the earlier observations alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Moment {
    pub mean: f64,
    pub volatility: f64,
    /// The normal quantile of the P-score, which keeps its far tails; `None` at a gap.
    pub normal_score: Option<f64>,
    /// With the states weighted by their smoothed probabilities.
    pub smoothed_mean: f64,
    pub smoothed_volatility: f64,
}

impl Moment {
    /// The predicted probability of a value below the one observed.
    pub fn p_score(&self) -> Option<f64> {
        self.normal_score.map(normal::distribution)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Paths {
    /// The observation of the first row, from 0.
    pub first: usize,
    /// The labels of the rows; empty if the data have none.
    pub times: Vec<String>,
    /// By series, then row.
    pub moments: Vec<Vec<Moment>>,
    /// By pair of series i < j, then row: predicted and smoothed.
    pub correlations: Vec<Vec<[f64; 2]>>,
}

/// Sums over draws and states for one series or pair at one time, predicted and smoothed.
#[derive(Clone, Copy, Default)]
struct Sums {
    level: [f64; 2],
    product: [f64; 2],
    /// The probabilities of a lower and of a higher value.
    tails: [f64; 2],
}

fn add(sums: &mut [f64; 2], weights: [f64; 2], term: f64) {
    *sums = [sums[0] + weights[0] * term, sums[1] + weights[1] * term];
}

impl Paths {
    pub fn new(
        predictor: &mut dyn Predictor,
        draws: &[Vec<f64>],
        data: &Dataset,
        context: &Context,
    ) -> Result<Self, FitError> {
        let (y, series) = (data.values(), data.names.len());
        let sample = predictor.filter(&draws[0]).ok_or_else(impossible)?;
        let (first, rows) = (sample.first, sample.predicted.nrows());
        let used = Vec::from_iter(
            draws.iter().step_by((draws.len() * sample.predicted.len() * series).div_ceil(BUDGET)),
        );
        let kept_pairs = Some(pairs(series).count())
            .filter(|count| count * rows <= MAX_CORRELATIONS)
            .unwrap_or(0);
        // Squares about the means keep their digits, whatever the series' level.
        let centres = Vec::from_iter((0..series).map(|i| data.location_and_scale(i).0));
        let (mut own, mut cross) =
            (vec![vec![Sums::default(); rows]; series], vec![vec![[0.0; 2]; rows]; kept_pairs]);
        let mut moments = vec![(0.0, 0.0); series];
        for values in &used {
            context.check()?;
            let filtered = predictor.filter(values).ok_or_else(impossible)?;
            for ((row, s), predicted) in filtered.predicted.indexed_iter() {
                let (weights, state) = (
                    [*predicted, filtered.smoothed[(row, s)]]
                        .map(|weight| weight / used.len() as f64),
                    s % filtered.laws.len(),
                );
                for (i, sums) in own.iter_mut().map(|sums| &mut sums[row]).enumerate() {
                    let (mean, sd) = predictor.moments(first + row, s, i);
                    let (offset, z) = (mean - centres[i], (y[(first + row, i)] - mean) / sd);
                    moments[i] = (offset, sd);
                    add(&mut sums.level, weights, offset);
                    add(&mut sums.product, weights, offset * offset + sd * sd);
                    let tail =
                        if z.is_nan() { z } else { filtered.laws[state].distribution(-z.abs()) };
                    add(
                        &mut sums.tails,
                        if z < 0.0 { [tail, 1.0 - tail] } else { [1.0 - tail, tail] },
                        weights[0],
                    );
                }
                for ((i, j), sums) in pairs(series).zip(&mut cross) {
                    add(
                        &mut sums[row],
                        weights,
                        moments[i].0 * moments[j].0
                            + predictor.correlation(state, i, j) * moments[i].1 * moments[j].1,
                    );
                }
            }
        }
        let sd = |sums: &Sums, kind: usize| {
            (sums.product[kind] - sums.level[kind] * sums.level[kind]).sqrt()
        };
        let moment = |sums: &Sums, centre: f64| {
            let [below, above] = sums.tails;
            let score = finite(below)
                .map(|_| normal::quantile(below.min(above).max(1e-300)).copysign(below - above));
            Moment {
                mean: centre + sums.level[0],
                volatility: sd(sums, 0),
                normal_score: score,
                smoothed_mean: centre + sums.level[1],
                smoothed_volatility: sd(sums, 1),
            }
        };
        let correlations = pairs(series).zip(&cross).map(|((i, j), products)| {
            let at = |((a, b), product): ((&Sums, &Sums), &[f64; 2])| {
                [0, 1].map(|kind| {
                    (product[kind] - a.level[kind] * b.level[kind]) / (sd(a, kind) * sd(b, kind))
                })
            };
            own[i].iter().zip(&own[j]).zip(products).map(at).collect()
        });
        Ok(Self {
            first,
            times: data.times.iter().flatten().skip(first).cloned().collect(),
            correlations: correlations.collect(),
            moments: own
                .iter()
                .zip(centres)
                .map(|(sums, centre)| sums.iter().map(|sums| moment(sums, centre)).collect())
                .collect(),
        })
    }
}
