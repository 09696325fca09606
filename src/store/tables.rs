//! The schemas of the tables that have rows per fit, per scenario or per draw.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::{Path, PathBuf};

use ndarray::Array2;
use serde_json::Value;

use super::{Cell, EstimateRow, Manifest, Record, Row, StateRows, TableWriter, forecasts, paths};
use crate::error::Result;
use crate::experiment::Description;
use crate::fitting::statistic_names::StatisticName;
use crate::model::{ParameterName, Statistic};

/// Which fit a row belongs to.
#[derive(Clone, Copy, Debug, Default)]
pub struct FitKey<'a> {
    pub scenario: &'a str,
    pub replication: usize,
    pub method: &'a str,
}

impl<'a> FitKey<'a> {
    fn with(self, rest: &[(&'static str, Cell<'a>)]) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
        let keys = [
            ("scenario", self.scenario.into()),
            ("replication", self.replication.into()),
            ("method", self.method.into()),
        ];
        keys.into_iter().chain(rest.iter().copied())
    }

    pub fn draws_file(&self, folder: &Path) -> PathBuf {
        let draws = paths::draws_folder(folder, self.scenario, self.method);
        paths::draws_file(&draws, self.replication)
    }
}

fn fit_row(fit: &Record) -> Row<'_, 16> {
    [
        ("status", fit.status.name().into()),
        ("message", Cell::Text(fit.message.as_deref())),
        ("observations", fit.observations.into()),
        ("free_parameters", fit.free_parameters.into()),
        ("iterations", fit.iterations.into()),
        ("log_likelihood", fit.log_likelihood.into()),
        ("aic", fit.aic.into()),
        ("bic", fit.bic.into()),
        ("dic", fit.dic.into()),
        ("log_evidence", fit.log_evidence.into()),
        ("log_evidence_se", fit.log_evidence_se.into()),
        ("max_rhat", fit.max_rhat.into()),
        ("min_ess", fit.min_ess.into()),
        ("log_likelihood_rank", fit.log_likelihood_rank.into()),
        ("revision", Cell::Integer(Some(fit.revision.into()))),
        ("hqic", fit.hqic().into()),
    ]
}

pub fn estimate_row(row: &EstimateRow) -> Row<'_, 21> {
    let summary = &row.summary;
    [
        ("parameter", row.parameter.as_str().into()),
        ("state", row.state.into()),
        ("lag", row.lag.into()),
        ("series", row.series.into()),
        ("truth", row.truth.into()),
        ("estimate", summary.estimate.into()),
        ("se", summary.se.into()),
        ("median", summary.median.into()),
        ("ci_low", summary.ci_low.into()),
        ("ci_high", summary.ci_high.into()),
        ("hpd_low", summary.hpd_low.into()),
        ("hpd_high", summary.hpd_high.into()),
        ("mcse_mean", summary.mcse_mean.into()),
        ("rhat", summary.rhat.into()),
        ("gelman_rubin", summary.gelman_rubin.into()),
        ("ess_bulk", summary.ess_bulk.into()),
        ("ess_tail", summary.ess_tail.into()),
        ("inefficiency", summary.inefficiency.into()),
        ("inefficiency_bartlett", summary.inefficiency_bartlett.into()),
        ("inefficiency_parzen", summary.inefficiency_parzen.into()),
        ("rank", row.rank.into()),
    ]
}

/// The columns that say in words what a parameter is.
pub fn name_columns<'a>(name: Option<&'a ParameterName>, label: &'a str) -> Row<'a, 3> {
    [
        ("label", label.into()),
        ("series_name", Cell::Text(name.and_then(|name| name.series_name.as_deref()))),
        ("other_name", Cell::Text(name.and_then(|name| name.other_name.as_deref()))),
    ]
}

fn statistic_row<'a>(row: &'a Statistic, label: &'a str, series: Option<&'a str>) -> Row<'a, 5> {
    [
        ("statistic", row.name.as_str().into()),
        ("value", row.value.into()),
        ("p_value", row.p_value.into()),
        ("label", label.into()),
        ("series_name", Cell::Text(series)),
    ]
}

fn state_row<'a>(fit: &'a Record, rows: &'a StateRows, t: usize, state: usize) -> Row<'a, 10> {
    let (sequence, position) = fit.locate(rows.first + t);
    let is_continued = fit.locate(rows.first + t + 1).1 > 0;
    let at = t * rows.states + state;
    let later = &rows.held_out;
    let cell = |own: &[f64], later: &[f64]| {
        own.get(at).or_else(|| later.get(at.checked_sub(rows.smoothed.len())?)).copied().into()
    };
    let time = rows.times.get(t).or_else(|| later.times.get(t - rows.times.len()));
    [
        ("t", (position + 1).into()),
        ("state", (state + 1).into()),
        ("time", Cell::Text(time)),
        ("filtered", cell(&rows.filtered, &later.filtered)),
        ("smoothed", cell(&rows.smoothed, &[])),
        ("predicted", cell(&rows.predicted, &later.predicted)),
        ("volatility", cell(&rows.volatility, &later.volatility)),
        ("most_likely", Cell::Bool(rows.path.get(t).map(|&likeliest| likeliest == state))),
        ("turning_point", Cell::Text(rows.turning_point(t).filter(|_| is_continued))),
        ("sequence", Cell::Text(sequence)),
    ]
}

fn timing_row(fit: &Record) -> Row<'_, 4> {
    [
        ("cpu_seconds", fit.cpu_seconds.into()),
        ("estimation_seconds", fit.estimation_seconds.into()),
        ("host", fit.host.as_str().into()),
        ("simd", fit.simd.as_str().into()),
    ]
}

/// Takes the name of a table, and one row of it without its keys.
pub type Push<'p> = dyn FnMut(&'static str, &[(&'static str, Cell)]) -> Result<()> + 'p;

/// Hands over a row that shows the columns of each table that every folder has.
pub fn visit_examples(push: &mut Push) -> Result<()> {
    let fit = Record {
        estimates: vec![EstimateRow::default()],
        statistics: vec![Statistic::default()],
        ..Record::default()
    };
    visit_summaries(&fit, &Description::default(), push)
}

/// Hands over a fit's rows of the tables that every folder has.
pub fn visit_summaries(fit: &Record, description: &Description, push: &mut Push) -> Result<()> {
    push("fits", &fit_row(fit))?;
    push("timings", &timing_row(fit))?;
    let mut estimates = Vec::from_iter(fit.estimates.iter().enumerate());
    estimates.sort_by_key(|(_, row)| &row.parameter);
    for (position, row) in estimates {
        let name = description.name(&row.parameter, position);
        let label = name.map_or_else(|| row.parameter.clone(), ParameterName::label);
        push("estimates", &[&estimate_row(row)[..], &name_columns(name, &label)].concat())?;
    }
    for row in sorted(&fit.statistics, |row| &row.name) {
        let name = StatisticName::of(&row.name, &description.series);
        push("statistics", &statistic_row(row, &name.label(), name.series))?;
    }
    Ok(())
}

/// Hands over each of a fit's rows, in the order of the keys of its table.
pub fn visit(fit: &Record, description: &Description, push: &mut Push) -> Result<()> {
    visit_summaries(fit, description, push)?;
    if let Some(rows) = &fit.states {
        let cells = rows.smoothed.len() + rows.held_out.filtered.len();
        let times = 0..cells.checked_div(rows.states).unwrap_or(0);
        for t in times.filter(|t| fit.locate(rows.first + t).1 >= rows.first) {
            for state in 0..rows.states {
                push("states", &state_row(fit, rows, t, state))?;
            }
        }
    }
    forecasts::visit(fit, &description.series, push)
}

/// The tables with rows per fit. Fits must come in the order of their keys.
pub struct FitTables {
    folder: PathBuf,
    /// By name. Most are created when the first fit has rows for them.
    tables: BTreeMap<&'static str, TableWriter>,
}

impl FitTables {
    pub fn create(folder: &Path) -> Result<Self> {
        let mut tables = Self { folder: folder.to_owned(), tables: BTreeMap::new() };
        visit_examples(&mut |name, row| tables.table(name, row).map(drop))?;
        Ok(tables)
    }

    fn table(
        &mut self,
        name: &'static str,
        row: &[(&'static str, Cell)],
    ) -> Result<&mut TableWriter> {
        Ok(match self.tables.entry(name) {
            Entry::Occupied(table) => table.into_mut(),
            Entry::Vacant(none) => {
                let file = paths::table(&self.folder, name);
                none.insert(TableWriter::create(&file, FitKey::default().with(row))?)
            }
        })
    }

    pub fn push(&mut self, key: FitKey, fit: &Record, description: &Description) -> Result<()> {
        visit(fit, description, &mut |name, row| self.table(name, row)?.push(key.with(row)))
    }

    pub fn finish(self) -> Result<()> {
        self.tables.into_values().try_for_each(TableWriter::finish)
    }
}

/// The items in the order of the tables, which is by name, byte for byte.
pub fn sorted<T>(items: &[T], name: impl Fn(&T) -> &String) -> Vec<&T> {
    let mut sorted: Vec<&T> = items.iter().collect();
    sorted.sort_by(|a, b| name(a).cmp(name(b)));
    sorted
}

/// Writes a column per key of the grid, of the narrowest type that holds all its levels.
pub fn write_scenarios(folder: &Path, manifest: &Manifest) -> Result<()> {
    let scenarios = sorted(&manifest.scenarios, |scenario| &scenario.name);
    let as_text = |level: &Value| level.as_str().map_or_else(|| level.to_string(), str::to_owned);
    let texts: Vec<Vec<String>> =
        scenarios.iter().map(|scenario| scenario.levels.iter().map(as_text).collect()).collect();
    let kinds: Vec<[bool; 3]> = (0..manifest.grid.len())
        .map(|key| {
            [Value::is_boolean, Value::is_i64, Value::is_number]
                .map(|is| scenarios.iter().all(|s| is(&s.levels[key])))
        })
        .collect();
    let row = |at: usize| {
        let levels = scenarios[at].levels.iter().zip(&texts[at]).zip(&kinds);
        let cells = levels.map(|((level, text), kind)| match kind {
            [true, ..] => Cell::Bool(level.as_bool()),
            [_, true, _] => Cell::Integer(level.as_i64()),
            [.., true] => Cell::Float(level.as_f64()),
            _ => text.as_str().into(),
        });
        [
            ("scenario", scenarios[at].name.as_str().into()),
            ("name", Cell::Text(scenarios[at].own_name.as_deref())),
        ]
        .into_iter()
        .chain(manifest.grid.iter().map(String::as_str).zip(cells))
    };
    let mut table = TableWriter::create(&paths::table(folder, "scenarios"), row(0))?;
    (0..scenarios.len()).try_for_each(|at| table.push(row(at)))?;
    table.finish()
}

/// Writes one fit's draws, as R's posterior package reads them.
pub fn write_draws(file: &Path, estimates: &[EstimateRow], chains: &[Array2<f64>]) -> Result<()> {
    let length = chains[0].nrows();
    let row = |draw: usize| {
        let chain = draw / length;
        let iteration = draw % length;
        let keys = [(".chain", chain + 1), (".iteration", iteration + 1), (".draw", draw + 1)];
        let names = estimates.iter().map(|row| row.parameter.as_str());
        let values = chains[chain].row(iteration).into_iter().map(|&value| Cell::from(value));
        keys.map(|(name, count)| (name, count.into())).into_iter().chain(names.zip(values))
    };
    let mut table = TableWriter::create(file, row(0))?;
    (0..chains.len() * length).try_for_each(|draw| table.push(row(draw)))?;
    table.finish()
}
