//! Reading the matrices that tables of parameter values hold in every family.

use crate::error::Result;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::settings::Section;

/// How far a row of probabilities or a pair of mirrored entries may be off.
const ROUNDING: f64 = 1e-6;
/// How far a row of probabilities may be off with a note, as `[0.666, 0.333]` is.
const TRUNCATION: f64 = 0.0025;

/// Whether a row's sum is off by no more than writing its entries to so few decimals can explain.
/// Each is off by under half a unit of the last place, and all count as having at least two.
fn is_rounded(row: &[f64], excess: f64) -> bool {
    let decimals = |x: &f64| x.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
    let unit = libm::pow(0.1, row.iter().map(decimals).fold(2, usize::max) as f64);
    let entries = row.iter().filter(|&&entry| entry != 0.0).count();
    excess.abs() < (0.5 * entries as f64 - 1e-6) * unit
}

/// Reads `transition`, whose rows must be probabilities that sum to 1.
pub fn read_transition(section: &Section, states: usize) -> Result<Option<TransitionMatrix>> {
    let Some(entries) = section.array("transition", &[(states, "state"), (states, "state")])?
    else {
        return Ok(None);
    };
    for (k, row) in entries.chunks(states).enumerate() {
        let sum: f64 = row.iter().sum();
        let cause = if row.iter().any(|&probability| probability < 0.0) {
            "has a negative probability".to_owned()
        } else if (sum - 1.0).abs() <= ROUNDING {
            continue;
        } else if (sum - 1.0).abs() < TRUNCATION || is_rounded(row, sum - 1.0) {
            let note = format!("row {} sums to {}, and is normalised to 1", k + 1, sum as f32);
            section.note("transition", note);
            continue;
        } else {
            format!("sums to {}, not to 1", sum as f32)
        };
        return Err(section.item_error("transition", k, format!("row {} {cause}", k + 1)));
    }
    Ok(Some(TransitionMatrix::from_weights(states, |k, l| entries[k * states + l])))
}

/// Reads `rate`, whose rows must sum to 0.
pub fn read_rate(section: &Section, states: usize) -> Result<Option<RateMatrix>> {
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
            let sum = row.iter().sum::<f64>() as f32;
            let diagonal = rate[(k, k)] as f32;
            if is_rounded(row, sum.into()) && f64::from(sum.abs()) < 0.02 * rate.leaving(k) {
                let note =
                    format!("row {} sums to {sum}; its diagonal is taken as {diagonal}", k + 1);
                section.note("rate", note);
                continue;
            }
            return refuse(format!(
                "sums to {sum}, not to zero; its diagonal entry should be {diagonal}"
            ));
        }
    }
    Ok(Some(rate))
}

/// Reads correlations as whole matrices, and returns the entries above their diagonals.
pub fn read_correlations(
    section: &Section,
    key: &str,
    groups: usize,
    series: usize,
) -> Result<Option<Vec<f64>>> {
    let shape = [(groups, "state"), (series, "series"), (series, "series")];
    let Some(entries) = section.array(key, &shape)? else { return Ok(None) };
    let mut upper = Vec::new();
    for (group, entries) in entries.chunks(series * series).enumerate() {
        let matrix = Matrix::from_entries(series, entries);
        let unit_diagonal = (0..series).all(|i| (matrix[(i, i)] - 1.0).abs() <= ROUNDING);
        if let Some(cause) =
            if unit_diagonal { defect(&matrix) } else { Some("needs ones on its diagonal") }
        {
            return Err(match groups {
                1 => section.error(key, format!("the matrix {cause}")),
                _ => section.item_error(
                    key,
                    group,
                    format!("the matrix of state {} {cause}", group + 1),
                ),
            });
        }
        (0..series).for_each(|i| upper.extend(&matrix.row(i)[i + 1..]));
    }
    Ok(Some(upper))
}

/// Reads a positive definite matrix, or one number that stands for a multiple of the identity.
pub fn read_positive_definite(section: &Section, key: &str, size: usize) -> Result<Option<Matrix>> {
    let is_number = section.node(key).is_some_and(|node| node.items().is_none());
    let Some(entries) = section.array_or_number(key, &[(size, "series"), (size, "series")])? else {
        return Ok(None);
    };
    let matrix =
        Matrix::from_fn(size, |i, j| if is_number && i != j { 0.0 } else { entries[i * size + j] });
    match defect(&matrix) {
        Some(cause) => Err(section.error(key, format!("the matrix {cause}"))),
        None => Ok(Some(matrix)),
    }
}

fn defect(matrix: &Matrix) -> Option<&'static str> {
    let mirrored = |i, j| {
        (matrix[(i, j)] - matrix[(j, i)]).abs()
            <= ROUNDING * (matrix[(i, i)] * matrix[(j, j)]).abs().sqrt()
    };
    if !(0..matrix.size()).all(|i| (0..i).all(|j| mirrored(i, j))) {
        return Some("is not symmetric");
    }
    matrix.clone().cholesky().err().map(|_| "is not positive definite")
}

/// The number of series, as the nesting of `volatility` shows it.
pub fn count_series(truth: &Section, switches: bool) -> Result<usize> {
    count_series_in(truth, "volatility", switches)
}

/// The same, from any block that has a value for each series.
pub fn count_series_in(truth: &Section, block: &str, switches: bool) -> Result<usize> {
    Ok(match truth.node(block).ok_or_else(|| truth.missing(block))?.items() {
        Some([first, ..]) if first.items().is_some() || switches => {
            first.items().map_or(1, <[_]>::len)
        }
        Some(items) => items.len(),
        None => 1,
    })
}
