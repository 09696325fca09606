//! A data set as rows [1, lags, regressors, y], centred, in stretches.

use ndarray::{ArrayView1, Axis};

use super::shape::Regression;
use crate::data::Dataset;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_rows::ProductSums;
use crate::numerics::simd::LANES;
use crate::numerics::square;
use crate::numerics::table::{Slot, Table};

#[derive(Clone, Debug)]
pub struct Rows {
    /// From the model's first state on. A row without a density of its own is all zero.
    pub table: Table,
    pub count: usize,
    /// What was taken from each column; 0 for the first.
    pub centre: Vec<f64>,
    /// The Cholesky factor of the rows' covariance, whose last pivots are the residual standard
    /// deviations of least squares.
    pub root: Matrix,
}

/// One row, with NaN for what is missing.
pub fn row<'a>(
    model: &'a Regression,
    data: &'a Dataset,
    t: usize,
) -> impl Iterator<Item = f64> + 'a {
    let values = data.values();
    let options = &model.options;
    let lagged = move |lag: usize| (0..model.series).map(move |i| values[(t - lag, i)]);
    let regressors = options
        .regressors
        .iter()
        .map(move |name| data.regressor(name).map_or(f64::NAN, |column| column[t]));
    [1.0].into_iter().chain((1..=options.lags).flat_map(lagged)).chain(regressors).chain(lagged(0))
}

/// What a column of a row holds, in words.
fn describe(model: &Regression, data: &Dataset, column: usize) -> String {
    let series = model.series;
    let lagged = model.options.lags * model.series;
    match column - 1 {
        at if at < lagged => format!("lag {} of \"{}\"", at / series + 1, data.names[at % series]),
        at if column < model.inputs() => {
            format!("the regressor \"{}\"", model.options.regressors[at - lagged])
        }
        _ => format!("the series \"{}\"", data.names[column - model.inputs()]),
    }
}

impl Rows {
    pub fn new(model: &Regression, data: &Dataset) -> Result<Self, String> {
        let length = data.values().nrows();
        let origin = model.first_state();
        let width = model.inputs() + model.series;
        let gap = |what: String, t: usize| {
            let when = data.describe(t);
            format!(
                "{when} needs {what}, which is missing; set data.missing to \"drop\" or \"carry\""
            )
        };
        for name in &model.options.transition_regressors {
            let column =
                data.regressor(name).ok_or_else(|| format!("there is no regressor \"{name}\""))?;
            if let Some(t) = data.rows_after(origin).find(|&t| column[t].is_nan()) {
                return Err(gap(format!("the transition regressor \"{name}\""), t));
            }
            let mut values = data.rows_after(origin).map(|t| column[t]);
            if values.next().is_none_or(|first| values.all(|value| value == first)) {
                return Err(format!(
                    "the transition regressor \"{name}\" is constant, so it is collinear with the constant; leave it out"
                ));
            }
        }

        let mut table = Table::zeros(length - origin, width);
        let mut centre = vec![0.0; width];
        let mut observed = 0.0;
        let values = data.values();
        let lagged =
            (1..=model.options.lags).flat_map(|lag| (0..model.series).map(move |i| (lag, i)));
        let of_series = |(lag, i)| (Some(values.index_axis_move(Axis(1), i)), lag);
        let regressors = model.options.regressors.iter();
        // Each column after the first is a series at some lag.
        let columns = Vec::from_iter(
            (lagged.map(of_series))
                .chain(regressors.map(|name| (data.regressor(name).map(ArrayView1::from), 0)))
                .chain((0..model.series).map(|i| of_series((0, i)))),
        );
        for t in data.rows_after(model.first).filter(|&t| data.has_value(t)) {
            let Slot { step, lane } = Slot::in_stretches(t - origin, table.steps());
            let cells = table.step_mut(step);
            cells[0].0[lane] = 1.0;
            for (column, (series, lag)) in (1..).zip(&columns) {
                let value = series.map_or(f64::NAN, |series| series[t - lag]);
                if value.is_nan() {
                    return Err(gap(describe(model, data, column), t));
                }
                cells[column].0[lane] = value;
                centre[column] += value;
            }
            observed += 1.0;
        }
        if observed == 0.0 {
            return Err("no observation is left after the first lags".into());
        }
        centre.iter_mut().for_each(|sum| *sum /= observed);
        for cells in table.iter_mut() {
            let is_observed = cells[0].0;
            for (cell, centre) in cells.iter_mut().zip(&centre) {
                (0..LANES).for_each(|lane| cell.0[lane] -= is_observed[lane] * centre);
            }
        }
        // The first column is 1 where a row is observed, and so serves as the weight.
        let mut sums = ProductSums::new(1, width);
        sums.fill(&table, true, &table);
        let products = Matrix::from_fn(width, |i, j| sums.get(0, i, j) / observed);

        let factor = |size: usize| {
            let mut root = Matrix::from_fn(size, |i, j| products[(i, j)]);
            let informative = |root: &Matrix, i| {
                square(root[(i, i)]) > 1e-11 * products[(i, i)] + 1e-24 * square(centre[i])
            };
            (root.cholesky().is_ok() && (0..size).all(|i| informative(&root, i))).then_some(root)
        };
        let root = factor(width).ok_or_else(|| {
            let column = (1..width).find(|&column| factor(column + 1).is_none()).unwrap_or(width - 1);
            let what = describe(model, data, column);
            format!("{what} is collinear with the constant and the lags or regressors before it; leave one out")
        })?;
        Ok(Self { table, count: length - origin, centre, root })
    }
}
