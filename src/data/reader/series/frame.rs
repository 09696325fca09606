//! The chosen columns as numbers, in the order of time.

use std::ops::Range;

use super::number_column;
use super::sentinels;
use super::transform::Transform;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::missing_codes::MissingCodes;
use crate::data::reader::spelling::numbers::Decimal;
use crate::data::reader::time::Timeline;
use crate::error::Result;
use crate::settings::Section;

pub struct Frame<'a> {
    pub timeline: &'a Timeline,
    /// How many columns are series. The others are regressors.
    pub series: usize,
    /// Where each column and each observation is in the sheet.
    pub columns: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<Vec<f64>>,
}

impl<'a> Frame<'a> {
    pub fn read(
        data: &Section,
        timeline: &'a Timeline,
        series: &[usize],
        regressors: &[usize],
        guesses: &mut Vec<Guess>,
    ) -> Result<Self> {
        let Timeline { sheet, rows, .. } = timeline;
        let columns = [series, regressors].concat();
        let marks = [("auto", None), (".", Some(Decimal::Point)), (",", Some(Decimal::Comma))];
        let decimal = data.choice("decimal", &marks)?;
        let codes = MissingCodes::read(data)?;
        let read = |&column: &usize| {
            let mut values = number_column::read(sheet, column, rows, decimal)?;
            values
                .iter_mut()
                .filter(|value| codes.numbers.contains(value))
                .for_each(|value| *value = f64::NAN);
            // An empty list says that the file has no codes.
            let is_settled = codes.is_given && codes.numbers.is_empty() && codes.words.is_empty();
            for value in
                if is_settled { Vec::new() } else { sentinels::find(&values, &sheet.heads[column]) }
            {
                let places = Vec::from_iter((0..rows.len()).filter(|&t| values[t] == value));
                let (name, line) =
                    (sheet.name(column).to_owned(), sheet.line(rows[places[0]], column));
                let guess =
                    Guess::Code { name, value, count: places.len(), line, is_kept: codes.is_given };
                guesses.extend((!guesses.contains(&guess)).then_some(guess));
                places.into_iter().filter(|_| !codes.is_given).for_each(|t| values[t] = f64::NAN);
            }
            Ok(values)
        };
        let values = columns.iter().map(read).collect::<Result<_>>()?;
        Ok(Self { timeline, series: series.len(), columns, rows: rows.clone(), values })
    }

    pub fn name(&self, at: usize) -> &'a str {
        self.timeline.sheet.name(self.columns[at])
    }

    /// The observations of each sequence that has any.
    pub fn sequences(&self) -> Vec<Range<usize>> {
        let numbers = &self.timeline.membership.numbers;
        let lengths = self.rows.chunk_by(|&a, &b| numbers[a] == numbers[b]).map(<[usize]>::len);
        lengths
            .scan(0, |start, length| Some(std::mem::replace(start, *start + length)..*start))
            .collect()
    }

    /// The observations that are left when each sequence's first few are passed over.
    pub fn after(&self, first: usize) -> Vec<usize> {
        self.sequences().into_iter().flat_map(|own| own.start + first..own.end).collect()
    }

    /// The first value in time that passes a test, as an error.
    pub fn refuse(&self, at: usize, test: impl Fn(f64) -> bool, cause: &str) -> Result<()> {
        match self.values[at].iter().position(|&value| test(value)) {
            Some(t) => Err(self.timeline.sheet.error(self.rows[t], self.columns[at], cause)),
            None => Ok(()),
        }
    }

    /// Keeps these observations alone.
    pub fn keep(&mut self, kept: &[usize]) {
        self.rows = kept.iter().map(|&t| self.rows[t]).collect();
        self.values
            .iter_mut()
            .for_each(|values| *values = kept.iter().map(|&t| values[t]).collect());
    }

    pub fn transform(&mut self, transforms: &[Transform]) -> Result<()> {
        let sequences = self.sequences();
        for (at, transform) in transforms.iter().enumerate() {
            if transform.needs_positive_values() {
                let cause = "returns and logarithms need values above zero; if this one stands for a missing \
                             value, list it in data.missing_codes, and otherwise set data.transform = \"difference\"";
                self.refuse(at, |value| value <= 0.0, cause)?;
            }
            sequences.iter().for_each(|own| transform.apply(&mut self.values[at][own.clone()]));
        }
        Ok(())
    }
}
