//! Regressors that are lags of other columns, the series among them.

use super::covariates::column_and_lag;
use super::dataset::Dataset;
use super::reader::plain;

/// The regressors that are lags of the series themselves, and so change when the series do.
pub struct OwnLags(Vec<OwnLag>);

struct OwnLag {
    regressor: usize,
    series: usize,
    lag: usize,
}

impl OwnLags {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Sets these regressors in one row from the series as they now are.
    pub fn refresh(&self, data: &mut Dataset, row: usize) {
        let position = data.position(row);
        for own in self.0.iter().filter(|own| own.lag <= position) {
            data.regressors[own.regressor].1[row] = data.values()[(row - own.lag, own.series)];
        }
    }
}

impl Dataset {
    /// The series of this name. `series1` is the first, whatever else it is called.
    fn find_series(&self, column: &str) -> Option<usize> {
        let named = self.names.iter().position(|name| plain(name) == plain(column));
        named.or_else(|| (0..self.names.len()).find(|i| column == format!("series{}", i + 1)))
    }

    /// A lag of a column counts only if it has the series' values: a series that was transformed
    /// has left its regressor behind.
    pub(crate) fn own_lags(&self) -> OwnLags {
        let own_lag = |(regressor, (name, values)): (usize, &(String, Vec<f64>))| {
            let (column, lag) = column_and_lag(name);
            let series = (lag > 0).then(|| self.find_series(column))??;
            let all = self.values();
            let mut pairs = self.rows_after(lag).map(|t| (values[t], all[(t - lag, series)]));
            let is_equal = pairs.all(|(x, y)| x == y || (x.is_nan() && y.is_nan()));
            is_equal.then_some(OwnLag { regressor, series, lag })
        };
        OwnLags(self.regressors.iter().enumerate().filter_map(own_lag).collect())
    }

    /// For each series, the column by which regressors name its own lags; empty if none does.
    pub(crate) fn names_with_own_lags(&self) -> Vec<String> {
        let mut names = vec![String::new(); self.names.len()];
        for own in self.own_lags().0 {
            names[own.series] = column_and_lag(&self.regressors[own.regressor].0).0.into();
        }
        names
    }

    pub(crate) fn is_own_lag(&self, name: &str) -> bool {
        self.own_lags().0.iter().any(|own| self.regressors[own.regressor].0 == name)
    }

    /// Adds a lag of a series or of a regressor unless it is there, and tells whether it now is.
    /// A sequence's first value stands in for those before it.
    pub(crate) fn add_lagged(&mut self, name: &str) -> bool {
        if self.regressor(name).is_some() {
            return true;
        }
        let (column, lag) = column_and_lag(name);
        let values = match (self.find_series(column).filter(|_| lag > 0), self.regressor(column)) {
            (Some(series), _) => self.values().column(series).to_vec(),
            (None, Some(values)) => values.to_vec(),
            (None, None) => return false,
        };
        let shifted =
            (0..values.len()).map(|row| values[row - lag.min(self.position(row))]).collect();
        self.regressors.push((name.to_owned(), shifted));
        true
    }
}
