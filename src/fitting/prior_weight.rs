//! Telling the user where a state's variance rests on the prior more than on the data.

use super::finishing::Finished;
use crate::data::Dataset;
use crate::model::{Estimator, Model, PriorShare};

/// A prior that supplies more than this share of a sum of squares is worth a note.
const MUCH: f64 = 0.25;

/// Notes the state whose sum of squares owes most to the prior, if that is much.
pub fn note(finished: &mut Finished, model: &dyn Model, estimator: &dyn Estimator, data: &Dataset) {
    let largest = finished
        .fit
        .draws()
        .and_then(|_| largest_share(&finished.centre(), model, estimator, data));
    if let Some((state, PriorShare { share, key })) = largest.filter(|(_, own)| own.share > MUCH) {
        let whose = match model.layout().states() {
            1 => "the".to_owned(),
            _ => format!("state {}'s", state + 1),
        };
        finished.fit.note(format!(
            "the prior supplies {:.0}% of {whose} sum of squares, so that variance rests on prior.{key}",
            100.0 * share.min(1.0)
        ));
    }
}

fn largest_share(
    centre: &[f64],
    model: &dyn Model,
    estimator: &dyn Estimator,
    data: &Dataset,
) -> Option<(usize, PriorShare)> {
    let states = model.layout().states();
    let mut prior = estimator.prior(data).ok()?;
    let mut likelihood = model.specification()?.scored(data).ok()?;
    likelihood.log_likelihood(centre).is_finite().then_some(())?;
    let occupations = &likelihood.occupations()[..states];
    // An empty state has nothing but its prior, and is flagged for that.
    let occupied = (0..states).filter(|&state| occupations[state] >= 1.0);
    let shares = occupied
        .filter_map(|state| Some((state, prior.share_of_squares(centre, state, occupations)?)));
    shares.reduce(|largest, next| if next.1.share > largest.1.share { next } else { largest })
}
