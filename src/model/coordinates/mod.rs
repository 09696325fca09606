//! Unconstrained coordinates for a model's free parameters.
//!
//! For optimising, a bound is reached at a finite coordinate, so an estimate on it is an ordinary
//! maximum. For sampling, the map is one to one, has a Jacobian, and leaves a typical posterior
//! nearly normal.

mod correlation;
mod cube;
mod persistence;
mod piece;
mod purpose;
mod row;
#[cfg(test)]
mod tests;
mod weighting;

use std::borrow::Cow;
use std::ops::Range;

pub use cube::Cube;
use persistence::Persistence;
use piece::Piece;
use purpose::Purpose;
use row::Row;
use weighting::Weighting;

use super::error_places::{ErrorPlaces, LawMoment};
use super::shift::Shift;
use super::support::{Image, Support};
use crate::numerics::log_product::LogProduct;

/// The maps' derivatives at one point, kept from its values for the chain rule.
#[derive(Debug)]
pub struct Slopes(Vec<Image>);

#[derive(Clone, Debug)]
pub struct Coordinates {
    pieces: Vec<Piece>,
    /// Each constant's coordinate is its value at the means of the inputs beside it.
    shifts: Vec<Shift>,
    /// For optimising, each omega's coordinate is that of the unconditional variance. The terms add
    /// up to the persistence.
    variances: Vec<Shift>,
    weightings: Vec<Weighting>,
    /// Positions that take the value at another.
    ties: Vec<(usize, usize)>,
    /// The values that have no coordinate.
    template: Vec<f64>,
    purpose: Purpose,
}

impl Coordinates {
    /// No coordinates yet, for this many values.
    pub fn new(values: usize) -> Self {
        Self {
            pieces: Vec::new(),
            shifts: Vec::new(),
            variances: Vec::new(),
            weightings: Vec::new(),
            ties: Vec::new(),
            template: vec![0.0; values],
            purpose: Purpose::Optimising,
        }
    }

    pub fn add(&mut self, at: usize, support: Support) {
        self.pieces.push(Piece::Scalar { at, support, cube: None });
    }

    /// A rate of jumps, for a state that lasts about `visits` steps in all.
    pub fn add_rate(&mut self, at: usize, step: f64, visits: f64) {
        let cube = Some(Cube::of_frequency(visits).times(1.0 / step));
        self.pieces.push(Piece::Scalar { at, support: Support::NonNegative(1.0 / step), cube });
    }

    /// A transition matrix, for states that each have about `visits` observations.
    pub fn add_transition(&mut self, places: Range<usize>, size: usize, visits: f64) {
        let cube = Cube::of_frequency(visits);
        let free = (1 << size) - 1;
        let rows = places.step_by(size).zip(0..);
        self.pieces.extend(
            rows.map(|(at, base)| Piece::Row(Row { at, size, base, cube, free, mass: 1.0 })),
        );
    }

    pub fn add_correlations(&mut self, places: Range<usize>, size: usize) {
        let starts = places.step_by(correlation::dimension(size).max(1));
        self.pieces.extend(starts.map(|at| Piece::Correlation { at, size }));
    }

    /// Holds one value fixed. The correlations of a matrix can only be fixed all together.
    pub fn fix(&mut self, place: usize, value: f64) {
        self.pieces.retain_mut(|piece| match piece {
            Piece::Row(row) => {
                row.fix(place, value);
                row.free != 0
            }
            Piece::Scalar { at, .. } | Piece::Correlation { at, .. } => *at != place,
            Piece::Persistence(_) => true,
        });
        self.template[place] = value;
    }

    /// Makes one value a copy of another.
    pub fn tie(&mut self, place: usize, source: usize) {
        self.fix(place, 0.0);
        self.ties.push((place, source));
    }

    pub fn is_free(&self, place: usize) -> bool {
        self.pieces.iter().any(|piece| piece.is_scalar_at(place))
    }

    /// Takes a constant at the means of its inputs, where it is least correlated with their slopes.
    pub fn centre(&mut self, shift: Shift) {
        if self.is_free(shift.constant) {
            self.shifts.push(shift);
        }
    }

    /// Takes a free coefficient times a moment of the errors' law, before its persistence is bounded.
    pub fn weigh(&mut self, at: usize, errors: ErrorPlaces, moment: LawMoment) {
        self.weightings.push(Weighting { at, errors, moment });
    }

    /// Keeps the weighted sum of a variance equation's coefficients below 1, unless one is fixed.
    /// The first `shocks` terms are those of the past residuals.
    pub fn bound_persistence(&mut self, terms: &[(usize, f64)], shocks: usize) {
        if terms.iter().all(|&(at, _)| self.is_free(at)) {
            self.pieces.retain(|piece| !terms.iter().any(|&(at, _)| piece.is_scalar_at(at)));
            self.pieces.push(Piece::Persistence(Persistence { terms: terms.to_vec(), shocks }));
        }
    }

    /// Takes an omega together with the terms of its persistence. Near a persistence of 1, the
    /// likelihood has a sharp ridge along which the two keep the unconditional variance constant.
    pub fn couple_variance(&mut self, omega: usize, terms: &[(usize, f64)]) {
        let own = self.pieces.iter_mut().find(|piece| piece.is_scalar_at(omega));
        let Some(Piece::Scalar { support, cube, .. }) = own else { return };
        if let Support::Positive(typical) = support {
            *cube = Some(Cube::OF_SHARE.times(*typical));
        }
        self.variances.push(Shift { constant: omega, terms: terms.to_vec() });
    }

    /// The centred constants. One that is taken together with its persistence needs no centring.
    fn shifts(&self) -> impl Iterator<Item = &Shift> {
        let is_coupled = |at: usize| self.variances.iter().any(|own| own.constant == at);
        self.shifts.iter().filter(move |shift| !is_coupled(shift.constant))
    }

    #[must_use]
    pub fn for_sampling(&self) -> Self {
        Self { purpose: Purpose::Sampling, variances: Vec::new(), ..self.clone() }
    }

    /// The same coordinates, with each row's odds taken against its largest probability here.
    #[must_use]
    pub fn around(&self, values: &[f64]) -> Self {
        let mut coordinates = self.clone();
        for piece in &mut coordinates.pieces {
            if let Piece::Row(row) = piece {
                row.rebase(values);
            }
        }
        coordinates
    }

    pub fn dimension(&self) -> usize {
        self.pieces.iter().map(Piece::dimension).sum()
    }

    /// For each of a sampler's coordinates, its cube if it stands for a value that may be near zero.
    pub fn cubes(&self) -> Vec<Option<Cube>> {
        self.pieces
            .iter()
            .flat_map(|piece| std::iter::repeat_n(piece.cube(), piece.dimension()))
            .collect()
    }

    /// Each piece with the positions of its coordinates.
    fn walk(&self) -> impl Iterator<Item = (&Piece, Range<usize>)> {
        let mut next = 0;
        self.pieces.iter().map(move |piece| {
            next += piece.dimension();
            (piece, next - piece.dimension()..next)
        })
    }

    pub fn point(&self, values: &[f64]) -> Vec<f64> {
        let mut point = vec![0.0; self.dimension()];
        self.write_point(values, &mut point);
        point
    }

    pub fn write_point(&self, values: &[f64], point: &mut [f64]) {
        let mut values = Cow::Borrowed(values);
        for weighting in &self.weightings {
            let factor = weighting.factor(&values);
            values.to_mut()[weighting.at] *= factor;
        }
        let values = &*values;
        let uncoupled = |at: usize| {
            let sum = |found: Option<&Shift>| found.map_or(0.0, |own| own.sum(values));
            let level = values[at] + sum(self.shifts().find(|own| own.constant == at));
            level / (1.0 - sum(self.variances.iter().find(|own| own.constant == at)))
        };
        for (piece, own) in self.walk() {
            piece.write_point(self.purpose, values, uncoupled, &mut point[own]);
        }
    }

    /// Writes the values at a point, leaving derived ones at zero. When sampling, returns the log
    /// of the Jacobian: a row of probabilities counts all but one of them.
    pub fn values(&self, point: &[f64], values: &mut [f64]) -> f64 {
        self.write_values(point, values, &mut |_| {})
    }

    /// Like [`Self::values`], before a [`Self::chain_rule`].
    pub fn values_and_slopes(&self, point: &[f64], values: &mut [f64], slopes: &mut Slopes) -> f64 {
        slopes.0.clear();
        self.write_values(point, values, &mut |image| slopes.0.push(image))
    }

    /// Room for the slopes at any point.
    pub fn slopes(&self) -> Slopes {
        Slopes(Vec::with_capacity(self.dimension()))
    }

    fn write_values(&self, point: &[f64], values: &mut [f64], keep: &mut impl FnMut(Image)) -> f64 {
        values.copy_from_slice(&self.template);
        let mut jacobian = LogProduct::ONE;
        for (piece, own) in self.walk() {
            piece.write_values(self.purpose, &point[own], values, &mut jacobian, keep);
        }
        let mut log_jacobian = self.purpose.log_jacobian(|| jacobian.log());
        self.ties.iter().for_each(|&(at, source)| values[at] = values[source]);
        for shift in self.shifts() {
            values[shift.constant] -= shift.sum(values);
        }
        for variance in &self.variances {
            values[variance.constant] *= 1.0 - variance.sum(values);
        }
        for weighting in &self.weightings {
            log_jacobian += weighting.undo(self.purpose, values);
        }
        log_jacobian
    }

    /// Carries a gradient in the values, which it spoils, to the coordinates. When sampling, the
    /// gradient of the log Jacobian is added.
    pub fn chain_rule(
        &self,
        point: &[f64],
        slopes: &Slopes,
        values: &[f64],
        gradient: &mut [f64],
        out: &mut [f64],
    ) {
        self.weightings.iter().for_each(|own| own.chain_rule(self.purpose, values, gradient));
        for variance in &self.variances {
            let term = |&(at, weight): &(usize, f64)| {
                let weighting = self.weightings.iter().find(|own| own.at == at);
                weight * values[at] * weighting.map_or(1.0, |own| own.factor(values))
            };
            let slack = 1.0 - variance.terms.iter().map(term).sum::<f64>();
            variance.add_to_slopes(-values[variance.constant] / slack, gradient);
            gradient[variance.constant] *= slack;
        }
        self.shifts().for_each(|shift| shift.add_to_slopes(-1.0, gradient));
        self.ties.iter().for_each(|&(at, source)| gradient[source] += gradient[at]);
        let mut later = &slopes.0[..];
        for (piece, own) in self.walk() {
            let images;
            (images, later) = later.split_at(piece.images());
            let point = &point[own.clone()];
            piece.chain_rule(self.purpose, point, images, values, gradient, &mut out[own]);
        }
    }

    /// A variance equation that ignores the residuals is constant, whatever the weight of the past
    /// variances. This sets that weight to zero, and returns the coordinates that then do nothing.
    pub fn settle(&self, point: &mut [f64]) -> Vec<usize> {
        let mut idle = Vec::new();
        for (piece, own) in self.walk() {
            if let Piece::Persistence(persistence) = piece
                && persistence.settle(&mut point[own.clone()])
            {
                idle.extend(own);
            }
        }
        idle
    }

    /// The values that are on a bound: their coordinate is a negligible part of its own standard
    /// error away from it.
    pub fn on_boundary(&self, point: &[f64], errors: &[f64]) -> Vec<usize> {
        let mut places = Vec::new();
        for (piece, own) in self.walk() {
            let errors = &errors[own.clone()];
            let is_near = |i: usize, distance: f64| distance.abs() <= 0.02 * errors[i].min(1.0);
            piece.on_boundary(&point[own], is_near, &mut places);
        }
        places
    }

    /// The position of the coordinate that a value has to itself.
    pub fn position_of(&self, place: usize) -> Option<usize> {
        self.walk().find(|(piece, _)| piece.is_scalar_at(place)).map(|(_, own)| own.start)
    }
}
