//! The backtest of value at risk on a user's held-out data.

use super::numbers::p_value;
use super::sheet::distinct;
use super::table::Table;
use crate::fitting::statistic_names::{StatisticName, position_and_level};
use crate::numerics::complement;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{MethodSummary, ScenarioSummary};

pub const SIDES: &str = "A long position's value at risk is violated by a value below the predicted lower \
    quantile, and a short position's by a value above the upper one.";

/// The forecasts of one quantile of one series by one method.
#[derive(Clone, Copy)]
struct Line<'a> {
    method: &'a MethodSummary,
    /// The indices that its statistics have, with their brackets.
    indices: &'a str,
    level: f64,
    series: Option<&'a str>,
}

impl<'a> Line<'a> {
    fn statistic(&self, stem: &str) -> Option<&'a StatisticSummary> {
        self.method.statistic(&format!("{stem}{}", self.indices))
    }

    fn position(&self) -> String {
        let of = self.series.map(|name| format!(" in {name}"));
        position_and_level(self.level) + &of.unwrap_or_default()
    }

    fn violations(&self) -> Option<f64> {
        self.statistic("violations")?.value.mean()
    }

    fn expected(&self) -> Option<f64> {
        let series = self.method.series.iter().position(|name| Some(name.as_str()) == self.series);
        let forecasts = *self.method.portrait.as_ref()?.scored.get(series.unwrap_or(0))?;
        self.violations().map(|_| forecasts as f64 * self.level.min(complement(self.level)))
    }

    fn p_value(&self, test: &str) -> Option<f64> {
        self.statistic(test)?.p_value.mean()
    }

    /// Whether the level is 99%, or the one that was asked for.
    fn is_main(&self) -> bool {
        let confidence = self.level.max(complement(self.level));
        [0.99, self.method.risk_level].iter().any(|own| (own - confidence).abs() < 1e-9)
    }
}

/// Long positions first, each from its highest confidence down.
fn lines(scenario: &ScenarioSummary) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    for method in &scenario.methods {
        for row in &method.statistics {
            let name = StatisticName::of(&row.name, &method.series);
            if let ("quantile_loss", Some(level)) = (name.stem, name.level) {
                lines.push(Line {
                    method,
                    indices: &row.name[name.stem.len()..],
                    level,
                    series: name.series,
                });
            }
        }
    }
    let rank = |line: &Line| if line.level >= 0.5 { -line.level } else { line.level };
    lines.sort_by(|a, b| a.series.cmp(&b.series).then(rank(a).total_cmp(&rank(b))));
    lines
}

pub fn table(scenario: &ScenarioSummary, has_all_levels: bool) -> Table {
    let mut lines = lines(scenario);
    lines.retain(|line| has_all_levels || line.is_main());
    let mut table = Table::new("Backtest of value at risk, one step ahead");
    table.text_column("position", lines.iter().map(Line::position));
    table.text_column("method", lines.iter().map(|line| line.method.label.clone()));
    let mut add = |group: &str, name: &str, cell: &dyn Fn(&Line) -> Option<String>| {
        table.column(group, name, lines.iter().map(cell))
    };
    add("violations", "expected", &|line| Some(format!("{:.1}", line.expected()?)));
    add("violations", "seen", &|line| Some(format!("{:.0}", line.violations()?)));
    for (name, test) in [
        ("coverage", "christoffersen_uc"),
        ("independence", "christoffersen_ind"),
        ("both", "christoffersen_cc"),
        ("dynamic quantile", "dynamic_quantile"),
    ] {
        if has_all_levels || name != "both" {
            add("p-value of the test of", name, &|line| line.p_value(test).map(p_value));
        }
    }
    add("", "quantile loss", &|line| {
        let loss = line.statistic("quantile_loss")?.value.mean()?;
        (has_all_levels || line.violations().is_none())
            .then(|| super::numbers::significant(loss, 4))
    });
    table
}

/// A sentence on the main levels whose number of violations is rejected at 5%.
pub fn finding(scenario: &ScenarioSummary) -> Option<String> {
    let mut lines = lines(scenario);
    lines.retain(|line| line.is_main() && line.p_value("christoffersen_uc").is_some());
    lines.first()?;
    lines.retain(|line| line.p_value("christoffersen_uc") < Some(0.05));
    let labels = distinct(lines.iter().map(|line| &line.method.label));
    let failure = |label: &&String| {
        let own = lines.iter().filter(|line| line.method.label == **label);
        format!("{label} ({})", Vec::from_iter(own.map(Line::position)).join(", "))
    };
    Some(match &labels[..] {
        [] => "Value at risk is violated about as often as expected: no test of coverage rejects at 5%.".into(),
        _ => format!(
            "Value at risk is violated too often or too seldom under {}, by the test of coverage at 5%.",
            super::numbers::in_a_sentence(&Vec::from_iter(labels.iter().map(failure)))
        ),
    })
}

/// The loss of a Diebold-Mariano test in words.
pub fn loss_in_words(loss: &str, series: &[String]) -> String {
    let (sign, score) =
        loss.strip_prefix("negative_").map_or(("", loss), |score| ("negative ", score));
    format!("{sign}{}", StatisticName::of(&score.replace("squared_error", "mse"), series).label())
}
