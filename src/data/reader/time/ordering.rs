//! The order of a sheet's rows: by sequence, by the series of a long file, and then by time.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use super::membership::Membership;
use super::times::Times;
use crate::data::reader::guesses::Guess;
use crate::data::reader::table::Sheet;
use crate::error::{Error, Result};
use crate::settings::Section;

/// What to do with rows of the same time that differ.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Repeated {
    Error,
    Last,
    Keep,
}

pub struct Order<'a> {
    pub data: &'a Section,
    pub sheet: &'a Sheet,
    /// Those of the time.
    pub columns: &'a [usize],
    pub times: &'a Times,
    pub membership: &'a Membership,
}

/// How the rows of one group follow one another in the file.
#[derive(Clone, Copy, Default)]
struct Course {
    last: Option<f64>,
    /// The first row that is later, and the first that is earlier, than the one before it.
    rise: Option<usize>,
    fall: Option<usize>,
    balance: isize,
}

impl Order<'_> {
    /// Whether `data.repeated` says what to do with rows of the same time.
    pub fn allows_repeats(&self) -> Result<bool> {
        Ok(self.repeated()? != Repeated::Error)
    }

    fn repeated(&self) -> Result<Repeated> {
        let choices =
            [("error", Repeated::Error), ("last", Repeated::Last), ("keep", Repeated::Keep)];
        self.data.choice("repeated", &choices)
    }

    /// Orders two rows by sequence, and then by time.
    pub fn compare(&self, a: usize, b: usize) -> Ordering {
        let (sequences, instants) = (&self.membership.numbers, &self.times.instants);
        sequences[a].cmp(&sequences[b]).then(instants[a].total_cmp(&instants[b]))
    }

    /// Sorts the rows, and settles those of the same time.
    pub fn of(
        &self,
        mut rows: Vec<usize>,
        by: Option<&Membership>,
        guesses: &mut Vec<Guess>,
    ) -> Result<Vec<usize>> {
        let group = |row: usize| (self.membership.numbers[row], by.map_or(0, |by| by.numbers[row]));
        let instants = &self.times.instants;
        let repeated = self.repeated()?;
        if repeated == Repeated::Keep && by.is_some() {
            return Err(self.data.error(
                "repeated",
                "the series of a long file need one row for each time; try \"last\"",
            ));
        }
        let has_order = |pair: &[usize]| {
            group(pair[0]) == group(pair[1]) && instants[pair[0]] < instants[pair[1]]
        };
        if rows.windows(2).all(has_order) {
            return Ok(rows);
        }
        let mut courses: HashMap<_, Course> = HashMap::new();
        for &row in &rows {
            let course = courses.entry(group(row)).or_default();
            match course.last.replace(instants[row]) {
                Some(last) if last < instants[row] => {
                    (course.rise, course.balance) = (course.rise.or(Some(row)), course.balance + 1)
                }
                Some(last) if last > instants[row] => {
                    (course.fall, course.balance) = (course.fall.or(Some(row)), course.balance - 1)
                }
                _ => {}
            }
        }
        let is_newest_first = courses.values().map(|course| course.balance).sum::<isize>() < 0;
        let against = |course: &Course| if is_newest_first { course.rise } else { course.fall };
        match courses.values().filter_map(against).min() {
            Some(row) => guesses.push(self.allow_sorting(row)?),
            None => guesses.extend(is_newest_first.then_some(Guess::Reversed)),
        }
        // The sort is stable, so rows of one time then stand oldest first too.
        if is_newest_first {
            rows.reverse();
        }
        rows.sort_by(|&a, &b| group(a).cmp(&group(b)).then(instants[a].total_cmp(&instants[b])));
        let runs = rows.chunk_by(|&a, &b| (group(a), instants[a]) == (group(b), instants[b]));
        match (repeated, runs.clone().find(|run| run.len() > 1)) {
            (Repeated::Error, Some(run)) => Err(self.repeat(run, match by {
                Some(_) => "keep one with data.where, or the later with data.repeated = \"last\"",
                None => "remove one, or set data.repeated to \"last\" for the later row or to \"keep\" for both; if \
                         the file has several sequences, name their column in data.sequence",
            })),
            (Repeated::Last, Some(run)) => {
                let kept = Vec::from_iter(runs.map(|run| run[run.len() - 1]));
                let line = self.sheet.line(run[0], self.columns[0]);
                guesses.push(Guess::Superseded { count: rows.len() - kept.len(), line });
                Ok(kept)
            }
            _ => Ok(rows),
        }
    }

    /// The error about rows of the same time.
    pub fn repeat(&self, run: &[usize], advice: &str) -> Error {
        let (first, second) = (run[0].min(run[1]), run[0].max(run[1]));
        let line = self.sheet.line(first, self.columns[0]);
        self.sheet.error(
            second,
            self.columns[0],
            format!("{} is also on line {line}; {advice}", self.times.label(second)),
        )
    }

    /// The runs of rows that share a sequence and a time. Rows that are mere copies are dropped
    /// first, since downloads that are pasted together overlap by a row or two.
    pub fn repeats(
        &self,
        rows: &mut Vec<usize>,
        guesses: &mut Vec<Guess>,
    ) -> Result<Vec<Vec<usize>>> {
        let is_strict =
            |way: Ordering| rows.windows(2).all(|pair| self.compare(pair[0], pair[1]) == way);
        if is_strict(Ordering::Less) || is_strict(Ordering::Greater) {
            return Ok(Vec::new());
        }
        let mut sorted = rows.clone();
        sorted.sort_by(|&a, &b| self.compare(a, b));
        let runs = sorted.chunk_by(|&a, &b| self.compare(a, b).is_eq()).filter(|run| run.len() > 1);
        let mut runs = Vec::from_iter(runs.map(<[usize]>::to_vec));
        if self.repeated()? != Repeated::Keep {
            self.drop_copies(rows, &mut runs, guesses);
        }
        Ok(runs)
    }

    fn drop_copies(
        &self,
        rows: &mut Vec<usize>,
        runs: &mut Vec<Vec<usize>>,
        guesses: &mut Vec<Guess>,
    ) {
        let sheet = self.sheet;
        let cells = |row: usize| {
            Vec::from_iter(
                sheet
                    .columns()
                    .filter(|&column| !sheet.is_index(column))
                    .map(|column| sheet.cell(row, column)),
            )
        };
        let mut copies = Vec::new();
        for run in runs.iter_mut() {
            let mut seen = HashSet::new();
            copies.extend(run.extract_if(.., |row| !seen.insert(cells(*row))));
        }
        runs.retain(|run| run.len() > 1);
        copies.sort_unstable();
        rows.retain(|row| copies.binary_search(row).is_err());
        guesses.extend(copies.first().map(|&row| Guess::Copies {
            count: copies.len(),
            line: sheet.line(row, self.columns[0]),
        }));
    }

    /// `row` is the first that is out of order.
    fn allow_sorting(&self, row: usize) -> Result<Guess> {
        let (sheet, times, column) = (self.sheet, self.times, self.columns[0]);
        let is_small_hours = || {
            let (date, step) =
                (times.local[row], times.instants[row] - times.instants[row.saturating_sub(1)]);
            step.abs() <= 3600.0 && date.hour() <= 3 && matches!(date.month(), 3 | 4 | 9..=11)
        };
        let advice = if times.are_dates()
            && !times.are_days()
            && !times.has_offsets()
            && is_small_hours()
        {
            "the clocks may have gone back; add the offsets from UTC, or if the oldest row comes first, set data.time = false".into()
        } else if times.are_certain {
            return Ok(Guess::Sorted { line: sheet.line(row, column) });
        } else if times.are_clocks() {
            "add a column of dates, or if the oldest row comes first, set data.time = false".into()
        } else {
            format!(
                "if these are dates, write them like 2024-01-31; if a larger number is always a later time, set data.time = \"{}\"",
                sheet.name(column)
            )
        };
        Err(sheet.error(
            row,
            column,
            format!("\"{}\" is out of order; {advice}", sheet.cell(row, column)),
        ))
    }
}
