//! Several sequences under a family whose emission knows only one.

use super::emission::{Emission, LogDensities, Weights};
use super::fit::FitError;
use crate::data::Dataset;

/// One sequence: the row at which it begins, its data and its emission.
type Part<'a> = (usize, &'a Dataset, Box<dyn Emission + 'a>);

/// An emission for each sequence, so that no recursion can run from one into the next.
pub struct BySequence<'a> {
    parts: Vec<Part<'a>>,
    own_score: Vec<f64>,
}

impl<'a> BySequence<'a> {
    /// A sequence needs more than `first_law` rows to get an `emission`. The model has so many `values`.
    pub fn new(
        data: &'a Dataset,
        first_law: usize,
        values: usize,
        emission: impl Fn(&'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError>,
    ) -> Result<Self, FitError> {
        let parts = data.each_sequence();
        let parts = parts.filter(|(_, part)| part.values().nrows() > first_law);
        let parts = parts.map(|(offset, part)| Ok((offset, part, emission(part)?)));
        Ok(Self { parts: parts.collect::<Result<_, FitError>>()?, own_score: vec![0.0; values] })
    }

    /// The emission of an observation's sequence, and the observation's place in it.
    fn find(&self, t: usize) -> Option<(&dyn Emission, usize)> {
        let later = self.parts.partition_point(|(offset, ..)| *offset <= t);
        let (offset, data, emission) = &self.parts[later.checked_sub(1)?];
        (t - offset < data.values().nrows()).then_some((&**emission, t - offset))
    }
}

impl Emission for BySequence<'_> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        let LogDensities { trellis, span, .. } = densities;
        self.parts.iter_mut().all(|(offset, data, emission)| {
            let mut own = LogDensities { trellis, data, span: *span, offset: *offset };
            emission.log_densities(values, &mut own)
        })
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        for (offset, data, emission) in &mut self.parts {
            self.own_score.fill(0.0);
            let own = Weights { data, offset: *offset, ..*weights };
            emission.add_gradient(values, &own, &mut self.own_score);
            gradient.iter_mut().zip(&self.own_score).for_each(|(sum, own)| *sum += own);
        }
    }

    fn log_constant(&self, t: usize) -> f64 {
        self.find(t).map_or(0.0, |(emission, t)| emission.log_constant(t))
    }

    fn own_score(&mut self, values: &[f64], gradient: &mut [f64]) -> bool {
        self.parts.iter_mut().all(|(.., emission)| {
            self.own_score.fill(0.0);
            let is_given = emission.own_score(values, &mut self.own_score);
            gradient.iter_mut().zip(&self.own_score).for_each(|(sum, own)| *sum += own);
            is_given
        })
    }

    fn has_collapsed(&self) -> bool {
        self.parts.iter().any(|(.., emission)| emission.has_collapsed())
    }

    fn variance(&self, t: usize, state: usize) -> Option<f64> {
        self.find(t).and_then(|(emission, t)| emission.variance(t, state))
    }

    fn expansion(&self) -> Option<usize> {
        self.parts.first().and_then(|(.., emission)| emission.expansion())
    }
}
