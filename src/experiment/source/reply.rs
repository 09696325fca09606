//! What a user's generator answers for one replication.

use std::collections::BTreeMap;
use std::sync::Arc;

use ndarray::Array2;
use serde::Deserialize;

use super::replication::{Replication, read_path};
use crate::data::{Dataset, Design};
use crate::estimate::command::quote;

/// A gap is `null`.
type Numbers = Vec<Option<f64>>;

#[derive(Deserialize)]
#[serde(untagged, expecting = "a row of `data` must be a list of numbers")]
enum Row {
    Several(Numbers),
    One(Option<f64>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reply {
    data: Option<Vec<Row>>,
    regressors: Option<BTreeMap<String, Numbers>>,
    states: Option<Numbers>,
    truth: Option<BTreeMap<String, Option<f64>>>,
    error: Option<String>,
}

/// The outer error says why the line is no valid reply; the inner one is the program's own.
pub fn read(line: &str, design: &Design) -> Result<Result<Replication, String>, String> {
    let mut reply: Reply = serde_json::from_str(line)
        .map_err(|cause| format!("bad reply ({cause}): {}", quote(line.as_bytes())))?;
    match (reply.data.take(), reply.error.take()) {
        (None, Some(error)) => Ok(Err(error)),
        (Some(rows), None) => {
            replication(rows, reply, design).map(Ok).map_err(|cause| format!("bad reply: {cause}"))
        }
        _ => Err("bad reply: it must hold either `data` or `error`".into()),
    }
}

fn with_gaps(numbers: Numbers) -> Vec<f64> {
    numbers.into_iter().map(|number| number.unwrap_or(f64::NAN)).collect()
}

fn replication(rows: Vec<Row>, reply: Reply, design: &Design) -> Result<Replication, String> {
    let length = design.rows + design.holdout;
    if rows.len() != length {
        let count = rows.len();
        return Err(format!("`data` has {count} rows, and observations + holdout is {length}"));
    }
    let mut values = Array2::zeros((length, design.series));
    for (t, row) in rows.into_iter().enumerate() {
        let row = match row {
            Row::Several(numbers) => with_gaps(numbers),
            Row::One(number) => with_gaps(vec![number]),
        };
        if row.len() != design.series {
            return Err(format!(
                "row {} of `data` has {} numbers, but simulate.series is {}",
                t + 1,
                row.len(),
                design.series
            ));
        }
        values.row_mut(t).assign(&ndarray::aview1(&row));
    }
    let mut data = Dataset::new(values, design.step);
    for (name, numbers) in reply.regressors.into_iter().flatten() {
        data = data.with_regressor(name, with_gaps(numbers));
    }
    let data = data.checked(0)?;

    let states = with_gaps(reply.states.unwrap_or_default());
    if ![0, design.rows, length].contains(&states.len()) {
        return Err(format!("`states` has {} values for {length} rows", states.len()));
    }
    let known = reply.truth.into_iter().flatten();
    let named = known.filter_map(|(name, value)| Some((name.replace(' ', ""), value?))).collect();
    Ok(Replication { data: Arc::new(data), truth: None, named, path: read_path(&states)? })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn a_reply_is_taken_exactly_if_all_its_lengths_agree(
            rows in 2..6usize,
            width in 0..3usize,
            regressor in 2..6usize,
            states in proptest::collection::vec(0..3usize, 3..5),
        ) {
            let data = Vec::from_iter((0..rows).map(|t| vec![t as f64; width]));
            let x = vec![1.0; regressor];
            let reply = serde_json::json!({"data": data, "regressors": {"x": x}, "states": states});
            let is_valid =
                [rows, regressor, states.len()] == [4; 3] && width == 1 && !states.contains(&0);
            prop_assert_eq!(read(&reply.to_string(), &Design::new(4, 1, 1.0)).is_ok(), is_valid);
        }
    }
}
