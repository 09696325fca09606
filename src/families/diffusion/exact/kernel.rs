//! The vector kernels: the nodes' densities, the weights of the edges, and the way back.
//!
//! All are small matrix products on a block of steps, whose densities stay in the fastest cache.

use std::sync::Arc;

use super::normals::NodeNormals;
use super::observations::{BLOCK, Block, Observations};
use super::rule::Rule;
use super::weights::NodeWeights;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::edges::Edges;
use crate::numerics::elementary::{exp, rough_exp};
use crate::numerics::matrix::NotPositiveDefinite;
use crate::numerics::simd::*;
use crate::numerics::table::Table;

/// Densities are kept within e to this power of a row's largest, so that products stay normal numbers.
const REACH: f64 = 300.0;

type Vectors<S> = [Vector<S>; BLOCK];

/// A rule at some values.
pub struct Mixture {
    pub weights: NodeWeights,
    pub normals: NodeNormals,
    /// By node, for one block: log densities, then densities, and on the way back probabilities.
    pub nodes: Vec<Block>,
    /// By edge, for one block: the gradient of the log-likelihood.
    in_edges: Vec<Block>,
}

/// What the smoother knows, from which the probabilities of the nodes follow.
#[derive(Clone, Copy)]
pub struct Smoothed<'a> {
    pub edges: &'a Edges,
    /// Without it, the probabilities are given the rows so far.
    pub leaving: Option<&'a Table>,
    /// What was taken from each row's own log densities when the edges were filled.
    pub shifts: &'a [Block],
}

#[inline(always)]
fn load<S: Simd>(simd: S, block: &Block) -> Vectors<S> {
    [block[0].load(simd), block[1].load(simd), block[2].load(simd), block[3].load(simd)]
}

/// Adds the blocks to the sums, each times its coefficient.
#[inline(always)]
fn combine<S: Simd>(mut sums: Vectors<S>, coefficients: &[f64], blocks: &[Block]) -> Vectors<S> {
    let simd = sums[0].simd;
    for (&coefficient, block) in coefficients.iter().zip(blocks) {
        for step in 0..BLOCK {
            sums[step] = fma(block[step].load(simd), coefficient, sums[step]);
        }
    }
    sums
}

/// Adds the products of two blocks, summed over their steps, to a running total.
#[inline(always)]
fn accumulate<S: Simd>(total: &mut Lanes, left: &Vectors<S>, right: &Block) {
    let simd = left[0].simd;
    let mut sum = total.load(simd);
    for step in 0..BLOCK {
        sum = fma(left[step], right[step].load(simd), sum);
    }
    total.store(sum);
}

impl Mixture {
    pub fn new(shape: Shape, rule: Arc<Rule>, observations: &Observations) -> Self {
        Self {
            normals: NodeNormals::new(shape, rule.nodes(), observations),
            nodes: vec![Block::default(); rule.nodes()],
            in_edges: vec![Block::default(); shape.states * shape.states],
            weights: NodeWeights::new(rule),
        }
    }

    pub fn set(
        &mut self,
        parameters: &StandardValues,
        observations: &Observations,
    ) -> Result<(), NotPositiveDefinite> {
        self.weights.set(&parameters.rate);
        self.normals.set(parameters, &self.weights, observations)
    }

    /// Writes a block's log densities, without the terms that all nodes share, and returns the largest.
    #[inline(always)]
    fn log_densities<S: Simd>(
        &mut self,
        simd: S,
        observations: &Observations,
        block: usize,
    ) -> Vectors<S> {
        let NodeNormals { constants, coefficients, own_features, incomplete, .. } = &self.normals;
        let features = &observations.features(block)[own_features.clone()];
        let mut largest = [splat(simd, f64::MIN); BLOCK];
        let by_node = coefficients.chunks_exact(observations.feature_count).zip(constants);
        for ((coefficients, &constant), out) in by_node.zip(&mut self.nodes) {
            let sums = combine(
                [splat(simd, constant); BLOCK],
                &coefficients[own_features.clone()],
                features,
            );
            for step in 0..BLOCK {
                out[step].store(sums[step]);
                largest[step] = largest[step].max(sums[step]);
            }
        }
        let rows = observations.incomplete_in(block);
        if !rows.is_empty() {
            for row in rows {
                let own = &incomplete[row.index * constants.len()..];
                for (out, &log_density) in self.nodes.iter_mut().zip(own) {
                    out[row.slot.step % BLOCK].0[row.slot.lane] = log_density;
                }
            }
            largest = [splat(simd, f64::MIN); BLOCK];
            for node in &self.nodes {
                for step in 0..BLOCK {
                    largest[step] = largest[step].max(node[step].load(simd));
                }
            }
        }
        largest
    }

    /// The terms of a block's log densities that all nodes share.
    #[inline(always)]
    fn shared_terms<S: Simd>(
        &self,
        simd: S,
        observations: &Observations,
        block: usize,
    ) -> Vectors<S> {
        let shared = self.normals.shared_features.clone();
        let features = &observations.features(block)[shared.clone()];
        combine([splat(simd, 0.0); BLOCK], &self.normals.coefficients[shared], features)
    }

    /// Fills the weights of the edges, each row's divided by e to its shift. `offsets` gets what the
    /// log density of each row has besides, and their sum is returned. A rough exponential, of
    /// seven digits, will do for a sampler.
    pub fn fill(
        &mut self,
        observations: &Observations,
        is_rough: bool,
        edges: &mut Table,
        [shifts, offsets]: [&mut [Block]; 2],
    ) -> f64 {
        vectorized!(simd => {
            let mut total = splat(simd, 0.0);
            for block in observations.blocks() {
                let largest = self.log_densities(simd, observations, block);
                // One step at a time, its largest value and the series' coefficients stay in registers.
                for step in 0..BLOCK {
                    let largest = largest[step];
                    if is_rough {
                        for node in &mut self.nodes {
                            let relative = (node[step].load(simd) - largest).max(-REACH);
                            node[step].store(rough_exp(relative));
                        }
                    } else {
                        for node in &mut self.nodes {
                            let relative = (node[step].load(simd) - largest).max(-REACH);
                            node[step].store(exp(relative));
                        }
                    }
                }
                let lengths = load(simd, &observations.lengths[block]);
                self.sum_edges(&lengths, edges.steps_mut(block * BLOCK, BLOCK));
                let shared = self.shared_terms(simd, observations, block);
                for step in 0..BLOCK {
                    let offset = lengths[step].simd_gt(0.0).select(largest[step] + shared[step], splat(simd, 0.0));
                    shifts[block][step].store(largest[step]);
                    offsets[block][step].store(offset);
                    total += offset;
                }
            }
            total.reduce_sum()
        })
    }

    /// Sums the nodes' densities on each edge. The padding keeps the state.
    #[inline(always)]
    fn sum_edges<S: Simd>(&self, lengths: &Vectors<S>, out: &mut [Lanes]) {
        let simd = lengths[0].simd;
        let zero = splat(simd, 0.0);
        let rule = &*self.weights.rule;
        let states = rule.states();
        let entries = &self.weights.entries[..];
        let nodes = &self.nodes[..];
        for edge in 0..states * states {
            let mut sums = [zero; BLOCK];
            for links in rule.by_edge[edge * rule.degrees..][..rule.degrees].iter().rev() {
                if rule.degrees > 1 {
                    for step in 0..BLOCK {
                        sums[step] *= lengths[step];
                    }
                }
                for link in links {
                    let weight = entries[link.place as usize];
                    let node = &nodes[link.node as usize];
                    for step in 0..BLOCK {
                        sums[step] = fma(node[step].load(simd), weight, sums[step]);
                    }
                }
            }
            let padding = splat(simd, f64::from(edge.is_multiple_of(states + 1)));
            for step in 0..BLOCK {
                out[step * states * states + edge]
                    .store(lengths[step].simd_gt(0.0).select(sums[step], padding));
            }
        }
    }

    /// Sets `nodes` to the probability of each node in each row of a block. `in_entries` gets the
    /// gradient of the log-likelihood in the weights, unless it is empty. The rule need not be the
    /// smoother's: the probabilities then sum to the ratio of the rules' likelihoods, to first order.
    pub fn weigh(
        &mut self,
        observations: &Observations,
        smoothed: Smoothed,
        block: usize,
        in_entries: &mut [Lanes],
    ) {
        vectorized!(simd => {
            self.log_densities(simd, observations, block);
            let shifts = load(simd, &smoothed.shifts[block]);
            for node in &mut self.nodes {
                for step in 0..BLOCK {
                    node[step].store(exp((node[step].load(simd) - shifts[step]).max(-REACH).min(REACH)));
                }
            }
            let lengths = load(simd, &observations.lengths[block]);
            smoothed.edge_gradient(&lengths, block, &mut self.in_edges);
            self.spread(&lengths, in_entries);
        });
    }

    /// Multiplies each node's density by the sum of its weights times the gradient in their edges.
    #[inline(always)]
    fn spread<S: Simd>(&mut self, lengths: &Vectors<S>, in_entries: &mut [Lanes]) {
        let simd = lengths[0].simd;
        let rule = &*self.weights.rule;
        let states = rule.states();
        for patch in &rule.patches {
            let count = patch.nodes.len();
            for (at, node) in self.nodes[patch.nodes.clone()].iter_mut().enumerate() {
                let mut density = load(simd, node);
                let mut probability = [splat(simd, 0.0); BLOCK];
                for degree in 0..rule.degrees {
                    let mut sums = [splat(simd, 0.0); BLOCK];
                    let mut place = patch.offset + degree * count + at;
                    for &first in &patch.members {
                        for &last in &patch.members {
                            let in_edge = &self.in_edges[first * states + last];
                            for step in 0..BLOCK {
                                sums[step] = fma(
                                    in_edge[step].load(simd),
                                    self.weights.entries[place],
                                    sums[step],
                                );
                            }
                            if let Some(total) = in_entries.get_mut(place) {
                                accumulate(total, &density, in_edge);
                            }
                            place += rule.degrees * count;
                        }
                    }
                    for step in 0..BLOCK {
                        probability[step] = fma(density[step], sums[step], probability[step]);
                        density[step] *= lengths[step];
                    }
                }
                for step in 0..BLOCK {
                    node[step].store(probability[step]);
                }
            }
        }
    }

    /// After [`Self::weigh`], adds to each node's totals: its probabilities, and then each feature
    /// times them. Those of the incomplete rows go to `incomplete` instead.
    pub fn add_moments(
        &mut self,
        observations: &Observations,
        block: usize,
        totals: &mut [Lanes],
        incomplete: &mut [f64],
    ) {
        let count = self.nodes.len();
        for row in observations.incomplete_in(block) {
            for (node, out) in self.nodes.iter_mut().zip(&mut incomplete[row.index * count..]) {
                *out = std::mem::take(&mut node[row.slot.step % BLOCK].0[row.slot.lane]);
            }
        }
        let features = observations.features(block);
        vectorized!(simd => for (node, totals) in self.nodes.iter().zip(totals.chunks_exact_mut(1 + features.len())) {
            let own = load(simd, node);
            let sum = totals[0].load(simd) + ((own[0] + own[1]) + (own[2] + own[3]));
            totals[0].store(sum);
            for (total, feature) in totals[1..].iter_mut().zip(features) {
                accumulate(total, &own, feature);
            }
        });
    }
}

impl Smoothed<'_> {
    /// Writes the gradient of the log-likelihood in each edge of a block: the law of the state
    /// before it times the weight of all that follows it, over the total. It is zero in the padding.
    #[inline(always)]
    fn edge_gradient<S: Simd>(&self, lengths: &Vectors<S>, block: usize, out: &mut [Block]) {
        let simd = lengths[0].simd;
        let zero = splat(simd, 0.0);
        for step in 0..BLOCK {
            let entering = self.edges.entering.step(block * BLOCK + step);
            let weights = self.edges.weights.step(block * BLOCK + step);
            let states = entering.len();
            let mut total = zero;
            for (first, entering) in entering.iter().enumerate() {
                for last in 0..states {
                    let mut product = entering.load(simd);
                    if let Some(leaving) = self.leaving {
                        product *= leaving.step(block * BLOCK + step)[last].load(simd);
                    }
                    total = fma(product, weights[first * states + last].load(simd), total);
                    out[first * states + last][step].store(product);
                }
            }
            let inverse = lengths[step].simd_gt(0.0).select(splat(simd, 1.0) / total, zero);
            for edge in &mut out[..states * states] {
                let scaled = edge[step].load(simd) * inverse;
                edge[step].store(scaled);
            }
        }
    }
}
