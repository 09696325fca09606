//! Volatility and correlation over time, from the state probabilities and the states' estimates.

use crate::numerics::{dot, square};
use crate::store::{Record, StateRows};

/// Each state's value of a parameter, whether it switches or not. `indices` count from 0.
fn by_state(record: &Record, states: usize, name: &str, indices: &[usize]) -> Option<Vec<f64>> {
    let find = |state: Option<usize>, indices: &[usize]| {
        let all: Vec<String> =
            state.iter().chain(indices).map(|index| (index + 1).to_string()).collect();
        let name =
            if all.is_empty() { name.to_owned() } else { format!("{name}[{}]", all.join(",")) };
        let mut rows = record.estimates.iter().filter(|row| row.state.is_some() == state.is_some());
        rows.find(|row| row.parameter == name)?.summary.estimate
    };
    // A model of one series has no series index.
    let either =
        |state| find(state, indices).or_else(|| find(state, &[]).filter(|_| indices == [0]));
    (0..states).map(|state| either(Some(state)).or_else(|| either(None))).collect()
}

/// The expectation at each time of a value that each state has.
fn averaged(states: &StateRows, values: &[f64]) -> Vec<f64> {
    states.smoothed.chunks(states.states).map(|weights| dot(weights, values)).collect()
}

/// The root of the states' variances, weighted by their smoothed probabilities.
pub fn volatility(record: &Record, states: &StateRows, series: usize) -> Option<Vec<f64>> {
    let variances = if series == 0 && states.volatility.len() == states.smoothed.len() {
        let rows =
            states.smoothed.chunks(states.states).zip(states.volatility.chunks(states.states));
        rows.map(|(weights, sds)| {
            weights.iter().zip(sds).map(|(weight, &sd)| weight * square(sd)).sum()
        })
        .collect()
    } else {
        let sds = by_state(record, states.states, "volatility", &[series])?;
        averaged(states, &Vec::from_iter(sds.into_iter().map(square)))
    };
    Some(variances.into_iter().map(f64::sqrt).collect())
}

/// From the states' covariances, weighted likewise.
pub fn correlation(record: &Record, states: &StateRows, pair: [usize; 2]) -> Option<Vec<f64>> {
    let mut covariances = by_state(record, states.states, "correlation", &pair)?;
    for series in pair {
        let sds = by_state(record, states.states, "volatility", &[series])?;
        covariances.iter_mut().zip(sds).for_each(|(value, sd)| *value *= sd);
    }
    let [first, second] = pair.map(|series| volatility(record, states, series));
    let scales = first?.into_iter().zip(second?).map(|(a, b)| a * b);
    Some(
        averaged(states, &covariances)
            .into_iter()
            .zip(scales)
            .map(|(value, scale)| value / scale)
            .collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostics::Estimate;
    use crate::store::EstimateRow;
    use crate::testing::assert_all_close;

    #[test]
    fn an_even_mixture_averages_variances_and_covariances() {
        let estimates = [
            ("volatility[1,1]", 1, 1.0),
            ("volatility[1,2]", 1, 2.0),
            ("volatility[2,1]", 2, 7.0),
            ("volatility[2,2]", 2, 2.0),
            ("correlation[1,1,2]", 1, -0.5),
            ("correlation[2,1,2]", 2, 0.5),
        ];
        let row = |(name, state, value): (&str, _, _)| EstimateRow {
            parameter: name.into(),
            state: Some(state),
            summary: Estimate::from_point(value, None),
            ..Default::default()
        };
        let record = Record { estimates: estimates.map(row).into(), ..Default::default() };
        let states =
            StateRows { states: 2, smoothed: vec![1.0, 0.0, 0.5, 0.5], ..Default::default() };
        assert_all_close(&volatility(&record, &states, 0).unwrap(), &[1.0, 5.0], 1e-15);
        assert_all_close(&correlation(&record, &states, [0, 1]).unwrap(), &[-0.5, 0.3], 1e-15);
    }
}
