//! One fit to a table in memory.

use std::path::Path;
use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use toml::Value;

use super::columns::Table;
use super::keywords::{self, parse, within};
use super::monitor::Monitor;
use crate::data::{Column, DataFile, Dataset};
use crate::error::{Error, Result};
use crate::estimate::chains::FIT_MAX_THIN;
use crate::experiment::{
    Catalogue, Description, Experiment, FUNCTION, Host, Overrides, StoredFits,
};
use crate::fitting::new_pool;
use crate::report::{Report, page};
use crate::runner::{self, Job, MAX_THREADS, Options};
use crate::store::{self, Record, Status, tables};
use crate::summary::Summary;

/// It keeps the keys and not the experiment, which may hold running processes.
pub struct Fit {
    pub(super) host: Host,
    pub(super) table: Arc<DataFile>,
    pub(super) keys: toml::Table,
    pub(super) threads: Option<usize>,
    pub(super) record: Record,
    pub(super) draws: Vec<Array2<f64>>,
    pub(super) data: Dataset,
    description: Description,
}

/// A fit as it is saved. The record has a schema of its own, and so outlasts a release.
#[derive(Serialize, Deserialize)]
struct Saved {
    columns: Vec<(String, Column)>,
    keys: String,
    record: Vec<u8>,
    chains: Vec<Vec<f64>>,
}

pub(super) fn read(keys: &toml::Table, table: &Arc<DataFile>, host: &Host) -> Result<Experiment> {
    let overrides = Overrides { table: Some(table.clone()), ..Overrides::default() };
    let catalogue = Catalogue::hosted_by(host);
    Experiment::of_tree(keywords::tree(keys), Path::new(""), &overrides, &catalogue)
        .map_err(|error| keywords::with_hint(error, &catalogue))
}

/// The keys of the only method.
pub(super) fn method_of(keys: &mut toml::Table) -> Result<&mut toml::Table> {
    let methods = within(keys, "methods")?;
    let label = methods.keys().next().cloned().unwrap_or_default();
    within(methods, &label)
}

pub(super) fn take_threads(keywords: &mut toml::Table) -> Result<Option<usize>> {
    let count = |value: Value| {
        let count = value.as_integer().filter(|count| (1..=MAX_THREADS as i64).contains(count));
        let refusal =
            || Error::input("threads", format!("must be a whole number from 1 to {MAX_THREADS}"));
        count.map(|count| count as usize).ok_or_else(refusal)
    };
    keywords.remove("threads").map(count).transpose()
}

pub(super) fn as_text(summary: &Summary, width: usize, in_detail: bool) -> String {
    let report =
        if in_detail { Report::in_words(summary, true) } else { Report::in_brief(summary, None) };
    report.within(width)
}

impl Fit {
    /// Fits as `switchlab fit` would. `keywords` is an object in JSON.
    pub fn new(
        host: &Host,
        columns: Vec<(String, Column)>,
        keywords: &str,
        monitor: &Monitor,
    ) -> Result<Self> {
        let table = Arc::new(DataFile::of_columns(columns));
        let mut keywords = parse(keywords)?;
        let threads = take_threads(&mut keywords)?;
        if let Some(Value::Table(functions)) = keywords.remove("functions") {
            let code =
                functions.into_iter().map(|(name, code)| (format!("{FUNCTION}{name}"), code));
            within(&mut keywords, "resolved")?.extend(code);
        }
        let mut keys = keywords::experiment(keywords, &table, &Catalogue::hosted_by(host))?;
        let mut experiment = read(&keys, &table, host)?;
        if experiment.scenarios[0].methods[0].procedure.estimator.kept_draws() > 0 {
            let mut running_on = keys.clone();
            method_of(&mut running_on)?.entry("max_thin").or_insert((FIT_MAX_THIN as i64).into());
            // `thin` may be set above it.
            if let Ok(longer) = read(&running_on, &table, host) {
                keys = running_on;
                experiment = longer;
            }
        }
        Self::estimate(host, table, keys, &experiment, threads, monitor)
    }

    pub(super) fn estimate(
        host: &Host,
        table: Arc<DataFile>,
        keys: toml::Table,
        experiment: &Experiment,
        threads: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let options = Options { threads, ..Options::default() };
        runner::check(experiment, &options)?;
        experiment
            .warnings
            .iter()
            .chain(&experiment.notes)
            .for_each(|text| monitor.warning(text.clone()));
        let scenario = &experiment.scenarios[0];
        let job = Job { scenario, method: &scenario.methods[0], replication: 1 };
        let fitted =
            new_pool(options.threads())?.install(|| job.fit(None, &job.context(&monitor.control)));
        let (fitted, timing) = fitted.ok_or(Error::Cancelled)?;
        let draws = fitted.draws.clone();
        Ok(Self {
            threads,
            ..Self::of_parts(host, table, keys, experiment, job.record(fitted, timing), draws)
        })
    }

    fn of_parts(
        host: &Host,
        table: Arc<DataFile>,
        keys: toml::Table,
        experiment: &Experiment,
        record: Record,
        draws: Vec<Array2<f64>>,
    ) -> Self {
        let scenario = &experiment.scenarios[0];
        Self {
            data: scenario.observed_data().expect("the keys have [data]").clone(),
            description: Description::of(scenario, &scenario.methods[0]),
            host: host.clone(),
            threads: None,
            table,
            keys,
            record,
            draws,
        }
    }

    pub(super) fn experiment(&self) -> Result<Experiment> {
        read(&self.keys, &self.table, &self.host)
    }

    /// Refuses a fit that has no estimates to go on from.
    pub(super) fn check_success(&self) -> Result<()> {
        match self.record.status {
            Status::Failed => Err(Error::input(
                "the fit failed",
                self.record.message.as_deref().unwrap_or_default(),
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn stored<'a>(experiment: &'a Experiment) -> StoredFits<'a> {
        StoredFits { folder: "the fit", scenario: &experiment.scenarios[0], replication: 1 }
    }

    /// Evaluates the estimates on other data, as `switchlab apply` would. `keywords` has keys of `[data]`.
    pub fn apply(
        &self,
        columns: Vec<(String, Column)>,
        keywords: &str,
        monitor: &Monitor,
    ) -> Result<Self> {
        self.check_success()?;
        let experiment = self.experiment()?;
        let stored = Self::stored(&experiment);
        let mut keys = stored.experiment("fit", &[])?;
        let model = within(&mut self.keys.clone(), "model").cloned()?;
        let resolved =
            stored.resolved(&stored.scenario.methods[0], &model, &self.record.estimates)?;
        keys.insert("resolved".into(), resolved.into());
        keys.insert("model".into(), model.into());
        let table = Arc::new(DataFile::of_columns(columns));
        let data = within(&mut keys, "data")?;
        data.retain(|key, _| !["time", "sequence"].contains(&key));
        data.extend(parse(keywords)?);
        keywords::settle_time(data, &table);
        let experiment = read(&keys, &table, &self.host)?;
        Self::estimate(&self.host, table, keys, &experiment, self.threads, monitor)
    }

    /// The fit's rows of one table of a results folder, without the keys. It has no columns if a folder
    /// would lack the table.
    pub fn table(&self, name: &str) -> Result<Table> {
        let mut table = Table::default();
        tables::visit_examples(&mut |own, row| {
            if own == name {
                table = Table::like(row);
            }
            Ok(())
        })?;
        let mut push = |own: &str, row: &[(&'static str, store::Cell)]| {
            if own == name {
                table.push(row);
            }
            Ok(())
        };
        match table_is_short(name) {
            true => tables::visit_summaries(&self.record, &self.description, &mut push)?,
            false => tables::visit(&self.record, &self.description, &mut push)?,
        }
        Ok(table)
    }

    /// The names of the estimates, in the order of the model.
    pub fn parameters(&self) -> Vec<&str> {
        self.record.estimates.iter().map(|row| row.parameter.as_str()).collect()
    }

    /// For each chain, a row per draw and a column per parameter.
    pub fn draws(&self) -> &[Array2<f64>] {
        &self.draws
    }

    /// The series as they were fitted, the held-out rows included.
    pub fn series(&self) -> Table {
        let whole = self.data.whole();
        let mut table = Table::default();
        for (name, values) in whole.names.iter().zip(whole.values().columns()) {
            table.add_floats(name, values.iter().copied());
        }
        table
    }

    /// For each of those rows, its place in the table that was given.
    pub fn rows(&self) -> &[usize] {
        &self.data.given_rows
    }

    /// The name of each sequence, with its first row. Undivided data have one, without a name.
    pub fn sequences(&self) -> Vec<(Option<&str>, usize)> {
        let name = |at| self.data.sequences.as_ref()?.name(at);
        self.data.sequences().enumerate().map(|(at, rows)| (name(at), rows.start)).collect()
    }

    pub fn text(&self, width: usize, in_detail: bool) -> Result<String> {
        let summary = Summary::of_fit(&self.experiment()?, &self.record);
        Ok(as_text(&summary, width, in_detail))
    }

    pub fn html(&self) -> Result<String> {
        page::embedded_fit(&self.experiment()?, &self.record)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let saved = Saved {
            columns: self.table.columns.clone(),
            keys: self.keys.to_string(),
            record: store::pack(&self.record)?,
            chains: self.draws.iter().map(|chain| chain.iter().copied().collect()).collect(),
        };
        postcard::to_stdvec(&(saved, self.record.revision))
            .map_err(|cause| Error::Incomplete(cause.to_string()))
    }

    pub fn from_bytes(host: &Host, bytes: &[u8]) -> Result<Self> {
        let damaged = |cause: &dyn std::fmt::Display| Error::input("the stored fit", cause);
        let (saved, revision): (Saved, u32) =
            postcard::from_bytes(bytes).map_err(|cause| damaged(&cause))?;
        let keys = saved.keys.parse().map_err(|cause| damaged(&cause))?;
        let table = Arc::new(DataFile::of_columns(saved.columns));
        let record = Record { revision, ..store::unpack(&saved.record)? };
        let width = record.estimates.len().max(1);
        let chain = |draws: Vec<f64>| Array2::from_shape_vec((draws.len() / width, width), draws);
        let draws = saved
            .chains
            .into_iter()
            .map(chain)
            .collect::<Result<_, _>>()
            .map_err(|cause| damaged(&cause))?;
        let experiment = read(&keys, &table, host)?;
        Ok(Self::of_parts(host, table, keys, &experiment, record, draws))
    }
}

/// Whether a table's length is independent of that of the data.
fn table_is_short(name: &str) -> bool {
    ["fits", "timings", "estimates", "statistics"].contains(&name)
}
