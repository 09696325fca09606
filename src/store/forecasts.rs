//! The schemas of the tables of predictions, in the sample and beyond it.

use super::{Cell, Record, Row};
use crate::analysis::forecast::ForecastRow;
use crate::analysis::responses::ResponseRow;
use crate::error::Result;
use crate::numerics::pairs;

const QUANTILES: [&str; 13] =
    ["q01", "q025", "q05", "q075", "q10", "q25", "q50", "q75", "q90", "q925", "q95", "q975", "q99"];

type Cells<'a> = [(&'static str, Cell<'a>)];

fn forecast_row(row: &ForecastRow) -> Row<'_, 12> {
    [
        ("origin", row.origin.into()),
        ("horizon", row.horizon.into()),
        ("series", (row.series + 1).into()),
        ("time", Cell::Text(row.time.as_deref())),
        ("observed", row.observed.into()),
        ("mean", row.mean.into()),
        ("volatility", row.volatility.into()),
        ("value_at_risk", row.value_at_risk[0].into()),
        ("expected_shortfall", row.expected_shortfall[0].into()),
        ("value_at_risk_short", row.value_at_risk[1].into()),
        ("expected_shortfall_short", row.expected_shortfall[1].into()),
        ("log_score", row.log_score.into()),
    ]
}

fn response_row(row: &ResponseRow) -> Row<'_, 8> {
    [
        ("state", (row.state + 1).into()),
        ("kind", if row.is_switching { "switching" } else { "held" }.into()),
        ("shock", (row.shock + 1).into()),
        ("series", (row.series + 1).into()),
        ("horizon", row.horizon.into()),
        ("estimate", row.estimate.into()),
        ("ci_low", row.ci_low.into()),
        ("ci_high", row.ci_high.into()),
    ]
}

/// Hands each of a fit's rows to `push`, with the name of its table, in the order of their keys.
pub fn visit<'a>(
    fit: &'a Record,
    names: &'a [String],
    mut push: impl FnMut(&'static str, &Cells<'a>) -> Result<()>,
) -> Result<()> {
    let named = |column, series: usize| (column, Cell::Text(names.get(series).map(String::as_str)));
    for row in &fit.forecasts {
        let quantiles = QUANTILES.into_iter().zip(row.quantiles.map(Cell::from));
        let name = row.sequence.and_then(|sequence| fit.sequences.as_ref()?.name(sequence));
        let sequence = ("sequence", Cell::Text(name));
        let cells = forecast_row(row)
            .into_iter()
            .chain(quantiles)
            .chain([sequence, named("series_name", row.series)]);
        push("forecasts", &Vec::from_iter(cells))?;
        for (state, &share) in row.states.iter().enumerate().filter(|_| row.series == 0) {
            push(
                "forecast_states",
                &[
                    ("origin", row.origin.into()),
                    ("horizon", row.horizon.into()),
                    ("state", (state + 1).into()),
                    ("probability", share.into()),
                    sequence,
                ],
            )?;
        }
    }
    for row in &fit.responses {
        let names = [named("series_name", row.series), named("other_name", row.shock)];
        push("responses", &[&response_row(row)[..], &names].concat())?;
    }
    for row in &fit.simulations {
        let [path, horizon, series, state] =
            [row.path, row.ahead, row.series, row.state].map(|index| Cell::from(index + 1));
        push(
            "simulations",
            &[
                ("path", path),
                ("horizon", horizon),
                ("series", series),
                ("state", state),
                ("value", row.value.into()),
                named("series_name", row.series),
            ],
        )?;
    }
    let Some(paths) = &fit.paths else { return Ok(()) };
    for row in 0..paths.moments.first().map_or(0, Vec::len) {
        let (name, position) = fit.locate(paths.first + row);
        if position < paths.first {
            continue;
        }
        let t = ("t", (position + 1).into());
        let sequence = ("sequence", Cell::Text(name));
        let time = ("time", Cell::Text(paths.time(row)));
        for (series, moments) in paths.moments.iter().enumerate() {
            let Some(moment) = moments.get(row) else { continue };
            let cells = [
                t,
                ("series", (series + 1).into()),
                time,
                ("mean", moment.mean.into()),
                ("volatility", moment.volatility.into()),
                ("p_score", moment.p_score().into()),
                ("normal_score", moment.normal_score.into()),
                ("smoothed_mean", moment.smoothed_mean.into()),
                ("smoothed_volatility", moment.smoothed_volatility.into()),
                sequence,
                named("series_name", series),
            ];
            push("moments", &cells)?;
        }
        for ((i, j), pair) in pairs(paths.moments.len()).zip(&paths.correlations) {
            let Some(correlations) = pair.get(row) else { continue };
            let [predicted, smoothed] = correlations.map(Cell::from);
            push(
                "correlations",
                &[
                    t,
                    ("series", (i + 1).into()),
                    ("other", (j + 1).into()),
                    time,
                    ("correlation", predicted),
                    ("smoothed_correlation", smoothed),
                    sequence,
                    named("series_name", i),
                    named("other_name", j),
                ],
            )?;
        }
    }
    Ok(())
}
