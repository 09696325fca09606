//! The probabilities of the counts, and their gradient.
//!
//! With mean m and dispersion d, the log probability of a count y is
//! `log_rising(y, d) + y ln(m / (1 + d m)) - ln(1 + d m) / d - ln y!`.

use ndarray::Array2;

use super::law::{log_ratio, log_rising};
use crate::data::Dataset;
use crate::model::{Emission, LogDensities, Place, Weights};
use crate::numerics::dual::Dual;

/// A mean of zero is taken as this, so that its logarithm and the gradient stay finite.
const LEAST_MEAN: f64 = 1e-100;

/// One series. The costly terms are found once for each distinct count.
struct Series {
    distinct: Vec<f64>,
    /// For each observation, its place among the distinct counts; `None` at a gap.
    places: Vec<Option<usize>>,
    /// By distinct count and state: the log probability without ln y!, and its derivatives in the mean
    /// and in the dispersion.
    terms: Array2<[f64; 3]>,
}

impl Series {
    fn new(data: &Dataset, series: usize, states: usize) -> Self {
        let mut distinct = data.observed(series);
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        let place = |y: &f64| (!y.is_nan()).then(|| distinct.partition_point(|own| own < y));
        let places = data.values().column(series).iter().map(place).collect();
        Self { terms: Array2::default((distinct.len(), states)), distinct, places }
    }

    fn load(&mut self, state: usize, mean: f64, dispersion: Option<f64>) {
        let mean = mean.max(LEAST_MEAN);
        let d = Dual::variable(dispersion.unwrap_or(0.0), 0, 0);
        let spread = 1.0 + d.value * mean;
        let of_zero = log_ratio(d * mean) * -mean;
        let of_each = d.through(libm::log(mean / spread), -mean / spread);
        for (&count, terms) in self.distinct.iter().zip(self.terms.column_mut(state)) {
            let rising = dispersion.map_or(Dual::constant(0.0), |_| log_rising(count, d));
            let total = rising + of_each * count + of_zero;
            *terms = [total.value, (count / mean - 1.0) / spread, total.derivatives[0]];
        }
    }

    fn terms_at(&self, t: usize, state: usize) -> [f64; 3] {
        self.places[t].map_or([0.0; 3], |place| self.terms[(place, state)])
    }
}

pub struct CountsEmission {
    states: usize,
    mean: Place,
    dispersion: Place,
    series: Vec<Series>,
}

impl CountsEmission {
    pub fn new(states: usize, mean: Place, dispersion: Place, data: &Dataset) -> Self {
        let series = (0..data.values().ncols()).map(|i| Series::new(data, i, states));
        Self { states, mean, dispersion, series: series.collect() }
    }
}

impl Emission for CountsEmission {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        let Self { mean, dispersion, .. } = *self;
        if !mean.all().chain(dispersion.all()).all(|at| (0.0..1e100).contains(&values[at])) {
            return false;
        }
        for (i, series) in self.series.iter_mut().enumerate() {
            for k in 0..self.states {
                series.load(k, values[mean.of(k) + i], values[dispersion.own(k)].get(i).copied());
            }
        }
        densities.fill(|t, k| self.series.iter().map(|series| series.terms_at(t, k)[0]).sum());
        true
    }

    fn log_constant(&self, t: usize) -> f64 {
        let counts =
            self.series.iter().filter_map(|series| Some(series.distinct[series.places[t]?]));
        -counts.map(|count| libm::lgamma(count + 1.0)).sum::<f64>()
    }

    fn add_gradient(&mut self, _values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        let Self { mean, dispersion, .. } = *self;
        for (t, k, weight) in weights.iter() {
            for (i, series) in self.series.iter().enumerate() {
                let [_, in_mean, in_dispersion] = series.terms_at(t, k);
                gradient[mean.of(k) + i] += weight * in_mean;
                if dispersion.width > 0 {
                    gradient[dispersion.of(k) + i] += weight * in_dispersion;
                }
            }
        }
    }
}
