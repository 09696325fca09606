//! The forecasts in an own estimator's reply.

use ndarray::{Array2, ArrayView2, Axis};
use serde::Deserialize;
use serde_json::Value;

use crate::data::Dataset;
use crate::model::{Fit, OwnForecasts};

/// Each list has an entry per held-out row: a number, or with several series a list of numbers.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "forecasts like {\"mean\": [0.1, 0.2]}")]
pub struct Forecasts {
    mean: Option<Vec<Value>>,
    volatility: Option<Vec<Value>>,
    value_at_risk: Option<Vec<Value>>,
    log_score: Option<Vec<Value>>,
}

impl Forecasts {
    pub fn add_to(self, fit: &mut Fit, data: &Dataset) -> Result<(), String> {
        let (_, held_out) = data.whole().values().split_at(Axis(0), data.values().nrows());
        // The log score is of all series at once, so a row is a gap only if each of them is.
        let any_observed =
            held_out.fold_axis(Axis(1), f64::NAN, |seen, y| seen.max(*y)).insert_axis(Axis(1));
        let mut read = |name: &str, entries: Option<Vec<Value>>, observed: ArrayView2<f64>| {
            let Some(entries) = entries else {
                return Ok(Array2::from_elem(observed.dim(), f64::NAN));
            };
            let table = table(&entries, observed.dim())
                .map_err(|cause| format!("`forecasts.{name}` {cause}"))?;
            let is_skipped = |(forecast, y): &(&f64, &f64)| forecast.is_nan() && !y.is_nan();
            let skipped = table.iter().zip(observed).filter(is_skipped).count();
            if skipped > 0 {
                fit.flag(format!(
                    "`forecasts.{name}` is null for {skipped} of the held-out values, so its \
                     scores rest on fewer than other methods' do"
                ));
            }
            Ok::<_, String>(table)
        };
        let forecasts = OwnForecasts {
            mean: read("mean", self.mean, held_out)?,
            volatility: read("volatility", self.volatility, held_out)?,
            value_at_risk: read("value_at_risk", self.value_at_risk, held_out)?,
            log_score: read("log_score", self.log_score, any_observed.view())?.column(0).to_vec(),
        };
        if forecasts.volatility.iter().any(|&volatility| volatility < 0.0) {
            return Err("`forecasts.volatility` holds a negative number".into());
        }
        let tables = [&forecasts.mean, &forecasts.volatility, &forecasts.value_at_risk];
        if tables.into_iter().flatten().chain(&forecasts.log_score).any(|value| !value.is_nan()) {
            fit.own_forecasts = Some(Box::new(forecasts));
        }
        Ok(())
    }
}

/// A null becomes NaN.
fn table(entries: &[Value], (rows, width): (usize, usize)) -> Result<Array2<f64>, String> {
    if entries.len() != rows {
        return Err(format!("has {} entries for {rows} held-out rows", entries.len()));
    }
    let mut table = Array2::from_elem((rows, width), f64::NAN);
    for (row, entry) in entries.iter().enumerate().filter(|(_, entry)| !entry.is_null()) {
        let misshapen = || match width {
            1 => format!("must have a number in row {}", row + 1),
            _ => format!("must have a list of {width} numbers in row {}, one per series", row + 1),
        };
        let cells = entry.as_array().map_or(std::slice::from_ref(entry), Vec::as_slice);
        if cells.len() != width {
            return Err(misshapen());
        }
        for (column, cell) in cells.iter().enumerate().filter(|(_, cell)| !cell.is_null()) {
            table[(row, column)] = cell.as_f64().ok_or_else(misshapen)?;
        }
    }
    Ok(table)
}
