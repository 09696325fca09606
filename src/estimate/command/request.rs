//! What an own estimator is sent for one fit.

use ndarray::{ArrayView2, Axis};
use serde_json::{Value, json};

use crate::data::Dataset;

/// What the rest of the experiment settles of an own estimator's requests and replies.
#[derive(Clone, Debug)]
pub struct Briefing {
    /// The regressors to send, or `None` for all. A user's data also hold the regressors of other
    /// methods, which are no part of this method's fingerprint.
    pub regressors: Option<Vec<String>>,
    /// The estimands, which a reply may hold like parameters.
    pub estimands: Vec<String>,
    /// The confidence at which a reply's value at risk is scored.
    pub risk_level: f64,
}

/// One line: the fixed members, the seed and the data. A gap is `null`.
pub fn line(fixed: &Value, briefing: &Briefing, seed: u64, data: &Dataset) -> String {
    let whole = data.whole();
    let mut request = fixed.clone();
    request["seed"] = json!(seed);
    request["step"] = json!(data.step());
    request["data"] = rows(data.values());
    if let Some(intervals) = &data.intervals {
        request["intervals"] = json!(intervals);
    }
    if data.sequences.is_some() {
        request["sequences"] = data.sequences().map(|rows| rows.len()).collect();
    }
    let is_sent = |name| briefing.regressors.as_ref().is_none_or(|own| own.contains(name));
    let regressors = whole.regressors.iter().filter(|(name, _)| is_sent(name));
    request["regressors"] = regressors.map(|(name, values)| (name, json!(values))).collect();
    if data.with_holdout.is_some() {
        let (_, held_out) = whole.values().split_at(Axis(0), data.values().nrows());
        request["holdout"] = rows(held_out);
        request["value_at_risk_level"] = json!(briefing.risk_level);
    }
    format!("{request}\n")
}

fn rows(values: ArrayView2<f64>) -> Value {
    values.rows().into_iter().map(|row| row.to_vec()).collect()
}
