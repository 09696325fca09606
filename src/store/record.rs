//! Everything that is stored of one fit.
//!
//! Fields are stored by name, here and in the types that a [`Record`] holds. So they may be added
//! and reordered freely, within these rules:
//!
//! - Every struct has `#[serde(default)]`, which supplies the fields that older parts lack.
//! - A stored name keeps its meaning. A field that is renamed keeps it by `#[serde(rename)]`.
//! - A type may only widen: to an `Option`, to a larger number, or from an array to a `Vec`.
//! - An enum that may gain variants has a `#[serde(other)]` one, for older releases to read them as.
//! - Postcard supports neither `flatten`, `untagged` nor `skip_serializing_if`.

use serde::{Deserialize, Serialize};

use super::traces::Traces;
use crate::analysis::forecast::{ForecastRow, SimulatedRow};
use crate::analysis::paths::Paths;
use crate::analysis::responses::ResponseRow;
use crate::data::Sequences;
use crate::fitting::{EstimateRow, Fitted, StateRows, Status};
use crate::model::Statistic;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub status: Status,
    /// The revision of the algorithm that made the fit. It is stored in the fit's key.
    #[serde(skip)]
    pub revision: u32,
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
    /// A row for each parameter, in the order of the model's layout.
    pub estimates: Vec<EstimateRow>,
    pub statistics: Vec<Statistic>,
    pub sequences: Option<Sequences>,
    pub states: Option<StateRows>,
    pub paths: Option<Paths>,
    pub forecasts: Vec<ForecastRow>,
    pub simulations: Vec<SimulatedRow>,
    pub responses: Vec<ResponseRow>,
    pub cpu_seconds: f64,
    pub estimation_seconds: f64,
    pub host: String,
    pub simd: String,
    /// The thinned draws for the charts. Only a sampler's first fit to a user's data has them.
    pub traces: Option<Traces>,
}

impl Record {
    /// The name of an observation's sequence, and the observation's place in it, from 0.
    pub fn locate(&self, observation: usize) -> (Option<&str>, usize) {
        self.sequences.as_ref().map_or((None, observation), |sequences| {
            let (sequence, position) = sequences.locate(observation);
            (sequences.name(sequence), position)
        })
    }

    /// Hannan and Quinn's criterion, `-2 ln L + 2 k ln ln n`. It is derived, so that the fits of any
    /// release have it. Series that are fitted separately share their `n`, so it is their sum.
    pub fn hqic(&self) -> Option<f64> {
        // With fewer observations the penalty would be negative.
        let observations = self.observations.filter(|&count| count >= 3)? as f64;
        let penalty = 2.0 * self.free_parameters? as f64 * libm::log(libm::log(observations));
        Some(penalty - 2.0 * self.log_likelihood?)
    }
}

impl From<Fitted> for Record {
    /// The draws are left out, since they have files of their own.
    fn from(fitted: Fitted) -> Self {
        Self {
            status: fitted.status,
            message: fitted.message,
            observations: fitted.observations,
            free_parameters: fitted.free_parameters,
            iterations: fitted.iterations,
            log_likelihood: fitted.log_likelihood,
            aic: fitted.aic,
            bic: fitted.bic,
            dic: fitted.dic,
            log_evidence: fitted.log_evidence,
            log_evidence_se: fitted.log_evidence_se,
            max_rhat: fitted.max_rhat,
            min_ess: fitted.min_ess,
            log_likelihood_rank: fitted.log_likelihood_rank,
            estimates: fitted.estimates,
            statistics: fitted.statistics,
            sequences: fitted.sequences,
            states: fitted.states,
            paths: fitted.paths,
            forecasts: fitted.forecasts,
            simulations: fitted.simulations,
            responses: fitted.responses,
            ..Self::default()
        }
    }
}
