//! Regressors: columns that models name, each at a lag.

use super::Dataset;
use crate::numerics::random::Stream;

/// The column and the lag that a regressor's name stands for: `rate[-1]` is `rate` one row earlier.
pub fn column_and_lag(name: &str) -> (&str, usize) {
    let lagged = || {
        let (column, lag) = name.strip_suffix(']')?.rsplit_once("[-")?;
        Some((column.trim_end(), lag.parse::<u16>().ok()?.into()))
    };
    lagged().unwrap_or((name, 0))
}

impl Dataset {
    /// A regressor that the model names, with a value for each row.
    pub fn regressor(&self, name: &str) -> Option<&[f64]> {
        self.regressors.iter().find(|(known, _)| known == name).map(|(_, values)| &values[..])
    }

    /// Gives each regressor that is not there yet independent standard normal values.
    pub(crate) fn add_noise_regressors<'a>(
        &mut self,
        names: impl Iterator<Item = &'a String>,
        stream: &mut Stream,
    ) {
        for name in names {
            if self.regressor(name).is_none() {
                self.regressors.push((
                    name.clone(),
                    (0..self.values().nrows()).map(|_| stream.normal()).collect(),
                ));
            }
        }
    }

    /// Some of the rows, as a data set of their own with nothing held out.
    pub(crate) fn rows(&self, rows: std::ops::Range<usize>) -> Self {
        let values = self.values().slice_axis(ndarray::Axis(0), rows.clone().into()).to_owned();
        let mut part = Self::new(values, self.step());
        part.names = self.names.clone();
        part.intervals = self.intervals.as_ref().map(|all| all[rows.clone()].to_vec());
        part.times = self.times.as_ref().map(|all| all[rows.clone()].to_vec());
        part.regressors = self
            .regressors
            .iter()
            .map(|(name, all)| (name.clone(), all[rows.clone()].to_vec()))
            .collect();
        part
    }

    /// All but the last `holdout` rows, remembering the whole.
    pub(crate) fn holding_out(self, holdout: usize) -> Self {
        if holdout == 0 {
            return self;
        }
        let mut sample = self.rows(0..self.values().nrows() - holdout);
        sample.with_holdout = Some(Box::new(self));
        sample
    }
}
