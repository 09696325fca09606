//! Forecasts through the held-out observations and beyond, and how good they were.

use super::Subject;
use super::checks::{of_errors, of_series, of_violations};
use super::criteria::log_likelihoods;
use super::forecast::{ForecastRow, Forecaster, LEVELS, SimulatedRow};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::fitting::outcome::Outcome;
use crate::model::{Context, FitError};
use crate::numerics::special::log_sum_exp;
use crate::settings::Section;

/// The most draws that a forecast, and a predictive likelihood, are averaged over.
const DRAWS: (usize, usize) = (400, 4000);
const MAX_FORECASTS: usize = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Window {
    Held,
    Rolling,
    Growing,
}

pub struct Holdout {
    forecaster: Forecaster,
    window: Window,
    refit_every: usize,
}

/// The forecasts that rest on one fit.
#[derive(Default)]
struct Stretch {
    rows: Vec<ForecastRow>,
    simulated: Vec<SimulatedRow>,
    /// The log of the mean density of its observations, and the effective number of draws in it.
    predictive: Option<(f64, f64)>,
    flagged: bool,
}

impl Holdout {
    pub fn read(section: &Section, design: &Design, held_out: usize) -> Result<Self> {
        section.allow(&["horizon", "level", "paths", "scenarios", "window", "refit_every"])?;
        let window = section.choice(
            "window",
            &[("held", Window::Held), ("rolling", Window::Rolling), ("growing", Window::Growing)],
        )?;
        if window == Window::Held && section.has("refit_every") {
            return Err(section.error("refit_every", "needs window = \"rolling\" or \"growing\""));
        }
        let refit_every = if window == Window::Held {
            usize::MAX / 2
        } else {
            section.count("refit_every", Some(1), 1..=crate::data::MAX_OBSERVATIONS)?
        };
        let forecaster = Forecaster::read(section, design.series)?;
        if (held_out + 1) * forecaster.horizon * design.series > MAX_FORECASTS {
            let cause = format!(
                "holdout x horizon x series is above the limit of {MAX_FORECASTS} forecasts; ask for fewer"
            );
            return Err(section.error("horizon", cause));
        }
        Ok(Self { forecaster, window, refit_every })
    }

    pub fn apply(
        &self,
        outcome: &mut Outcome,
        subject: &Subject,
        data: &Dataset,
        context: &Context,
    ) -> Result<(), FitError> {
        let whole = data.whole();
        let (sample, length) = (data.values().nrows(), whole.values().nrows());
        // Beyond the data, regressors are not known.
        let padded = whole.padded(self.forecaster.horizon);
        let extended = if subject.model.predictor(&padded).is_ok() { &padded } else { whole };
        let end = extended.values().nrows().min(length + 1);
        if end == length {
            subject.model.predictor(whole)?;
            outcome.fit.note("no forecast beyond the data, which lack what it needs: the regressors, or the last values");
        }
        let stretches = context.parallel((end - sample).div_ceil(self.refit_every), |index| {
            let origin = sample + index * self.refit_every;
            let (start, stop) = (
                if self.window == Window::Rolling { origin - sample } else { 0 },
                end.min(origin + self.refit_every),
            );
            let window = whole.rows(start..origin);
            let refit = (index > 0)
                .then(|| {
                    context.nested(&format!("window {origin}"), |context| {
                        subject.estimate(&window, context)
                    })
                })
                .transpose()?;
            let own = refit.as_ref().unwrap_or(outcome);
            let (few, many) = (own.points(DRAWS.0), own.points(DRAWS.1));
            let reach = extended
                .rows(start..extended.values().nrows().min(stop - 1 + self.forecaster.horizon));
            let rows = self.forecaster.run(
                &**subject.model,
                &few,
                &reach,
                [start, length - start],
                origin - start..stop - start,
                context,
            )?;
            let mut stretch = Stretch {
                rows,
                flagged: refit.is_some_and(|refit| !refit.fit.flags.is_empty()),
                ..Stretch::default()
            };
            if stop > length && self.forecaster.scenarios > 0 {
                stretch.simulated = self.forecaster.simulate(
                    &mut *subject.model.predictor(&reach)?,
                    &few,
                    length - start,
                    context,
                )?;
            }
            if origin < length {
                let [before, after] = [window, whole.rows(start..stop.min(length))]
                    .map(|data| log_likelihoods(&**subject.model, &data, &many, context));
                let gains = Vec::from_iter(
                    after?.iter().zip(before?).map(|(after, before)| after - before),
                );
                let [total, squares] =
                    [1.0, 2.0].map(|power| log_sum_exp(gains.iter().map(|gain| power * gain)));
                stretch.predictive =
                    Some((total - libm::log(gains.len() as f64), libm::exp(2.0 * total - squares)));
            }
            Ok(stretch)
        });
        let stretches: Vec<Stretch> = stretches.into_iter().collect::<Result<_, FitError>>()?;
        let flagged = stretches.iter().filter(|stretch| stretch.flagged).count();
        if flagged > 0 {
            outcome.fit.flag(format!(
                "{flagged} of the {} fits to later windows were flagged",
                stretches.len() - 1
            ));
        }
        if length > sample {
            let predictive = || stretches.iter().filter_map(|stretch| stretch.predictive);
            outcome.fit.add_statistic(
                "log_predictive",
                predictive().map(|pair| pair.0).sum(),
                None,
            );
            if outcome.draws().is_some() {
                outcome.fit.add_statistic(
                    "log_predictive_draws",
                    predictive().map(|pair| pair.1).fold(f64::INFINITY, f64::min),
                    None,
                );
            }
            // Every series' row of one time has the same score.
            let mut scores = Vec::from_iter(
                stretches
                    .iter()
                    .flat_map(|stretch| &stretch.rows)
                    .filter_map(|row| Some((row.origin, row.log_score?))),
            );
            scores.dedup_by_key(|score| score.0);
            outcome.fit.add_statistic("log_score", scores.iter().map(|score| score.1).sum(), None);
        }
        for stretch in stretches {
            outcome.findings.forecasts.extend(stretch.rows);
            outcome.findings.simulations.extend(stretch.simulated);
        }
        (0..data.names.len())
            .filter(|_| length > sample)
            .for_each(|series| judge(outcome, series, data.names.len()));
        Ok(())
    }
}

/// Scores one series' one-step forecasts. As in Ardia, 0.99 stands for a long position's value
/// at risk, which is the quantile at 0.01, and 0.01 for a short position's.
fn judge(outcome: &mut Outcome, series: usize, among: usize) {
    let own =
        outcome.findings.forecasts.iter().filter(|row| row.horizon == 1 && row.series == series);
    let rows = Vec::from_iter(own.filter_map(|row| Some((row.observed?, row))));
    let mut statistics = of_errors(
        "holdout_",
        &Vec::from_iter(rows.iter().map(|(y, row)| (y - row.mean, row.volatility))),
    );
    for (at, (&level, &label)) in LEVELS
        .iter()
        .zip(LEVELS.iter().rev())
        .enumerate()
        .filter(|(_, (level, _))| !(0.2..0.8).contains(*level))
    {
        let violations =
            Vec::from_iter(rows.iter().map(|(y, row)| (*y < row.quantiles[at]) == (level < 0.5)));
        statistics.extend(of_violations(label, level.min(label), &violations));
    }
    statistics
        .iter_mut()
        .for_each(|statistic| statistic.name = of_series(&statistic.name, series, among));
    outcome.fit.statistics.extend(statistics);
}
