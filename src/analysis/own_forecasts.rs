//! An estimator's own forecasts, as rows like those of the models.

use super::forecast::{ForecastRow, LEVELS};
use crate::data::Dataset;
use crate::model::OwnForecasts;
use crate::numerics::{complement, finite};

/// `risk_level` is the confidence of the forecasts' value at risk.
pub fn rows(own: &OwnForecasts, data: &Dataset, risk_level: f64) -> Vec<ForecastRow> {
    let whole = data.whole();
    let tail = complement(risk_level);
    let row = |((row, series), &mean): ((usize, usize), &f64)| {
        let origin = data.values().nrows() + row;
        let observed = finite(whole.values()[(origin, series)]);
        let value_at_risk = own.value_at_risk[(row, series)];
        ForecastRow {
            sequence: None,
            origin,
            horizon: 1,
            series,
            time: whole.times.as_ref().map(|times| times[origin].to_owned()),
            observed,
            mean,
            volatility: own.volatility[(row, series)],
            quantiles: LEVELS.map(|level| if level == tail { -value_at_risk } else { f64::NAN }),
            value_at_risk: [value_at_risk, f64::NAN],
            expected_shortfall: [f64::NAN; 2],
            log_score: observed.and(finite(own.log_score[row])),
            states: Vec::new(),
        }
    };
    own.mean.indexed_iter().map(row).collect()
}
