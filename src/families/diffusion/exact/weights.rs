//! The weights of a rule's nodes on each edge, which depend on the rates alone.

use std::sync::Arc;

use ndarray::Array2;

use super::rule::{Patch, Rule};
use crate::families::diffusion::shape::MOST_EXACT_STATES;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::*;

#[derive(Clone, Debug)]
pub struct NodeWeights {
    pub rule: Arc<Rule>,
    /// In the order that the rule gives.
    pub entries: Vec<f64>,
    /// By node: the rate of leaving, averaged over its shares.
    pub exits: Vec<f64>,
    /// Per step, with zeros on the diagonal.
    rates: Matrix,
    /// The sums over the routes, by group and last state, and room for the gradient in them.
    sums: Vec<Lanes>,
    in_sums: Vec<Lanes>,
}

/// A patch's groups in runs that belong to one degree, each with its positions among those groups.
fn runs<'a>(
    rule: &'a Rule,
    patch: &'a Patch,
) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> + 'a {
    let degree = |group: usize| rule.routes.groups[group].jumps.min(rule.degrees - 1);
    let mut end = 0;
    std::iter::from_fn(move || {
        let own = degree(*patch.groups.get(end)?);
        let start = end;
        end += patch.groups[start..].partition_point(|&group| degree(group) == own);
        Some((own, start..end))
    })
}

impl NodeWeights {
    pub fn new(rule: Arc<Rule>) -> Self {
        let sums = vec![Lanes::default(); rule.routes.groups.len() * rule.states()];
        Self {
            entries: vec![0.0; rule.weight_count],
            exits: vec![0.0; rule.nodes()],
            rates: Matrix::zeros(rule.states()),
            in_sums: sums.clone(),
            sums,
            rule,
        }
    }

    /// Takes up a rate matrix over one step.
    pub fn set(&mut self, rate: &Matrix) {
        let Self { rule, entries, rates, sums, .. } = self;
        let states = rule.states();
        rates.fill_with(|k, l| if k == l { 0.0 } else { rate[(k, l)] });
        let leaving: [f64; MOST_EXACT_STATES] =
            std::array::from_fn(|k| if k < states { -rate[(k, k)] } else { 0.0 });
        self.exits
            .iter_mut()
            .zip(&rule.shares)
            .for_each(|(exit, shares)| *exit = dot(shares, &leaving));
        rule.routes.sum(rates, sums);
        vectorized!(simd => for patch in &rule.patches {
            let size = patch.members.len();
            for (degree, run) in runs(rule, patch) {
                for (node, powers) in patch.powers.chunks_exact(patch.groups.len()).enumerate() {
                    for (to, &last) in patch.members.iter().enumerate() {
                        let mut sum = splat(simd, 0.0);
                        for (&group, &power) in patch.groups[run.clone()].iter().zip(&powers[run.clone()]) {
                            sum = fma(sums[group * states + last].load(simd), power, sum);
                        }
                        let mut by_first = Lanes::default();
                        by_first.store(sum);
                        for (from, &first) in patch.members.iter().enumerate() {
                            entries[rule.places(patch, from * size + to, degree).start + node] = by_first.0[first];
                        }
                    }
                }
            }
        });
    }

    /// Sets the gradient in the rates off the diagonal, from those in the entries and in the exits.
    pub fn gradient(&mut self, in_entries: &[f64], in_exits: &[f64], in_rates: &mut Matrix) {
        let Self { rule, rates, sums, in_sums, .. } = self;
        let states = rule.states();
        in_sums.fill(Lanes::default());
        vectorized!(simd => for patch in &rule.patches {
            let size = patch.members.len();
            for (degree, run) in runs(rule, patch) {
                for (node, powers) in patch.powers.chunks_exact(patch.groups.len()).enumerate() {
                    for (to, &last) in patch.members.iter().enumerate() {
                        let mut by_first = Lanes::default();
                        for (from, &first) in patch.members.iter().enumerate() {
                            by_first.0[first] = in_entries[rule.places(patch, from * size + to, degree).start + node];
                        }
                        let derivative = by_first.load(simd);
                        for (&group, &power) in patch.groups[run.clone()].iter().zip(&powers[run.clone()]) {
                            let total = &mut in_sums[group * states + last];
                            total.store(fma(derivative, power, total.load(simd)));
                        }
                    }
                }
            }
        });
        for k in 0..states {
            let in_leaving: f64 =
                in_exits.iter().zip(&rule.shares).map(|(own, shares)| own * shares[k]).sum();
            in_rates.row_mut(k).fill(in_leaving);
        }
        rule.routes.add_gradient(rates, sums, in_sums, in_rates);
    }

    /// For an interval of this many steps, a row for each first state with the probabilities of the
    /// components. Component b + K j is node j with the last state b.
    pub fn law(&self, length: f64) -> Array2<f64> {
        let rule = &*self.rule;
        let states = rule.states();
        let mut law = Array2::zeros((states, states * rule.nodes()));
        for patch in &rule.patches {
            for (edge, (first, last)) in patch.edges().enumerate() {
                for (at, node) in patch.nodes.clone().enumerate() {
                    let by_degree = (0..rule.degrees)
                        .map(|degree| self.entries[rule.places(patch, edge, degree).start + at]);
                    let weight = by_degree.rev().fold(0.0, |sum, entry| sum * length + entry);
                    law[(first, last + states * node)] =
                        weight * libm::exp(-length * self.exits[node]);
                }
            }
        }
        // The rule's own error would leave the sums a little off 1.
        for mut row in law.rows_mut() {
            let total: f64 = row.iter().sum();
            row /= total;
        }
        law
    }
}

/// The law of the components, which is found again only when the length of the interval changes.
pub struct ComponentLaw {
    weights: NodeWeights,
    length: f64,
    law: Array2<f64>,
}

impl ComponentLaw {
    pub fn new(weights: &NodeWeights) -> Self {
        Self { weights: weights.clone(), length: 1.0, law: weights.law(1.0) }
    }

    pub fn over(&mut self, length: f64) -> &Array2<f64> {
        if length != self.length {
            self.length = length;
            self.law = self.weights.law(length);
        }
        &self.law
    }
}
