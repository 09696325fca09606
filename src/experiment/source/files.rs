//! `simulate.files`: a data set in each file, in the order of their names.

use std::path::PathBuf;
use std::sync::Arc;

use super::replication::{Replication, read_path};
use crate::data::{
    self, DataFile, Dataset, Design, MAX_OBSERVATIONS, NO_HOLDOUT, column_and_lag, matching_files,
    sha256,
};
use crate::error::{Error, Result};
use crate::experiment::model_keys::all_regressors;
use crate::experiment::shared::Shared;
use crate::model::FitError;
use crate::settings::text::read_bytes;
use crate::settings::{Node, Section, Value};

/// The column of true states.
const STATE: &str = "state";

pub struct Files {
    /// Each with its hash when the experiment was read.
    files: Arc<[(PathBuf, String)]>,
    /// The columns of the series.
    columns: Vec<String>,
    /// The column that tells sequences apart, if there is one.
    sequence: Option<String>,
    /// The rows that each file must have, if `observations` is given.
    rows: Option<usize>,
    step: f64,
    pub holdout: usize,
}

/// A `[data]` table that takes these columns, or with none those that look like series.
fn data_table(columns: &[String], sequence: Option<&String>, place: &str) -> Section {
    let names = columns.iter().map(|name| Node::new(Value::Text(name.clone()), place));
    let entry = ("columns".to_owned(), Node::new(Value::Array(names.collect()), place));
    let mut entries = if columns.is_empty() { Vec::new() } else { vec![entry] };
    entries.extend(
        sequence.map(|name| ("sequence".to_owned(), Node::new(Value::Text(name.clone()), place))),
    );
    // Simulated values are what they are, however far out, and nobody would hear of a guess here.
    entries.push(("missing_codes".to_owned(), Node::new(Value::Array(Vec::new()), place)));
    Section::root(Node::new(Value::table(entries), place))
}

fn list(simulate: &Section, shared: &mut Shared) -> Result<Arc<[(PathBuf, String)]>> {
    let pattern: String = simulate.recorded_apart().required("files")?;
    if !shared.file_sets.contains_key(&pattern) {
        let paths = matching_files(&shared.directory, &pattern);
        if paths.is_empty() {
            let cause = format!("no file matches this in {}", shared.directory.display());
            return Err(simulate.error("files", cause));
        }
        let hashed = paths.into_iter().map(|path| Ok((path.clone(), sha256(read_bytes(&path)?))));
        shared.file_sets.insert(pattern.clone(), hashed.collect::<Result<_>>()?);
    }
    Ok(shared.file_sets[&pattern].clone())
}

/// The series of a file: its columns `series1`, `series2` and so on, or else all numeric ones that
/// are not the time, the state or a regressor.
fn find_series(
    file: &DataFile,
    regressors: &[String],
    sequence: Option<&String>,
    place: &str,
) -> Result<Vec<String>> {
    let sheet = file.sheet()?;
    let numbered = (1..).map(|i| format!("series{i}")).take_while(|name| sheet.find(name).is_ok());
    let numbered = Vec::from_iter(numbered);
    if !numbered.is_empty() {
        return Ok(numbered);
    }
    let without = |is_left_out: fn(usize) -> bool| {
        let columns = regressors.iter().map(|name| column_and_lag(name));
        let columns = columns.filter(|(_, lag)| is_left_out(*lag)).map(|(column, _)| column);
        let others = columns.chain([STATE]).filter(|column| sheet.find(column).is_ok());
        let others = Vec::from_iter(others.map(str::to_owned));
        data::load(&data_table(&[], sequence, place), file, &others, &mut Vec::new())
            .map(|data| data.names)
    };
    // A lagged column is a series itself only if nothing else is.
    without(|_| true).or_else(|_| without(|lag| lag == 0))
}

impl Files {
    pub fn read(root: &Section, simulate: &Section, shared: &mut Shared) -> Result<(Self, Design)> {
        simulate.allow(&["files", "columns", "sequence"])?;
        let files = list(simulate, shared)?;
        let hashes = String::from_iter(files.iter().map(|(_, hash)| hash.as_str()));
        simulate
            .remember_as("files", &format!("{} with hash {}", files.len(), &sha256(hashes)[..16]));
        let holdout = simulate.count("holdout", Some(0), 0..=MAX_OBSERVATIONS)?;
        let observations = simulate
            .has("observations")
            .then(|| simulate.recorded_apart().count("observations", None, 2..=MAX_OBSERVATIONS));
        let observations = observations.transpose()?;
        observations.inspect(|count| simulate.remember_as("observations", &count.to_string()));

        let sequence: Option<String> =
            simulate.has("sequence").then(|| simulate.required("sequence")).transpose()?;
        if sequence.is_some() && holdout > 0 {
            return Err(simulate.error("holdout", NO_HOLDOUT));
        }
        let path = files[0].0.clone();
        let first = DataFile::of_bytes(&path, read_bytes(&path)?);
        let place = simulate.node("files").map_or("", Node::place);
        let columns = match simulate.recorded_apart().optional("columns")? {
            Some(columns) => columns,
            None => find_series(&first, &all_regressors(root)?, sequence.as_ref(), place)?,
        };
        if columns.is_empty() {
            return Err(simulate.error("columns", "name at least one column"));
        }
        simulate.remember_as("columns", &columns.join(", "));
        let series = columns.len();
        if simulate.recorded_apart().or("series", series)? != series {
            let cause = format!(
                "{} has the series {}; choose others with simulate.columns",
                first.path.display(),
                columns.join(", ")
            );
            return Err(simulate.error("series", cause));
        }
        shared.note(format!(
            "{} files from {} on; columns {}",
            files.len(),
            first.path.display(),
            columns.join(", ")
        ));
        let rows = observations.map(|count| count + holdout);
        let step = simulate.positive("step", 1.0)?;
        let source = Self { files, columns, sequence, rows, step, holdout };
        let mut data = Arc::unwrap_or_clone(source.parse(&first, &all_regressors(root)?)?.data);
        if let Some(name) = all_regressors(root)?.iter().find(|name| !data.add_lagged(name)) {
            let cause =
                format!("{} has no column for the regressor \"{name}\"", first.path.display());
            return Err(simulate.error("files", cause));
        }
        let rows = data.values().nrows() - holdout;
        // What sequences rule out is refused even if the first file has only one.
        let sequences = data.design().sequences.max(1 + usize::from(source.sequence.is_some()));
        Ok((source, Design { holdout, sequences, ..Design::new(rows, series, step) }))
    }

    pub fn count(&self) -> usize {
        self.files.len()
    }

    /// One file's data, with their holdout still part of them.
    pub fn load(&self, replication: usize, regressors: &[String]) -> Result<Replication, FitError> {
        let file = self.open(replication);
        let made = file.and_then(|file| self.parse(&file, regressors));
        made.map_err(|cause| FitError::Failed(cause.to_string()))
    }

    /// The file of a replication, unless it is missing or its hash differs from the fingerprint's.
    fn open(&self, replication: usize) -> Result<DataFile> {
        let (path, hash) = self.files.get(replication.wrapping_sub(1)).ok_or_else(|| {
            Error::Input(format!("there is no file {replication} among {}", self.files.len()))
        })?;
        let bytes = read_bytes(path)?;
        if sha256(&bytes) != *hash {
            return Err(Error::input(path.display(), "the file has changed during the run"));
        }
        Ok(DataFile::of_bytes(path, bytes))
    }

    fn parse(&self, file: &DataFile, regressors: &[String]) -> Result<Replication> {
        let place = file.path.display().to_string();
        let sheet = file.sheet()?;
        let has = |column: &&str| sheet.find(column).is_ok();
        let columns = regressors.iter().map(|name| column_and_lag(name).0).chain([STATE]);
        let mut others = Vec::from_iter(columns.filter(has).map(str::to_owned));
        others.retain(|column| !self.columns.contains(column));
        others.sort();
        others.dedup();
        let read = data::load(
            &data_table(&self.columns, self.sequence.as_ref(), &place),
            file,
            &others,
            &mut Vec::new(),
        )?;

        let rows = read.values().nrows();
        if let Some(expected) = self.rows.filter(|&expected| expected != rows) {
            let cause = format!("it has {rows} rows, and observations + holdout is {expected}");
            return Err(Error::input(place, cause));
        }
        if rows < self.holdout + 2 {
            return Err(Error::input(
                place,
                format!("its {rows} rows are too few for the holdout"),
            ));
        }
        let path = read_path(read.regressor(STATE).unwrap_or_default());
        let path = path.map_err(|cause| Error::input(&place, cause))?;
        let mut data = Dataset::new(read.values().to_owned(), self.step).with_names(&self.columns);
        data.regressors = read.regressors;
        data.sequences = read.sequences;
        // An estimator that does not ask for the true states must not see them.
        let is_asked =
            |column: &str| regressors.iter().any(|name| column_and_lag(name).0 == column);
        data.regressors.retain(|(column, _)| is_asked(column));
        Ok(Replication { path, ..Replication::of(Arc::new(data)) })
    }
}
