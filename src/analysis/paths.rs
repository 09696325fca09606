//! Means, volatilities, correlations and P-scores through the sample, averaged over draws.

use std::cell::LazyCell;

use serde::{Deserialize, Serialize};

use super::source::impossible;
use crate::data::{Dataset, Labels};
use crate::model::{Context, FitError, Law, Moments, Process, Span, Specification};
use crate::numerics::{finite, normal, pairs};

/// Fewer draws are used where this many terms would be exceeded.
const BUDGET: usize = 20_000_000;
/// Beyond this many, correlations are left out.
const MAX_CORRELATIONS: usize = 5_000_000;

/// One series at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Moment {
    /// The mean given the earlier observations.
    pub mean: f64,
    /// The standard deviation given the earlier observations.
    pub volatility: f64,
    /// The normal quantile of the P-score, which keeps its far tails; `None` at a gap.
    pub normal_score: Option<f64>,
    /// The mean with the states weighted by their smoothed probabilities.
    pub smoothed_mean: f64,
    /// The standard deviation under the same weights.
    pub smoothed_volatility: f64,
}

impl Moment {
    /// The predicted probability of a value below the one observed. For a count, a uniform share
    /// of the observed value's own probability is added, so that the score is uniform too.
    pub fn p_score(&self) -> Option<f64> {
        self.normal_score.map(normal::distribution)
    }
}

/// The conditional moments of the series through the sample.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Paths {
    /// The observation of the first row, from 0.
    pub first: usize,
    /// The labels of the rows; empty if the data have none.
    pub(crate) times: Labels,
    /// By series, then row. The first observations of a later sequence have rows of NaN.
    pub moments: Vec<Vec<Moment>>,
    /// By pair of series i < j, then row: predicted and smoothed.
    pub correlations: Vec<Vec<[f64; 2]>>,
}

/// Sums over draws and states for one series at one time. Each pair is under the predicted and
/// under the smoothed probabilities.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// The sums of the deviation from the series' sample mean, and of its square.
    deviation: [f64; 2],
    square: [f64; 2],
    /// The predicted probabilities of a lower and of a higher value.
    tails: [f64; 2],
}

fn add(sums: &mut [f64; 2], weights: [f64; 2], term: f64) {
    *sums = [sums[0] + weights[0] * term, sums[1] + weights[1] * term];
}

impl Sums {
    fn sd(&self, kind: usize) -> f64 {
        (self.square[kind] - self.deviation[kind] * self.deviation[kind]).sqrt()
    }

    fn moment(&self, centre: f64) -> Moment {
        let [below, above] = self.tails;
        let score = |_| normal::quantile(below.min(above).max(1e-300)).copysign(below - above);
        Moment {
            mean: centre + self.deviation[0],
            volatility: self.sd(0),
            normal_score: finite(below).map(score),
            smoothed_mean: centre + self.deviation[1],
            smoothed_volatility: self.sd(1),
        }
    }
}

/// The probabilities of a value below `y` and above it. A count's own probability is split between
/// them, with `share` of it going below.
fn tails(law: &Law, moments: Moments, y: f64, share: impl Fn() -> f64) -> [f64; 2] {
    if y.is_nan() {
        return [f64::NAN; 2];
    }
    let at = law.tails(moments, y);
    if !law.is_discrete() {
        return at;
    }
    let before = law.tails(moments, y - 1.0);
    [0, 1].map(|side| before[side] + share() * (at[side] - before[side]))
}

/// Visits each observation that has a law, with a process that predicts it. There is a process for
/// each sequence.
fn walk<'a>(
    span: Span,
    processes: Vec<Box<dyn Process + 'a>>,
    data: &Dataset,
    mut visit: impl FnMut(usize, &dyn Process),
) {
    for ((offset, sequence), mut process) in data.each_sequence().zip(processes) {
        for t in span.first_state..sequence.values().nrows() {
            process.predict(sequence, t);
            if t >= span.first_law {
                visit(offset + t, &*process);
            }
            process.observe(sequence, t);
        }
    }
}

impl Paths {
    /// The label of a row, if the data have any.
    pub fn time(&self, row: usize) -> Option<&str> {
        self.times.get(row)
    }

    pub(super) fn new(
        model: &dyn Specification,
        draws: &[Vec<f64>],
        data: &Dataset,
        context: &Context,
    ) -> Result<Self, FitError> {
        let y = data.values();
        let series = y.ncols();
        let span = model.span();
        let states = model.parameters().layout().states();
        let rows = y.nrows() - span.first_law;
        let mut likelihood = model.scored(data)?;
        finite(likelihood.log_likelihood(&draws[0])).ok_or_else(impossible)?;
        let terms = draws.len() * likelihood.predicted().len() * series;
        let used: Vec<&Vec<f64>> = draws.iter().step_by(terms.div_ceil(BUDGET)).collect();
        let pair_count = pairs(series).count();
        let kept_pairs = if pair_count * rows <= MAX_CORRELATIONS { pair_count } else { 0 };
        // Squares about the means keep their digits, whatever the series' level.
        let centres: Vec<f64> = (0..series).map(|i| data.location_and_scale(i).0).collect();
        let shares = LazyCell::new(|| {
            let mut stream = context.stream("p-scores");
            y.map(|_| stream.uniform())
        });
        let blank = |t: usize| match data.position(t) < span.first_law {
            true => Sums { deviation: [f64::NAN; 2], square: [f64::NAN; 2], tails: [f64::NAN; 2] },
            false => Sums::default(),
        };
        let mut own: Vec<Vec<Sums>> = Vec::new();
        let mut cross = Vec::new();
        let mut centred = vec![Moments { mean: 0.0, sd: 0.0 }; series];

        let mut spare = Some(likelihood);
        for (draw, values) in used.iter().enumerate() {
            context.check()?;
            let mut likelihood = spare.take().expect("it is kept until the last draw");
            finite(likelihood.log_likelihood(values)).ok_or_else(impossible)?;
            let probabilities = [likelihood.predicted(), likelihood.smoothed()];
            let distinct = likelihood.distinct();
            let processes = data.each_sequence().map(|_| model.process_of(&*likelihood, values));
            let processes = processes.collect::<Result<Vec<_>, _>>()?;
            // At a point estimate, the filter's tables and the sums are thus never held together.
            spare = (draw + 1 < used.len()).then_some(likelihood);
            if draw == 0 {
                own = vec![Vec::from_iter((span.first_law..y.nrows()).map(blank)); series];
                cross = vec![vec![[0.0; 2]; rows]; kept_pairs];
            }
            let process = &processes[0];
            let laws: Vec<Law> =
                (0..states * series).map(|at| process.law(at / series, at % series)).collect();
            walk(span, processes, data, |t, process| {
                for expanded in 0..probabilities[0].ncols() {
                    let row = t - span.first_law;
                    let state = expanded % distinct;
                    let weight =
                        |kind: usize| probabilities[kind][(t - span.first_state, expanded)];
                    let weights = [0, 1].map(|kind| weight(kind) / used.len() as f64);
                    if weights == [0.0; 2] {
                        continue;
                    }
                    for (i, sums) in own.iter_mut().map(|sums| &mut sums[row]).enumerate() {
                        let moments = process.moments(state, i);
                        let deviation = moments.mean - centres[i];
                        centred[i] = Moments { mean: deviation, ..moments };
                        add(&mut sums.deviation, weights, deviation);
                        add(
                            &mut sums.square,
                            weights,
                            deviation * deviation + moments.sd * moments.sd,
                        );
                        let law = &laws[expanded % states * series + i];
                        add(
                            &mut sums.tails,
                            tails(law, moments, y[(t, i)], || shares[(t, i)]),
                            weights[0],
                        );
                    }
                    for ((i, j), sums) in pairs(series).zip(&mut cross) {
                        let covariance =
                            process.correlation(state, i, j) * centred[i].sd * centred[j].sd;
                        add(
                            &mut sums[row],
                            weights,
                            centred[i].mean * centred[j].mean + covariance,
                        );
                    }
                }
            });
        }

        // The sums turn into the results where they lie, since a long series has no room for both.
        for ((i, j), products) in pairs(series).zip(&mut cross) {
            for ((a, b), product) in own[i].iter().zip(&own[j]).zip(products) {
                *product = [0, 1].map(|kind| {
                    (product[kind] - a.deviation[kind] * b.deviation[kind])
                        / (a.sd(kind) * b.sd(kind))
                });
            }
        }
        let of_series = |(sums, centre): (Vec<Sums>, f64)| {
            sums.into_iter().map(|sums| sums.moment(centre)).collect()
        };
        Ok(Self {
            first: span.first_law,
            times: data.times_from(span.first_law),
            correlations: cross,
            moments: own.into_iter().zip(centres).map(of_series).collect(),
        })
    }
}
