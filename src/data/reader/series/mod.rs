//! The last stage: the chosen columns as numbers, through gaps and transforms to a [`Dataset`].

mod frame;
mod gaps;
mod kinds;
mod number_column;
mod proposal;
mod reference;
mod selection;
mod sentinels;
mod spacing;
mod transform;

use frame::Frame;
use ndarray::Array2;
pub use proposal::Proposal;
use transform::Transform;

use super::cells::Kind;
use super::guesses::Guess;
use super::time::{Membership, Timeline};
use crate::data::{Dataset, MAX_OBSERVATIONS, NO_HOLDOUT, Sequences};
use crate::error::{Error, Result};
use crate::numerics::mean;
use crate::settings::Section;

pub fn build(
    data: &Section,
    timeline: &Timeline,
    regressors: &[String],
    guesses: &mut Vec<Guess>,
) -> Result<Dataset> {
    let Timeline { sheet, times, membership, .. } = timeline;
    let (extra, lags) = selection::regressors(timeline, regressors)?;
    let named = selection::named(data, timeline)?;
    let is_named = named.is_some();
    let reference = reference::column(data, sheet)?;
    let taken = [&extra, reference.as_slice()].concat();
    let series = named.unwrap_or_else(|| selection::measured(timeline, &taken, guesses));
    let series = selection::checked(data, timeline, series, is_named)?;
    let mut frame = Frame::read(data, timeline, &series, &extra, guesses)?;
    let transforms = read_transforms(data, &frame)?;
    let lags = [vec![0; frame.series], lags].concat();
    let lost = transforms
        .iter()
        .zip(&lags)
        .map(|(transform, lag)| transform.lost_rows() + lag)
        .max()
        .unwrap_or(0);
    let differenced = transforms[..frame.series].iter().any(|transform| transform.lost_rows() > 0);
    gaps::treat(data, &mut frame, differenced, spacing::is_even(data)?, guesses)?;
    let gaps = spacing::true_gaps(data, &frame, lost)?;
    // Priors count in steps, so the step must be a typical gap, whatever the unit.
    let step = data.positive("step", gaps.as_deref().map_or(1.0, spacing::median))?;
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
        return Err(Error::input(sheet.file(), cause));
    }
    let centres = read_centres(data, &frame, kept.iter().copied())?;
    for (series, centre) in frame.values.iter_mut().zip(&centres) {
        series.iter_mut().for_each(|value| *value -= centre);
    }

    let mut dataset = Dataset::new(
        Array2::from_shape_fn((all.len(), frame.series), |(t, i)| frame.values[i][all[t]]),
        step,
    );
    dataset.names = (0..frame.series).map(|at| frame.name(at).to_owned()).collect();
    // Nothing says when a sequence's first row began.
    let interval = |gap: f64| if gap.is_nan() { step } else { gap };
    dataset.intervals = gaps.map(|gaps| all.iter().map(|&t| interval(gaps[t])).collect());
    let rows = || all.iter().map(|&t| frame.rows[t]);
    dataset.times = times.as_ref().map(|times| rows().map(|row| times.label(row)).collect());
    for (name, at) in regressors.iter().zip(frame.series..) {
        let values = all.iter().map(|&t| frame.values[at][t - lags[at]]);
        dataset.regressors.push((name.clone(), values.collect()));
    }
    dataset.sequences = membership.column.map(|_| sequences(&frame, lost, guesses));
    let mut dataset = dataset.holding_out(holdout);
    dataset.centres = centres;
    dataset.reference =
        reference.map(|column| reference::read(sheet, column, rows())).transpose()?;
    if let Some(times) = times {
        dataset.time_identity = timeline.first_release.identity(sheet, times, rows());
    }
    if let Some((series, cause)) = dataset.defect() {
        return Err(sheet.column_error(frame.columns[series], cause));
    }
    match sheet.kind() {
        Kind::Memory => dataset.given_rows = rows().collect(),
        _ => guesses.push(Guess::Read { summary: describe(&dataset, sheet.file()) }),
    }
    Ok(dataset)
}

/// The sequences that have rows beyond the `lost` ones. The others get a note.
fn sequences(frame: &Frame, lost: usize, guesses: &mut Vec<Guess>) -> Sequences {
    let Membership { numbers, names, .. } = &frame.timeline.membership;
    let mut lengths = vec![0; names.len()];
    for own in frame.sequences() {
        lengths[numbers[frame.rows[own.start]]] = own.len().saturating_sub(lost);
    }
    let (kept, empty): (Vec<_>, Vec<_>) =
        names.iter().zip(lengths).partition(|(_, rows)| *rows > 0);
    let count = empty.len();
    guesses.extend(
        empty.first().map(|&(name, _)| Guess::EmptySequences { count, first: name.clone() }),
    );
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
        let column = frame.timeline.sheet.find(name).map_err(|cause| table.error(name, cause))?;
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

fn describe(dataset: &Dataset, file: &str) -> String {
    let span = match (&dataset.sequences, &dataset.times) {
        (Some(own), _) if own.names.len() > 1 => Some(format!(" in {} sequences", own.names.len())),
        (_, Some(times)) => Some(format!(" from {} to {}", &times[0], &times[times.len() - 1])),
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
