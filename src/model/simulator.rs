//! A source of simulated data as the harness sees it.

use super::fit::FitError;
use super::prior::PriorSettings;
use crate::data::Dataset;
use crate::numerics::random::Stream;

/// Where a simulation's parameters come from.
#[derive(Clone, Debug)]
pub enum Truth<'a> {
    /// These values in every replication.
    Given(Vec<f64>),
    /// A new draw from the prior in each replication.
    Prior(PriorSettings<'a>),
}

/// One simulated data set.
#[derive(Clone, Debug)]
pub struct Simulated {
    /// The true parameters, in the order of the layout.
    pub truth: Vec<f64>,
    pub data: Dataset,
    /// The true state of each observation that has one, from 0; empty if none is known.
    pub path: Vec<Option<usize>>,
}

/// What is settled of a data set before it is simulated.
#[derive(Clone, Debug, Default)]
pub struct Conditions<'a> {
    /// Regressors by name. The series' own lags are zero, for the simulator to fill in.
    pub regressors: Vec<(String, Vec<f64>)>,
    /// The state of each observation, from 0; empty if the states are to be drawn.
    pub path: &'a [usize],
    /// A truth that was drawn from the prior for an earlier sequence, and now serves again.
    pub drawn_truth: Option<&'a [f64]>,
}

/// Makes the data of one replication.
pub trait Simulator: Send + Sync {
    /// The true parameters and the data.
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError>;

    /// The parameters and the data with the true path of the states. Without conditions they are
    /// those of [`Self::simulate`].
    #[doc(hidden)]
    fn simulate_under(
        &self,
        _conditions: Conditions,
        stream: &mut Stream,
    ) -> Result<Simulated, FitError> {
        let (truth, data) = self.simulate(stream)?;
        Ok(Simulated { truth, data, path: Vec::new() })
    }

    /// Whether [`Self::simulate_under`] heeds its conditions.
    #[doc(hidden)]
    fn takes_conditions(&self) -> bool {
        false
    }

    /// Whether the observations are unevenly spaced.
    fn is_uneven(&self) -> bool {
        false
    }

    /// Lines that `switchlab check` prints about the design.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}
