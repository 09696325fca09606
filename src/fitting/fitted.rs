//! The result of one fit.

use ndarray::Array2;

use super::tables::{EstimateRow, StateRows, Status};
use crate::analysis::forecast::{ForecastRow, SimulatedRow};
use crate::analysis::paths::Paths;
use crate::analysis::responses::ResponseRow;
use crate::data::Sequences;
use crate::diagnostics::Estimate;
use crate::model::{LikelihoodKind, Statistic};

/// All that one method found on one data set. The fields are the tables of a results folder.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// Whether the fit succeeded, and whether it is to be trusted.
    pub status: Status,
    /// Why the fit failed or was flagged, and any notes.
    pub message: Option<String>,
    /// What looked wrong with the data before the fit, such as prices where returns were meant.
    pub warnings: Vec<String>,
    /// The number of observations that have a term in the likelihood.
    pub observations: Option<usize>,
    /// The number of parameters that the criteria count.
    pub free_parameters: Option<usize>,
    /// Sweeps or iterations, over all chains or starts.
    pub iterations: Option<usize>,
    /// The likelihood that the fit rests on, unless the estimator does not say.
    pub likelihood_kind: Option<LikelihoodKind>,
    /// The log-likelihood at the estimate, or the best over the draws.
    pub log_likelihood: Option<f64>,
    /// Akaike's information criterion.
    pub aic: Option<f64>,
    /// Schwarz's information criterion.
    pub bic: Option<f64>,
    /// The deviance information criterion.
    pub dic: Option<f64>,
    /// The log of the marginal likelihood.
    pub log_evidence: Option<f64>,
    /// The Monte Carlo error of the log of the marginal likelihood.
    pub log_evidence_se: Option<f64>,
    /// The largest R-hat of any parameter.
    pub max_rhat: Option<f64>,
    /// The smallest bulk effective size of any parameter.
    pub min_ess: Option<f64>,
    /// The rank of the truth's likelihood among the draws', if the truth is from the prior.
    pub(crate) log_likelihood_rank: Option<f64>,
    /// A row for each parameter and then for each estimand. It is empty if none is estimated.
    pub estimates: Vec<EstimateRow>,
    /// For each chain of a sampler, a row per draw and a column per row of `estimates`.
    pub draws: Vec<Array2<f64>>,
    /// Tests, checks and acceptance rates.
    pub statistics: Vec<Statistic>,
    /// The sequences of the data, if they have any and the fit has tables over time.
    pub(crate) sequences: Option<Sequences>,
    /// The probabilities of the states, and their most likely path.
    pub states: Option<StateRows>,
    /// The conditional moments of the series through the sample.
    pub paths: Option<Paths>,
    /// The forecasts, by origin, horizon and series.
    pub forecasts: Vec<ForecastRow>,
    /// Simulated futures, by path, step and series.
    pub simulations: Vec<SimulatedRow>,
    /// Impulse responses, by state, kind, shock, series and horizon.
    pub responses: Vec<ResponseRow>,
}

impl Fitted {
    pub(crate) fn failed(reason: String) -> Self {
        Self { status: Status::Failed, message: Some(reason), ..Self::default() }
    }

    /// The estimate of the parameter or the estimand of this name, like `"drift[2]"`.
    pub fn estimate(&self, parameter: &str) -> Option<&Estimate> {
        self.estimates.iter().find(|row| row.parameter == parameter).map(|row| &row.summary)
    }

    /// The statistic of this name, like `"wald_independence"`.
    pub fn statistic(&self, name: &str) -> Option<&Statistic> {
        self.statistics.iter().find(|statistic| statistic.name == name)
    }
}
