//! How often each criterion picks each of a scenario's methods.

use std::collections::BTreeMap;

use super::running::Running;
use crate::store::Record;

/// The criteria's names in print.
pub const CRITERIA: [&str; 5] = ["AIC", "BIC", "HQIC", "DIC", "evidence"];

/// Of one method: whether each criterion picked it, over the replications.
pub type Choices = [Running; 5];

/// By criterion. Lower is better.
type Losses = [Option<f64>; 5];

fn losses(record: &Record) -> Losses {
    [
        record.aic,
        record.bic,
        record.hqic(),
        record.dic,
        record.log_evidence.map(|evidence| -evidence),
    ]
}

fn lower(a: Losses, b: Losses) -> Losses {
    std::array::from_fn(|at| a[at].into_iter().chain(b[at]).reduce(f64::min))
}

/// The fits of one replication: their lowest losses, by number of observations and of parameters.
pub struct Contest(BTreeMap<(Option<usize>, Option<usize>), Losses>);

impl Contest {
    pub fn among<'a>(records: impl Iterator<Item = &'a Record>) -> Self {
        let mut lowest = BTreeMap::new();
        for record in records {
            let own = lowest.entry((record.observations, record.free_parameters)).or_default();
            *own = lower(*own, losses(record));
        }
        Self(lowest)
    }

    /// Sets one fit against the fits of other sizes to the same observations. Methods of one size
    /// mostly fit one model, between which a criterion would pick by rounding.
    pub fn judge(&self, own: &Record, choices: &mut Choices) {
        let rivals = self.0.iter().filter(|&(&(observations, size), _)| {
            observations == own.observations && size != own.free_parameters
        });
        let Some(best) = rivals.map(|(_, &losses)| losses).reduce(lower) else { return };
        for ((choice, loss), best) in choices.iter_mut().zip(losses(own)).zip(best) {
            choice.add(loss.zip(best).map(|(loss, best)| f64::from(loss < best)));
        }
    }
}
