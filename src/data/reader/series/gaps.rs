//! The key `data.missing`, and holes that are too long to be one step.

use std::ops::Range;

use super::frame::Frame;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::dates::is_year;
use crate::data::reader::time::DAY;
use crate::error::Result;
use crate::settings::Section;

/// A market is closed for up to this many rows, as over the lunar new year.
const LONGEST_HOLIDAY: usize = 10;
/// From weekly data on there are no holidays, and a hole of more rows than this is long.
const LONGEST_LAPSE: usize = 2;

/// What to do about missing values.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Missing {
    /// If the columns are differenced, drop rows with no value at all unless there are many on end.
    Auto,
    Drop,
    Carry,
    Keep,
    Error,
}

/// `is_even` unless the true gaps between rows are taken, with which a hole of any length is right.
pub fn treat(
    data: &Section,
    frame: &mut Frame,
    differenced: bool,
    is_even: bool,
    guesses: &mut Vec<Guess>,
) -> Result<()> {
    use Missing::*;
    let choices =
        [("auto", Auto), ("drop", Drop), ("carry", Carry), ("keep", Keep), ("error", Error)];
    let choice = data.choice("missing", &choices)?;
    guesses.extend(jumps(frame).filter(|_| is_even));
    let (columns, most_gaps) = match choice {
        Auto | Carry if differenced => (frame.series, frame.series - 1),
        Auto | Keep => return Ok(()),
        Drop | Carry => (frame.columns.len(), 0),
        Error => {
            let cause = "the value is missing, and data.missing is \"error\"";
            return (0..frame.columns.len())
                .try_for_each(|at| frame.refuse(at, f64::is_nan, cause));
        }
    };
    let gaps =
        |t: usize| frame.values[..columns].iter().filter(|values| values[t].is_nan()).count();
    let mut is_kept = Vec::from_iter((0..frame.rows.len()).map(|t| gaps(t) <= most_gaps));
    let holes = if differenced && is_even { holes(frame, &is_kept) } else { Vec::new() };
    if let Some(first) = holes.first() {
        let lines = [first.start, first.end - 1]
            .map(|t| frame.timeline.sheet.line(frame.rows[t], frame.columns[0]));
        let (from, to) = (lines[0].min(lines[1]), lines[0].max(lines[1]));
        guesses.push(Guess::Hole { count: holes.len(), from, to, is_kept: choice == Auto });
    }
    if choice == Carry {
        let later = frame.after(1);
        for values in &mut frame.values {
            for &t in &later {
                values[t] = if values[t].is_nan() { values[t - 1] } else { values[t] };
            }
        }
        return Ok(());
    }
    holes.into_iter().filter(|_| choice == Auto).for_each(|hole| is_kept[hole].fill(true));
    let kept = Vec::from_iter((0..frame.rows.len()).filter(|&t| is_kept[t]));
    if kept.len() < frame.rows.len() {
        guesses.push(Guess::Dropped { rows: frame.rows.len() - kept.len() });
        frame.keep(&kept);
    }
    Ok(())
}

/// The time from each observation's predecessor to it, in days.
fn steps(frame: &Frame) -> Vec<(usize, f64)> {
    let Some(times) = frame.timeline.times.as_ref() else { return Vec::new() };
    let are_years = times.instants.iter().all(|&year| is_year(year));
    let days = match (times.are_dates(), are_years) {
        (true, _) => 1.0 / DAY,
        (false, true) => 365.0,
        (false, false) => return Vec::new(),
    };
    let instant = |t: usize| times.instants[frame.rows[t]];
    frame.after(1).into_iter().map(|t| (t, days * (instant(t) - instant(t - 1)))).collect()
}

fn usual(steps: &[(usize, f64)]) -> f64 {
    let mut days = Vec::from_iter(steps.iter().map(|step| step.1));
    if days.is_empty() {
        0.0
    } else {
        *days.select_nth_unstable_by((steps.len() - 1) / 2, f64::total_cmp).1
    }
}

/// The long runs of observations without values, between others that have some.
fn holes(frame: &Frame, has_values: &[bool]) -> Vec<Range<usize>> {
    if !has_values.contains(&false) {
        return Vec::new();
    }
    let longest = if usual(&steps(frame)) >= 7.0 { LONGEST_LAPSE } else { LONGEST_HOLIDAY };
    let mut holes = Vec::new();
    for own in frame.sequences() {
        let known = Vec::from_iter(own.filter(|&t| has_values[t]));
        holes.extend(
            known.windows(2).map(|pair| pair[0] + 1..pair[1]).filter(|hole| hole.len() > longest),
        );
    }
    holes
}

/// The stretches of time without rows that no weekend, night or holiday explains.
fn jumps(frame: &Frame) -> Option<Guess> {
    const LONGEST_CLOSURE: f64 = 15.0;
    let steps = steps(frame);
    let longest = (usual(&steps) * (LONGEST_LAPSE as f64 + 1.5)).max(LONGEST_CLOSURE);
    let mut jumps = steps.iter().filter(|(_, days)| *days > longest);
    let &(t, _) = jumps.next()?;
    let [from, to] =
        [t - 1, t].map(|t| frame.timeline.times.as_ref().map(|times| times.label(frame.rows[t])));
    Some(Guess::Jump { count: 1 + jumps.count(), from: from?, to: to? })
}
