//! Room for forecasts beyond the data.

use std::convert::Infallible;

use super::dataset::Dataset;
use super::lags::OwnLags;

impl Dataset {
    /// With more rows at the end of each sequence, which repeat each series' last value. Their only
    /// regressors are the series' own lags, and those whose `future` values are given.
    pub(crate) fn padded(&self, extra: usize, future: &[(String, Vec<f64>)]) -> Self {
        let own_lags = self.own_lags();
        let pad = |part: &Self| Ok::<_, Infallible>(part.padded_with(extra, future, &own_lags));
        let Ok(longer) = self.map_sequences(pad);
        longer
    }

    fn padded_with(&self, extra: usize, future: &[(String, Vec<f64>)], own_lags: &OwnLags) -> Self {
        let rows = self.values().nrows();
        let mut longer = self.rows(0..self.values().nrows());
        let last: Vec<f64> =
            (0..self.names.len()).map(|i| self.observed(i).pop().unwrap_or(0.0)).collect();
        let entry = |(t, i)| if t < rows { self.values()[(t, i)] } else { last[i] };
        *longer.values_mut() = ndarray::Array2::from_shape_fn((rows + extra, last.len()), entry);
        longer.intervals.iter_mut().for_each(|all| all.resize(rows + extra, self.step()));
        longer.times = self
            .times
            .as_ref()
            .map(|all| all.iter().chain(std::iter::repeat_n("", extra)).collect());
        longer.regressors.iter_mut().for_each(|(_, all)| all.resize(rows + extra, f64::NAN));
        for (name, all) in &mut longer.regressors {
            let given = future.iter().filter(|(own, _)| own == name);
            given.for_each(|(_, values)| all[rows..].copy_from_slice(values));
        }
        (rows..rows + extra).for_each(|row| own_lags.refresh(&mut longer, row));
        longer
    }
}
