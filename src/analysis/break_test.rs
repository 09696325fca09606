//! Andrews's (1993) sup-Wald test for one break in a series' constant, and its least-squares date.

use super::checks::of_series;
use crate::data::Dataset;
use crate::model::Fit;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::{dot, square};

/// The share of the sample at either end in which no break is sought.
const TRIMMING: f64 = 0.15;

/// Tests each series in its own autoregression, so that serial correlation is not taken for a break.
pub fn test(data: &Dataset, lags: usize, fit: &mut Fit) {
    for (i, column) in data.values().columns().into_iter().enumerate() {
        let y = column.to_vec();
        let name = |name| of_series(name, i, data.names.len());
        let (statistic, row) = sup_wald(&y, lags)
            .map_or((f64::NAN, f64::NAN), |(statistic, row)| (statistic, row as f64 + 1.0));
        if statistic.is_nan() {
            let cause = "the series has too few values without gaps, or its lags are collinear";
            fit.note(format!("no {}: {cause}", name("sup_wald")));
        }
        fit.add_statistic(name("sup_wald"), statistic, Some(p_value(statistic)));
        fit.add_statistic(name("break_t"), row, None);
    }
}

/// The largest statistic, and the last row before that break.
fn sup_wald(y: &[f64], lags: usize) -> Option<(f64, usize)> {
    let rows: Vec<usize> =
        (lags..y.len()).filter(|&t| y[t - lags..=t].iter().all(|y| !y.is_nan())).collect();
    let size = lags + 1;
    let origin = y[*rows.first()?];
    let regressors = |t: usize| {
        Vec::from_iter((0..size).map(|lag| if lag == 0 { 1.0 } else { y[t - lag] - origin }))
    };
    let mut equations = NormalEquations::new(size);
    let mut slopes = vec![0.0; size];
    for (t, x) in rows.iter().map(|&t| (t, regressors(t))) {
        for i in 0..size {
            equations.shift[i] += x[i] * (y[t] - origin);
            (0..=i).for_each(|j| equations.precision[(i, j)] += x[i] * x[j]);
        }
    }
    equations.factor().ok()?;
    equations.draw(None, &mut slopes);
    let residuals: Vec<f64> =
        rows.iter().map(|&t| y[t] - origin - dot(&regressors(t), &slopes)).collect();
    let total = dot(&residuals, &residuals);
    let count = rows.len() as f64;

    // By Frisch and Waugh, a step dummy explains (its sum of residuals)^2 over its own residual square.
    let mut sum = 0.0;
    let mut sums = vec![0.0; size];
    let statistics = rows.iter().zip(&residuals).filter_map(|(&t, residual)| {
        sum += residual;
        sums.iter_mut().zip(regressors(t)).for_each(|(sum, x)| *sum += x);
        let mut projection = sums.clone();
        equations.precision.solve_lower(&mut projection);
        let explained = square(sum) / (sums[0] - dot(&projection, &projection));
        (TRIMMING..=1.0 - TRIMMING)
            .contains(&(sums[0] / count))
            .then(|| ((count - size as f64 - 1.0) * explained / (total - explained), t))
    });
    statistics.max_by(|a, b| a.0.total_cmp(&b.0))
}

/// The tail of the limiting law by Miller and Siegmund's approximation, which is close below 0.3.
fn p_value(statistic: f64) -> f64 {
    let z = statistic.sqrt();
    let density = libm::exp(-0.5 * statistic) / std::f64::consts::TAU.sqrt();
    let tail = density * ((z - 1.0 / z) * 2.0 * libm::log((1.0 - TRIMMING) / TRIMMING) + 4.0 / z);
    if tail > 1.0 || z < 0.5 { 1.0 } else { tail }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_all_close, assert_close};

    #[test]
    fn p_values_are_those_of_the_critical_values_of_andrews() {
        assert_all_close(&[7.17, 8.85, 12.35].map(p_value), &[0.1, 0.05, 0.01], 0.005);
    }

    #[test]
    fn without_lags_the_statistic_is_the_squared_two_sample_t() {
        let (statistic, row) = sup_wald(&[1.0, 2.0, 3.0, 7.0, 8.0, 9.0], 0).unwrap();
        assert_eq!(row, 2);
        assert_close(statistic, 36.0 / (2.0 / 3.0), 1e-12);
    }
}
