//! Forecasts from a finished fit, without estimating again.

use ndarray::Axis;

use super::fit::{Fit, method_of, read};
use super::keywords::{parse, within};
use super::monitor::Monitor;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{self, Context, Estimator, FitError};

/// An estimator that returns what another has found.
struct Found(model::Fit);

impl Estimator for Found {
    fn fit(&self, _: &Dataset, _: &Context) -> Result<model::Fit, FitError> {
        Ok(self.0.clone())
    }
}

impl Fit {
    /// The same fit with these keys of `analysis.forecast`, and with no other analysis.
    pub fn forecast(&self, keywords: &str, monitor: &Monitor) -> Result<Self> {
        self.check_success()?;
        let mut keys = self.keys.clone();
        method_of(&mut keys)?.remove("analysis");
        let analysis = within(&mut keys, "analysis")?;
        analysis.retain(|key, _| key == "forecast");
        analysis.extend(["states", "dic"].map(|key| (key.into(), false.into())));
        let forecast = within(analysis, "forecast")?;
        forecast.extend(parse(keywords)?);
        let has_later_fits =
            forecast.get("window").is_some_and(|window| window.as_str() != Some("held"));
        let mut experiment = read(&keys, &self.table, &self.host)?;
        experiment.warnings.clear();
        experiment.notes.clear();
        let procedure = &mut experiment.scenarios[0].methods[0].procedure;
        // Otherwise the estimator runs again, and its seed makes it find the same.
        if !has_later_fits && !procedure.separately && !procedure.estimator.is_external() {
            procedure.estimator = Box::new(Found(self.output(procedure.model.layout().len())));
        }
        Self::estimate(&self.host, self.table.clone(), keys, &experiment, self.threads, monitor)
    }

    /// The estimates or the draws of the model's parameters, which precede the estimands.
    fn output(&self, parameters: usize) -> model::Fit {
        let estimates = self.record.estimates.iter().take(parameters);
        let chains =
            self.draws.iter().map(|chain| chain.slice_axis(Axis(1), (..parameters).into()));
        let mut fit = match self.draws.is_empty() {
            true => model::Fit::from_point(
                estimates.map(|row| row.summary.estimate.unwrap_or(f64::NAN)).collect(),
                None,
            ),
            false => model::Fit::from_draws(
                chains.map(|chain| chain.as_standard_layout().into_owned()).collect(),
            ),
        };
        fit.keeps_labels = true;
        fit
    }
}
