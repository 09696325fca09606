//! Rounding and repeated values, on which a state's variance can shrink to nothing.

use crate::numerics::square;

/// Values this close, in standard deviations, differ only by floating-point error.
const FUZZ: f64 = 1e-7;
/// A state on fewer equal values than this gains too little to matter.
const FEWEST: usize = 3;

/// What is known of one series' repeated values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ties {
    /// The least distance between two values that differ.
    pub resolution: f64,
    /// How often the most frequent value occurs.
    pub count: usize,
    /// The sum of squares that those values would have, were they spread evenly over a stretch that
    /// holds as many other values.
    pub hidden_squares: f64,
}

impl Ties {
    /// The variance that the most frequent value hides.
    pub fn hidden_variance(&self) -> f64 {
        self.hidden_squares / self.count as f64
    }

    /// `scale` is the standard deviation of the series.
    pub(super) fn of(mut values: Vec<f64>, scale: f64) -> Self {
        let fuzz = FUZZ * scale;
        values.sort_unstable_by(f64::total_cmp);
        let runs = || values.chunk_by(|low, high| high - low <= fuzz);
        let distances = values.windows(2).map(|pair| pair[1] - pair[0]);
        let resolution = distances.filter(|&distance| distance > fuzz).reduce(f64::min);
        let count = runs().map(<[f64]>::len).max().unwrap_or(0);
        let tied = runs().find(|run| run.len() == count).filter(|_| count >= FEWEST);
        let hidden_squares = tied.map_or(0.0, |run| {
            let mut distances = Vec::from_iter(values.iter().map(|value| (value - run[0]).abs()));
            let nearest = (2 * count).min(distances.len()) - 1;
            let reach = *distances.select_nth_unstable_by(nearest, f64::total_cmp).1;
            count as f64 * square(reach) / 3.0
        });
        Self { resolution: resolution.unwrap_or(0.0), count, hidden_squares }
    }

    /// The ties of a series, together with those among its changes.
    pub(super) fn with_changes(self, of_changes: Self) -> Self {
        Self {
            resolution: self.resolution,
            count: self.count.max(of_changes.count),
            hidden_squares: self.hidden_squares.max(of_changes.hidden_squares),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::data::Dataset;
    use crate::testing::assert_close;

    fn ties(values: &[f64], has_lags: bool) -> Ties {
        let column = Array2::from_shape_fn((values.len(), 1), |(t, _)| values[t]);
        Dataset::new(column, 1.0).ties(0, has_lags)
    }

    #[test]
    fn ties_are_found_through_floating_point_error_and_gaps() {
        let found = ties(&[0.3, 0.1 + 0.2, f64::NAN, 0.4 - 0.1, 0.4, 0.1, 0.7, 5.0], false);
        assert_eq!(found.count, 3);
        assert_close(found.resolution, 0.1, 1e-12);
        // The three nearest other values are within 0.4.
        assert_close(found.hidden_squares, 3.0 * 0.16 / 3.0, 1e-12);
    }

    #[test]
    fn a_rate_that_moves_in_steps_has_its_ties_among_the_changes() {
        let steps = [1.0, 1.0, 2.0, 2.0, 4.0, 4.0, 7.0, 7.0];
        assert_eq!(ties(&steps, false).hidden_squares, 0.0);
        assert_eq!(ties(&steps, true).count, 4);
    }
}
