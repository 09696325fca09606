//! Putting a data set together in memory, and checking one that was.

use std::collections::HashSet;

use super::dataset::{Dataset, MAX_OBSERVATIONS};
use super::sequences::NO_HOLDOUT;
use crate::numerics::MAX_SERIES;

impl Dataset {
    /// Names the series, for messages.
    #[must_use]
    pub fn with_names(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.names = names.into_iter().map(Into::into).collect();
        self
    }

    /// Adds a regressor with a value for each row. `model.regressors` must name it to the letter,
    /// so a lagged regressor is added already shifted.
    #[must_use]
    pub fn with_regressor(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.regressors.push((name.into(), values));
        self
    }

    /// Overwrites one value.
    ///
    /// # Panics
    ///
    /// If there is no such row or series.
    pub fn set(&mut self, row: usize, series: usize, value: f64) {
        self.values_mut()[(row, series)] = value;
    }

    /// These data with their last rows held out, or why no model could be fitted to them.
    pub(crate) fn checked(self, holdout: usize) -> Result<Self, String> {
        let (rows, series) = self.values().dim();
        if !(1..=MAX_SERIES).contains(&series) {
            return Err(format!(
                "there must be from 1 to {MAX_SERIES} series, not {series}; each column is a series"
            ));
        }
        if self.names.len() != series {
            return Err(format!("there are {} names for {series} series", self.names.len()));
        }
        if !(1e-100..=1e100).contains(&self.step()) {
            return Err(format!("the step must be above zero, not {}", self.step()));
        }
        if let Some(sequences) = &self.sequences {
            let total = sequences.ends.last().copied().unwrap_or(0);
            if total != rows {
                return Err(format!(
                    "the lengths of the sequences sum to {total}, not to {rows} rows"
                ));
            }
            if let Some(empty) = self.sequences().position(|rows| rows.is_empty()) {
                return Err(format!("sequence {} has no rows", empty + 1));
            }
            if holdout > 0 {
                return Err(NO_HOLDOUT.into());
            }
        }
        let sample = rows.saturating_sub(holdout);
        if !(2..=MAX_OBSERVATIONS).contains(&sample) {
            return Err(format!(
                "{sample} rows are left to fit; there must be from 2 to {MAX_OBSERVATIONS}"
            ));
        }
        if let Some(((t, i), _)) = self.values().indexed_iter().find(|(_, y)| y.is_infinite()) {
            return Err(format!(
                "\"{}\" is infinite in row {}; a gap is NaN",
                self.names[i],
                t + 1
            ));
        }
        let mut seen = HashSet::new();
        for (name, values) in &self.regressors {
            let cause = match values.iter().position(|x| x.is_infinite()) {
                _ if !seen.insert(name) => "is given twice".to_owned(),
                _ if values.len() != rows => format!("has {} values for {rows} rows", values.len()),
                Some(t) => format!("is infinite in row {}", t + 1),
                None => continue,
            };
            return Err(format!("the regressor \"{name}\" {cause}"));
        }
        let data = self.holding_out(holdout);
        match data.defect() {
            Some((i, cause)) => Err(format!("\"{}\": {cause}", data.names[i])),
            None => Ok(data),
        }
    }
}
