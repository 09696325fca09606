//! How often each criterion picks each of a scenario's methods.

use super::running::Running;
use crate::store::Record;

pub const CRITERIA: [&str; 4] = ["aic", "bic", "dic", "log_evidence"];

/// Of one method: whether each criterion picked it, over the replications.
pub type Choices = [Running; 4];

/// Lower is better.
fn losses(record: &Record) -> [Option<f64>; 4] {
    [record.aic, record.bic, record.dic, record.log_evidence.map(|evidence| -evidence)]
}

/// Sets one fit against the fits of other sizes to the same observations. Methods of one size
/// mostly fit one model, between which a criterion would pick by rounding.
pub fn add(choices: &mut Choices, own: &Record, all: &[Option<Record>]) {
    let rivals = all.iter().flatten().filter(|other| {
        other.observations == own.observations && other.free_parameters != own.free_parameters
    });
    for (at, (choice, loss)) in choices.iter_mut().zip(losses(own)).enumerate() {
        let best = rivals.clone().filter_map(|other| losses(other)[at]).reduce(f64::min);
        choice.add(loss.zip(best).map(|(loss, best)| f64::from(loss < best)));
    }
}
