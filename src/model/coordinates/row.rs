//! Probabilities that sum to 1, as odds against one of them.

use super::cube::Cube;
use super::piece::Purpose;
use crate::model::support::Image;
use crate::numerics::dot;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// The position of the first probability.
    pub at: usize,
    pub size: usize,
    pub base: usize,
    pub cube: Cube,
}

impl Row {
    /// The positions of the probabilities that have a coordinate.
    fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let base = self.at + self.base;
        (self.at..self.at + self.size).filter(move |&at| at != base)
    }

    fn odds(&self, purpose: Purpose, x: f64) -> Image {
        match purpose {
            Purpose::Optimising => Image { value: x * x, slope: 2.0 * x, bend: 0.0 },
            Purpose::Sampling => self.cube.at(x),
        }
    }

    pub fn rebase(&mut self, values: &[f64]) {
        let row = &values[self.at..][..self.size];
        self.base =
            (0..self.size).fold(self.base, |best, l| if row[l] > row[best] { l } else { best });
    }

    pub fn write_point(&self, purpose: Purpose, values: &[f64], point: &mut [f64]) {
        for (at, x) in self.others().zip(point) {
            let odds = values[at].max(1e-300) / values[self.at + self.base].max(1e-300);
            *x = match purpose {
                Purpose::Optimising => odds.sqrt(),
                Purpose::Sampling => self.cube.coordinate(odds),
            };
        }
    }

    pub fn write_values(&self, purpose: Purpose, point: &[f64], values: &mut [f64]) -> f64 {
        let mut jacobian = 1.0;
        values[self.at + self.base] = 1.0;
        for (at, &x) in self.others().zip(point) {
            let odds = self.odds(purpose, x);
            values[at] = odds.value;
            jacobian *= odds.slope;
        }
        let row = &mut values[self.at..][..self.size];
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|probability| *probability /= total);
        purpose.log_jacobian(|| libm::log(jacobian) - self.size as f64 * libm::log(total))
    }

    pub fn chain_rule(
        &self,
        purpose: Purpose,
        point: &[f64],
        values: &[f64],
        gradient: &[f64],
        out: &mut [f64],
    ) {
        let mean = dot(&values[self.at..][..self.size], &gradient[self.at..]);
        let base = values[self.at + self.base];
        for ((at, &x), out) in self.others().zip(point).zip(out) {
            let odds = self.odds(purpose, x);
            *out = odds.slope * base * (gradient[at] - mean)
                + purpose.log_jacobian(|| odds.bend - self.size as f64 * base * odds.slope);
        }
    }

    pub fn on_boundary(
        &self,
        point: &[f64],
        is_near: impl Fn(usize, f64) -> bool,
        places: &mut Vec<usize>,
    ) {
        let before = places.len();
        let zeros = self.others().enumerate().filter(|&(i, _)| is_near(i, point[i]));
        places.extend(zeros.map(|(_, at)| at));
        places.extend((places.len() - before == self.size - 1).then_some(self.at + self.base));
    }
}
