//! The keys `data.spacing` and `data.unit`.

use super::frame::Frame;
use crate::data::reader::time::{DAY, Timeline};
use crate::error::Result;
use crate::settings::Section;

const UNITS: [(&str, f64); 8] = [
    ("second", 1.0),
    ("minute", 60.0),
    ("hour", 3600.0),
    ("day", DAY),
    ("week", 7.0 * DAY),
    ("month", 365.25 * DAY / 12.0),
    ("quarter", 365.25 * DAY / 4.0),
    ("year", 365.25 * DAY),
];

pub fn is_even(data: &Section) -> Result<bool> {
    data.choice("spacing", &[("even", true), ("time", false)])
}

/// With `spacing = "time"`, the time since the row before; NaN where a sequence begins.
pub fn true_gaps(data: &Section, frame: &Frame, lost: usize) -> Result<Option<Vec<f64>>> {
    if is_even(data)? {
        return match data.has("unit") {
            true => Err(data.error("unit", "a unit applies only with spacing = \"time\"")),
            false => Ok(None),
        };
    }
    let Timeline { sheet, times, time_columns, first_release, .. } = frame.timeline;
    let times = times
        .as_ref()
        .ok_or_else(|| data.error("spacing", "there is no time column; name one with data.time"))?;
    if lost > 1 {
        return Err(data.error(
            "spacing",
            "true gaps need changes from one row to the next, at lag and order 1",
        ));
    }
    let unit = data.optional::<String>("unit")?;
    let raw = unit.is_none().then(|| first_release.raw_instants(sheet, times)).flatten();
    let unit = match unit {
        _ if !times.are_dates() || raw.is_some() => 1.0,
        Some(name) => data.pick("unit", &name, &UNITS)?,
        None => return Err(data.error("spacing", "dates need a unit, such as data.unit = \"day\"")),
    };
    let instant = |t: usize| raw.as_ref().unwrap_or(&times.instants)[frame.rows[t]];
    let mut gaps = vec![f64::NAN; frame.rows.len()];
    frame.after(1).into_iter().for_each(|t| gaps[t] = (instant(t) - instant(t - 1)) / unit);
    match gaps.iter().position(|&gap| gap == 0.0) {
        Some(t) => {
            let cause = "no time has passed since the row before; set data.repeated = \"last\"";
            Err(sheet.error(frame.rows[t], time_columns[0], cause))
        }
        None => Ok(Some(gaps)),
    }
}

/// The lower median, which is one of the gaps.
pub fn median(gaps: &[f64]) -> f64 {
    let mut sorted = Vec::from_iter(gaps.iter().copied().filter(|gap| !gap.is_nan()));
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}
