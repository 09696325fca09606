//! The discretisation bias of section 4.3.3 of the paper.

use super::shape::Shape;
use super::standard_values::StandardValues;
use super::units::Units;
use crate::markov::occupation::{covariance_of_averages, mean_of_average};
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};

/// The mean and the covariance of one observation given the state at its start. A discrete-time
/// estimator that knew those states would estimate these in place of drift and covariance.
pub fn discretised(
    shape: &Shape,
    truth: &StandardValues,
) -> Result<StandardValues, NotPositiveDefinite> {
    let drift = |i: usize| -> Vec<f64> { truth.drift.iter().map(|drift| drift[i]).collect() };
    let mut seen = truth.clone();
    let mut covariances = vec![Matrix::zeros(shape.series); shape.states];
    for (i, j) in shape.triangle() {
        let entries: Vec<f64> =
            truth.covariance.iter().map(|covariance| covariance[(i, j)]).collect();
        let from_noise = mean_of_average(&truth.rate, &entries);
        let from_jumps = covariance_of_averages(&truth.rate, &drift(i), &drift(j));
        for (k, covariance) in covariances.iter_mut().enumerate() {
            covariance[(i, j)] = from_noise[k] + from_jumps[k];
            covariance[(j, i)] = covariance[(i, j)];
        }
    }
    for i in 0..shape.series {
        mean_of_average(&truth.rate, &drift(i))
            .into_iter()
            .zip(&mut seen.drift)
            .for_each(|(mean, drift)| drift[i] = mean);
    }
    for (k, covariance) in covariances.iter().enumerate() {
        seen.set_covariance(k..k + 1, covariance)?;
    }
    Ok(seen)
}

/// A small table of true and discretised values, state by state.
pub fn describe(shape: &Shape, units: &Units, truth: &StandardValues) -> Vec<String> {
    let shape = Shape { drift_switches: true, covariance_switches: true, ..*shape };
    // Every pair of series costs several matrix exponentials, and a longer table helps no one.
    let seen = (shape.series <= 8).then(|| discretised(&shape, truth).ok()).flatten();
    let Some(seen) = seen else { return Vec::new() };
    let layout = shape.layout();
    let [before, after] = [truth, &seen].map(|parameters| {
        let mut values = vec![0.0; layout.len()];
        units.report(&shape, parameters, &mut values);
        values
    });
    let rows = (0..layout.block("rate").start).map(|at| {
        format!("  {:<20}{:>12.4e}{:>14.4e}", layout.parameters()[at].name, before[at], after[at])
    });
    let title = "Discretisation bias: the moments of one step, given the state at its start";
    let header = format!("  {:<20}{:>12}{:>14}", "parameter", "truth", "discretised");
    [title.to_owned(), header].into_iter().chain(rows).collect()
}
