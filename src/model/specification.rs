//! What a family says of one model. Three methods are required, and the rest have defaults.

use std::sync::Arc;

use ndarray::Array2;

use super::chain::Transitions;
use super::context::Context;
use super::emission::{Emission, Span};
use super::estimator::Estimator;
use super::fit::{Fit, FitError};
use super::hidden::HiddenModel;
use super::likelihood::Components;
use super::parameters::Parameters;
use super::prior::{PriorRecipe, PriorSettings};
use super::process::Process;
use super::product_prior::ProductPrior;
use super::sequences::BySequence;
use super::simulator::{Simulator, Truth};
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::Initial;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The declarations of one model, with its sizes and options settled.
///
/// From them [`derive_model`](crate::declare::derive_model) makes a model with the algorithms `ml`,
/// `mcmc`, `nuts` and `tempering`, standard errors, tests, state probabilities, the Viterbi path, the marginal
/// likelihood, simulation, checks and forecasts.
pub trait Specification: Send + Sync {
    /// The parameters, with their supports and priors.
    fn parameters(&self) -> &Parameters;

    /// The densities of one data set, or why it cannot be fitted.
    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError>;

    /// The model at some values, one observation at a time.
    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError>;

    /// How far the model looks back.
    fn span(&self) -> Span {
        Span::default()
    }

    /// Whether `[model]` takes the key `condition_on`, which moves the first term of the likelihood.
    /// Models with different lags can then be compared on the same observations.
    fn takes_condition_on(&self) -> bool {
        false
    }

    /// Whether the emission keeps the sequences of a data set apart. If not, each gets its own.
    #[doc(hidden)]
    fn knows_sequences(&self) -> bool {
        false
    }

    /// A reason of the family's own why the model cannot be fitted to several sequences.
    #[doc(hidden)]
    fn obstacle_to_sequences(&self) -> Option<&'static str> {
        None
    }

    /// Whether the score jumps where a residual changes its sign.
    #[doc(hidden)]
    fn has_kinks(&self) -> bool {
        false
    }

    /// Fills in the family's derived parameters.
    fn derive(&self, _values: &mut [f64]) {}

    /// Refuses values from an experiment file that are each within their support, but not together.
    fn check_values(&self, _values: &[f64], _table: &Section) -> Result<()> {
        Ok(())
    }

    /// Refuses a truth that cannot be simulated.
    fn check_truth(&self, _values: &[f64], _table: &Section) -> Result<()> {
        Ok(())
    }

    /// Looks at a user's data before any work: warnings, or the reason why they cannot be fitted.
    fn inspect(&self, _data: &Dataset) -> Result<Vec<String>, String> {
        Ok(Vec::new())
    }

    /// Why the process gives no laws for checks and forecasts on these data, if it gives none.
    fn check_prediction(&self, _data: &Dataset) -> Result<(), String> {
        Ok(())
    }

    /// Values from which to maximise the likelihood. Start 0 must not use the stream.
    fn start(
        &self,
        data: &Dataset,
        index: usize,
        stream: &mut Stream,
        _context: &Context,
    ) -> Result<Vec<f64>, FitError> {
        Ok(self.parameters().typical_start(data, index, stream))
    }

    /// A maximum is spurious if a state has fewer expected observations than this.
    fn least_observations(&self, data: &Dataset) -> f64 {
        data.values().ncols() as f64 + 2.0
    }

    /// The same model with another number of states, which tests of the number of states need.
    fn with_states(&self, _states: usize) -> Result<Arc<dyn Specification>, String> {
        Err("this family cannot change its number of states".into())
    }

    /// The keys of `[prior]` that [`Self::prior`] reads besides the declared ones.
    fn more_prior_keys(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Reads the prior. By default it is the product of the declared priors and Dirichlet rows.
    fn prior(&self, settings: PriorSettings) -> Result<Box<dyn PriorRecipe>> {
        ProductPrior::recipe(self.parameters(), settings)
    }

    /// Before a simulation, fills in the regressors and the observations that it conditions on.
    /// `given` holds the true values unless they come from the prior: the observations must then
    /// say nothing of them, or calibration would fail.
    fn presample(
        &self,
        _given: Option<&[f64]>,
        _data: &mut Dataset,
        _stream: &mut Stream,
    ) -> Presample {
        Presample::of(self.span())
    }

    /// A simulator of the family's own, in place of the one that follows from the process.
    fn simulator(&self, _simulate: &Section, _truth: &Truth) -> Result<Option<Box<dyn Simulator>>> {
        Ok(None)
    }

    /// What a family whose state moves in continuous time adds to its discrete-time approximation.
    #[doc(hidden)]
    fn continuous_time(&self) -> Option<&dyn ContinuousTime> {
        None
    }

    /// The names of the model's algorithms.
    fn algorithms(&self) -> Vec<&'static str> {
        vec!["ml", "mcmc", "marginal", "nuts", "tempering"]
    }

    /// Reads the table of a method whose algorithm is the family's own. `None` leaves the default
    /// algorithms to the core.
    fn estimator(
        self: Arc<Self>,
        _algorithm: &str,
        _method: &Section,
        _prior: PriorSettings,
    ) -> Result<Option<Box<dyn Estimator>>> {
        Ok(None)
    }
}

/// A model that comes in two forms: the exact one, and the approximation in discrete time, which its
/// emission and its process describe.
pub trait ContinuousTime {
    fn is_exact(&self) -> bool;

    /// The exact form, with the method's own keys for it.
    fn exact_form(&self, method: &Section) -> Result<Arc<dyn Specification>>;

    /// The exact form with this tolerance, if it serves so many states.
    fn exact_at(&self, tolerance: f64) -> Option<Arc<dyn Specification>>;

    fn tolerance(&self) -> f64;

    fn discrete_form(&self) -> Arc<dyn Specification>;

    /// The keys that [`Self::exact_form`] reads.
    fn keys(&self) -> &'static [&'static str];

    fn exact_likelihood<'a>(
        &'a self,
        data: &'a Dataset,
    ) -> Result<Box<dyn Components + 'a>, FitError>;

    /// Adds the error of the exact likelihood to a fit, and flags it if that is too large.
    fn report_error(&self, error: f64, fit: &mut Fit);

    /// New values of the series at the times of these data, from the exact form.
    fn draw_series(
        &self,
        values: &[f64],
        data: &Dataset,
        stream: &mut Stream,
    ) -> Result<Array2<f64>, FitError>;
}

/// Where a simulation begins.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Presample {
    /// The first observation that has a state.
    pub first_state: usize,
    /// The first observation that is drawn given those before.
    pub first_drawn: usize,
    /// Whether the earlier observations are drawn too, from their joint law.
    pub is_drawn: bool,
}

impl Presample {
    /// The beginning that the likelihood itself assumes.
    pub fn of(span: Span) -> Self {
        Self {
            first_state: span.first_state,
            first_drawn: span.first_law,
            is_drawn: span.first_term < span.first_law,
        }
    }
}

impl dyn Specification + '_ {
    /// The filter, smoother and score on one data set.
    pub(crate) fn bind<'a>(&'a self, data: &'a Dataset) -> Result<HiddenModel<'a>, FitError> {
        if data.rows_after(self.span().first_law).next().is_none() {
            return Err(FitError::Failed("no observation is left after the first lags".into()));
        }
        let emission = match self.knows_sequences() || data.sequences.is_none() {
            true => self.emission(data)?,
            false => {
                let values = self.parameters().layout().len();
                Box::new(BySequence::new(data, self.span().first_law, values, |own| {
                    self.emission(own)
                })?)
            }
        };
        Ok(HiddenModel::new(self.parameters().chain(), self.span(), data, emission))
    }

    /// Why the model cannot be fitted to several sequences, if it cannot.
    pub(crate) fn check_sequences(&self) -> Result<(), String> {
        let chain = self.parameters().chain();
        let varies = chain.transitions == Transitions::Varying && chain.states > 1;
        let span = self.span();
        let obstacle = if span.first_term < span.first_law {
            "each sequence would need a joint distribution of its first observations; set model.presample = \"conditional\""
        } else if varies && !self.knows_sequences() {
            "the family's transitions vary, and its emission knows only one sequence"
        } else if varies && chain.initial == Initial::Stationary {
            "each sequence would have a stationary distribution of its own; set model.initial = \"uniform\""
        } else {
            return self.obstacle_to_sequences().map_or(Ok(()), |cause| Err(cause.into()));
        };
        Err(obstacle.into())
    }

    /// The model's continuous-time side, if this is its exact form.
    pub(crate) fn exact(&self) -> Option<&dyn ContinuousTime> {
        self.continuous_time().filter(|time| time.is_exact())
    }

    /// The model's own likelihood on one data set.
    pub(crate) fn scored<'a>(
        &'a self,
        data: &'a Dataset,
    ) -> Result<Box<dyn Components + 'a>, FitError> {
        match self.exact() {
            Some(exact) => exact.exact_likelihood(data),
            None => Ok(Box::new(self.bind(data)?)),
        }
    }

    /// The process over the components of a likelihood that was last given these values.
    pub(crate) fn process_of<'a>(
        &'a self,
        likelihood: &dyn Components,
        values: &'a [f64],
    ) -> Result<Box<dyn Process + 'a>, FitError> {
        match likelihood.own_process(values) {
            Some(own) => Ok(own?),
            None => self.process(values),
        }
    }

    /// Fills in all derived parameters, the chain's included.
    pub(crate) fn complete(&self, values: &mut [f64]) {
        self.derive(values);
        self.parameters().chain().derive(values);
    }

    /// Reads a table shaped like `[simulate.truth]`.
    pub(crate) fn read_values(&self, table: &Section) -> Result<Vec<f64>> {
        let mut values = self.parameters().read_values(table)?;
        self.check_values(&values, table)?;
        self.derive(&mut values);
        Ok(values)
    }
}
