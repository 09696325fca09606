//! Choosing the rule for a problem.
//!
//! Far drifts, unequal variances and high rates need more nodes, and each face has its own needs.
//! To first order, a face's error in the log-likelihood is the change in the total probability of
//! its nodes when a finer rule takes their place, so one pass finds the errors of all faces.

use std::sync::Arc;

use super::kernel::Mixture;
use super::likelihood::Filtered;
use super::observations::Observations;
use super::routes::Routes;
use super::rule::Rule;
use crate::families::diffusion::shape::{MOST_EXACT_STATES, Shape};
use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::gauss::simplex_nodes;
use crate::numerics::special::gamma_tail;
use crate::numerics::{dot, pairs, square};

/// A face gets no more nodes than this, nor more nodes times groups of routes, nor a higher level.
const MOST_NODES: usize = 2500;
const MOST_POWERS: usize = 2_000_000;
const HIGHEST_LEVEL: usize = 300;
const MOST_ROUNDS: usize = 40;
/// The shares of the tolerance that go to the faces' errors, and to the routes that are left out.
const FOR_FACES: f64 = 0.7;
const FOR_ROUTES: f64 = 0.05;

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

/// The level against which a face's level is checked.
fn finer(level: usize, parts: usize) -> usize {
    match parts {
        1 => 1,
        2 => level + 2 + level / 3,
        3 => level + 2 + level / 4,
        _ if level <= 2 => level + 2,
        _ => level + 1 + level / 5,
    }
}

fn finer_rule(rule: &Rule, routes: Arc<Routes>, observations: &Observations) -> Arc<Rule> {
    let levels = rule
        .levels
        .iter()
        .zip(&rule.patches)
        .map(|(&level, patch)| finer(level, patch.members.len()));
    Arc::new(Rule::new(routes, levels.collect(), observations.is_even))
}

/// One set of values on one data set.
struct Probe<'a> {
    shape: Shape,
    parameters: &'a StandardValues,
    observations: &'a Observations,
    filtered: &'a mut Filtered,
}

impl Probe<'_> {
    fn mixture(&self, rule: &Arc<Rule>) -> Option<Mixture> {
        let mut mixture = Mixture::new(self.shape, rule.clone(), self.observations);
        mixture.set(self.parameters, self.observations).ok().map(|()| mixture)
    }

    /// How far the log-likelihood is from that of a rule with more nodes and more jumps.
    fn error(&mut self, rule: &Arc<Rule>) -> Option<f64> {
        let jumps = rule.routes.jumps;
        let routes = Arc::new(Routes::new(rule.states(), jumps + 2 + jumps / 4));
        // Routes that neither rule can follow are an error that their difference does not show.
        let unfollowed =
            if routes.reach() < routes.jumps { self.share_beyond(routes.reach()) } else { 0.0 };
        let mut mixtures =
            [self.mixture(&finer_rule(rule, routes, self.observations))?, self.mixture(rule)?];
        let [reference, own] =
            mixtures.each_mut().map(|mixture| self.filtered.run(mixture, self.observations, false));
        Some((reference - own).abs() + unfollowed)
    }

    /// A bound on the expected number of rows with more than so many jumps.
    fn share_beyond(&self, jumps: usize) -> f64 {
        let Observations { rows, panel, .. } = self.observations;
        let fastest =
            (0..self.shape.states).map(|k| self.parameters.rate.leaving(k)).fold(0.0, f64::max);
        let longest = panel.lengths.iter().copied().fold(0.0, f64::max);
        *rows as f64 * (1.0 - gamma_tail(jumps as f64 + 1.0, fastest * longest))
    }

    /// Each face's error in the log-likelihood, to first order.
    fn errors_of_faces(&mut self, rule: &Arc<Rule>) -> Option<Vec<f64>> {
        let reference = finer_rule(rule, rule.routes.clone(), self.observations);
        let mut mixtures = [self.mixture(rule)?, self.mixture(&reference)?];
        self.filtered.run(&mut mixtures[0], self.observations, false).is_finite().then_some(())?;
        let smoothed = self.filtered.smooth();
        let mut errors = vec![0.0; rule.patches.len()];
        for block in self.observations.blocks() {
            for (mixture, sign) in mixtures.iter_mut().zip([-1.0, 1.0]) {
                mixture.weigh(self.observations, smoothed, block, &mut []);
                for (error, patch) in errors.iter_mut().zip(&mixture.weights.rule.patches) {
                    let lanes = mixture.nodes[patch.nodes.clone()].as_flattened();
                    let sums = lanes.iter().fold([0.0; 8], |sums, own| {
                        std::array::from_fn(|lane| sums[lane] + own.0[lane])
                    });
                    *error += sign * sums.iter().sum::<f64>();
                }
            }
        }
        Some(errors)
    }
}

/// Raises the levels of the faces with the largest errors for their cost, until the errors of the
/// others are within the allowance. `None` if no face can be raised.
fn raised(rule: &Rule, errors: &[f64], allowance: f64) -> Option<Vec<usize>> {
    let nodes = |face: usize, level: usize| simplex_nodes(rule.patches[face].members.len(), level);
    let next = |face: usize| {
        let level = rule.levels[face];
        level + 1 + if errors[face] > 30.0 * allowance { level / 2 } else { level / 8 }
    };
    let can_rise = |&face: &usize| {
        let patch = &rule.patches[face];
        let count = nodes(face, next(face));
        patch.members.len() > 1
            && next(face) <= HIGHEST_LEVEL
            && count <= MOST_NODES
            && count * patch.groups.len() <= MOST_POWERS
    };
    let worth = |face: usize| {
        errors[face] / (nodes(face, next(face)) - rule.patches[face].nodes.len()) as f64
    };
    let mut faces = Vec::from_iter((0..errors.len()).filter(can_rise));
    faces.sort_by(|&a, &b| worth(b).total_cmp(&worth(a)));
    let mut remaining: f64 = faces.iter().map(|&face| errors[face]).sum();
    // Faces at their limit may hold an error that makes finer ones elsewhere pointless.
    let allowance = allowance.max(errors.iter().sum::<f64>() - remaining);
    let mut levels = rule.levels.clone();
    for face in faces {
        if remaining < allowance {
            break;
        }
        remaining -= errors[face];
        levels[face] = next(face);
    }
    (levels != rule.levels).then_some(levels)
}

/// How far the log-likelihood under a rule is from that under a finer one. `filtered` must hold the
/// initial distribution.
pub fn error(
    rule: &Arc<Rule>,
    shape: Shape,
    parameters: &StandardValues,
    observations: &Observations,
    filtered: &mut Filtered,
) -> f64 {
    Probe { shape, parameters, observations, filtered }.error(rule).unwrap_or(f64::NAN)
}

/// A rule at least as fine as this one, whose error at these values is within the tolerance unless
/// that is beyond the limits.
pub fn refined(
    mut rule: Arc<Rule>,
    shape: Shape,
    parameters: &StandardValues,
    observations: &Observations,
    filtered: &mut Filtered,
    tolerance: f64,
) -> Arc<Rule> {
    let mut probe = Probe { shape, parameters, observations, filtered };
    let mut allowance = FOR_FACES * tolerance;
    let is_enough = |&jumps: &usize| probe.share_beyond(jumps) < FOR_ROUTES * tolerance;
    let mut jumps = (rule.routes.jumps..300).find(is_enough).unwrap_or(300);
    let mut levels = rule.levels.clone();
    for _ in 0..MOST_ROUNDS {
        if jumps != rule.routes.jumps || levels != rule.levels {
            let is_same = jumps == rule.routes.jumps;
            let routes = if is_same {
                rule.routes.clone()
            } else {
                Arc::new(Routes::new(shape.states, jumps))
            };
            rule = Arc::new(Rule::new(routes, levels.clone(), observations.is_even));
        }
        let Some(errors) = probe.errors_of_faces(&rule) else { break };
        // Errors that cancel here need not cancel at other values nearby, so their size counts too.
        let size = errors.iter().sum::<f64>().abs().max(dot(&errors, &errors).sqrt());
        if size > allowance {
            let errors = Vec::from_iter(errors.into_iter().map(f64::abs));
            let Some(higher) = raised(&rule, &errors, allowance) else { break };
            levels = higher;
        } else if probe.error(&rule).is_some_and(|error| error > tolerance)
            && rule.routes.reach() == jumps
        {
            // An outlier can make far more jumps likely than the rates alone suggest.
            jumps += 1 + jumps / 4;
            allowance *= 0.7;
        } else {
            break;
        }
    }
    rule
}
