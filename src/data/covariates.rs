//! Regressors: columns that models name, each at a lag.

use std::borrow::Cow;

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

    /// The root mean square of a regressor, which sets the scale of its coefficients.
    pub(crate) fn size_of(&self, name: &str) -> f64 {
        let known = self.regressor(name).unwrap_or_default().iter().filter(|x| !x.is_nan());
        crate::numerics::mean(&Vec::from_iter(known.map(|x| x * x))).sqrt().max(1e-100)
    }

    /// The mean and the standard deviation of a regressor.
    pub(crate) fn moments_of(&self, name: &str) -> (f64, f64) {
        let column = self.regressor(name).unwrap_or_default();
        let known = Vec::from_iter(column.iter().copied().filter(|x| !x.is_nan()));
        (crate::numerics::mean(&known), crate::numerics::variance(&known).sqrt().max(1e-100))
    }

    /// A row as its user knows it.
    pub(crate) fn describe(&self, row: usize) -> String {
        let numbered = || format!("observation {}", self.position(row) + 1);
        let when = self.times.as_ref().map_or_else(numbered, |times| times[row].to_owned());
        match self.sequences.as_ref().and_then(|own| own.name(own.locate(row).0)) {
            Some(sequence) => format!("{when} of sequence \"{sequence}\""),
            None => when,
        }
    }

    /// The whole, or each series on its own.
    pub(crate) fn parts(&self, separately: bool) -> Vec<Cow<'_, Self>> {
        let each = || (0..self.names.len()).map(|series| Cow::Owned(self.only(series))).collect();
        if separately { each() } else { vec![Cow::Borrowed(self)] }
    }

    fn only(&self, series: usize) -> Self {
        let mut single = self.rows(0..self.values().nrows());
        *single.values_mut() = self.values().select(ndarray::Axis(1), &[series]);
        single.names = vec![self.names[series].clone()];
        single.with_holdout = self.with_holdout.as_ref().map(|whole| Box::new(whole.only(series)));
        single
    }

    /// Gives each regressor that is not there yet independent standard normal values.
    pub fn add_noise_regressors<'a>(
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

    /// Some of the rows, as a data set of their own with nothing held out. Only all the rows keep
    /// their sequences.
    pub(crate) fn rows(&self, rows: std::ops::Range<usize>) -> Self {
        let values = self.values().slice_axis(ndarray::Axis(0), rows.clone().into()).to_owned();
        let mut part = Self::new(values, self.step());
        part.names = self.names.clone();
        if rows.len() == self.values().nrows() && self.sequences().nth(1).is_some() {
            part.sequences.clone_from(&self.sequences);
        }
        part.intervals = self.intervals.as_ref().map(|all| all[rows.clone()].to_vec());
        part.times = self.times.as_ref().map(|all| all.of_rows(rows.clone()));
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
