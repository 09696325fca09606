//! The `[data]` table of an experiment: which columns of a file, in what order and form.

use std::path::Path;

use ndarray::Array2;

use super::covariates::column_and_lag;
use super::dates::DateOrder;
use super::frame::Frame;
use super::ordering::Membership;
use super::selection::{choose_columns, passed_over, time_column};
use super::sheet::Sheet;
use super::times::{self, Times};
use super::transform::Transform;
use super::{DataFile, Dataset, MAX_OBSERVATIONS, NO_HOLDOUT, Sequences};
use crate::error::{Error, Result};
use crate::numerics::mean;
use crate::settings::Section;
use crate::settings::text::read_bytes;

const KEYS: [&str; 17] = [
    "file",
    "sheet",
    "header",
    "encoding",
    "columns",
    "time",
    "sequence",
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
    let membership = Membership::read(data, &sheet)?;
    let time_column = time_column(data, &sheet, membership.column)?;
    let orders = [
        ("auto", None),
        ("month-first", Some(DateOrder::MonthFirst)),
        ("day-first", Some(DateOrder::DayFirst)),
    ];
    let order = data.choice("date_order", &orders)?;
    let times = time_column.map(|column| times::read(&sheet, column, order)).transpose()?;

    let rows = membership.order(&sheet, time_column.zip(times.as_ref()))?;
    let find = |name: &String| {
        let (column, lag) = column_and_lag(name);
        sheet
            .find(column)
            .map(|column| (column, lag))
            .map_err(|cause| Error::input(format!("regressor \"{name}\""), cause))
    };
    let (extra, lags): (Vec<usize>, Vec<usize>) =
        regressors.iter().map(find).collect::<Result<_>>()?;
    let others = [&extra, membership.column.as_slice()].concat();
    let series = choose_columns(data, &sheet, time_column, &others)?;
    let mut frame = Frame::read(data, &sheet, series, &extra, rows, &membership)?;
    if !data.has("columns") {
        notes.extend(passed_over(
            &sheet,
            &[&frame.columns, &others, time_column.as_slice()].concat(),
        ));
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
    frame.transform(&transforms)?;

    let holdout = data.count("holdout", Some(0), 0..=MAX_OBSERVATIONS)?;
    if holdout > 0 && membership.column.is_some() {
        return Err(data.error("holdout", NO_HOLDOUT));
    }
    let all = frame.after(lost);
    let kept = &all[..all.len().saturating_sub(holdout)];
    if !(2..=MAX_OBSERVATIONS).contains(&kept.len()) {
        let amount = if kept.len() < 2 { "few" } else { "many" };
        let cause = format!("too {amount} observations: {} are left to fit", kept.len());
        return Err(Error::input(&sheet.name, cause));
    }
    let centres = read_centres(data, &frame, kept.iter().copied())?;
    for (series, centre) in frame.values.iter_mut().zip(&centres) {
        series.iter_mut().for_each(|value| *value -= centre);
    }

    let mut dataset = Dataset::new(
        Array2::from_shape_fn((all.len(), frame.series), |(t, i)| frame.values[i][all[t]]),
        step,
    );
    dataset.names =
        frame.columns[..frame.series].iter().map(|&column| sheet.header[column].clone()).collect();
    // Nothing says when a sequence's first row began.
    let interval = |gap: f64| if gap.is_nan() { step } else { gap };
    dataset.intervals = gaps.map(|gaps| all.iter().map(|&t| interval(gaps[t])).collect());
    dataset.times = times.map(|mut times| {
        all.iter().map(|&t| std::mem::take(&mut times.labels[frame.rows[t]])).collect()
    });
    for (name, at) in regressors.iter().zip(frame.series..) {
        let values = all.iter().map(|&t| frame.values[at][t - lags[at]]);
        dataset.regressors.push((name.clone(), values.collect()));
    }
    dataset.sequences = membership.column.map(|_| sequences(&frame, lost, notes));
    let mut dataset = dataset.holding_out(holdout);
    dataset.centres = centres;
    if let Some((series, cause)) = dataset.defect() {
        return Err(sheet.column_error(frame.columns[series], cause));
    }
    notes.push(describe(&dataset, &sheet.name));
    Ok(dataset)
}

/// The sequences that have rows beyond the `lost` ones. The others get a note.
fn sequences(frame: &Frame, lost: usize, notes: &mut Vec<String>) -> Sequences {
    let Membership { numbers, names, .. } = frame.membership;
    let mut lengths = vec![0; names.len()];
    for own in frame.sequences() {
        lengths[numbers[frame.rows[own.start]]] = own.len().saturating_sub(lost);
    }
    let (kept, empty): (Vec<_>, Vec<_>) =
        names.iter().zip(lengths).partition(|(_, rows)| *rows > 0);
    if let Some((name, _)) = empty.first() {
        notes.push(format!(
            "left out {} of the sequences, first \"{name}\": after gaps, changes and lags no row is left",
            empty.len()
        ));
    }
    let (names, lengths): (Vec<&String>, Vec<usize>) = kept.into_iter().unzip();
    Sequences { names: names.into_iter().cloned().collect(), ..Sequences::numbered(lengths) }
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

/// With `spacing = "time"`, the time since the row before; NaN where a sequence begins.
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
    let instant = |t: usize| times.instants[frame.rows[t]];
    let mut gaps = vec![f64::NAN; frame.rows.len()];
    frame.after(1).into_iter().for_each(|t| gaps[t] = (instant(t) - instant(t - 1)) / unit);
    Ok(Some(gaps))
}

/// The lower median, which is one of the gaps.
fn median(gaps: &[f64]) -> f64 {
    let mut sorted = Vec::from_iter(gaps.iter().copied().filter(|gap| !gap.is_nan()));
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}

fn describe(dataset: &Dataset, file: &str) -> String {
    let span = match (&dataset.sequences, &dataset.times) {
        (Some(own), _) if own.names.len() > 1 => Some(format!(" in {} sequences", own.names.len())),
        (_, Some(times)) => Some(format!(" from {} to {}", times[0], times[times.len() - 1])),
        (_, None) => None,
    };
    let gaps = dataset.values().iter().filter(|value| value.is_nan()).count();
    let rows = dataset.values().nrows();
    let names = dataset.names.join(", ");
    let plural = if gaps == 1 { "" } else { "s" };
    format!(
        "read {file}: {rows} rows{}; columns {names}; {gaps} gap{plural}",
        span.unwrap_or_default()
    )
}
