//! The state probabilities in an own estimator's reply.

use ndarray::Array2;

use crate::data::Dataset;
use crate::model::{Model, StateProbabilities};

/// How far rounding may have moved one probability: it may have as few as two decimals.
const ROUNDING: f64 = 0.005 + 1e-12;

/// A row per observation. One without probabilities is `null`, or a list of nulls.
pub type Rows = Vec<Option<Vec<Option<f64>>>>;

pub fn read(rows: Rows, model: &dyn Model, data: &Dataset) -> Result<StateProbabilities, String> {
    let observations = data.values().nrows();
    let states = model.layout().states();
    // Only the model's own lags can tell that a short list lacks its first rows, not its last.
    let lags = model.specification().map_or(0, |specification| specification.span().first_law);
    let omitted = observations.checked_sub(rows.len());
    let omitted = omitted.filter(|&omitted| omitted <= lags.max(model.unscored()));
    let omitted = omitted.ok_or_else(|| {
        format!(
            "`states` has {} rows for {observations} observations; give a row for each, with null \
             for any first ones that have no probabilities",
            rows.len()
        )
    })?;
    let blank = rows.iter().take_while(|row| row.iter().flatten().all(Option::is_none)).count();
    if blank == rows.len() {
        return Err("`states` holds no probabilities".into());
    }
    let mut smoothed = Array2::zeros((rows.len() - blank, states));
    for ((at, row), mut out) in rows.into_iter().enumerate().skip(blank).zip(smoothed.rows_mut()) {
        let probabilities = probabilities(row, states)
            .map_err(|cause| format!("row {} of `states` {cause}", at + 1))?;
        out.assign(&ndarray::aview1(&probabilities));
    }
    Ok(StateProbabilities { first: omitted + blank, ..StateProbabilities::from_smoothed(smoothed) })
}

fn probabilities(row: Option<Vec<Option<f64>>>, states: usize) -> Result<Vec<f64>, String> {
    let row: Option<Vec<f64>> = row.and_then(|row| row.into_iter().collect());
    let row = row.ok_or("has a null, which only the first rows may have")?;
    if row.len() != states {
        return Err(format!("has {} probabilities, but `model.states` is {states}", row.len()));
    }
    if let Some(value) = row.iter().find(|value| !(-1e-9..=1.0 + 1e-9).contains(*value)) {
        return Err(format!("holds {value}, which is no probability"));
    }
    let total: f64 = row.iter().sum();
    if (total - 1.0).abs() > ROUNDING * states as f64 {
        return Err(format!("sums to {total}, not to 1"));
    }
    Ok(row.iter().map(|value| (value / total).clamp(0.0, 1.0)).collect())
}
