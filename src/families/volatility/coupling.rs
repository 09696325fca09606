//! Coordinates for a model in which every state must have an unconditional variance.

use super::options::EquationKind;
use super::shape::Volatility;
use crate::model::{Coordinates, LawMoment, Place};
use crate::numerics::skewed_law::SkewedLaw;

/// Each block with its weight in the persistence, and the moment of the errors that multiplies that.
fn weights(model: &Volatility) -> [(Place, f64, Option<LawMoment>); 3] {
    let below: LawMoment = |law| 2.0 * law.share_below();
    let absolute: Option<LawMoment> = Some(SkewedLaw::mean_absolute);
    let options = &model.options;
    let (of_alpha, of_leverage) = match options.equation {
        EquationKind::Variance => ((1.0, None), options.weighs_by_law().then_some(below)),
        _ => ((if options.leverage { 0.5 } else { 1.0 }, absolute), absolute),
    };
    [
        (model.alpha, of_alpha.0, of_alpha.1),
        (model.leverage, 0.5, of_leverage),
        (model.beta, 1.0, None),
    ]
}

/// Works with the unconditional variance and the persistence, as far as what is fixed and what
/// switches allow.
pub fn couple(model: &Volatility, coordinates: &mut Coordinates) {
    if model.options.equation == EquationKind::Exponential {
        let omegas =
            model.omega.all().enumerate().filter(|_| model.beta.groups <= model.omega.groups);
        return omegas
            .for_each(|(k, at)| coordinates.couple_variance(at, &[(model.beta.of(k), 1.0)]));
    }
    let blocks = weights(model);
    let laws = model.shape.groups.max(model.skew.groups);
    let weighted = || blocks.iter().filter_map(|&(place, _, moment)| Some((place, moment?)));
    let can_weigh = |(place, _): (Place, LawMoment)| {
        place.all().all(|at| place.groups >= laws && coordinates.is_free(at))
    };
    if !weighted().all(can_weigh) {
        return;
    }
    for (place, moment) in weighted() {
        for state in 0..place.groups {
            place.own(state).for_each(|at| coordinates.weigh(at, model.errors[state], moment));
        }
    }
    let groups =
        || blocks.iter().filter(|(place, ..)| place.width > 0).map(|(place, ..)| place.groups);
    let terms = |state: usize| {
        let own =
            |&(place, weight, _): &(Place, f64, _)| place.own(state).map(move |at| (at, weight));
        Vec::from_iter(blocks.iter().flat_map(own))
    };
    if groups().all(|own| own == model.alpha.groups) {
        for state in 0..model.alpha.groups {
            coordinates.bound_persistence(&terms(state), model.alpha.width + model.leverage.width);
        }
    }
    if groups().all(|own| own <= model.omega.groups) {
        for (state, omega) in model.omega.all().enumerate() {
            coordinates.couple_variance(omega, &terms(state));
        }
    }
}
