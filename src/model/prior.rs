//! What a prior must do: be read, give its density, and give draws.

use super::fit::FitError;
use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::finite;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A truncated prior is given up after this many draws outside its region.
const MAX_PROPOSALS: usize = 100_000;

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

/// How much of a sum of squares a prior supplies, and the key of `[prior]` that sets the amount.
#[derive(Clone, Copy, Debug)]
pub struct PriorShare {
    pub share: f64,
    pub key: &'static str,
}

/// A proper distribution of the free parameters, truncated to an admissible region.
///
/// The normalising constant of the truncation is estimated by simulation where it is needed.
pub trait Prior: Send + Sync {
    /// The log density before truncation, with all its constants, and minus infinity outside the
    /// region. For a row of probabilities it is the density of all but one of them.
    fn log_density(&mut self, values: &[f64]) -> f64;

    /// Adds the gradient of the log density, which guides `nuts` and the search for modes. By default
    /// it is found by differences.
    fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        let mut moved = values.to_vec();
        for (at, &value) in values.iter().enumerate() {
            let step = 1e-6 * value.abs().max(1e-6);
            let [up, down] = [step, -step].map(|step| {
                moved[at] = value + step;
                self.log_density(&moved)
            });
            moved[at] = value;
            gradient[at] += finite((up - down) / (2.0 * step)).unwrap_or(0.0);
        }
    }

    /// The prior's part in the sum of squares of one state, at the posterior mean.
    #[doc(hidden)]
    fn share_of_squares(
        &mut self,
        _values: &[f64],
        _state: usize,
        _occupations: &[f64],
    ) -> Option<PriorShare> {
        None
    }

    /// Draws the free parameters before truncation, and tells whether the draw is admissible.
    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool;

    /// Draws the free parameters from the truncated prior.
    fn draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> Result<(), FitError> {
        let found = (0..MAX_PROPOSALS).any(|_| self.propose(stream, values));
        found.then_some(()).ok_or_else(|| {
            FitError::Failed(
                "almost no draw from the prior meets the model's constraints; use a tighter prior"
                    .into(),
            )
        })
    }
}

/// A `[prior]` table as it was read, before any data settle its defaults.
pub trait PriorRecipe: Send + Sync {
    /// The prior for one data set. Without data, the defaults are of unit scale.
    fn resolve(&self, data: Option<&Dataset>) -> Result<Box<dyn Prior>, FitError>;
}
