//! Whether a method forecasts held-out data better than the reference method does.

use std::collections::BTreeMap;

use super::intervals::student_two_sided;
use crate::analysis::checks::of_series;
use crate::analysis::forecast::ForecastRow;
use crate::analysis::forecast_scores::tails;
use crate::analysis::violations::Outcome;
use crate::numerics::{complement, finite, mean, square};

/// A test needs this many forecasts, and twice as many as its variance has lags.
const FEWEST: usize = 10;

/// One loss of one method's forecasts, against the reference method's.
#[derive(Clone, Debug, Default)]
pub struct Comparison {
    pub replication: usize,
    /// Like `squared_error` or `quantile_loss[0.99]`, with the series' index among several.
    pub loss: String,
    pub horizon: usize,
    pub forecasts: usize,
    /// The mean loss less the reference method's. Below zero, this method is the better.
    pub difference: Option<f64>,
    pub se: Option<f64>,
    pub lags: usize,
    pub value: Option<f64>,
    pub p_value: Option<f64>,
}

/// One fit's forecasts.
#[derive(Clone, Copy)]
pub struct Forecasts<'a> {
    pub rows: &'a [ForecastRow],
    /// Whether each series was fitted alone, so that a row's log score is only its own series'.
    pub separately: bool,
    /// The confidence of the rows' value at risk.
    pub risk_level: f64,
}

/// The losses of each name and horizon, by origin.
type Losses = BTreeMap<(String, usize), BTreeMap<usize, f64>>;

impl Forecasts<'_> {
    fn losses(self, among: usize) -> Losses {
        let names = Vec::from_iter((0..among).map(|series| {
            let name = |name: &str| of_series(name, series, among);
            let quantiles = tails(self.risk_level).into_iter().map(|(label, tail)| {
                (name(&format!("quantile_loss[{label}]")), complement(label), tail)
            });
            (name("squared_error"), Vec::from_iter(quantiles))
        }));
        let mut losses = Losses::new();
        for row in self.rows {
            let Some(observed) = row.observed else { continue };
            let mut add = |name: &str, loss: f64, accumulates: bool| {
                let Some(loss) = finite(loss) else { return };
                let by_origin = losses.entry((name.to_owned(), row.horizon)).or_default();
                let total = by_origin.entry(row.origin).or_default();
                *total = if accumulates { *total + loss } else { loss };
            };
            let (squared_error, quantiles) = &names[row.series];
            add(squared_error, square(observed - row.mean), false);
            if row.horizon > 1 {
                continue;
            }
            add("negative_log_score", -row.log_score.unwrap_or(f64::NAN), self.separately);
            for (name, probability, tail) in quantiles {
                let Some(quantile) = tail.of(row) else { continue };
                add(name, Outcome { observed, quantile }.loss(*probability), false);
            }
        }
        losses
    }
}

/// Tests every loss that both methods have, over the origins that both have.
pub fn compare(replication: usize, ours: Forecasts, theirs: Forecasts) -> Vec<Comparison> {
    let among = ours.rows.iter().chain(theirs.rows).map(|row| row.series + 1).max().unwrap_or(0);
    let their_losses = theirs.losses(among);
    let compare_one = |(key, losses): ((String, usize), BTreeMap<usize, f64>)| {
        let rival = their_losses.get(&key)?;
        let shared = losses.iter().filter_map(|(origin, loss)| Some(loss - rival.get(origin)?));
        let (loss, horizon) = key;
        Some(Comparison { replication, loss, ..test(&Vec::from_iter(shared), horizon) })
    };
    ours.losses(among).into_iter().filter_map(compare_one).collect()
}

/// Diebold and Mariano's test, with the correction of Harvey, Leybourne and Newbold.
fn test(differences: &[f64], horizon: usize) -> Comparison {
    let n = differences.len() as f64;
    let h = horizon as f64;
    // Newey and West's rule, and more for forecasts that overlap. Bartlett's weights discount the
    // h - 1 lags of the overlap, so the window is twice that long.
    let lags = (4.0 * libm::pow(n / 100.0, 2.0 / 9.0)) as usize + 2 * (horizon - 1);
    let difference = finite(mean(differences));
    let se = (differences.len() >= FEWEST.max(2 * lags)).then(|| {
        let correction = (n + 1.0 - 2.0 * h + h * (h - 1.0) / n) / n;
        (long_run_variance(differences, lags) / (n * correction)).sqrt()
    });
    let value = difference.zip(se).and_then(|(difference, se)| finite(difference / se));
    Comparison {
        horizon,
        forecasts: differences.len(),
        difference,
        se,
        lags,
        value,
        p_value: value.map(|value| student_two_sided(n - 1.0, value)),
        ..Comparison::default()
    }
}

/// The sum of the autocovariances under Bartlett's weights. It equals the mean square of the sums
/// over every window of `lags + 1` deviations, which takes one pass.
fn long_run_variance(values: &[f64], lags: usize) -> f64 {
    let centre = mean(values);
    let deviation = |t: usize| values.get(t).map_or(0.0, |value| value - centre);
    let mut window = 0.0;
    let mut squares = 0.0;
    for t in 0..values.len() + lags {
        window += deviation(t) - t.checked_sub(lags + 1).map_or(0.0, deviation);
        squares += square(window);
    }
    squares / (values.len() * (lags + 1)) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_test_is_that_of_a_regression_with_newey_west_errors() {
        // From statsmodels' OLS on a constant with HAC errors, times the correction, and scipy's t.
        let differences = Vec::from_iter((0..60).map(|t| f64::from(t * t % 17) - 7.0));
        for (horizon, lags, value, p_value) in
            [(1, 3, 1.072813262, 0.287723393), (3, 7, 1.077226787, 0.285763875)]
        {
            let result = test(&differences, horizon);
            assert_eq!(result.lags, lags);
            assert_close(result.value.unwrap(), value, 1e-8);
            assert_close(result.p_value.unwrap(), p_value, 1e-8);
        }
    }
}
