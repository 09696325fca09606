//! The schemas of the tables that summarise replications.

use std::path::Path;

use super::calibration::{Calibration, LEVEL};
use super::statistics::StatisticSummary;
use super::{MethodSummary, Performance, Summary};
use crate::error::Result;
use crate::store::tables::sorted;
use crate::store::{Cell, Row, TableWriter, paths};

fn keyed<'a, const N: usize>(
    scenario: &'a str,
    method: &'a str,
    rest: Row<'a, N>,
) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
    [("scenario", scenario.into()), ("method", method.into())].into_iter().chain(rest)
}

fn performance_row(row: &Performance) -> Row<'_, 21> {
    [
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
    ]
}

fn efficiency_row(method: &MethodSummary) -> Row<'_, 7> {
    [
        ("fits", method.tally.done().into()),
        ("median_seconds", method.seconds[0].into()),
        ("p90_seconds", method.seconds[1].into()),
        ("p99_seconds", method.seconds[2].into()),
        ("total_seconds", method.total_seconds.into()),
        ("ess_per_second", method.ess_per_second.into()),
        ("relative_speed", method.relative_speed.into()),
    ]
}

fn calibration_row(row: &Calibration) -> Row<'_, 7> {
    [
        ("parameter", row.parameter.as_str().into()),
        ("ranks", row.ranks.into()),
        ("shift", row.shift.into()),
        ("narrowness", row.narrowness.into()),
        ("p_value", row.p_value.into()),
        ("adjusted_p_value", row.adjusted_p_value.into()),
        ("passed", Cell::Bool(row.adjusted_p_value.map(|p| p >= LEVEL))),
    ]
}

fn rejection_row(row: &StatisticSummary) -> Row<'_, 7> {
    [
        ("statistic", row.name.as_str().into()),
        ("fits", row.p_value.count.into()),
        ("mean", row.value.mean().into()),
        ("rejected_1", row.rejected[0].mean().into()),
        ("rejected_5", row.rejected[1].mean().into()),
        ("rejected_10", row.rejected[2].mean().into()),
        ("rejected_5_mcse", row.rejected[1].error().into()),
    ]
}

fn choice_row(method: &MethodSummary) -> Row<'_, 4> {
    std::array::from_fn(|at| (super::choice::CRITERIA[at], method.choices[at].mean().into()))
}

fn contender(method: &MethodSummary) -> Vec<&MethodSummary> {
    Vec::from_iter(method.choices.iter().any(|choice| choice.count > 0).then_some(method))
}

fn tests(method: &MethodSummary) -> Vec<&StatisticSummary> {
    sorted(&method.statistics, |row| &row.name)
        .into_iter()
        .filter(|row| row.p_value.count > 0)
        .collect()
}

/// Writes the rows that each method has in one table, in the order of their keys.
fn write_table<T: Default, const N: usize>(
    file: &Path,
    summary: &Summary,
    items: fn(&MethodSummary) -> Vec<&T>,
    row: fn(&T) -> Row<N>,
) -> Result<()> {
    let mut table = TableWriter::create(file, keyed("", "", row(&T::default())))?;
    for scenario in sorted(&summary.scenarios, |scenario| &scenario.name) {
        for method in sorted(&scenario.methods, |method| &method.label) {
            items(method)
                .into_iter()
                .try_for_each(|item| table.push(keyed(&scenario.name, &method.label, row(item))))?;
        }
    }
    table.finish()
}

pub fn write(folder: &Path, summary: &Summary) -> Result<()> {
    if summary.methods().any(|(_, method)| !tests(method).is_empty()) {
        write_table(&paths::table(folder, "rejections"), summary, tests, rejection_row)?;
    }
    if summary.methods().any(|(_, method)| !method.calibration.is_empty()) {
        write_table(
            &paths::table(folder, "calibration"),
            summary,
            |method| sorted(&method.calibration, |row| &row.parameter),
            calibration_row,
        )?;
    }
    if summary.methods().any(|(_, method)| !contender(method).is_empty()) {
        write_table(&paths::table(folder, "choices"), summary, contender, choice_row)?;
    }
    write_table(
        &paths::table(folder, "efficiency"),
        summary,
        |method| vec![method],
        efficiency_row,
    )?;
    write_table(
        &paths::table(folder, "performance"),
        summary,
        |method| sorted(&method.parameters, |row| &row.parameter),
        performance_row,
    )
}
