//! A model with one data set, prepared once for all starts and chains.

use std::sync::OnceLock;

use super::soundness::{Flaw, Soundness};
use crate::data::Dataset;
use crate::model::{Context, Coordinates, FitError, Scored, Specification};
use crate::numerics::random::Stream;

/// A likelihood with scratch space of its own, which one thread can use.
pub type Bound<'a> = Result<Box<dyn Scored + 'a>, FitError>;

/// What makes a problem's likelihoods and starts, for a family that prepares the data once for all.
pub trait Source: Sync {
    fn likelihood(&self) -> Bound<'_>;

    fn start(&self, index: usize, stream: &mut Stream) -> Result<Vec<f64>, FitError>;

    /// The number of densities in an observation, if it is not that of the states.
    fn components(&self) -> Option<usize> {
        None
    }
}

pub struct Problem<'a> {
    pub model: &'a dyn Specification,
    pub data: &'a Dataset,
    /// Those for optimising.
    pub coordinates: Coordinates,
    /// Without one, the model serves.
    source: Option<&'a dyn Source>,
    soundness: OnceLock<Soundness>,
}

impl<'a> Problem<'a> {
    pub fn new(model: &'a dyn Specification, data: &'a Dataset) -> Self {
        let coordinates = model.parameters().coordinates(data);
        Self { model, data, coordinates, source: None, soundness: OnceLock::new() }
    }

    #[must_use]
    pub fn served_by(self, source: &'a dyn Source) -> Self {
        Self { source: Some(source), ..self }
    }

    pub fn likelihood(&self) -> Bound<'a> {
        match self.source {
            Some(source) => source.likelihood(),
            None => Ok(self.model.scored(self.data)?),
        }
    }

    pub fn start(
        &self,
        index: usize,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        match self.source {
            Some(source) => source.start(index, stream),
            None => self.model.start(self.data, index, stream, context),
        }
    }

    /// Keeps a start near a maximum, if one is given: all but one state take the maximum's values.
    /// They keep a little of the start's, since a climb cannot leave a bound.
    pub fn kept_near(
        &self,
        maximum: Option<&[f64]>,
        start: Vec<f64>,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let Some(maximum) = maximum else { return start };
        let mut values =
            Vec::from_iter(maximum.iter().zip(&start).map(|(old, new)| old + 0.02 * (new - old)));
        let changed = stream.below(self.states());
        let source = stream.below(self.states());
        for own in self.model.parameters().layout().switching() {
            values[own.first + changed * own.stride] = start[own.first + source * own.stride];
        }
        self.model.parameters().apply_fixed(&mut values);
        values
    }

    pub fn states(&self) -> usize {
        self.model.parameters().layout().states()
    }

    pub fn rows(&self) -> usize {
        self.data.values().nrows()
    }

    /// About how many densities one likelihood takes.
    pub fn work(&self) -> usize {
        self.rows() * self.source.and_then(Source::components).unwrap_or(self.states())
    }

    /// Why a local maximum is spurious, if it is.
    pub fn flaw(&self, values: &[f64]) -> Result<Option<Flaw>, FitError> {
        if self.states() == 1 {
            return Ok(None);
        }
        let soundness = self.soundness.get_or_init(|| Soundness::new(self.model, self.data));
        Ok(soundness.flaw(&mut *self.likelihood()?, values))
    }
}
