//! A data set in standard units, laid out for the kernels.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::gaps::Pattern;
use super::standard_values::StandardValues;
use super::units::Units;
use crate::data::Dataset;
use crate::model::FitError;
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{square, variance};

/// Each observation is divided by the root of its length in steps. In a state with drift m and
/// covariance C it is then normal with mean `root * m` and covariance C, whatever its length.
#[derive(Clone, Debug)]
pub struct Panel {
    pub units: Units,
    /// A row per observation, with NaN for gaps.
    pub values: Array2<f64>,
    /// The length of each observation in steps.
    pub lengths: Vec<f64>,
    /// Whether all those lengths are 1.
    pub is_even: bool,
    /// The first row of each sequence but the first.
    pub restarts: Vec<usize>,
    /// The complete rows in stretches: the root, then the series. All other slots are zero.
    pub table: Table,
    /// The rows that are observed in part.
    pub patterns: Vec<Pattern>,
    /// The sample covariance.
    pub covariance: Covariance,
    /// Takes a log-likelihood of these values to one of the user's.
    pub log_jacobian: f64,
}

impl Panel {
    pub fn new(data: &Dataset) -> Result<Self, FitError> {
        let step = data.step();
        let values = data.values();
        let mut units = Units::of_step(values.ncols(), step);
        for (i, column) in values.columns().into_iter().enumerate() {
            let seen = || {
                column
                    .indexed_iter()
                    .filter(|(_, y)| !y.is_nan())
                    .map(|(t, &y)| (y, data.interval(t) / step))
            };
            let (sum, time) =
                seen().fold((0.0, 0.0), |(sum, time), (y, length)| (sum + y, time + length));
            units.centre[i] = sum / time;
            let centred: Vec<f64> =
                seen().map(|(y, length)| (y - length * sum / time) / length.sqrt()).collect();
            units.scale[i] = variance(&centred).sqrt();
        }
        Self::in_units(data, units)
    }

    pub fn in_units(data: &Dataset, units: Units) -> Result<Self, FitError> {
        let (rows, series) = data.values().dim();
        let lengths: Vec<f64> = (0..rows).map(|t| data.interval(t) / units.step).collect();
        let mut values = data.values().to_owned();
        let mut table = Table::zeros(rows, 1 + series);
        let mut partial = BTreeMap::<_, Vec<usize>>::new();
        let mut counts = vec![0.0; series];
        let mut products = Matrix::zeros(series);
        for (t, mut row) in values.rows_mut().into_iter().enumerate() {
            let root = lengths[t].sqrt();
            for i in 0..series {
                row[i] = (row[i] - lengths[t] * units.centre[i]) / (units.scale[i] * root);
                counts[i] += f64::from(!row[i].is_nan());
                for j in (0..=i).filter(|&j| !(row[i] * row[j]).is_nan()) {
                    products[(i, j)] += row[i] * row[j];
                }
            }
            if row.iter().all(|y| !y.is_nan()) {
                let slot = Slot::in_stretches(t, table.steps());
                table[(slot, 0)] = root;
                (0..series).for_each(|i| table[(slot, 1 + i)] = row[i]);
            } else if row.iter().any(|y| !y.is_nan()) {
                partial
                    .entry(row.iter().map(|y| y.is_nan()).collect::<Vec<_>>())
                    .or_default()
                    .push(t);
            }
        }
        // Counting gaps as zeros shrinks the correlations, but keeps the matrix positive definite.
        let entry = |i: usize, j: usize| {
            products[(i.max(j), i.min(j))] / ((counts[i] - 1.0) * (counts[j] - 1.0)).sqrt()
        };
        let covariance = Covariance::new(&Matrix::from_fn(series, entry))
            .map_err(|_| FitError::Failed("the series are constant or collinear".into()))?;
        let log_jacobian = -(0..series).map(|i| counts[i] * libm::log(units.scale[i])).sum::<f64>();
        let patterns =
            partial.into_iter().map(|(missing, times)| Pattern::new(&missing, times)).collect();
        let restarts = data.restarts();
        let is_even = lengths.iter().all(|&length| length == 1.0);
        Ok(Self {
            units,
            values,
            lengths,
            is_even,
            restarts,
            table,
            patterns,
            covariance,
            log_jacobian,
        })
    }

    pub fn rows(&self) -> usize {
        self.lengths.len()
    }

    /// One series without its gaps, in rising order.
    pub fn sorted(&self, series: usize) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.values.column(series).into_iter().copied().filter(|y| !y.is_nan()).collect();
        values.sort_unstable_by(f64::total_cmp);
        values
    }

    /// Whether some state's variance is, in some direction, a vanishing part of the sample's, or
    /// is lost in the rounding of that state's raw second moments.
    pub fn has_collapsed(&self, parameters: &StandardValues) -> bool {
        const VANISHING: f64 = 1e-12;
        parameters.covariance.iter().zip(&parameters.drift).any(|(covariance, drift)| {
            let floor =
                |i: usize| VANISHING * (square(self.covariance.root()[(i, i)]) + square(drift[i]));
            (0..drift.len()).any(|i| square(covariance.root()[(i, i)]) < floor(i))
        })
    }
}
