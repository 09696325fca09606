//! The coefficients of a variance equation, whose weighted sum, the persistence, is below 1.
//!
//! The weighted coefficients and the slack below 1 are broken off a stick of length 1, one for each
//! coordinate, and what remains is the last coefficient. An optimiser breaks off the slack first, on
//! a logarithmic scale, so that the other coordinates are shares of the persistence. A sampler
//! breaks it off last.

use std::f64::consts::FRAC_PI_2;

use libm::{asin, exp, log, sin};

use super::cube::Cube;
use super::purpose::Purpose;
use crate::model::support::{Image, Support};
use crate::numerics::log_product::LogProduct;
use crate::numerics::square;

/// An optimiser's slack ends at e to minus this power, a millionth.
const DEPTH: f64 = 13.815510557964274;
/// The slack's coordinate is stretched by this, to be of order 1 like the others.
const STRETCH: f64 = 4.0;
/// Residuals whose coefficients add up to less than this are ignored.
const NEGLIGIBLE: f64 = 1e-7;
const SHARE: Support = Support::Interval(0.0, 1.0);

#[derive(Clone, Debug)]
pub struct Persistence {
    /// The position of each coefficient, and its weight in the persistence.
    pub terms: Vec<(usize, f64)>,
    /// How many of the first terms are those of past residuals.
    pub shocks: usize,
}

impl Persistence {
    /// The term that coordinate `i` breaks off; `None` for the slack.
    fn term(&self, purpose: Purpose, i: usize) -> Option<(usize, f64)> {
        match purpose {
            Purpose::Optimising => Some(self.terms[i.checked_sub(1)?]),
            Purpose::Sampling => (i + 1 < self.terms.len()).then(|| self.terms[i]),
        }
    }

    fn last(&self) -> (usize, f64) {
        self.terms[self.terms.len() - 1]
    }

    /// The share of the remaining stick that coordinate `i` breaks off.
    fn share(purpose: Purpose, i: usize, x: f64) -> Image {
        match (purpose, i) {
            (Purpose::Optimising, 0) => {
                let value = exp(-DEPTH * square(sin(x / STRETCH)));
                Image { value, slope: -value * DEPTH / STRETCH * sin(2.0 * x / STRETCH), bend: 0.0 }
            }
            (Purpose::Optimising, _) => SHARE.at(x, false),
            (Purpose::Sampling, _) => {
                let odds = Cube::OF_SHARE.at(x);
                let rest = 1.0 / (1.0 + odds.value);
                Image {
                    value: odds.value * rest,
                    slope: odds.slope * rest * rest,
                    bend: odds.bend - 2.0 * odds.slope * rest,
                }
            }
        }
    }

    pub fn write_point(&self, purpose: Purpose, values: &[f64], point: &mut [f64]) {
        let length = |(at, weight): (usize, f64)| weight * values[at];
        let slack = 1.0 - self.terms.iter().copied().map(length).sum::<f64>();
        let mut rest = length(self.last());
        for (i, x) in point.iter_mut().enumerate().rev() {
            let own = self.term(purpose, i).map_or(slack, length);
            *x = match (purpose, i) {
                (Purpose::Optimising, 0) => STRETCH * asin((-log(own) / DEPTH).min(1.0).sqrt()),
                (Purpose::Optimising, _) => SHARE.coordinate(own / (own + rest + 1e-300), false),
                (Purpose::Sampling, _) => Cube::OF_SHARE.coordinate(own / (rest + 1e-12)),
            };
            rest += own;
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
        let mut rest = 1.0;
        for (i, &x) in point.iter().enumerate() {
            let share = Self::share(purpose, i, x);
            if let Some((at, weight)) = self.term(purpose, i) {
                values[at] = rest * share.value / weight;
            }
            jacobian.times((rest * share.slope / self.terms[i].1).abs());
            rest *= 1.0 - share.value;
            keep(share);
        }
        values[self.last().0] = rest / self.last().1;
    }

    pub fn chain_rule(
        &self,
        purpose: Purpose,
        shares: &[Image],
        gradient: &[f64],
        out: &mut [f64],
    ) {
        // `out` first holds the length of the stick before each break.
        let mut rest = 1.0;
        for (share, out) in shares.iter().zip(out.iter_mut()) {
            *out = rest;
            rest *= 1.0 - share.value;
        }
        let in_length = |(at, weight): (usize, f64)| gradient[at] / weight;
        let mut in_rest = in_length(self.last());
        for (i, (share, out)) in shares.iter().zip(out).enumerate().rev() {
            let in_own = self.term(purpose, i).map_or(0.0, in_length);
            let later = (shares.len() - 1 - i) as f64;
            *out = *out * (in_own - in_rest) * share.slope
                + purpose.log_jacobian(|| share.bend - later * share.slope / (1.0 - share.value));
            in_rest += share.value * (in_own - in_rest);
        }
    }

    /// If the residuals have no weight, moves to a persistence of zero and returns true.
    pub fn settle(&self, point: &mut [f64]) -> bool {
        let shares = point.iter().enumerate().map(|(i, &x)| Self::share(Purpose::Optimising, i, x));
        let mut kept = shares.map(|share| 1.0 - share.value);
        let persistence = kept.next().unwrap_or(0.0);
        let has_past_variances = self.shocks < self.terms.len();
        let of_variances = if has_past_variances { kept.take(self.shocks).product() } else { 0.0 };
        let is_constant = persistence * (1.0 - of_variances) < NEGLIGIBLE;
        if is_constant {
            point[0] = 0.0;
        }
        is_constant
    }

    pub fn on_boundary(
        &self,
        point: &[f64],
        is_near: impl Fn(usize, f64) -> bool,
        places: &mut Vec<usize>,
    ) {
        let from = |first: usize| self.terms[first..].iter().map(|&(at, _)| at);
        if is_near(0, STRETCH * sin(point[0] / STRETCH)) {
            return places.extend(from(0));
        }
        for (i, &x) in point.iter().enumerate().skip(1) {
            places.extend(is_near(i, sin(x)).then_some(self.terms[i - 1].0));
            if is_near(i, sin(x - FRAC_PI_2)) {
                return places.extend(from(i));
            }
        }
        // At a persistence of 1, the last coefficient is whatever the others leave.
        if is_near(0, STRETCH * sin(point[0] / STRETCH - FRAC_PI_2)) {
            places.push(self.last().0);
        }
    }
}
