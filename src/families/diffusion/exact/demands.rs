//! What some values ask of a rule, as far as that can be told without the observed values.

use super::observations::Observations;
use crate::families::diffusion::shape::MOST_EXACT_STATES;
use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::{dot, pairs, square};

/// No rule follows more jumps than this.
pub const MOST_JUMPS: usize = 300;
/// A level of n puts a node within about three standard deviations of any point between two drifts
/// that are this many times n apart.
const SDS_A_LEVEL: f64 = 4.0;

/// For each pair of states, how far apart their laws are and how often they alternate.
#[derive(Clone, Debug, Default)]
pub struct Difficulty(Option<[[f64; MOST_EXACT_STATES]; MOST_EXACT_STATES]>);

impl Difficulty {
    /// Whether these values are much harder than all before. If so, they are remembered.
    pub fn take_in(&mut self, parameters: &StandardValues) -> bool {
        let StandardValues { drift, covariance, rate, .. } = parameters;
        let mut own = [[0.0; MOST_EXACT_STATES]; MOST_EXACT_STATES];
        for (k, l) in pairs(drift.len()) {
            let distance = |i: usize| {
                let variances = [covariance[k][(i, i)], covariance[l][(i, i)]];
                square(drift[k][i] - drift[l][i]) / variances[0].min(variances[1])
                    + square(libm::log(variances[0] / variances[1]))
            };
            own[k][l] = (0..drift[k].len()).map(distance).sum::<f64>().sqrt();
            own[l][k] = (rate[(k, l)] + rate[(l, k)]).sqrt() * 3.0;
        }
        let is_first = self.0.is_none();
        let known = self.0.get_or_insert(own).as_flattened_mut();
        let is_harder =
            own.as_flattened().iter().zip(&*known).any(|(&own, known)| own > 1.25 * known + 0.3);
        if is_harder {
            known
                .iter_mut()
                .zip(own.as_flattened())
                .for_each(|(known, &own)| *known = known.max(own));
        }
        is_first || is_harder
    }
}

fn longest(observations: &Observations) -> f64 {
    observations.panel.lengths.iter().copied().fold(0.0, f64::max)
}

/// The level below which a face's nodes may all miss an observation that lies between its drifts.
/// Two such rules can agree, and both be wrong.
pub fn least_level(
    parameters: &StandardValues,
    members: &[usize],
    observations: &Observations,
) -> usize {
    let StandardValues { drift, covariance, .. } = parameters;
    let distance = |(a, b): (usize, usize)| {
        let [k, l] = [members[a], members[b]];
        let gap = Vec::from_iter(drift[k].iter().zip(&drift[l]).map(|(k, l)| k - l));
        let under = |k: usize| {
            gap.iter()
                .enumerate()
                .map(|(i, own)| own * dot(covariance[k].precision().row(i), &gap))
                .sum::<f64>()
        };
        under(k).min(under(l))
    };
    let largest = pairs(members.len()).map(distance).fold(0.0, f64::max);
    ((largest * longest(observations)).sqrt() / SDS_A_LEVEL) as usize
}

/// For each number of jumps, a bound on the expected number of rows that have more.
///
/// Events come at the fastest rate, and each is a jump with the state's own share of that rate. One
/// brief state therefore does not make many jumps likely.
pub fn rows_beyond(
    parameters: &StandardValues,
    initial: &[f64],
    observations: &Observations,
) -> Vec<f64> {
    let rate = &parameters.rate;
    let states = initial.len();
    let fastest = (0..states).map(|k| rate.leaving(k)).fold(1e-300, f64::max);
    let expected = fastest * longest(observations);
    let rows = observations.rows as f64;
    if expected > 10.0 * MOST_JUMPS as f64 {
        return vec![rows; MOST_JUMPS + 1];
    }
    // By the number of jumps so far, the probability of each state. The chain may not be stationary.
    let mut law = vec![[0.0; MOST_EXACT_STATES]; MOST_JUMPS + 2];
    law[0][..states].iter_mut().zip(initial).for_each(|(own, first)| *own = first.max(1.0 / rows));
    let mut beyond = vec![0.0; MOST_JUMPS + 1];
    let mut log_poisson = -expected;
    for events in 1..(expected + 8.0 * expected.sqrt() + 20.0) as usize {
        log_poisson += libm::log(expected / events as f64);
        let weight = rows * libm::exp(log_poisson);
        let mut more: f64 = law[MOST_JUMPS + 1].iter().sum();
        for jumps in (0..events.min(MOST_JUMPS + 1)).rev() {
            let before = law[jumps];
            for (k, l) in
                (0..states).flat_map(|k| (0..states).map(move |l| (k, l))).filter(|(k, l)| k != l)
            {
                let moved = before[k] * rate[(k, l)] / fastest;
                law[jumps][k] -= moved;
                law[jumps + 1][l] += moved;
            }
            more =
                law[jumps + 1].iter().sum::<f64>() + if jumps == MOST_JUMPS { 0.0 } else { more };
            beyond[jumps] += weight * more;
        }
    }
    beyond
}
