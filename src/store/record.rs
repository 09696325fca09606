//! Everything that is stored of one fit. The fields, here and in the types that they hold, are
//! encoded by position, so any change to them is a new format version with a migration.

use serde::{Deserialize, Serialize};

use crate::analysis::forecast::{ForecastRow, SimulatedRow};
use crate::analysis::paths::Paths;
use crate::fitting::{EstimateRow, StateRows, Status};
use crate::model::Statistic;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub status: Status,
    pub message: Option<String>,
    pub observations: Option<usize>,
    pub free_parameters: Option<usize>,
    pub iterations: Option<usize>,
    pub log_likelihood: Option<f64>,
    pub aic: Option<f64>,
    pub bic: Option<f64>,
    pub dic: Option<f64>,
    pub log_evidence: Option<f64>,
    pub log_evidence_se: Option<f64>,
    pub max_rhat: Option<f64>,
    pub min_ess: Option<f64>,
    pub log_likelihood_rank: Option<f64>,
    /// In the order of the model's layout.
    pub estimates: Vec<EstimateRow>,
    pub statistics: Vec<Statistic>,
    pub states: Option<StateRows>,
    pub paths: Option<Paths>,
    pub forecasts: Vec<ForecastRow>,
    pub simulations: Vec<SimulatedRow>,
    pub cpu_seconds: f64,
    pub estimation_seconds: f64,
    pub host: String,
    pub simd: String,
    /// Of a sampler's first fit to a user's data.
    pub traces: Option<super::Traces>,
}
