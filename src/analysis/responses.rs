//! Orthogonalised impulse responses of a switching VAR.
//!
//! A shock is one column of the Cholesky factor of the state that it comes in. It does not move the
//! chain, so the response is linear in it, and its mean over the later states is exact.

use serde::{Deserialize, Serialize};

use super::omissions::Omissions;
use super::source::{FitSource, impossible};
use super::summaries::read_level;
use crate::data::Design;
use crate::diagnostics::{Estimate, Level};
use crate::error::Result;
use crate::markov::TransitionMatrix;
use crate::model::{Autoregression, Chain, Context, Fit, FitError, Model, Transitions};
use crate::numerics::matrix::Matrix;
use crate::numerics::{finite, mean, quantile, square};
use crate::settings::Section;

const MOST_ROWS: usize = 100_000;
/// The bands come from this many draws, or from fewer where they would hold more numbers than that.
const DRAWS: usize = 2000;
const MOST_NUMBERS: usize = 20_000_000;
/// The step of the delta method's differences, in standard errors.
const STEP: f64 = 1e-4;

/// The response of one series to one shock, some steps later. All counts are from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ResponseRow {
    /// The state in which the shock comes.
    pub state: usize,
    /// Whether the chain runs on from that state. If not, the state is held.
    pub is_switching: bool,
    /// The series whose orthogonalised shock it is.
    pub shock: usize,
    /// The series that responds.
    pub series: usize,
    /// The steps since the shock.
    pub horizon: usize,
    /// The response at the estimates, or its posterior mean.
    pub estimate: Option<f64>,
    /// The lower end of its interval.
    pub ci_low: Option<f64>,
    /// The upper end of its interval.
    pub ci_high: Option<f64>,
}

pub struct Responses {
    horizon: usize,
    level: Level,
    /// Whether the chain is held, and then whether it runs on.
    kinds: &'static [bool],
}

/// The mean response at each horizon to the shocks of one state, under a chain.
fn mean_responses(
    impact: &Matrix,
    first: usize,
    matrices: &[Vec<Matrix>],
    transition: &TransitionMatrix,
    horizon: usize,
) -> Vec<Matrix> {
    let zero = Matrix::zeros(impact.size());
    // By the current state, the mean of the latest responses on the event of that state, the last first.
    let mut recent = vec![vec![zero.clone(); matrices[0].len().max(1)]; matrices.len()];
    recent[first][0] = impact.clone();
    let mut responses = vec![impact.clone()];
    let mut product = zero.clone();
    for _ in 0..horizon {
        let mut total = zero.clone();
        let arrive = |(to, own): (usize, &Vec<Matrix>)| {
            let mut carried = vec![zero.clone(); recent[0].len()];
            for (from, earlier) in
                recent.iter().enumerate().filter(|&(from, _)| transition[(from, to)] > 0.0)
            {
                carried
                    .iter_mut()
                    .zip(earlier)
                    .for_each(|(sum, own)| sum.add_scaled(transition[(from, to)], own));
            }
            let mut latest = zero.clone();
            for (slopes, earlier) in own.iter().zip(&carried) {
                product.set_product(slopes, earlier);
                latest.add_scaled(1.0, &product);
            }
            total.add_scaled(1.0, &latest);
            carried.rotate_right(1);
            carried[0] = latest;
            carried
        };
        recent = matrices.iter().enumerate().map(arrive).collect();
        responses.push(total);
    }
    responses
}

impl Responses {
    pub fn read(
        analysis: &Section,
        model: &dyn Model,
        design: &Design,
        is_split: bool,
        omissions: &mut Omissions,
    ) -> Result<Option<Self>> {
        if !analysis.has("responses") {
            return Ok(None);
        }
        let section = analysis.section("responses")?;
        section.allow(&["horizon"])?;
        let horizon = section.count("horizon", Some(20), 0..=10_000)?;
        section.remember_as("horizon", &horizon.to_string());
        if 2 * model.layout().states() * design.series * design.series * (horizon + 1) > MOST_ROWS {
            let cause = format!(
                "2 x states x series² x horizons is above the limit of {MOST_ROWS}; ask for fewer"
            );
            return Err(section.error("horizon", cause));
        }
        let parameters = model.specification().map(|specification| specification.parameters());
        let parameters = parameters.filter(|own| own.volatility_unit(1.0).is_some());
        let obstacle = match parameters {
            None => {
                Some("they need a constant covariance in each state, as in the family `regression`")
            }
            Some(_) if model.is_exact() => Some(
                "in continuous time an observation mixes several states, so a shock belongs to none of them",
            ),
            Some(_) if is_split => Some("with `separately`, each series has a chain of its own"),
            Some(_) => None,
        };
        if !omissions.ask("impulse responses", obstacle) {
            return Ok(None);
        }
        let varies = parameters.is_some_and(|own| own.chain().transitions == Transitions::Varying);
        let obstacle = varies.then_some("its transitions depend on future regressors");
        let runs_on = omissions.ask("responses with the chain running on", obstacle);
        let kinds: &[bool] = if runs_on { &[false, true] } else { &[false] };
        Ok(Some(Self { horizon, level: read_level(analysis)?, kinds }))
    }

    /// The rows without their numbers, in the order of [`Self::at`].
    fn keys(&self, states: usize, series: usize) -> Vec<ResponseRow> {
        let steps = self.horizon + 1;
        let of_kind = series * series * steps;
        let key = |at: usize| ResponseRow {
            state: at / of_kind / self.kinds.len(),
            is_switching: self.kinds[at / of_kind % self.kinds.len()],
            shock: at / steps / series % series,
            series: at / steps % series,
            horizon: at % steps,
            ..ResponseRow::default()
        };
        (0..states * self.kinds.len() * of_kind).map(key).collect()
    }

    /// All responses at some values.
    fn at(
        &self,
        model: &Autoregression,
        chain: &Chain,
        values: &[f64],
    ) -> Result<Vec<f64>, FitError> {
        let matrices = Vec::from_iter((0..chain.states).map(|k| model.matrices(values, k)));
        let held = TransitionMatrix::with_staying(chain.states, 1.0);
        let mut running = held.clone();
        chain.load(values, &mut running).then_some(()).ok_or_else(impossible)?;
        let mut numbers = Vec::new();
        for state in 0..chain.states {
            let impact = model.impact(values, state).ok_or_else(impossible)?;
            for &is_switching in self.kinds {
                let transition = if is_switching { &running } else { &held };
                let all = mean_responses(&impact, state, &matrices, transition, self.horizon);
                for (shock, series) in
                    (0..impact.size()).flat_map(|j| (0..impact.size()).map(move |i| (j, i)))
                {
                    numbers.extend(all.iter().map(|response| response[(series, shock)]));
                }
            }
        }
        Ok(numbers)
    }

    pub fn apply(
        &self,
        fit: &Fit,
        source: &FitSource,
        context: &Context,
    ) -> Result<Vec<ResponseRow>, FitError> {
        let parameters = source.specification()?.parameters();
        let model = Autoregression::new(parameters, source.data).ok_or_else(impossible)?;
        let at = |values: &[f64]| {
            context.check().and_then(|()| self.at(&model, parameters.chain(), values))
        };
        let mut rows = self.keys(parameters.layout().states(), source.data.names.len());
        let points = fit.points(DRAWS.min(MOST_NUMBERS / rows.len()));
        let all: Vec<Vec<f64>> =
            points.iter().map(|values| at(values)).collect::<Result<_, _>>()?;
        let errors = delta_errors(&points[0], &fit.error_factors, rows.len(), at)?;
        for (index, row) in rows.iter_mut().enumerate() {
            let mut own = Vec::from_iter(all.iter().map(|numbers| numbers[index]));
            if fit.draws().is_none() {
                let summary = Estimate::from_point(own[0], Some(errors[index]), self.level);
                (row.estimate, row.ci_low, row.ci_high) =
                    (summary.estimate, summary.ci_low, summary.ci_high);
                continue;
            }
            own.sort_unstable_by(f64::total_cmp);
            row.estimate = finite(mean(&own));
            [row.ci_low, row.ci_high] =
                [-0.5, 0.5].map(|side| finite(quantile(&own, 0.5 + side * self.level.0)));
        }
        Ok(rows)
    }
}

/// The standard errors of `count` functions, or NaN without factors of the estimates' covariance. An
/// estimate on a bound has NaN in them, and is taken as fixed.
fn delta_errors(
    estimates: &[f64],
    factors: &[Vec<f64>],
    count: usize,
    functions: impl Fn(&[f64]) -> Result<Vec<f64>, FitError>,
) -> Result<Vec<f64>, FitError> {
    let mut variances = vec![if factors.is_empty() { f64::NAN } else { 0.0 }; count];
    for factor in factors {
        let moved = |step: f64| {
            let shifts = factor.iter().map(|&shift| step * finite(shift).unwrap_or(0.0));
            functions(&Vec::from_iter(
                estimates.iter().zip(shifts).map(|(value, shift)| value + shift),
            ))
        };
        for (variance, (up, down)) in
            variances.iter_mut().zip(moved(STEP)?.iter().zip(moved(-STEP)?))
        {
            *variance += square((up - down) / (2.0 * STEP));
        }
    }
    Ok(variances.into_iter().map(f64::sqrt).collect())
}
