//! Reading parameter values from an experiment: a truth, `fixed` values or a start.

use super::Shape;
use crate::error::Result;
use crate::markov::embedding::Embedder;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::model::tables::{read_correlations, read_transition, read_volatilities};
use crate::numerics::pairs;
use crate::settings::Section;

pub const KEYS: [&str; 5] = ["drift", "volatility", "correlation", "rate", "transition"];

/// Reads a complete set of values, in the user's units and the layout's order.
pub fn read(shape: &Shape, step: f64, section: &Section) -> Result<Vec<f64>> {
    section.allow(&KEYS)?;
    let groups = shape.covariance_groups().len();
    let required = |key, values: Option<Vec<f64>>| values.ok_or_else(|| section.missing(key));
    let mut values = required("drift", read_drifts(shape, section)?)?;
    values.extend(required("volatility", read_volatilities(section, groups, shape.series)?)?);
    let uncorrelated = || vec![0.0; groups * pairs(shape.series).count()];
    values.extend(read_correlations(section, groups, shape.series)?.unwrap_or_else(uncorrelated));
    match read_chain(shape, step, section)? {
        _ if shape.states == 1 => {}
        Some(chain) => values.extend(chain),
        None => return Err(section.missing("rate")),
    }
    Ok(values)
}

pub fn read_drifts(shape: &Shape, section: &Section) -> Result<Option<Vec<f64>>> {
    section.array("drift", &[(shape.drift_groups().len(), "state"), (shape.series, "series")])
}

/// Rates, transitions and durations, from `rate` or `transition`. Where a transition matrix has
/// no rate matrix, the rates and durations are NaN.
pub fn read_chain(shape: &Shape, step: f64, section: &Section) -> Result<Option<Vec<f64>>> {
    let states = shape.states;
    let (rate, transition): (Option<RateMatrix>, TransitionMatrix) =
        match (read_rate(section, states)?, read_transition(section, states)?) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(section.error("transition", "give `rate` or `transition`, not both"));
            }
            (Some(rate), None) => {
                let transition =
                    RateMatrix::from_fn(states, |k, l| rate[(k, l)] * step).transition();
                (Some(rate), transition)
            }
            (None, Some(transition)) => {
                let mut log = RateMatrix::with_staying(states, 1.0);
                let regular = Embedder::new(states).embed(&transition, &mut log);
                (
                    regular.then(|| RateMatrix::from_fn(states, |k, l| log[(k, l)] / step)),
                    transition,
                )
            }
        };
    let key = if section.has("rate") { "rate" } else { "transition" };
    shape
        .initial
        .distribution(&transition, &mut vec![0.0; states])
        .map_err(|cause| section.error(key, cause))?;
    let rates =
        rate.as_ref().map_or(vec![f64::NAN; states * states], |rate| rate.entries().to_vec());
    let durations = (0..states).map(|k| rate.as_ref().map_or(f64::NAN, |rate| rate.duration(k)));
    Ok(Some(
        rates.into_iter().chain(transition.entries().iter().copied()).chain(durations).collect(),
    ))
}

fn read_rate(section: &Section, states: usize) -> Result<Option<RateMatrix>> {
    let Some(entries) = section.array("rate", &[(states, "state"), (states, "state")])? else {
        return Ok(None);
    };
    let rate = RateMatrix::from_fn(states, |k, l| entries[k * states + l]);
    for (k, row) in entries.chunks(states).enumerate() {
        let refuse =
            |cause: String| Err(section.item_error("rate", k, format!("row {} {cause}", k + 1)));
        if (0..states).any(|l| l != k && row[l] < 0.0) {
            return refuse("has a negative rate off the diagonal".into());
        }
        if (row[k] - rate[(k, k)]).abs() > 1e-6 * rate.leaving(k) {
            let (sum, diagonal) = (row.iter().sum::<f64>() as f32, rate[(k, k)] as f32);
            return refuse(format!(
                "sums to {sum}, not to zero; its diagonal entry should be {diagonal}"
            ));
        }
    }
    Ok(Some(rate))
}
