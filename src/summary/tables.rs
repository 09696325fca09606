//! The schemas of the tables that summarise replications.

use std::path::Path;

use super::{MethodSummary, Performance, Summary};
use crate::error::Result;
use crate::store::tables::{Row, path, sorted};
use crate::store::{Cell, TableWriter};

fn keyed<'a, const N: usize>(
    scenario: &'a str,
    method: &'a str,
    rest: Row<'a, N>,
) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
    [("scenario", scenario.into()), ("method", method.into())].into_iter().chain(rest)
}

fn performance_row(row: &Performance) -> Row<'_, 17> {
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
    ]
}

fn efficiency_row(method: &MethodSummary) -> Row<'_, 6> {
    [
        ("fits", method.tally.done().into()),
        ("median_seconds", method.seconds[0].into()),
        ("p90_seconds", method.seconds[1].into()),
        ("p99_seconds", method.seconds[2].into()),
        ("total_seconds", method.total_seconds.into()),
        ("ess_per_second", method.ess_per_second.into()),
    ]
}

pub fn write(folder: &Path, summary: &Summary) -> Result<()> {
    let mut performance = TableWriter::create(
        &path(folder, "performance"),
        keyed("", "", performance_row(&Performance::default())),
    )?;
    let mut efficiency = TableWriter::create(
        &path(folder, "efficiency"),
        keyed("", "", efficiency_row(&MethodSummary::default())),
    )?;
    for scenario in sorted(&summary.scenarios, |scenario| &scenario.name) {
        for method in sorted(&scenario.methods, |method| &method.label) {
            efficiency.push(keyed(&scenario.name, &method.label, efficiency_row(method)))?;
            for row in sorted(&method.parameters, |row| &row.parameter) {
                performance.push(keyed(&scenario.name, &method.label, performance_row(row)))?;
            }
        }
    }
    performance.finish()?;
    efficiency.finish()
}
