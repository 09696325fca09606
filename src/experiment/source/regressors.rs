//! The regressors of a simulation: noise, autoregressions, columns of files, and their lags.
//!
//! Each column has a random stream of its own, so the regressors that only a method names change
//! nothing else in the data.

use ndarray::Array2;

use crate::data::{self, DataFile, Dataset, Design, column_and_lag, hash_numbers};
use crate::error::Result;
use crate::experiment::shared::Shared;
use crate::numerics::random::{Seed, Stream};
use crate::settings::{Node, Section, Setting, Value};

/// The keys of `[data]` that a regressor's file takes too.
const FILE_KEYS: [&str; 15] = [
    "file",
    "sheet",
    "header",
    "encoding",
    "time",
    "transform",
    "missing",
    "decimal",
    "date_order",
    "from",
    "to",
    "where",
    "by",
    "repeated",
    "missing_codes",
];

enum Column {
    /// `x[t] = ar x[t-1] + e[t]`, with standard normal `e`.
    Autoregression(f64),
    Fixed(Vec<f64>),
}

pub struct Regressors {
    /// Those of `simulate.regressors`.
    columns: Vec<(String, Column)>,
    /// The simulated model's regressors that its family cannot draw as independent noise.
    dependent: Vec<String>,
    rows: usize,
    series: usize,
}

/// The series that a name like `series2[-1]` is a lag of, from 1.
fn lagged_series(name: &str) -> Option<usize> {
    let (column, lag) = column_and_lag(name);
    column.strip_prefix("series")?.parse().ok().filter(|_| lag > 0)
}

impl Regressors {
    /// `simulated` are the regressors of the simulated model, and `fitted` those of all others.
    pub fn read(
        simulate: &Section,
        simulated: &[String],
        fitted: &[String],
        design: &Design,
        shared: &mut Shared,
    ) -> Result<Self> {
        let rows = design.rows + design.holdout;
        let series = design.series;
        let tables = simulate.section("regressors")?;
        let is_among = |names: &[String], column: &str| {
            names.iter().any(|name| column_and_lag(name).0 == column)
        };
        let mut columns = Vec::new();
        for name in tables.keys() {
            if column_and_lag(name).0 != name || lagged_series(&format!("{name}[-1]")).is_some() {
                let cause = "the simulated series and all lags are computed for you; describe only the unlagged regressors here";
                return Err(tables.error(name, cause));
            }
            if !is_among(simulated, name) && !is_among(fitted, name) {
                shared.warn(format!("no model names the regressor \"{name}\" of [simulate]"));
            }
            columns
                .push((name.to_owned(), read_column(&tables.section(name)?, name, rows, shared)?));
        }
        for name in simulated.iter().chain(fitted) {
            let column = column_and_lag(name).0;
            match lagged_series(name) {
                Some(number) if column != format!("series{}", number.clamp(1, series)) => {
                    let cause = format!("the regressor \"{name}\" is a lag of no series: there are {series}");
                    return Err(simulate.error("truth", cause));
                }
                None if !is_among(simulated, column) && !tables.has(column) => shared.note(format!(
                    "the regressor \"{column}\" is standard normal noise, on which the data do not depend"
                )),
                _ => {}
            }
        }
        let is_dependent = |name: &&String| {
            let column = column_and_lag(name).0;
            let has_sibling =
                simulated.iter().any(|other| other != *name && column_and_lag(other).0 == column);
            tables.has(column) || has_sibling || lagged_series(name).is_some()
        };
        let dependent = simulated.iter().filter(is_dependent).cloned().collect();
        Ok(Self { columns, dependent, rows, series })
    }

    /// Whether the simulated model has regressors that are not independent noise.
    pub fn shape_the_data(&self) -> bool {
        !self.dependent.is_empty()
    }

    fn column(&self, name: &str) -> &Column {
        let found = self.columns.iter().find(|(known, _)| known == name);
        found.map_or(&Column::Autoregression(0.0), |(_, column)| column)
    }

    /// Whether a regressor's values from before the first row can be drawn.
    pub fn has_past(&self, name: &str) -> bool {
        lagged_series(name).is_none()
            && matches!(self.column(column_and_lag(name).0), Column::Autoregression(_))
    }

    /// The regressors that must be there before the series are simulated. The series' own lags are
    /// zero, for the simulation to fill in.
    pub fn draw(&self, seed: Seed) -> Vec<(String, Vec<f64>)> {
        if self.columns.is_empty() && self.dependent.is_empty() {
            return Vec::new();
        }
        let mut data = Dataset::new(Array2::zeros((self.rows, self.series)), 1.0);
        let names = self.columns.iter().map(|(name, _)| name).chain(&self.dependent);
        names.for_each(|name| self.add(name, &mut data, seed));
        data.regressors
    }

    /// Adds a regressor to the data, in keeping with the other lags of its column there.
    pub fn add(&self, name: &str, data: &mut Dataset, seed: Seed) {
        if data.regressor(name).is_some() {
            return;
        }
        let (column, lag) = column_and_lag(name);
        let stream = |part: &str| seed.child(&format!("regressor {part} {column}")).stream();
        let is_sibling = |(known, _): &&(String, Vec<f64>)| column_and_lag(known).0 == column;
        if lagged_series(name).is_none() && !data.regressors.iter().any(|one| is_sibling(&one)) {
            let values = match self.column(column) {
                Column::Fixed(values) => values.clone(),
                &Column::Autoregression(ar) => stationary(ar, self.rows, &mut stream("within")),
            };
            data.regressors.push((column.to_owned(), values));
        }
        let sibling = data.regressors.iter().find(is_sibling).filter(|_| self.has_past(name));
        match (sibling, self.column(column)) {
            (Some((known, values)), &Column::Autoregression(ar)) if known != name => {
                let known_lag = column_and_lag(known).1;
                // A normal autoregression has the same law backwards.
                let before = lag.saturating_sub(known_lag);
                let mut all = continued(values[0], ar, before, &mut stream("before"));
                all.reverse();
                all.extend(values);
                let after = known_lag.saturating_sub(lag);
                all.extend(continued(values[values.len() - 1], ar, after, &mut stream("after")));
                let shifted = all[after..][..values.len()].to_vec();
                data.regressors.push((name.to_owned(), shifted));
            }
            _ => drop(data.add_lagged(name)),
        }
    }
}

fn continued(mut last: f64, ar: f64, count: usize, stream: &mut Stream) -> Vec<f64> {
    let next = |_| {
        last = ar * last + stream.normal();
        last
    };
    (0..count).map(next).collect()
}

/// An autoregression from its stationary law, or with a unit root from 0.
fn stationary(ar: f64, count: usize, stream: &mut Stream) -> Vec<f64> {
    let start = if ar.abs() < 1.0 { stream.normal() / (1.0 - ar * ar).sqrt() } else { 0.0 };
    continued(start, ar, count, stream)
}

fn read_column(table: &Section, name: &str, rows: usize, shared: &mut Shared) -> Result<Column> {
    if table.has("values") {
        table.allow(&["values"])?;
        return fixed_column(
            table,
            "values",
            &table.recorded_apart().required::<Vec<f64>>("values")?,
            rows,
        );
    }
    if !table.has("file") {
        table.allow(&["ar", "file", "values"]).map_err(|error| match table.has("column") {
            true => table.missing("file"),
            false => error,
        })?;
        let ar = table.required("ar")?;
        if !(-1.0..=1.0).contains(&ar) {
            return Err(table.error("ar", "must be from -1 to 1"));
        }
        return Ok(Column::Autoregression(ar));
    }
    table.allow(&[&FILE_KEYS[..], &["column"]].concat())?;
    let values = Vec::<f64>::read(&read_file(&table.recorded_apart(), name, shared)?)?;
    fixed_column(table, "file", &values, rows)
}

/// The first rows of the values that `key` gives.
fn fixed_column(table: &Section, key: &str, values: &[f64], rows: usize) -> Result<Column> {
    let Some(values) = values.get(..rows) else {
        let cause = format!(
            "the column has {} values before its end or its first gap, and the study needs {rows}",
            values.len()
        );
        return Err(table.error(key, cause));
    };
    table.remember_as(if key == "file" { "values" } else { "given" }, &hash_numbers(values));
    Ok(Column::Fixed(values.to_vec()))
}

/// A column's values up to its first gap.
fn read_file(table: &Section, name: &str, shared: &mut Shared) -> Result<Node> {
    let column = table.or("column", name.to_owned())?;
    let keys = FILE_KEYS.iter().filter_map(|key| Some(format!("{key} {}, ", table.node(key)?)));
    let origin = format!("{}column {column}", String::from_iter(keys)).replace('"', "");
    if let Some(values) = shared.resolved.get(&origin) {
        return Ok(values);
    }
    let place = table.node("column").or(table.node("file")).map_or("", Node::place);
    let keys = table.restricted_to(&FILE_KEYS);
    let keys = keys.replacing("columns", Node::new(Value::Text(column), place))?;
    let file = DataFile::open(&keys, &shared.directory)?;
    let mut guesses = Vec::new();
    let data = data::load(&keys, &file, &[], &mut guesses)?;
    shared.tell(&guesses);
    let known = data.values().into_iter().take_while(|value| !value.is_nan());
    let values = known.map(|&value| Node::new(Value::Float(value), place)).collect();
    Ok(shared.resolved.insert(origin, Node::new(Value::Array(values), place)))
}
