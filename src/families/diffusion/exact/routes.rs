//! The routes of the chain through one interval, grouped by how often they visit each state.
//!
//! With n\[k\] visits to state k, the density of the shares s on the face of the visited states is
//!
//! ```text
//! exp(L s·diag Q) sum over n of  c[a,b](n) L^(|n| - 1) product over k of s[k]^(n[k] - 1)
//! ```
//!
//! where c\[a,b\](n) adds up the products of the rates along all routes from a to b with those
//! visits, divided by the product of all (n\[k\] - 1)!. The first states a share one vector.

use std::collections::HashMap;

use crate::families::diffusion::shape::MOST_EXACT_STATES;
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::*;

/// The most groups of routes, and the most jumps, that are followed.
const MOST_GROUPS: usize = 40_000;
const MOST_JUMPS: usize = 250;

/// The routes with the same visits.
#[derive(Clone, Debug)]
pub struct Group {
    pub visits: [u8; MOST_EXACT_STATES],
    pub jumps: usize,
    /// For each possible last state: that state, the group without its last visit, and the
    /// reciprocal of what the last visit adds to the factorials.
    arrivals: Vec<(usize, usize, f64)>,
}

#[derive(Debug)]
pub struct Routes {
    pub states: usize,
    /// The most jumps that were asked for. Fewer are followed where the groups would be too many.
    pub jumps: usize,
    /// In order of their jumps.
    pub groups: Vec<Group>,
    /// The groups of each face, whose bits are its states.
    pub by_face: Vec<Vec<usize>>,
}

impl Routes {
    pub fn new(states: usize, jumps: usize) -> Self {
        let staying = |k: usize| Group {
            visits: std::array::from_fn(|l| u8::from(l == k)),
            jumps: 0,
            arrivals: Vec::new(),
        };
        let mut groups: Vec<Group> = (0..states).map(staying).collect();
        let mut level = 0..states;
        for jumps in 1..=jumps.min(MOST_JUMPS) {
            let mut found = HashMap::new();
            for (before, last) in
                level.clone().flat_map(|at| (0..states).map(move |last| (at, last)))
            {
                let mut visits = groups[before].visits;
                let earlier = usize::from(visits[last]);
                // The earlier route must end in another state, and no two visits to one state touch.
                if 2 * earlier > jumps {
                    continue;
                }
                visits[last] += 1;
                let at = *found.entry(visits).or_insert_with(|| {
                    groups.push(Group { visits, jumps, arrivals: Vec::new() });
                    groups.len() - 1
                });
                groups[at].arrivals.push((last, before, 1.0 / earlier.max(1) as f64));
            }
            level = level.end..groups.len();
            if groups.len() > MOST_GROUPS {
                break;
            }
        }
        let mut by_face = vec![Vec::new(); 1 << states];
        for (at, group) in groups.iter().enumerate() {
            let face: usize = (0..states).map(|k| usize::from(group.visits[k] > 0) << k).sum();
            by_face[face].push(at);
        }
        Self { states, jumps, groups, by_face }
    }

    /// The most jumps that are followed.
    pub fn reach(&self) -> usize {
        self.groups.last().map_or(0, |group| group.jumps)
    }

    /// Writes c by group and last state. `rates` has zeros on its diagonal.
    pub fn sum(&self, rates: &Matrix, sums: &mut [Lanes]) {
        let states = self.states;
        (0..states).for_each(|k| sums[k * states + k].0[k] = 1.0);
        vectorized!(simd => for (at, group) in self.groups.iter().enumerate() {
            for &(last, before, factor) in &group.arrivals {
                let mut sum = splat(simd, 0.0);
                for (k, earlier) in sums[before * states..][..states].iter().enumerate() {
                    sum = fma(earlier.load(simd), rates[(k, last)], sum);
                }
                sums[at * states + last].store(sum * factor);
            }
        });
    }

    /// Carries a gradient in c, which it spoils, to the rates, and adds it to `in_rates`.
    pub fn add_gradient(
        &self,
        rates: &Matrix,
        sums: &[Lanes],
        in_sums: &mut [Lanes],
        in_rates: &mut Matrix,
    ) {
        let states = self.states;
        let mut totals = [[Lanes::default(); MOST_EXACT_STATES]; MOST_EXACT_STATES];
        vectorized!(simd => {
            for (at, group) in self.groups.iter().enumerate().rev() {
                for &(last, before, factor) in &group.arrivals {
                    let derivative = in_sums[at * states + last].load(simd) * factor;
                    for k in 0..states {
                        let earlier = before * states + k;
                        let total = fma(derivative, sums[earlier].load(simd), totals[k][last].load(simd));
                        totals[k][last].store(total);
                        let sum = fma(derivative, rates[(k, last)], in_sums[earlier].load(simd));
                        in_sums[earlier].store(sum);
                    }
                }
            }
            for k in 0..states {
                for l in 0..states {
                    in_rates[(k, l)] += totals[k][l].load(simd).reduce_sum();
                }
            }
        });
    }
}
