//! The `[data]` table of an experiment: which columns of a file, in what order and form.

use std::path::Path;

use ndarray::Array2;

use super::covariates::column_and_lag;
use super::dates::DateOrder;
use super::frame::Frame;
use super::selection::{choose_columns, passed_over, rows_by_time, time_column};
use super::sheet::Sheet;
use super::times::{self, Times};
use super::transform::Transform;
use super::{DataFile, Dataset, MAX_OBSERVATIONS};
use crate::error::{Error, Result};
use crate::numerics::mean;
use crate::settings::Section;
use crate::settings::text::read_bytes;

const KEYS: [&str; 16] = [
    "file",
    "sheet",
    "header",
    "encoding",
    "columns",
    "time",
    "step",
    "spacing",
    "unit",
    "transform",
    "missing",
    "demean",
    "centre",
    "holdout",
    "decimal",
    "date_order",
];
const DAY: f64 = 86_400.0;
const UNITS: [(&str, f64); 8] = [
    ("second", 1.0),
    ("minute", 60.0),
    ("hour", 3600.0),
    ("day", DAY),
    ("week", 7.0 * DAY),
    ("month", 365.25 * DAY / 12.0),
    ("quarter", 365.25 * DAY / 4.0),
    ("year", 365.25 * DAY),
];

impl DataFile {
    /// Reads the file that `data.file` names, relative to `folder`.
    pub fn open(data: &Section, folder: &Path) -> Result<Self> {
        data.allow(&KEYS)?;
        let Some(name) = data.optional::<String>("file")? else {
            return Err(
                data.error("file", "no data file is named; pass --data FILE or set data.file")
            );
        };
        let path = folder.join(name);
        Ok(Self { bytes: read_bytes(&path).map_err(|cause| data.error("file", cause))?, path })
    }
}

/// Builds the data set, adding to `notes` what the user should know of it.
pub fn load(
    data: &Section,
    file: &DataFile,
    regressors: &[String],
    notes: &mut Vec<String>,
) -> Result<Dataset> {
    data.allow(&KEYS)?;
    let mut sheet = Sheet::open(data, file)?;
    notes.append(&mut sheet.notes);
    let time_column = time_column(data, &sheet)?;
    let orders = [
        ("auto", None),
        ("month-first", Some(DateOrder::MonthFirst)),
        ("day-first", Some(DateOrder::DayFirst)),
    ];
    let order = data.choice("date_order", &orders)?;
    let times = time_column.map(|column| times::read(&sheet, column, order)).transpose()?;

    let rows = match time_column.zip(times.as_ref()) {
        Some((column, times)) => rows_by_time(&sheet, column, times)?,
        None => (0..sheet.rows()).collect(),
    };
    let find = |name: &String| {
        let (column, lag) = column_and_lag(name);
        sheet
            .find(column)
            .map(|column| (column, lag))
            .map_err(|cause| Error::input(format!("regressor \"{name}\""), cause))
    };
    let (extra, lags): (Vec<usize>, Vec<usize>) =
        regressors.iter().map(find).collect::<Result<_>>()?;
    let mut frame = Frame::read(
        data,
        &sheet,
        choose_columns(data, &sheet, time_column, &extra)?,
        &extra,
        rows,
    )?;
    if !data.has("columns") {
        notes.extend(passed_over(&sheet, &[&frame.columns, time_column.as_slice()].concat()));
    }
    let transforms = read_transforms(data, &frame)?;
    let lags = [vec![0; frame.series], lags].concat();
    let lost = transforms
        .iter()
        .zip(&lags)
        .map(|(transform, lag)| transform.lost_rows() + lag)
        .max()
        .unwrap_or(0);
    frame.treat_gaps(
        data,
        transforms[..frame.series].iter().any(|transform| transform.lost_rows() > 0),
        notes,
    )?;
    let gaps = true_gaps(data, &frame, times.as_ref(), lost)?;
    // Priors count in steps, so the step must be a typical gap, whatever the unit.
    let step = data.positive("step", gaps.as_deref().map_or(1.0, median))?;
    // Nothing says when the first row began.
    let intervals = gaps.map(|gaps| [&[step], &gaps[..]].concat());
    frame.transform(&transforms)?;

    let holdout = data.count("holdout", Some(0), 0..=MAX_OBSERVATIONS)?;
    let kept = lost..frame.rows.len().saturating_sub(holdout);
    if !(2..=MAX_OBSERVATIONS).contains(&kept.len()) {
        let amount = if kept.len() < 2 { "few" } else { "many" };
        let cause = format!("too {amount} observations: {} are left to fit", kept.len());
        return Err(Error::input(&sheet.name, cause));
    }
    let centres = read_centres(data, &frame, kept)?;
    for (series, centre) in frame.values.iter_mut().zip(&centres) {
        series.iter_mut().for_each(|value| *value -= centre);
    }

    let all = lost..frame.rows.len();
    let mut dataset = Dataset::new(
        Array2::from_shape_fn((all.len(), frame.series), |(t, i)| frame.values[i][lost + t]),
        step,
    );
    dataset.names =
        frame.columns[..frame.series].iter().map(|&column| sheet.header[column].clone()).collect();
    dataset.intervals = intervals.map(|intervals| intervals[all.clone()].to_vec());
    dataset.times = times.map(|mut times| {
        frame.rows[all.clone()].iter().map(|&row| std::mem::take(&mut times.labels[row])).collect()
    });
    for (name, at) in regressors.iter().zip(frame.series..) {
        dataset.regressors.push((
            name.clone(),
            frame.values[at][all.start - lags[at]..all.end - lags[at]].to_vec(),
        ));
    }
    let mut dataset = dataset.holding_out(holdout);
    dataset.centres = centres;
    if let Some((series, cause)) = dataset.defect() {
        return Err(sheet.column_error(frame.columns[series], cause));
    }
    notes.push(describe(&dataset, &sheet.name));
    Ok(dataset)
}

/// What is subtracted from each series: given numbers, or its mean over the rows that are fitted.
fn read_centres(
    data: &Section,
    frame: &Frame,
    fitted: impl Iterator<Item = usize> + Clone,
) -> Result<Vec<f64>> {
    let of_series = |series: &Vec<f64>| {
        mean(&Vec::from_iter(fitted.clone().map(|t| series[t]).filter(|x| !x.is_nan())))
    };
    match (data.or("demean", false)?, data.array_or_number("centre", &[(frame.series, "series")])?)
    {
        (true, Some(_)) => Err(data.error("centre", "give `centre` or `demean`, not both")),
        (true, None) => Ok(frame.values[..frame.series].iter().map(of_series).collect()),
        (false, given) => Ok(given.unwrap_or_default()),
    }
}

fn read_transforms(data: &Section, frame: &Frame) -> Result<Vec<Transform>> {
    let by_column =
        data.node("transform").is_some_and(|node| node.is_table() && node.get("kind").is_none());
    if !by_column {
        let mut transforms = vec![Transform::read(data, "transform")?; frame.series];
        transforms.resize(frame.columns.len(), Transform::NONE);
        return Ok(transforms);
    }
    let table = data.section("transform")?;
    let mut transforms = vec![Transform::NONE; frame.columns.len()];
    for name in table.keys() {
        let column = frame.sheet.find(name).map_err(|cause| table.error(name, cause))?;
        let transform = Transform::read(&table, name)?;
        // A column that is both is transformed as a series, and left as it is as a regressor.
        let is_series = frame.columns[..frame.series].contains(&column);
        for at in (0..frame.columns.len())
            .filter(|&at| frame.columns[at] == column && (at < frame.series) == is_series)
        {
            transforms[at] = transform;
        }
    }
    Ok(transforms)
}

/// With `spacing = "time"`, the times between the rows.
fn true_gaps(
    data: &Section,
    frame: &Frame,
    times: Option<&Times>,
    lost: usize,
) -> Result<Option<Vec<f64>>> {
    if !data.choice("spacing", &[("even", false), ("time", true)])? {
        return match data.has("unit") {
            true => Err(data.error("unit", "a unit applies only with spacing = \"time\"")),
            false => Ok(None),
        };
    }
    let times = times
        .ok_or_else(|| data.error("spacing", "there is no time column; name one with data.time"))?;
    if lost > 1 {
        return Err(data.error(
            "spacing",
            "true gaps need changes from one row to the next, at lag and order 1",
        ));
    }
    let unit = match (times.are_dates, data.optional::<String>("unit")?) {
        (true, Some(name)) => data.pick("unit", &name, &UNITS)?,
        (true, None) => {
            return Err(data.error("spacing", "dates need a unit, such as unit = \"day\""));
        }
        (false, _) => 1.0,
    };
    let gaps = frame
        .rows
        .windows(2)
        .map(|pair| (times.instants[pair[1]] - times.instants[pair[0]]) / unit);
    Ok(Some(gaps.collect()))
}

/// The lower median, which is one of the gaps.
fn median(gaps: &[f64]) -> f64 {
    let mut sorted = gaps.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}

fn describe(dataset: &Dataset, file: &str) -> String {
    let span = dataset
        .times
        .as_ref()
        .map(|times| format!(" from {} to {}", times[0], times[times.len() - 1]));
    let gaps = dataset.values().iter().filter(|value| value.is_nan()).count();
    let rows = dataset.values().nrows();
    let names = dataset.names.join(", ");
    let plural = if gaps == 1 { "" } else { "s" };
    format!(
        "read {file}: {rows} rows{}; columns {names}; {gaps} gap{plural}",
        span.unwrap_or_default()
    )
}
