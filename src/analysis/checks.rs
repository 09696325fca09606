//! Whether a model fits: tests that its normal scores are independent standard normal, and
//! Harris's measures of its one-step errors.

use libm::log;

use crate::data::Dataset;
use crate::model::Statistic;
use crate::numerics::special::chi_squared_tail;
use crate::numerics::{dot, finite, mean, normal, square};

/// The lags in the tests of autocorrelation.
const LAGS: usize = 10;
/// With fewer scores the tests mean nothing.
pub const FEWEST: usize = 2 * LAGS;

/// The name of one series' statistic or parameter, among several series.
pub fn of_series(name: &str, series: usize, among: usize) -> String {
    match name.strip_suffix(']') {
        _ if among == 1 => name.to_owned(),
        Some(open) => format!("{open},{}]", series + 1),
        None => format!("{name}[{}]", series + 1),
    }
}

pub fn chi_squared(name: impl Into<String>, freedom: usize, value: f64) -> Statistic {
    Statistic::new(
        name,
        value,
        finite(value).map(|value| chi_squared_tail(freedom, value.max(0.0))),
    )
}

fn centred(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values = Vec::from_iter(values);
    let centre = mean(&values);
    values.into_iter().map(|value| value - centre).collect()
}

fn autocorrelation(centred: &[f64], lag: usize) -> f64 {
    dot(centred, &centred[lag..]) / dot(centred, centred)
}

fn moment(values: &[f64], power: usize) -> f64 {
    values.iter().map(|&value| std::iter::repeat_n(value, power).product::<f64>()).sum::<f64>()
        / values.len() as f64
}

/// The residual variance of an AR(1) with a constant, over the pairs with no gap.
fn autoregress(values: &[f64]) -> f64 {
    let pairs = || values.windows(2).filter(|pair| !(pair[0] + pair[1]).is_nan());
    let before = centred(pairs().map(|pair| pair[0]));
    let after = centred(pairs().map(|pair| pair[1]));
    (dot(&after, &after) - square(dot(&before, &after)) / dot(&before, &before))
        / after.len() as f64
}

/// The indices of Kaufmann and Frühwirth-Schnatter, Ljung and Box's test, and Berkowitz's.
pub fn of_scores(scores: &[f64]) -> Vec<Statistic> {
    if scores.len() < FEWEST {
        return Vec::new();
    }
    let n = scores.len() as f64;
    let deviations = centred(scores.iter().copied());
    let [second, third, fourth] = [2, 3, 4].map(|power| moment(&deviations, power));
    let skewness =
        ((n + 1.0) * (n + 3.0) / (6.0 * (n - 2.0))).sqrt() * third / (second * second.sqrt());
    let tails = (n + 1.0)
        * ((n + 3.0) * (n + 5.0) / (24.0 * (n - 2.0) * (n - 3.0) * n)).sqrt()
        * (fourth / square(second) - 3.0 * (n - 1.0) / (n + 1.0));
    let index =
        |name: &str, z: f64| Statistic::new(name, z, Some(2.0 * normal::distribution(-z.abs())));
    let ljung_box = |name: &str, centred: &[f64]| {
        chi_squared(
            name,
            LAGS,
            n * (n + 2.0)
                * (1..=LAGS)
                    .map(|lag| square(autocorrelation(centred, lag)) / (n - lag as f64))
                    .sum::<f64>(),
        )
    };
    vec![
        index("index_B", n.sqrt() * mean(scores)),
        index("index_D", (n * second - n + 1.0) / (2.0 * (n - 1.0)).sqrt()),
        index("index_S", skewness),
        index("index_T", tails),
        chi_squared("index_J", 2, square(skewness) + square(tails)),
        index("index_A", n.sqrt() * (autocorrelation(&deviations, 1) + 1.0 / (n - 1.0))),
        ljung_box("ljung_box", &deviations),
        ljung_box("ljung_box_squares", &centred(scores.iter().map(|&score| square(score)))),
        chi_squared(
            "berkowitz",
            3,
            dot(&scores[1..], &scores[1..]) - (n - 1.0) * (1.0 + log(autoregress(scores))),
        ),
    ]
}

/// From each one-step error and its predicted standard deviation.
pub fn of_errors(prefix: &str, errors: &[(f64, f64)]) -> Vec<Statistic> {
    let root_mean_square = |name: &str, term: fn(f64, f64) -> f64| {
        // An error of exactly zero has no logarithm.
        let terms =
            Vec::from_iter(errors.iter().filter_map(|&(error, sd)| finite(term(error.abs(), sd))));
        Statistic::new(format!("{prefix}{name}"), moment(&terms, 2).sqrt(), None)
    };
    let standardised = centred(errors.iter().map(|(error, sd)| error / sd));
    vec![
        root_mean_square("rmse", |size, _| size),
        root_mean_square("rmsae", |size, sd| size - sd),
        root_mean_square("rmslae", |size, sd| log(size / sd)),
        Statistic::new(
            format!("{prefix}excess_kurtosis"),
            moment(&standardised, 4) / square(moment(&standardised, 2)) - 3.0,
            None,
        ),
    ]
}

/// Harris's error measures over all series. The first two weigh each series by the reciprocal of
/// its AR(1) residual variance; the third has no units, and weighs them alike.
pub fn weighted_errors(statistics: &[Statistic], data: &Dataset) -> Vec<Statistic> {
    let count = data.names.len();
    let names = ["rmse", "rmsae", "rmslae", "holdout_rmse", "holdout_rmsae", "holdout_rmslae"]
        .into_iter()
        .filter(|_| count > 1);
    let combine = |name: &str| {
        let mut sum = 0.0;
        let mut total = 0.0;
        for i in 0..count {
            let value =
                statistics.iter().find(|known| known.name == of_series(name, i, count))?.value?;
            let weight = if name.ends_with("rmslae") {
                1.0
            } else {
                1.0 / autoregress(&data.values().column(i).to_vec())
            };
            (sum, total) = (sum + weight * square(value), total + weight);
        }
        Some(Statistic::new(format!("weighted_{name}"), (sum / total).sqrt(), None))
    };
    names.filter_map(combine).collect()
}
