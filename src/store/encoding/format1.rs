//! The types of format 1, as switchlab 0.1.0 stored them. Nothing in this file may ever change.
//!
//! A part of format 1 holds no schema, so its schema is traced from these copies. Its fits are then
//! read into today's types by name, like those of any other part.

use serde_reflection::{Tracer, TracerConfig};

use super::schema::Schema;

/// The revision of every algorithm in switchlab 0.1.0.
pub const REVISION: u32 = 1;

pub fn schema() -> Result<Schema, String> {
    let mut tracer = Tracer::new(TracerConfig::default());
    tracer.trace_simple_type::<record::Status>().map_err(|cause| cause.to_string())?;
    Schema::trace::<record::Record>(tracer)
}

#[expect(dead_code, reason = "only the names and types of these fields are used")]
mod record {
    use serde::Deserialize;

    #[derive(Deserialize)]
    pub enum Status {
        Ok,
        Flagged,
        Failed,
    }

    #[derive(Deserialize)]
    pub struct Record {
        status: Status,
        message: Option<String>,
        observations: Option<usize>,
        free_parameters: Option<usize>,
        iterations: Option<usize>,
        log_likelihood: Option<f64>,
        aic: Option<f64>,
        bic: Option<f64>,
        dic: Option<f64>,
        log_evidence: Option<f64>,
        log_evidence_se: Option<f64>,
        max_rhat: Option<f64>,
        min_ess: Option<f64>,
        log_likelihood_rank: Option<f64>,
        estimates: Vec<EstimateRow>,
        statistics: Vec<Statistic>,
        states: Option<StateRows>,
        paths: Option<Paths>,
        forecasts: Vec<ForecastRow>,
        simulations: Vec<SimulatedRow>,
        cpu_seconds: f64,
        estimation_seconds: f64,
        host: String,
        simd: String,
        traces: Option<Traces>,
    }

    #[derive(Deserialize)]
    struct EstimateRow {
        parameter: String,
        state: Option<usize>,
        lag: Option<usize>,
        series: Option<usize>,
        truth: Option<f64>,
        summary: Estimate,
        rank: Option<f64>,
    }

    #[derive(Deserialize)]
    struct Estimate {
        estimate: Option<f64>,
        se: Option<f64>,
        median: Option<f64>,
        ci_low: Option<f64>,
        ci_high: Option<f64>,
        hpd_low: Option<f64>,
        hpd_high: Option<f64>,
        mcse_mean: Option<f64>,
        rhat: Option<f64>,
        gelman_rubin: Option<f64>,
        ess_bulk: Option<f64>,
        ess_tail: Option<f64>,
        inefficiency: Option<f64>,
        inefficiency_bartlett: Option<f64>,
        inefficiency_parzen: Option<f64>,
    }

    #[derive(Deserialize)]
    struct Statistic {
        name: String,
        value: Option<f64>,
        p_value: Option<f64>,
    }

    #[derive(Deserialize)]
    struct StateRows {
        first: usize,
        states: usize,
        times: Vec<String>,
        smoothed: Vec<f64>,
        predicted: Vec<f64>,
        filtered: Vec<f64>,
        volatility: Vec<f64>,
        path: Vec<usize>,
        expansion: Option<usize>,
    }

    #[derive(Deserialize)]
    struct Paths {
        first: usize,
        times: Vec<String>,
        moments: Vec<Vec<Moment>>,
        correlations: Vec<Vec<[f64; 2]>>,
    }

    #[derive(Deserialize)]
    struct Moment {
        mean: f64,
        volatility: f64,
        normal_score: Option<f64>,
        smoothed_mean: f64,
        smoothed_volatility: f64,
    }

    #[derive(Deserialize)]
    struct ForecastRow {
        origin: usize,
        horizon: usize,
        series: usize,
        time: Option<String>,
        observed: Option<f64>,
        mean: f64,
        volatility: f64,
        quantiles: [f64; 13],
        value_at_risk: [f64; 2],
        expected_shortfall: [f64; 2],
        log_score: Option<f64>,
        states: Vec<f64>,
    }

    #[derive(Deserialize)]
    struct SimulatedRow {
        path: usize,
        ahead: usize,
        series: usize,
        state: usize,
        value: f64,
    }

    #[derive(Deserialize)]
    struct Traces {
        stride: usize,
        parameters: Vec<Trace>,
        by_state: Vec<(String, Vec<Vec<f32>>)>,
    }

    #[derive(Deserialize)]
    struct Trace {
        position: usize,
        draws: Vec<Vec<f32>>,
        autocorrelations: Vec<Vec<f32>>,
    }
}
