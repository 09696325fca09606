//! What a statistic is about, which decides the table that it goes into.

use crate::fitting::statistic_names::{StatisticName, Topic};
use crate::summary::statistics::StatisticSummary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Test,
    States,
    Forecast,
    /// How an algorithm ran, or a by-product of a criterion.
    Diagnostic,
    Other,
}

const STATE_SCORES: [&str; 3] = ["state_accuracy", "state_balanced_accuracy", "state_qps"];
const FORECAST_SCORES: [&str; 6] = [
    "log_score",
    "mean_log_score",
    "log_predictive",
    "quantile_loss",
    "violation_rate",
    "violations",
];

/// A name without its indices, and the first of them.
fn split(name: &str) -> (&str, Option<&str>) {
    let mut parts = name.split(['[', ',', ']']);
    (parts.next().unwrap_or(name), parts.next())
}

impl Kind {
    pub fn of(row: &StatisticSummary) -> Self {
        let (stem, _) = split(&row.name);
        let smoothed = stem.trim_end_matches("_filtered").trim_end_matches("_viterbi");
        if row.is_test {
            Self::Test
        } else if STATE_SCORES.contains(&smoothed) {
            Self::States
        } else if FORECAST_SCORES.contains(&stem)
            || stem.trim_start_matches("weighted_").starts_with("holdout_")
        {
            Self::Forecast
        } else if StatisticName::of(&row.name, &[]).topic == Topic::Algorithm {
            Self::Diagnostic
        } else {
            Self::Other
        }
    }
}

/// Whether a statistic of value at risk is that of a long position at 99%, or at `risk_level`.
pub fn is_main_level(name: &str, risk_level: f64) -> bool {
    let label = split(name).1.and_then(|index| index.parse().ok());
    label.is_some_and(|label| [0.99, risk_level].contains(&label))
}

/// Whether a statistic goes into the tables across scenarios. The others are near relatives of
/// these, or say how an algorithm ran. `risk_level` is that of the method's value at risk.
pub fn is_headline(row: &StatisticSummary, risk_level: f64) -> bool {
    let (stem, _) = split(&row.name);
    let is_main_level = || is_main_level(&row.name, risk_level);
    match (Kind::of(row), stem) {
        (Kind::Diagnostic, _) | (_, "christoffersen_ind") => false,
        (_, "christoffersen_uc" | "christoffersen_cc" | "dynamic_quantile") => is_main_level(),
        (Kind::Forecast, "quantile_loss" | "violation_rate") => is_main_level(),
        (Kind::Forecast, _) => matches!(stem, "holdout_mse" | "mean_log_score"),
        (Kind::States, _) => {
            STATE_SCORES.contains(&stem) || stem == "state_balanced_accuracy_viterbi"
        }
        (Kind::Test | Kind::Other, _) => true,
    }
}
