//! The sequential recursions in log space, for chains with transitions that are all but impossible.
//!
//! There a state whose probability has underflowed can later be the only explanation left.

use super::Filter;
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::numerics::table::Slot;

type Row = [f64; MAX_STATES];

/// Turns log weights into probabilities and returns the log of their sum.
fn normalise(values: &mut [f64]) -> f64 {
    let largest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if largest == f64::NEG_INFINITY {
        values.fill(0.0);
        return largest;
    }
    values.iter_mut().for_each(|value| *value = libm::exp(*value - largest));
    let total: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= total);
    largest + libm::log(total)
}

/// Entry l holds the log probabilities of moving to l from each state.
fn log_arrivals(work: &Filter) -> [Row; MAX_STATES] {
    let mut arrivals = [[0.0; MAX_STATES]; MAX_STATES];
    for l in 0..work.states() {
        (0..work.states()).for_each(|k| arrivals[l][k] = libm::log(work.transition[(k, l)]));
    }
    arrivals
}

/// The law of the state at `slot` given the past and a move with these log probabilities, and the
/// log probability of that move.
fn origin(work: &Filter, slot: Slot, arrival: &Row) -> (Row, f64) {
    let mut law = [0.0; MAX_STATES];
    (0..work.states()).for_each(|k| law[k] = work.filtered[(slot, k)] + arrival[k]);
    let log_probability = normalise(&mut law[..work.states()]);
    (law, log_probability)
}

pub(super) fn filter(work: &mut Filter) -> f64 {
    let states = work.states();
    let arrivals = log_arrivals(work);
    let mut log_likelihood = 0.0;
    for t in 0..work.observations {
        let slot = work.slot(t);
        let mut joint = [0.0; MAX_STATES];
        for l in 0..states {
            let predicted = match work.restarts.begins(t) {
                true => libm::log(work.initial[l]),
                false => origin(work, work.slot(t - 1), &arrivals[l]).1,
            };
            joint[l] = predicted + work.densities[(slot, l)];
        }
        let evidence = normalise(&mut { joint }[..states]);
        (0..states).for_each(|l| work.filtered[(slot, l)] = joint[l] - evidence);
        log_likelihood += evidence;
    }
    log_likelihood
}

/// Nothing follows a sequence's last observation, so there the filter is the smoother.
fn end_at(work: &mut Filter, last: Slot) {
    (0..work.states()).for_each(|k| work.weights[(last, k)] = libm::exp(work.filtered[(last, k)]));
}

pub(super) fn smooth(work: &mut Filter) {
    let states = work.states();
    let arrivals = log_arrivals(work);
    work.weights.reset(work.observations);
    work.counts.fill(0.0);
    end_at(work, work.slot(work.observations - 1));
    for t in (1..work.observations).rev() {
        let before = work.slot(t - 1);
        let now = work.slot(t);
        if work.restarts.begins(t) {
            end_at(work, before);
            continue;
        }
        for l in 0..states {
            let (law, _) = origin(work, before, &arrivals[l]);
            for k in 0..states {
                let pair = law[k] * work.weights[(now, l)];
                work.weights[(before, k)] += pair;
                work.counts[(k, l)] += pair;
            }
        }
    }
}

pub(super) fn sample(work: &mut Filter, stream: &mut Stream) {
    let states = work.states();
    let arrivals = log_arrivals(work);
    work.weights.reset(work.observations);
    work.counts.fill(0.0);
    let mut next: Option<usize> = None;
    for t in (0..work.observations).rev() {
        let slot = work.slot(t);
        let (law, _) = origin(work, slot, next.map_or(&[0.0; MAX_STATES], |l| &arrivals[l]));
        let state = stream.categorical(&law[..states]);
        work.weights[(slot, state)] = 1.0;
        if let Some(l) = next {
            work.counts[(state, l)] += 1.0;
        }
        next = (!work.restarts.begins(t)).then_some(state);
    }
}
