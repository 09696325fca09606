//! The schemas of the tables that summarise replications.

use std::path::Path;

use super::calibration::{Calibration, LEVEL};
use super::diebold_mariano::Comparison;
use super::intervals::Interval;
use super::statistics::StatisticSummary;
use super::{MethodSummary, Performance, Summary};
use crate::error::Result;
use crate::store::tables::{name_columns, sorted};
use crate::store::{Cell, TableWriter, paths};

/// The cells of one row after its keys, each with the name of its column.
type Cells<'a> = Vec<(&'static str, Cell<'a>)>;

/// The four columns of a figure: itself, its Monte Carlo error and the ends of its interval.
macro_rules! interval {
    ($name:literal, $interval:expr) => {{
        let interval: Interval = $interval;
        vec![
            ($name, interval.value.into()),
            (concat!($name, "_mcse"), interval.mcse.into()),
            (concat!($name, "_low"), interval.low.into()),
            (concat!($name, "_high"), interval.high.into()),
        ]
    }};
}

fn keyed<'a>(
    scenario: &'a str,
    method: &'a str,
    rest: Cells<'a>,
) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
    [("scenario", scenario.into()), ("method", method.into())].into_iter().chain(rest)
}

fn performance_row(row: &Performance) -> Cells<'_> {
    let figures = vec![
        ("parameter", row.parameter.as_str().into()),
        ("truth", row.truth.into()),
        ("fits", row.fits.into()),
        ("mean", row.mean.into()),
        ("bias", row.bias.value.into()),
        ("bias_mcse", row.bias.mcse.into()),
        ("rmse", row.rmse.value.into()),
        ("rmse_mcse", row.rmse.mcse.into()),
        ("empirical_se", row.empirical_se.value.into()),
        ("empirical_se_mcse", row.empirical_se.mcse.into()),
        ("coverage", row.coverage.value.into()),
        ("coverage_mcse", row.coverage.mcse.into()),
        ("coverage_fits", row.coverage_fits.into()),
        ("median_abs_error", row.median_abs_error.into()),
        ("mean_se", row.mean_se.into()),
        ("inefficiency", row.inefficiency.into()),
        ("rhat", row.rhat.into()),
        ("rmse_ratio", row.rmse_ratio.value.into()),
        ("rmse_ratio_low", row.rmse_ratio.low.into()),
        ("rmse_ratio_high", row.rmse_ratio.high.into()),
        ("pairs", row.rmse_ratio.pairs.into()),
        ("coverage_low", row.coverage_interval().low.into()),
        ("coverage_high", row.coverage_interval().high.into()),
        ("se_ratio", row.se_ratio.value.into()),
        ("se_ratio_mcse", row.se_ratio.mcse.into()),
        ("no_truth", Cell::Text(row.no_truth.as_deref())),
    ];
    [figures, name_columns(row.name.as_ref(), &row.label).into()].concat()
}

fn efficiency_row(method: &MethodSummary) -> Cells<'_> {
    vec![
        ("fits", method.tally.done().into()),
        ("median_seconds", method.seconds[0].into()),
        ("p90_seconds", method.seconds[1].into()),
        ("p99_seconds", method.seconds[2].into()),
        ("total_seconds", method.total_seconds.into()),
        ("ess_per_second", method.ess_per_second.into()),
        ("relative_speed", method.relative_speed.into()),
    ]
}

fn calibration_row(row: &Calibration) -> Cells<'_> {
    vec![
        ("parameter", row.parameter.as_str().into()),
        ("ranks", row.ranks.into()),
        ("shift", row.shift.into()),
        ("narrowness", row.narrowness.into()),
        ("p_value", row.p_value.into()),
        ("adjusted_p_value", row.adjusted_p_value.into()),
        ("passed", Cell::Bool(row.adjusted_p_value.map(|p| p >= LEVEL))),
    ]
}

fn score_row(row: &StatisticSummary) -> Cells<'_> {
    let mean = vec![
        ("statistic", row.name.as_str().into()),
        ("fits", row.value.count.into()),
        ("mean", row.value.mean().into()),
        ("mean_mcse", row.value.error().into()),
        ("pairs", row.difference.count.into()),
    ];
    [
        mean,
        interval!("difference", Interval::of_mean(&row.difference)),
        vec![("label", row.label.as_str().into())],
    ]
    .concat()
}

fn rejection_row(row: &StatisticSummary) -> Cells<'_> {
    let fits = if row.p_value.count > 0 { row.p_value.count } else { row.value.count };
    let adjusted = row.adjusted().unwrap_or_default();
    let mut cells = vec![
        ("statistic", row.name.as_str().into()),
        ("fits", fits.into()),
        ("mean", row.value.mean().into()),
    ];
    cells.extend(released_first(
        &["rejected_1", "rejected_5", "rejected_10", "rejected_5_mcse"],
        [
            interval!("rejected_1", Interval::of_share(&row.rejected[0])),
            interval!("rejected_5", Interval::of_share(&row.rejected[1])),
            interval!("rejected_10", Interval::of_share(&row.rejected[2])),
        ]
        .concat(),
    ));
    cells.push(("pairs", row.rejected_difference.count.into()));
    let difference = Interval::of_paired_shares(&row.rejected_difference);
    cells.extend(interval!("rejected_5_difference", difference));
    cells.extend(interval!("size_adjusted_5", adjusted.power));
    cells.extend(interval!("size_adjusted_5_difference", adjusted.difference));
    cells.push(("critical_value_5", row.adjusted().map(|own| own.critical_value).into()));
    cells.push(("label", row.label.as_str().into()));
    cells
}

fn choice_row(method: &MethodSummary) -> Cells<'_> {
    let [aic, bic, hqic, dic, log_evidence] = method.choices.each_ref().map(Interval::of_share);
    let mut cells = released_first(
        &["aic", "bic", "dic", "log_evidence"],
        [
            interval!("aic", aic),
            interval!("bic", bic),
            interval!("hqic", hqic),
            interval!("dic", dic),
            interval!("log_evidence", log_evidence),
        ]
        .concat(),
    );
    cells.push(("fits", method.contests().into()));
    cells
}

/// Moves these columns to the front, where programs that read by position have found them.
fn released_first<'a>(names: &[&str], mut cells: Cells<'a>) -> Cells<'a> {
    cells.sort_by_key(|(name, _)| names.iter().position(|own| own == name).unwrap_or(usize::MAX));
    cells
}

fn comparison_row(row: &Comparison) -> Cells<'_> {
    vec![
        ("replication", row.replication.into()),
        ("loss", row.loss.as_str().into()),
        ("horizon", row.horizon.into()),
        ("forecasts", row.forecasts.into()),
        ("difference", row.difference.into()),
        ("se", row.se.into()),
        ("lags", row.lags.into()),
        ("value", row.value.into()),
        ("p_value", row.p_value.into()),
    ]
}

fn statistics(method: &MethodSummary) -> Vec<&StatisticSummary> {
    sorted(&method.statistics, |row| &row.name)
}

fn tests(method: &MethodSummary) -> Vec<&StatisticSummary> {
    statistics(method).into_iter().filter(|row| row.is_test).collect()
}

fn contender(method: &MethodSummary) -> Vec<&MethodSummary> {
    Vec::from_iter((method.contests() > 0).then_some(method))
}

/// The tables of one folder.
struct Tables<'a> {
    folder: &'a Path,
    summary: &'a Summary,
}

/// The items of a method that each give a row, in the order of their keys.
type Items<T> = fn(&MethodSummary) -> Vec<&T>;

impl Tables<'_> {
    fn write<T: Default>(&self, name: &str, items: Items<T>, row: fn(&T) -> Cells) -> Result<()> {
        let file = paths::table(self.folder, name);
        let mut table = TableWriter::create(&file, keyed("", "", row(&T::default())))?;
        for scenario in sorted(&self.summary.scenarios, |scenario| &scenario.name) {
            for method in sorted(&scenario.methods, |method| &method.label) {
                for item in items(method) {
                    table.push(keyed(&scenario.name, &method.label, row(item)))?;
                }
            }
        }
        table.finish()
    }

    fn write_if_any<T: Default>(
        &self,
        name: &str,
        items: Items<T>,
        row: fn(&T) -> Cells,
    ) -> Result<()> {
        let has_rows = self.summary.methods().any(|(_, method)| !items(method).is_empty());
        if has_rows { self.write(name, items, row) } else { Ok(()) }
    }
}

pub fn write(folder: &Path, summary: &Summary) -> Result<()> {
    let tables = Tables { folder, summary };
    tables.write_if_any("rejections", tests, rejection_row)?;
    tables.write_if_any(
        "calibration",
        |method| sorted(&method.calibration, |row| &row.parameter),
        calibration_row,
    )?;
    tables.write_if_any("choices", contender, choice_row)?;
    tables.write_if_any(
        "diebold_mariano",
        |method| method.comparisons.iter().collect(),
        comparison_row,
    )?;
    tables.write("scores", statistics, score_row)?;
    tables.write("efficiency", |method| vec![method], efficiency_row)?;
    tables.write(
        "performance",
        |method| sorted(&method.parameters, |row| &row.parameter),
        performance_row,
    )
}
