//! Forecasts through the held-out observations and beyond, and how good they were.

use super::criteria::log_likelihoods;
use super::forecast::{ForecastRow, Forecaster, Laws, SimulatedRow, Window};
use super::forecast_scores::{self, Scoring};
use super::omissions::Omissions;
use super::own_forecasts;
use super::source::{FitSource, impossible};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::model::{Context, Fit, FitError};
use crate::numerics::finite;
use crate::numerics::special::log_sum_exp;
use crate::settings::Section;

/// The most draws that a forecast is averaged over.
const FORECAST_DRAWS: usize = 400;
/// The most draws that a predictive likelihood is averaged over.
const LIKELIHOOD_DRAWS: usize = 4000;
const MAX_FORECASTS: usize = 5_000_000;
const LACKING: &str = "lack what it needs: the regressors, or the last values; \
                       analysis.forecast.regressors gives future values of the regressors";

/// Which observations the fit behind each forecast has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scheme {
    Held,
    Rolling,
    Growing,
}

pub struct Holdout {
    forecaster: Forecaster,
    window: Scheme,
    refit_every: usize,
    /// Whether a forecast beyond the data is missed if it cannot be made. A study only scores.
    wants_future: bool,
    /// Regressors by name, with a value for each step beyond the data.
    future_regressors: Vec<(String, Vec<f64>)>,
}

/// The forecasts that rest on one fit.
#[derive(Default)]
struct Stretch {
    rows: Vec<ForecastRow>,
    simulated: Vec<SimulatedRow>,
    predictive: Option<Predictive>,
    is_flagged: bool,
    is_discrete: bool,
}

/// The density of a stretch's observations given those before, averaged over the draws.
#[derive(Clone, Copy)]
struct Predictive {
    log_density: f64,
    effective_draws: f64,
}

impl Holdout {
    /// `None` if neither a holdout nor the table `forecast` asks for forecasts.
    pub fn read(
        analysis: &Section,
        design: &Design,
        is_observed: bool,
        regressors: &[String],
        omissions: &mut Omissions,
    ) -> Result<Option<Self>> {
        let held_out = design.holdout;
        if held_out == 0 && !analysis.has("forecast") {
            return Ok(None);
        }
        let section = &analysis.section("forecast")?;
        section.allow(&[
            "horizon",
            "level",
            "paths",
            "scenarios",
            "window",
            "refit_every",
            "regressors",
        ])?;
        let window = section.choice(
            "window",
            &[("held", Scheme::Held), ("rolling", Scheme::Rolling), ("growing", Scheme::Growing)],
        )?;
        if window == Scheme::Held && section.has("refit_every") {
            return Err(section.error("refit_every", "needs window = \"rolling\" or \"growing\""));
        }
        if window != Scheme::Held {
            let obstacle = "without a holdout there are no later windows to fit";
            omissions.ask("`forecast.window`", (held_out == 0).then_some(obstacle));
        }
        let refit_every = if window == Scheme::Held {
            usize::MAX / 2
        } else {
            section.count("refit_every", Some(1), 1..=crate::data::MAX_OBSERVATIONS)?
        };
        let forecaster = Forecaster::read(section, design.series)?;
        if design.sequences > 1 && forecaster.scenarios > 0 {
            return Err(section.error(
                "scenarios",
                "simulated futures need data that are a single sequence; remove this key",
            ));
        }
        if (held_out + design.sequences) * forecaster.horizon * design.series > MAX_FORECASTS {
            let cause = format!(
                "origins x horizon x series is above the limit of {MAX_FORECASTS} forecasts; ask for fewer"
            );
            return Err(section.error("horizon", cause));
        }
        let wants_future = is_observed || analysis.has("forecast");
        let table = section.section("regressors")?;
        let mut future_regressors = Vec::new();
        for name in table.keys() {
            let obstacle = (!regressors.iter().any(|own| own == name))
                .then_some("its model names no such regressor");
            if omissions.ask(format!("the future values of \"{name}\""), obstacle) {
                let values =
                    table.array_or_number(name, &[(forecaster.horizon, "step of the horizon")])?;
                future_regressors.push((name.to_owned(), values.unwrap_or_default()));
            }
        }
        Ok(Some(Self { forecaster, window, refit_every, wants_future, future_regressors }))
    }

    /// Whether the first release gave other figures: it simulated the later states' probabilities.
    pub fn is_revised(&self) -> bool {
        self.forecaster.horizon > 1
    }

    /// How many later windows are fitted, if so many observations are held out.
    pub fn refits(&self, held_out: usize) -> usize {
        held_out / self.refit_every
    }

    /// Adds the forecasts' scores to the fit, and returns the forecasts and any simulated futures.
    pub fn apply(
        &self,
        fit: &mut Fit,
        source: &FitSource,
        context: &Context,
    ) -> Result<(Vec<ForecastRow>, Vec<SimulatedRow>), FitError> {
        let whole = source.data.whole();
        if let Some(own) = fit.own_forecasts.take() {
            let rows = own_forecasts::rows(&own, source.data, self.forecaster.level);
            self.score(&rows, whole, true, fit);
            let Forecaster { horizon, scenarios, .. } = self.forecaster;
            if horizon > 1 || scenarios > 0 || self.window != Scheme::Held {
                fit.note(
                    "the reply's forecasts are taken as they are, one step ahead; `horizon`, \
                     `scenarios` and `window` of `forecast` do not apply to them",
                );
            }
            return Ok((rows, Vec::new()));
        }
        if !fit.has_estimates() {
            return Err(FitError::Failed("the fit holds neither `forecasts` nor estimates".into()));
        }
        if source.estimator.is_external() {
            // A reply may hold only some of the parameters.
            let mut likelihood = source.model.likelihood(source.data)?;
            finite(likelihood.log_likelihood(&fit.points(1)[0])).ok_or_else(impossible)?;
        }
        let sample = source.data.values().nrows();
        let length = whole.values().nrows();
        let model = source.predictive(whole)?;
        let padded = whole.padded(self.forecaster.horizon, &self.future_regressors);
        if whole.sequences().nth(1).is_some() {
            return Ok((self.continue_sequences(fit, source, &padded, context)?, Vec::new()));
        }
        let extended = if model.emission(&padded).is_ok() { &padded } else { whole };
        let end = extended.values().nrows().min(length + 1);
        if end == length {
            model.emission(whole)?;
        }
        if end == length && self.wants_future {
            fit.note(format!("no forecast beyond the data, which {LACKING}"));
        }
        let stretches =
            context.try_parallel((end - sample).div_ceil(self.refit_every), |index| {
                let first = sample + index * self.refit_every;
                self.stretch(
                    fit,
                    source,
                    extended,
                    first..end.min(first + self.refit_every),
                    context,
                )
            })?;

        let flagged = stretches.iter().filter(|stretch| stretch.is_flagged).count();
        if flagged > 0 {
            let later = stretches.len() - 1;
            fit.flag(format!("{flagged} of the {later} fits to later windows were flagged"));
        }
        let predictive: Vec<Predictive> =
            stretches.iter().filter_map(|stretch| stretch.predictive).collect();
        let is_discrete = stretches.iter().any(|stretch| stretch.is_discrete);
        let mut rows = Vec::new();
        let mut simulated = Vec::new();
        for stretch in stretches {
            rows.extend(stretch.rows);
            simulated.extend(stretch.simulated);
        }
        if length > sample {
            add_joint_density(fit, &predictive);
            self.score(&rows, whole, !is_discrete, fit);
            if is_discrete {
                fit.note("no tests of value at risk: a count's quantile has no exact coverage");
            }
        }
        Ok((rows, simulated))
    }

    /// The forecasts from the end of each sequence. `padded` has room for them.
    fn continue_sequences(
        &self,
        fit: &Fit,
        source: &FitSource,
        padded: &Dataset,
        context: &Context,
    ) -> Result<Vec<ForecastRow>, FitError> {
        let model = source.specification()?;
        model.bind(padded).map_err(|_| FitError::Failed(format!("the data {LACKING}")))?;
        let ends = padded.sequences().map(|rows| rows.end - self.forecaster.horizon);
        let origins =
            Vec::from_iter(ends.filter(|&t| padded.position(t) >= model.span().first_law));
        let draws = source.points(fit, FORECAST_DRAWS);
        let laws = Laws::new(model, &draws, padded.values().ncols(), context)?;
        let window = Window { data: padded, offset: 0, known: 0 };
        self.forecaster.run(model, &draws, &laws, window, &origins, context)
    }

    fn score(&self, rows: &[ForecastRow], whole: &Dataset, tests_coverage: bool, fit: &mut Fit) {
        let scoring = Scoring { risk_level: self.forecaster.level, tests_coverage };
        fit.statistics.extend(forecast_scores::of_densities(rows));
        fit.statistics.extend(scoring.of_each_series(rows, whole.values().ncols()));
    }

    /// The forecasts from some origins, by the fit itself or else by one to the data before them.
    fn stretch(
        &self,
        fit: &Fit,
        source: &FitSource,
        extended: &Dataset,
        origins: std::ops::Range<usize>,
        context: &Context,
    ) -> Result<Stretch, FitError> {
        let whole = source.data.whole();
        let sample = source.data.values().nrows();
        let length = whole.values().nrows();
        let model = source.specification()?;
        let start = if self.window == Scheme::Rolling { origins.start - sample } else { 0 };
        let seen = whole.rows(start..origins.start);
        let name = format!("window {}", origins.start);
        let refit = (origins.start > sample)
            .then(|| context.nested(&name, |context| (source.refit)(&seen, context)))
            .transpose()?;
        refit.iter().for_each(|_| context.count_refit());
        let fit = refit.as_ref().unwrap_or(fit);

        let draws = source.points(fit, FORECAST_DRAWS);
        let laws = Laws::new(model, &draws, whole.values().ncols(), context)?;
        let reach = extended.values().nrows().min(origins.end - 1 + self.forecaster.horizon);
        let window =
            Window { data: &extended.rows(start..reach), offset: start, known: length - start };
        let within = Vec::from_iter(origins.start - start..origins.end - start);
        let mut stretch = Stretch {
            rows: self.forecaster.run(model, &draws, &laws, window, &within, context)?,
            is_flagged: refit.as_ref().is_some_and(|refit| !refit.flags.is_empty()),
            is_discrete: laws.any_discrete(),
            ..Stretch::default()
        };
        if origins.end > length && self.forecaster.scenarios > 0 {
            stretch.simulated = self.forecaster.simulate(model, &draws, window, context)?;
        }
        if origins.start < length {
            let draws = source.points(fit, LIKELIHOOD_DRAWS);
            let before = log_likelihoods(source.model, &seen, &draws, context)?;
            let with_stretch = whole.rows(start..origins.end.min(length));
            let after = log_likelihoods(source.model, &with_stretch, &draws, context)?;
            let gains: Vec<f64> =
                after.iter().zip(before).map(|(after, before)| after - before).collect();
            let [total, squares] =
                [1.0, 2.0].map(|power| log_sum_exp(gains.iter().map(|gain| power * gain)));
            stretch.predictive = Some(Predictive {
                log_density: total - libm::log(gains.len() as f64),
                effective_draws: libm::exp(2.0 * total - squares),
            });
        }
        Ok(stretch)
    }
}

/// Adds the joint predictive density of the held-out observations.
fn add_joint_density(fit: &mut Fit, predictive: &[Predictive]) {
    fit.add_statistic("log_predictive", predictive.iter().map(|part| part.log_density).sum(), None);
    if fit.draws().is_some() {
        let fewest =
            predictive.iter().map(|part| part.effective_draws).fold(f64::INFINITY, f64::min);
        fit.add_statistic("log_predictive_draws", fewest, None);
    }
}
