//! A model with one data set, prepared once for all starts and chains.

use std::sync::OnceLock;

use super::soundness::{Flaw, Soundness};
use crate::data::Dataset;
use crate::model::order::permutations;
use crate::model::{Context, Coordinates, FitError, Scored, Specification};
use crate::numerics::random::Stream;

/// Up to this many states, a start is tried in every labelling. With more, in as many random ones.
const MOST_LABELLED: usize = 4;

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
        let start = match self.source {
            Some(source) => source.start(index, stream),
            None => self.model.start(self.data, index, stream, context),
        };
        self.restricted(start?, index, stream)
    }

    /// Makes a start meet the model's restrictions. If they tell states apart, it matters which of the
    /// start's states plays which part: two starts in three take their likeliest labelling.
    pub fn restricted(
        &self,
        start: Vec<f64>,
        index: usize,
        stream: &mut Stream,
    ) -> Result<Vec<f64>, FitError> {
        let parameters = self.model.parameters();
        if !parameters.is_restricted() {
            return Ok(start);
        }
        let layout = parameters.layout();
        let mut shuffled = |_| {
            let mut origin = Vec::from_iter(0..self.states());
            stream.shuffle(&mut origin);
            origin
        };
        let mut labellings = vec![Vec::from_iter(0..self.states())];
        match (layout.symmetries.is_some(), index % 3) {
            (false, _) => {}
            (true, 2) => labellings[0] = shuffled(0),
            _ if self.states() <= MOST_LABELLED => labellings = permutations(self.states()),
            _ => labellings.extend((1..(1..=MOST_LABELLED).product()).map(shuffled)),
        }
        let mut likelihood = self.likelihood()?;
        let mut best = (f64::NEG_INFINITY, start.clone());
        for origin in labellings {
            let mut values = start.clone();
            layout.permute(&start, &origin, &mut values);
            // The round trip keeps each constant's value at the means of its inputs.
            let coordinates = self.coordinates.around(&values);
            coordinates.values(&coordinates.point(&values), &mut values);
            self.model.complete(&mut values);
            let log_likelihood = likelihood.log_likelihood(&values);
            if log_likelihood > best.0 {
                best = (log_likelihood, values);
            }
        }
        Ok(best.1)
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
