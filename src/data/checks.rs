//! What makes a data set unfit for any model, and what merely looks like a mistake.

use super::Dataset;
use super::levels::looks_like_levels;
use crate::numerics::matrix::Matrix;
use crate::numerics::{dot, mean, square};

/// A series that the earlier ones explain up to this share of its variance adds nothing.
const COLLINEAR: f64 = 1e-10;

impl Dataset {
    /// The first series that is empty, constant or a combination of others, with the cause.
    pub(crate) fn defect(&self) -> Option<(usize, String)> {
        let alone = (0..self.names.len()).find_map(|i| Some((i, self.defect_alone(i)?)));
        alone.or_else(|| self.duplicate()).or_else(|| self.combination())
    }

    fn defect_alone(&self, series: usize) -> Option<String> {
        let count = self.observed(series).len();
        let (centre, scale) = self.location_and_scale(series);
        if count < 2 {
            Some(format!("too few observations: it has {count}"))
        } else if !(scale < 1e100 && centre.abs() < 1e100) {
            Some("its values are too large to square; rescale them".into())
        } else if scale <= 1e-13 * centre.abs() || scale < 1e-100 {
            Some("the series is constant, so it has no volatility to estimate; leave it out".into())
        } else {
            None
        }
    }

    /// Pairs are checked on their own, since gaps elsewhere may leave no complete row.
    fn duplicate(&self) -> Option<(usize, String)> {
        let mut pairs = (0..self.names.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
        let [first, second] = pairs.find(|pair| self.is_collinear(pair))?;
        let name = &self.names[first];
        Some((
            second,
            format!("the series duplicates \"{name}\" up to scale; leave one of them out"),
        ))
    }

    fn combination(&self) -> Option<(usize, String)> {
        let all: Vec<usize> = (0..self.names.len()).collect();
        if all.len() < 3 || !self.is_collinear(&all) {
            return None;
        }
        let last = (2..all.len()).find(|&last| self.is_collinear(&all[..=last]))?;
        Some((last, "the series is a linear combination of those before it; leave it out".into()))
    }

    fn is_collinear(&self, series: &[usize]) -> bool {
        let values = self.values();
        let complete = |t: &usize| series.iter().all(|&i| !values[(*t, i)].is_nan());
        let centred = |&i: &usize| -> Vec<f64> {
            let mut column: Vec<f64> =
                (0..values.nrows()).filter(complete).map(|t| values[(t, i)]).collect();
            let centre = mean(&column);
            column.iter_mut().for_each(|x| *x -= centre);
            column
        };
        let columns: Vec<Vec<f64>> = series.iter().map(centred).collect();
        let products = Matrix::from_fn(series.len(), |i, j| dot(&columns[i], &columns[j]));
        let mut root = products.clone();
        let explained = |root: &Matrix, i| square(root[(i, i)]) < COLLINEAR * products[(i, i)];
        columns[0].len() > series.len() + 1
            && (root.cholesky().is_err() || (0..series.len()).any(|i| explained(&root, i)))
    }

    /// For models of changes: a warning for each series that looks like a price.
    pub(crate) fn warnings_of_levels(&self) -> Vec<String> {
        let levels = (0..self.names.len()).filter(|&i| looks_like_levels(&self.observed(i)));
        let advice = "this model describes changes, so try data.transform = \"percent-return\" or \"difference\"";
        levels
            .map(|i| format!("\"{}\" looks like prices or levels; {advice}", self.names[i]))
            .collect()
    }
}
