//! Probabilities with a given sum, as odds against one of them.

use super::cube::Cube;
use super::purpose::Purpose;
use crate::model::support::Image;
use crate::numerics::log_product::LogProduct;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// The position of the first probability.
    pub at: usize,
    pub size: usize,
    pub base: usize,
    pub cube: Cube,
    /// Bit l is set if probability l is not fixed.
    pub free: u32,
    /// The sum of those probabilities.
    pub mass: f64,
}

impl Row {
    /// The positions of the probabilities that are not fixed.
    fn members(&self) -> impl Iterator<Item = usize> + use<> {
        let Self { at, size, free, .. } = *self;
        (0..size).filter(move |l| free >> l & 1 == 1).map(move |l| at + l)
    }

    /// The positions of the probabilities that have a coordinate.
    fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let base = self.at + self.base;
        self.members().filter(move |&at| at != base)
    }

    pub fn dimension(&self) -> usize {
        (self.free.count_ones() as usize).saturating_sub(1)
    }

    /// Takes a position out of the row, if it is in it.
    pub fn fix(&mut self, place: usize, value: f64) {
        if (self.at..self.at + self.size).contains(&place) {
            self.free &= !(1 << (place - self.at));
            self.mass -= value;
            if place == self.at + self.base {
                self.base = self.free.trailing_zeros() as usize;
            }
        }
    }

    fn odds(&self, purpose: Purpose, x: f64) -> Image {
        match purpose {
            Purpose::Optimising => Image { value: x * x, slope: 2.0 * x, bend: 0.0 },
            Purpose::Sampling => self.cube.at(x),
        }
    }

    pub fn rebase(&mut self, values: &[f64]) {
        let larger = |best: usize, at: usize| if values[at] > values[best] { at } else { best };
        self.base = self.members().fold(self.at + self.base, larger) - self.at;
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

    pub fn write_values(
        &self,
        purpose: Purpose,
        point: &[f64],
        values: &mut [f64],
        jacobian: &mut LogProduct,
        keep: &mut impl FnMut(Image),
    ) {
        let mut total = 1.0;
        values[self.at + self.base] = 1.0;
        for (at, &x) in self.others().zip(point) {
            let odds = self.odds(purpose, x);
            values[at] = odds.value;
            total += odds.value;
            jacobian.times(odds.slope.abs());
            keep(odds);
        }
        self.members().for_each(|at| values[at] = values[at] / total * self.mass);
        point.iter().for_each(|_| jacobian.times(self.mass / total));
        jacobian.times(1.0 / total);
    }

    pub fn chain_rule(
        &self,
        purpose: Purpose,
        odds: &[Image],
        values: &[f64],
        gradient: &[f64],
        out: &mut [f64],
    ) {
        let mean = self.members().map(|at| values[at] * gradient[at]).sum::<f64>() / self.mass;
        let size = (odds.len() + 1) as f64 / self.mass;
        let base = values[self.at + self.base];
        for ((at, odds), out) in self.others().zip(odds).zip(out) {
            *out = odds.slope * base * (gradient[at] - mean)
                + purpose.log_jacobian(|| odds.bend - size * base * odds.slope);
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
        places.extend((places.len() - before == point.len()).then_some(self.at + self.base));
    }
}
