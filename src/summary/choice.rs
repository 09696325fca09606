//! How often each criterion picks each of a scenario's methods.

use super::running::Running;
use crate::store::Record;

/// The criteria's names in print.
pub const CRITERIA: [&str; 5] = ["AIC", "BIC", "HQIC", "DIC", "evidence"];

/// Of one method: whether each criterion picked it, over the replications.
pub type Choices = [Running; 5];

/// Lower is better.
fn losses(record: &Record) -> [Option<f64>; 5] {
    [
        record.aic,
        record.bic,
        record.hqic(),
        record.dic,
        record.log_evidence.map(|evidence| -evidence),
    ]
}

/// Sets one fit against the fits of other sizes to the same observations. Methods of one size
/// mostly fit one model, between which a criterion would pick by rounding.
pub fn add(choices: &mut Choices, own: &Record, all: &[Option<Record>]) {
    let rivals = all.iter().flatten().filter(|other| {
        other.observations == own.observations && other.free_parameters != own.free_parameters
    });
    let lower = |a: [Option<f64>; 5], b: [Option<f64>; 5]| {
        std::array::from_fn(|at| a[at].into_iter().chain(b[at]).reduce(f64::min))
    };
    let Some(best) = rivals.map(losses).reduce(lower) else { return };
    for ((choice, loss), best) in choices.iter_mut().zip(losses(own)).zip(best) {
        choice.add(loss.zip(best).map(|(loss, best)| f64::from(loss < best)));
    }
}
