//! The chosen columns as numbers, on their way through gaps and transforms.

use std::ops::Range;

use super::number_column;
use super::numbers::Decimal;
use super::ordering::Membership;
use super::sheet::Sheet;
use super::transform::Transform;
use crate::error::Result;
use crate::settings::Section;

/// What to do about missing values.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Missing {
    /// Drop rows with no value at all if the columns are differenced, and keep other gaps.
    Auto,
    Drop,
    Carry,
    Keep,
    Error,
}

/// The chosen columns, by sequence and in time order.
pub struct Frame<'a> {
    pub sheet: &'a Sheet,
    /// How many columns are series. The others are regressors.
    pub series: usize,
    /// Where each column and each observation is in the sheet.
    pub columns: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<Vec<f64>>,
    pub membership: &'a Membership,
}

impl<'a> Frame<'a> {
    pub fn read(
        data: &Section,
        sheet: &'a Sheet,
        series: Vec<usize>,
        regressors: &[usize],
        rows: Vec<usize>,
        membership: &'a Membership,
    ) -> Result<Self> {
        let columns = [&series, regressors].concat();
        let series = series.len();
        let marks = [("auto", None), (".", Some(Decimal::Point)), (",", Some(Decimal::Comma))];
        let decimal = data.choice("decimal", &marks)?;
        let read = |&column: &usize| {
            let numbers = number_column::read(sheet, column, decimal)?;
            Ok(rows.iter().map(|&row| numbers[row]).collect())
        };
        Ok(Self {
            sheet,
            series,
            values: columns.iter().map(read).collect::<Result<_>>()?,
            columns,
            rows,
            membership,
        })
    }

    /// The observations of each sequence that has any.
    pub fn sequences(&self) -> Vec<Range<usize>> {
        let numbers = &self.membership.numbers;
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
    fn refuse(&self, series: usize, test: impl Fn(f64) -> bool, cause: &str) -> Result<()> {
        match self.values[series].iter().position(|&value| test(value)) {
            Some(t) => Err(self.sheet.error(self.rows[t], self.columns[series], cause)),
            None => Ok(()),
        }
    }

    pub fn treat_gaps(
        &mut self,
        data: &Section,
        differenced: bool,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        use Missing::*;
        let choices =
            [("auto", Auto), ("drop", Drop), ("carry", Carry), ("keep", Keep), ("error", Error)];
        let series = self.columns.len();
        let (columns, most_gaps) = match data.choice("missing", &choices)? {
            Auto if differenced => (self.series, self.series - 1),
            Auto | Keep => return Ok(()),
            Drop => (series, 0),
            Carry => {
                let later = self.after(1);
                for values in &mut self.values {
                    for &t in &later {
                        values[t] = if values[t].is_nan() { values[t - 1] } else { values[t] };
                    }
                }
                return Ok(());
            }
            Error => {
                let cause = "the value is missing, and data.missing is \"error\"";
                return (0..series).try_for_each(|i| self.refuse(i, f64::is_nan, cause));
            }
        };
        let gaps =
            |t: usize| self.values[..columns].iter().filter(|values| values[t].is_nan()).count();
        let kept: Vec<usize> = (0..self.rows.len()).filter(|&t| gaps(t) <= most_gaps).collect();
        if kept.len() < self.rows.len() {
            let dropped = self.rows.len() - kept.len();
            let rows = if dropped == 1 { "row" } else { "rows" };
            notes.push(format!(
                "dropped {dropped} {rows} with missing values; data.missing chooses otherwise"
            ));
        }
        self.rows = kept.iter().map(|&t| self.rows[t]).collect();
        self.values
            .iter_mut()
            .for_each(|values| *values = kept.iter().map(|&t| values[t]).collect());
        Ok(())
    }

    pub fn transform(&mut self, transforms: &[Transform]) -> Result<()> {
        let sequences = self.sequences();
        for (series, transform) in transforms.iter().enumerate() {
            if transform.needs_positive_values() {
                let cause =
                    "returns and logarithms need values above zero; try transform = \"difference\"";
                self.refuse(series, |value| value <= 0.0, cause)?;
            }
            sequences.iter().for_each(|own| transform.apply(&mut self.values[series][own.clone()]));
        }
        Ok(())
    }
}
