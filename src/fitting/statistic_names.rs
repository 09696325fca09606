//! Readable names for the statistics of a fit.

use crate::numerics::complement;

/// What a statistic is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Topic {
    Hypothesis,
    Residuals,
    /// Value at risk at one level.
    Risk,
    Forecast,
    States,
    /// How an algorithm ran, or a by-product of a criterion.
    Algorithm,
    Other,
}

use Topic::*;

const KNOWN: [(&str, Topic, &str); 51] = [
    ("wald_independence", Hypothesis, "Wald test of independent states"),
    ("sup_wald", Hypothesis, "sup-Wald test of no break"),
    ("break_t", Hypothesis, "likeliest observation of a break"),
    ("hansen", Hypothesis, "Hansen's test of one state, bandwidth"),
    ("bootstrap_lr", Hypothesis, "bootstrap test against one more state"),
    ("index_B", Residuals, "bias (index B)"),
    ("index_D", Residuals, "dispersion (index D)"),
    ("index_S", Residuals, "skewness (index S)"),
    ("index_T", Residuals, "tails (index T)"),
    ("index_J", Residuals, "skewness and tails (index J)"),
    ("index_A", Residuals, "autocorrelation (index A)"),
    ("ljung_box", Residuals, "Ljung-Box test"),
    ("ljung_box_squares", Residuals, "Ljung-Box test of squares"),
    ("berkowitz", Residuals, "Berkowitz test"),
    ("excess_kurtosis", Residuals, "excess kurtosis"),
    ("rmse", Residuals, "RMSE of the mean"),
    ("rmsae", Residuals, "RMSE of the volatility"),
    ("rmslae", Residuals, "RMSE of the log volatility"),
    ("violations", Risk, "violations"),
    ("violation_rate", Risk, "violation rate"),
    ("quantile_loss", Risk, "quantile loss"),
    ("christoffersen_uc", Risk, "coverage test"),
    ("christoffersen_ind", Risk, "independence test"),
    ("christoffersen_cc", Risk, "conditional coverage test"),
    ("dynamic_quantile", Risk, "dynamic quantile test"),
    ("log_score", Forecast, "log score"),
    ("mean_log_score", Forecast, "mean log score"),
    ("log_predictive", Forecast, "log predictive likelihood"),
    ("mse", Forecast, "mean squared error"),
    ("state_accuracy", States, "accuracy"),
    ("state_balanced_accuracy", States, "balanced accuracy"),
    ("state_qps", States, "quadratic probability score"),
    ("log_predictive_draws", Algorithm, "effective draws of the predictive likelihood"),
    ("starts", Algorithm, "starts"),
    ("starts_at_best", Algorithm, "starts that reached the best maximum"),
    ("starts_collapsed", Algorithm, "starts whose variance collapsed"),
    ("thin", Algorithm, "thinning"),
    ("ambiguous_labels", Algorithm, "share of draws with ambiguous labels"),
    ("dic_parameters", Algorithm, "DIC's effective parameters"),
    ("dic_low", Algorithm, "lower end of DIC's interval"),
    ("dic_high", Algorithm, "upper end of DIC's interval"),
    ("embeddable", Algorithm, "1 if the transition matrix has a rate matrix"),
    ("regular_proposals", Algorithm, "share of proposals that have a rate matrix"),
    ("block_length", Algorithm, "length of the path's blocks"),
    ("moves_per_sweep", Algorithm, "moves per sweep"),
    ("divergences", Algorithm, "divergent trajectories"),
    ("leapfrog_steps", Algorithm, "leapfrog steps"),
    ("step_size", Algorithm, "step size"),
    ("temperatures", Algorithm, "temperatures"),
    ("round_trips", Algorithm, "round trips through the temperatures"),
    ("bic", Algorithm, "BIC"),
];
/// The beginnings of further names, and the words that take their place.
const BEGINNINGS: [(&str, Topic, &str); 5] = [
    ("wald_", Hypothesis, "Wald test of "),
    ("contrast_", Hypothesis, "contrast, "),
    ("acceptance_", Algorithm, "acceptance rate: "),
    ("acceptance", Algorithm, "acceptance rate"),
    ("quadrature_", Algorithm, "quadrature "),
];

/// A statistic's name, taken apart.
#[derive(Clone, Debug, PartialEq)]
pub struct StatisticName<'a> {
    pub stem: &'a str,
    pub topic: Topic,
    /// Of value at risk: the probability of a value above the quantile.
    pub level: Option<f64>,
    pub series: Option<&'a str>,
    words: String,
}

fn known(stem: &str) -> Option<(Topic, String)> {
    if let Some((_, topic, words)) = KNOWN.iter().find(|(name, ..)| *name == stem) {
        return Some((*topic, (*words).to_owned()));
    }
    if let Some(rest) = stem.strip_prefix("weighted_") {
        return known(rest).map(|(topic, words)| (topic, format!("{words}, all series")));
    }
    if let Some(rest) = stem.strip_prefix("holdout_") {
        return known(rest).map(|(_, words)| (Forecast, words));
    }
    let endings = [("_filtered", "filtered states"), ("_viterbi", "the Viterbi path")];
    endings.iter().find_map(|(ending, of)| {
        known(stem.strip_suffix(ending)?).map(|(topic, words)| (topic, format!("{words} of {of}")))
    })
}

/// Like `long 99%`. A long position loses in the lower tail.
pub fn position_and_level(level: f64) -> String {
    let (side, confidence) =
        if level >= 0.5 { ("long", level) } else { ("short", complement(level)) };
    format!("{side} {}%", (1e6 * confidence).round() / 1e4)
}

impl<'a> StatisticName<'a> {
    /// `series` are the names of the fit's series. A name that is not ours stays as it is.
    pub fn of(name: &'a str, series: &'a [String]) -> Self {
        let (stem, indices) =
            name.strip_suffix(']').and_then(|open| open.split_once('[')).unwrap_or((name, ""));
        let Some((topic, mut words)) = known(stem) else {
            let begun = BEGINNINGS.iter().find_map(|(start, topic, words)| {
                let rest = name.strip_prefix(start)?;
                let (own, expression) = rest.split_at(rest.find('(').unwrap_or(rest.len()));
                Some((*topic, format!("{words}{}{expression}", own.replace('_', " "))))
            });
            let (topic, words) = begun.unwrap_or((Other, name.to_owned()));
            return Self { stem, topic, level: None, series: None, words };
        };
        let mut indices = indices.split(',').filter(|index| !index.is_empty());
        let level =
            if topic == Risk { indices.next().and_then(|level| level.parse().ok()) } else { None };
        if stem == "hansen" {
            words += &format!(" {}", indices.next().unwrap_or_default());
        }
        let series = indices
            .next()
            .and_then(|index| series.get(index.parse::<usize>().ok()?.checked_sub(1)?));
        Self { stem, topic, level, series: series.map(String::as_str), words }
    }

    /// Like `violations, long 99%, of oil`.
    pub fn label(&self) -> String {
        let level = self.level.map(|level| format!(", {}", position_and_level(level)));
        let series = self.series.map(|name| format!(", of {name}"));
        format!("{}{}{}", self.words, level.unwrap_or_default(), series.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_side_level_and_series() {
        let series = ["oil".to_owned(), "gold".to_owned()];
        for (name, label) in [
            ("violations[0.99]", "violations, long 99%"),
            ("violations[0.025,2]", "violations, short 97.5%, of gold"),
            ("holdout_rmse[1]", "RMSE of the mean, of oil"),
            ("state_qps_filtered", "quadratic probability score of filtered states"),
            ("contrast_hpd_low(a_b[1] - c)", "contrast, hpd low(a_b[1] - c)"),
            ("mine[2]", "mine[2]"),
        ] {
            assert_eq!(StatisticName::of(name, &series).label(), label);
        }
    }
}
