//! Choosing the rule for a problem.
//!
//! Far drifts, unequal variances and high rates need more nodes, and each face has its own needs.
//! To first order, a face's error in the log-likelihood is the change in the total probability of
//! its nodes when a finer rule takes their place, so one pass finds the errors of all faces.

use std::sync::Arc;

use super::demands::{MOST_JUMPS, least_level, rows_beyond};
use super::filtered::Filtered;
use super::kernel::Mixture;
use super::observations::Observations;
use super::routes::Routes;
use super::rule::{Patch, Rule};
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::dot;
use crate::numerics::gauss::simplex_nodes;

/// A face gets no more nodes than this, nor more nodes times groups of routes, nor a higher level.
const MOST_NODES: usize = 2500;
const MOST_POWERS: usize = 2_000_000;
const HIGHEST_LEVEL: usize = 300;
const MOST_ROUNDS: usize = 40;
/// The shares of the tolerance that go to the faces' errors, and to the routes that are left out.
const FOR_FACES: f64 = 0.7;
const FOR_ROUTES: f64 = 0.05;

/// How much a rule may cost. Where a state is superfluous, rates can grow without bound, and each climb
/// would otherwise take minutes.
struct Budget {
    /// The ways of dividing the most visits among the states, which bounds the groups of routes.
    groups: f64,
    /// Of one face: its nodes times its groups.
    powers: usize,
}

impl Budget {
    fn of(tolerance: f64) -> Self {
        match tolerance {
            0.3.. => Self { groups: 1500.0, powers: 20_000 },
            1e-3.. => Self { groups: 8000.0, powers: 200_000 },
            _ => Self { groups: f64::INFINITY, powers: MOST_POWERS },
        }
    }

    fn allows_jumps(&self, jumps: usize, states: usize) -> bool {
        // Two states can only take turns.
        let ways = (1..=states).map(|k| (jumps + 1 + k) as f64 / k as f64).product::<f64>();
        jumps <= MOST_JUMPS && (states <= 2 || ways <= self.groups)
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

fn is_affordable(patch: &Patch, level: usize, powers: usize) -> bool {
    let count = simplex_nodes(patch.members.len(), level);
    level <= HIGHEST_LEVEL && count <= MOST_NODES && count * patch.groups.len() <= powers
}

/// One set of values on one data set.
struct Probe<'a> {
    shape: Shape,
    parameters: &'a StandardValues,
    observations: &'a Observations,
    filtered: &'a mut Filtered,
}

impl Probe<'_> {
    /// The rule against which one is checked.
    fn finer_rule(&self, rule: &Rule, routes: Arc<Routes>) -> Arc<Rule> {
        let level = |(&level, patch): (&usize, &Patch)| {
            let least =
                least_level(self.parameters, &patch.members, self.observations).min(HIGHEST_LEVEL);
            let least =
                (level..=least).rfind(|&level| is_affordable(patch, level, MOST_POWERS / 10));
            finer(least.unwrap_or(level), patch.members.len())
        };
        let levels = rule.levels.iter().zip(&rule.patches).map(level);
        Arc::new(Rule::new(routes, levels.collect(), self.observations.is_even))
    }

    fn mixture(&self, rule: &Arc<Rule>) -> Option<Mixture> {
        let mut mixture = Mixture::new(self.shape, rule.clone(), self.observations);
        mixture.set(self.parameters, self.observations).ok().map(|()| mixture)
    }

    /// How far the log-likelihood is from that of a rule with more nodes and more jumps.
    fn error(&mut self, rule: &Arc<Rule>) -> Option<f64> {
        let everywhere = &rule.patches.last()?.members;
        (least_level(self.parameters, everywhere, self.observations) <= 2 * HIGHEST_LEVEL)
            .then_some(())?;
        let jumps = rule.routes.jumps;
        let routes = Arc::new(Routes::new(rule.states(), jumps + 2 + jumps / 4));
        // Routes that neither rule can follow are an error that their difference does not show.
        let unfollowed =
            if routes.reach() < routes.jumps { self.rows_beyond()[routes.reach()] } else { 0.0 };
        let mut mixtures = [self.mixture(&self.finer_rule(rule, routes))?, self.mixture(rule)?];
        let [reference, own] =
            mixtures.each_mut().map(|mixture| self.filtered.run(mixture, self.observations, false));
        Some((reference - own).abs() + unfollowed)
    }

    fn rows_beyond(&self) -> Vec<f64> {
        rows_beyond(self.parameters, &self.filtered.initial, self.observations)
    }

    /// Each face's error in the log-likelihood, to first order.
    fn errors_of_faces(&mut self, rule: &Arc<Rule>) -> Option<Vec<f64>> {
        let reference = self.finer_rule(rule, rule.routes.clone());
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
fn raised(rule: &Rule, errors: &[f64], allowance: f64, budget: &Budget) -> Option<Vec<usize>> {
    let nodes = |face: usize, level: usize| simplex_nodes(rule.patches[face].members.len(), level);
    let next = |face: usize| {
        let level = rule.levels[face];
        let wanted =
            level + 1 + if errors[face] > 30.0 * allowance { level / 2 } else { level / 8 };
        let affordable = (level..=wanted)
            .rfind(|&level| is_affordable(&rule.patches[face], level, budget.powers));
        affordable.unwrap_or(level)
    };
    let can_rise =
        |&face: &usize| rule.patches[face].members.len() > 1 && next(face) > rule.levels[face];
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
    let budget = Budget::of(tolerance);
    let most_jumps = (rule.routes.jumps..)
        .find(|&jumps| !budget.allows_jumps(jumps + 1, shape.states))
        .unwrap_or(0);
    let beyond = probe.rows_beyond();
    let is_enough = |&jumps: &usize| beyond[jumps] < FOR_ROUTES * tolerance;
    let mut jumps = (rule.routes.jumps..most_jumps).find(is_enough).unwrap_or(most_jumps);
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
            let Some(higher) = raised(&rule, &errors, allowance, &budget) else { break };
            levels = higher;
        } else if probe.error(&rule).is_some_and(|error| error > tolerance)
            && rule.routes.reach() == jumps
            && jumps < most_jumps
        {
            // An outlier can make far more jumps likely than the rates alone suggest.
            jumps = most_jumps.min(jumps + 1 + jumps / 4);
            allowance *= 0.7;
        } else {
            break;
        }
    }
    rule
}
