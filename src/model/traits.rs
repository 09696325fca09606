//! A family and its models as the harness sees them.

use std::sync::Arc;

use super::estimator::Estimator;
use super::fit::FitError;
use super::layout::Layout;
use super::likelihood::Likelihood;
use super::prior::PriorSettings;
use super::simulator::{Simulator, Truth};
use super::specification::Specification;
use super::text::{ModelText, Writer};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::markov::Initial;
use crate::numerics::MAX_STATES;
use crate::settings::{Node, Section};

/// A kind of model, chosen by `model.family`.
pub trait Family: Send + Sync {
    /// The value of `model.family`.
    fn name(&self) -> &str;

    /// The algorithms that `switchlab fit` runs unless told otherwise.
    fn default_algorithms(&self) -> &[&str] {
        &["ml", "mcmc"]
    }

    /// Whether `switchlab fit` takes the changes of a series that looks like levels.
    #[doc(hidden)]
    fn takes_changes(&self) -> bool {
        true
    }

    /// The family's own keys of `[model]`, so that a message can say whose a stray key is.
    #[doc(hidden)]
    fn model_keys(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The model that a `[model]` table describes, for reports.
    #[doc(hidden)]
    fn describe(&self, keys: &Node, layout: &Layout) -> ModelText {
        let noun = format!("a model of the family {}", self.name());
        Writer { keys, layout }.finish(&noun, Vec::new(), "those that the family declares")
    }

    /// The keys of `[simulate]` that [`Model::simulator`] reads.
    fn simulate_keys(&self) -> &[&str] {
        &[]
    }

    /// How many series a `[simulate.truth]` table describes.
    fn series(&self, _model: &Section, _truth: &Section) -> Result<usize> {
        Ok(1)
    }

    /// Reads the `[model]` table, for data of this design.
    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>>;
}

/// One model, with its sizes and options settled.
///
/// [`derive_model`](crate::declare::derive_model) writes all of this from a few declarations.
pub trait Model: Send + Sync {
    /// The parameters that a fit reports.
    fn layout(&self) -> &Layout;

    /// The number of parameters that AIC and BIC count.
    fn free_parameters(&self) -> usize;

    /// The likelihood is conditional on this many first observations. A model that gives a number
    /// must also take the key `condition_on`, by which a grid aligns its samples.
    fn conditioning(&self) -> Option<usize> {
        None
    }

    /// How many first observations have no term in the likelihood, whether or not the model takes
    /// `condition_on`.
    #[doc(hidden)]
    fn unscored(&self) -> usize {
        let span = self.specification().map(|specification| specification.span());
        let conditional = span.filter(|span| span.first_term == span.first_law);
        self.conditioning().or(conditional.map(|span| span.first_term)).unwrap_or(0)
    }

    /// Reads a table shaped like `[simulate.truth]`.
    fn read_values(&self, values: &Section) -> Result<Vec<f64>>;

    /// Reads the family's own keys of `[simulate]`.
    fn simulator(&self, simulate: &Section, truth: Truth) -> Result<Box<dyn Simulator>>;

    /// The likelihood of one data set.
    fn likelihood<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Likelihood + 'a>, FitError>;

    /// The algorithms that [`Self::estimator`] knows.
    fn algorithms(&self) -> &[&str];

    /// The keys that `[prior]` may have.
    fn prior_keys(&self) -> &[&str] {
        &[]
    }

    /// Looks at a user's data before any work: warnings, or the reason why they cannot be fitted.
    fn inspect(&self, _data: &Dataset) -> Result<Vec<String>, String> {
        Ok(Vec::new())
    }

    /// Reads a method's table. `algorithm` is one of [`Self::algorithms`].
    fn estimator(
        &self,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>>;

    /// Whether any renaming of the states leaves the model as it is. If not, fits keep their labels.
    fn is_exchangeable(&self) -> bool {
        true
    }

    /// The declarations that the model was derived from, if it was. Tests, the marginal likelihood,
    /// checks and forecasts need them.
    #[doc(hidden)]
    fn specification(&self) -> Option<&Arc<dyn Specification>> {
        None
    }
}

impl dyn Model + '_ {
    /// The exact form in continuous time, if that is what an estimator's fits rest on.
    pub(crate) fn exact_form_for(
        &self,
        estimator: &dyn Estimator,
    ) -> Option<Arc<dyn Specification>> {
        self.specification()?.continuous_time()?.exact_at(estimator.exact_tolerance()?)
    }

    /// Whether its likelihood is the exact one of a model in continuous time.
    pub(crate) fn is_exact(&self) -> bool {
        self.specification().is_some_and(|specification| specification.exact().is_some())
    }
}

/// All that an algorithm which serves any family is told of a method.
#[non_exhaustive]
pub struct Request<'a> {
    /// The model to fit.
    pub model: &'a Arc<dyn Model>,
    /// The `[model]` table that describes it.
    pub model_keys: &'a Section,
    /// The data to come.
    pub design: &'a Design,
    /// The method's own table. Call [`Section::allow`] on it, to refuse unknown keys.
    pub method: &'a Section,
    /// The method's prior.
    pub prior: PriorSettings<'a>,
}

/// Reads the keys of `[model]` that every family has.
pub fn read_states(model: &Section) -> Result<(usize, Initial)> {
    read_states_among(model, &INITIALS[..2])
}

/// The same for a family that can also start in its first state, which tells that one from the others.
pub fn read_chain(model: &Section) -> Result<(usize, Initial)> {
    read_states_among(model, &INITIALS)
}

const INITIALS: [(&str, Initial); 3] =
    [("stationary", Initial::Stationary), ("uniform", Initial::Uniform), ("first", Initial::First)];

fn read_states_among(model: &Section, choices: &[(&str, Initial)]) -> Result<(usize, Initial)> {
    Ok((model.count("states", None, 1..=MAX_STATES)?, model.choice("initial", choices)?))
}
