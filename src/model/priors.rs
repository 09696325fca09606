//! What a family's prior must do: be read, give its density, and give draws.

use crate::data::Dataset;
use crate::error::Result;
use crate::model::parametric::Parametric;
use crate::model::space::Space;
use crate::model::{FitError, Model, PriorSettings, Truth};
use crate::numerics::random::Stream;

/// A product of standard laws, cut down to an admissible region.
pub trait PriorDensity: Send + Sync {
    /// The log density of that product over the free values, with all its constants, and minus
    /// infinity outside the region. A row of probabilities counts all but one of them.
    fn log_density(&mut self, values: &[f64]) -> f64;

    /// Draws from the product, and tells whether the draw is admissible.
    fn admits_draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool;

    /// The free values.
    fn space(&self, data: &Dataset) -> Space;
}

/// A prior whose draws fill in every value.
pub trait PriorLaw: PriorDensity {
    fn draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> Result<(), FitError> {
        let found = (0..100_000).any(|_| self.admits_draw(stream, values));
        found.then_some(()).ok_or_else(|| {
            FitError::Failed("the prior gives almost no admissible draw; make it tighter".into())
        })
    }
}

/// A family's `[prior]` as it was read, before any data settle its defaults.
pub trait PriorRecipe: Sized + Send + Sync {
    type Model: Parametric + Clone;
    type Prior: PriorLaw + Clone + 'static;

    fn read(model: &Self::Model, settings: PriorSettings) -> Result<Self>;

    /// Without data, the defaults are of unit scale.
    fn resolve(&self, data: Option<&Dataset>) -> Result<Self::Prior, FitError>;
}

/// Where the values of each simulated data set come from.
pub enum TruthSource<R> {
    Given(Vec<f64>),
    Prior(R),
}

impl<R: PriorRecipe> TruthSource<R> {
    pub fn read(model: &R::Model, truth: Truth) -> Result<Self> {
        Ok(match truth {
            Truth::Given(values) => Self::Given(values),
            Truth::Prior(settings) => Self::Prior(R::read(model, settings)?),
        })
    }

    pub fn given(&self) -> Option<&[f64]> {
        if let Self::Given(values) = self { Some(values) } else { None }
    }

    pub fn draw(&self, model: &R::Model, stream: &mut Stream) -> Result<Vec<f64>, FitError> {
        match self {
            Self::Given(values) => Ok(values.clone()),
            Self::Prior(prior) => {
                let mut values = vec![0.0; model.layout().len()];
                prior.resolve(None)?.draw(stream, &mut values).map(|()| values)
            }
        }
    }
}
