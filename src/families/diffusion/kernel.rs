//! The densities and moments of observations that each lie in one state.
//!
//! A table of rows holds the root of the length, then the series; a root of zero marks a gap.

use super::moments::Moments;
use super::standard_values::StandardValues;
use crate::numerics::dot;
use crate::numerics::normal::LN_TAU;
use crate::numerics::normal_rows::{NormalDensities, ProductSums, total_weight};
use crate::numerics::table::Table;

#[derive(Clone, Debug)]
pub struct Densities(NormalDensities);

impl Densities {
    pub fn new(states: usize, series: usize) -> Self {
        Self(NormalDensities::new(states, 1 + series, series))
    }

    /// Fills the first columns of a table with the log density of every row in every state. It is quicker
    /// if every row `is_one_step` long.
    pub fn fill(
        &mut self,
        parameters: &StandardValues,
        rows: &Table,
        is_one_step: bool,
        out: &mut Table,
    ) {
        for (k, (drift, covariance)) in
            parameters.drift.iter().zip(&parameters.covariance).enumerate()
        {
            let log_constant = -0.5 * (drift.len() as f64 * LN_TAU + covariance.log_determinant());
            let whitening = covariance.inverse_root();
            self.0.set(k, log_constant, |i, column| match column {
                0 => -dot(&whitening.row(i)[..=i], drift),
                _ => whitening[(i, column - 1)],
            });
        }
        self.0.fill(rows, is_one_step, out);
    }
}

#[derive(Clone, Debug)]
pub struct MomentSums(ProductSums);

impl MomentSums {
    pub fn new(states: usize, series: usize) -> Self {
        Self(ProductSums::new(states, 1 + series))
    }

    /// Sets each state's moments to the sums over the rows, under that state's weights. If every row
    /// `is_one_step` long, the time is also the count.
    pub fn fill(
        &mut self,
        rows: &Table,
        is_one_step: bool,
        weights: &Table,
        moments: &mut [Moments],
    ) {
        let sums = &mut self.0;
        sums.fill(rows, is_one_step, weights);
        for (k, out) in moments.iter_mut().enumerate() {
            out.time = sums.get(k, 0, 0);
            out.count = if is_one_step { out.time } else { total_weight(rows, weights, k) };
            out.sum.iter_mut().zip(1..).for_each(|(sum, column)| *sum = sums.get(k, column, 0));
            sums.write(k, &mut out.products);
        }
    }
}
