//! The traits through which the runner knows every model and estimator.
//!
//! Parameter values cross these traits as flat slices, in the order of the model's [`Layout`].

use std::sync::Arc;

use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::markov::Initial;
use crate::model::parametric::Parametric;
use crate::model::predictor::Predictor;
use crate::model::priors::PriorDensity;
use crate::model::{Context, Fit, FitError, Layout, StateProbabilities};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A kind of model, chosen by `model.family`.
pub trait Family: Send + Sync {
    /// The value of `model.family`.
    fn name(&self) -> &str;

    /// The algorithms that `switchlab fit` runs unless told otherwise.
    fn default_algorithms(&self) -> &[&str] {
        &["ml", "mcmc"]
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
pub trait Model: Send + Sync {
    /// The parameters that a fit reports.
    fn layout(&self) -> &Layout;

    /// The number of parameters that AIC and BIC count.
    fn free_parameters(&self) -> usize;

    /// How many first observations the likelihood conditions on. A model that gives a number
    /// must also take the key `condition_on`, by which a grid aligns its samples.
    fn conditioning(&self) -> Option<usize> {
        None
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

    /// Whether renaming the states leaves the model as it is. If not, fits keep their labels.
    fn is_exchangeable(&self) -> bool {
        true
    }

    #[doc(hidden)]
    fn predictor<'a>(&'a self, _data: &'a Dataset) -> Result<Box<dyn Predictor + 'a>, FitError> {
        Err(FitError::Failed("the family gives no predictive laws".into()))
    }

    #[doc(hidden)]
    fn parametric(self: Arc<Self>) -> Option<Arc<dyn Parametric>> {
        None
    }
}

/// The `[prior]` table, with a method's own `prior` laid over it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PriorSettings<'a> {
    /// The keys, which are the family's to define.
    pub section: &'a Section,
    /// The truth is drawn from the prior, which therefore must not depend on the data.
    pub data_free: bool,
}

impl PriorSettings<'_> {
    /// Refuses a prior for drawing truths that is given, but leaves one of these keys to the data.
    pub fn require(&self, keys: &[&str]) -> Result<()> {
        let given = self.data_free && self.section.keys().next().is_some();
        let Some(key) = keys.iter().find(|key| given && !self.section.has(key)) else {
            return Ok(());
        };
        let cause = format!(
            "without `{key}` the prior depends on the data, and a truth must be drawn before there \
             are data; give {}, or no prior at all",
            keys.join(", ")
        );
        Err(self.section.error(key, cause))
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

/// Where a simulation's parameters come from.
#[derive(Clone, Debug)]
pub enum Truth<'a> {
    /// These values in every replication.
    Given(Vec<f64>),
    /// A new draw from the prior in each replication.
    Prior(PriorSettings<'a>),
}

/// Makes the data of one replication.
pub trait Simulator: Send + Sync {
    /// The true parameters and the data.
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError>;

    /// Whether the observations are unevenly spaced.
    fn is_uneven(&self) -> bool {
        false
    }

    /// Lines that `switchlab check` prints about the design.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A model together with one data set.
pub trait Likelihood {
    /// The log-likelihood with all constants; not finite for impossible values.
    fn log_likelihood(&mut self, values: &[f64]) -> f64;

    /// The state probabilities at the values last given to [`Self::log_likelihood`].
    fn state_probabilities(&mut self) -> StateProbabilities;

    /// At those values, the log density of each row of the probabilities given the rows before;
    /// empty if the model does not give them.
    fn log_scores(&mut self) -> Vec<f64> {
        Vec::new()
    }

    /// At those values, the most likely state of each row of the probabilities, jointly.
    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        None
    }
}

/// Turns a data set into a fit.
pub trait Estimator: Send + Sync {
    /// Fits the data, taking all randomness from the context. The states may come in any order.
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError>;

    /// How many draws a fit holds in memory, over all chains.
    fn kept_draws(&self) -> usize {
        0
    }

    /// Raise this whenever a change to the algorithm changes its numbers. Each stored fit keeps its
    /// revision, so that a run can tell old fits from new ones.
    fn revision(&self) -> u32 {
        1
    }

    /// A sampler's prior for one data set, from which its evidence follows.
    #[doc(hidden)]
    fn prior(&self, _data: &Dataset) -> Result<Box<dyn PriorDensity>, FitError> {
        Err(FitError::Failed("the method does not tell its prior".into()))
    }

    /// Whether a fit starts another program, which `switchlab check` must not do.
    fn is_external(&self) -> bool {
        false
    }
}

/// Reads the keys of `[model]` that every family has.
pub fn read_states(model: &Section) -> Result<(usize, Initial)> {
    let choices = [("stationary", Initial::Stationary), ("uniform", Initial::Uniform)];
    Ok((model.count("states", None, 1..=MAX_STATES)?, model.choice("initial", &choices)?))
}
