//! A quadrature rule over the shares of an interval: a Gauss rule on each face of the simplex.

use std::ops::Range;
use std::sync::Arc;

use super::routes::Routes;
use crate::families::diffusion::shape::MOST_EXACT_STATES;
use crate::numerics::gauss::simplex_rule;

/// The nodes on one face.
#[derive(Debug)]
pub struct Patch {
    /// The states of the face.
    pub members: Vec<usize>,
    /// The face's groups of routes.
    pub groups: Vec<usize>,
    pub nodes: Range<usize>,
    /// Where its weights begin. They run over edges, then degrees in the length, then nodes.
    pub offset: usize,
    /// By node and group: the Gauss weight times the group's powers of the shares.
    pub powers: Vec<f64>,
}

impl Patch {
    /// The first and the last state of each edge, which is numbered by their places in the face.
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.members.iter().flat_map(|&first| self.members.iter().map(move |&last| (first, last)))
    }
}

/// A node that has a weight on an edge, and where that weight is, for one degree.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub node: u32,
    pub place: u32,
}

#[derive(Debug)]
pub struct Rule {
    pub routes: Arc<Routes>,
    /// The level of the rule on each face from 1 on, whose bits are its states.
    pub levels: Vec<usize>,
    pub patches: Vec<Patch>,
    /// By edge and then degree. The edge from a to b is number a K + b.
    pub by_edge: Vec<Vec<Link>>,
    /// By node.
    pub shares: Vec<[f64; MOST_EXACT_STATES]>,
    /// The number of powers of the length in a weight. With even spacing it is 1, for their sum.
    pub degrees: usize,
    pub weight_count: usize,
}

impl Rule {
    pub fn new(routes: Arc<Routes>, levels: Vec<usize>, is_even: bool) -> Self {
        let degrees = if is_even { 1 } else { routes.reach() + 1 };
        let mut patches = Vec::new();
        let mut shares = Vec::new();
        let mut offset = 0;
        for (face, &level) in (1..).zip(&levels) {
            let members = Vec::from_iter((0..routes.states).filter(|k| face >> k & 1 == 1));
            let groups = routes.by_face[face].clone();
            let first = shares.len();
            let mut powers = Vec::new();
            for (own, weight) in simplex_rule(members.len(), level) {
                let table = |&share: &f64| {
                    let successive = std::iter::successors(Some(1.0), |power| Some(power * share));
                    Vec::from_iter(successive.take(routes.reach() / 2 + 1))
                };
                let tables: Vec<Vec<f64>> = own.iter().map(table).collect();
                powers.extend(groups.iter().map(|&group| {
                    let visits =
                        members.iter().map(|&k| usize::from(routes.groups[group].visits[k]));
                    visits
                        .zip(&tables)
                        .fold(weight, |product, (visits, table)| product * table[visits - 1])
                }));
                let mut node = [0.0; MOST_EXACT_STATES];
                members.iter().zip(own).for_each(|(&k, share)| node[k] = share);
                shares.push(node);
            }
            let nodes = first..shares.len();
            let size = members.len() * members.len() * degrees * nodes.len();
            patches.push(Patch { members, groups, nodes, offset, powers });
            offset += size;
        }
        let mut by_edge = vec![Vec::new(); routes.states * routes.states * degrees];
        for patch in &patches {
            let mut places = patch.offset..;
            for (first, last) in patch.edges() {
                for links in &mut by_edge[(first * routes.states + last) * degrees..][..degrees] {
                    let link = |(node, place)| Link { node: node as u32, place: place as u32 };
                    links.extend(patch.nodes.clone().zip(&mut places).map(link));
                }
            }
        }
        Self { routes, levels, patches, by_edge, shares, degrees, weight_count: offset }
    }

    /// A rule that suits regimes which are not far apart and last for some observations.
    pub fn first(states: usize, is_even: bool) -> Self {
        let level = |face: usize| if face.count_ones() == 2 { 2 } else { 1 };
        Self::new(
            Arc::new(Routes::new(states, states + 3)),
            (1..1 << states).map(level).collect(),
            is_even,
        )
    }

    /// The rule in which each face has the highest level of any of its size, so that it suits the
    /// states in any order.
    pub fn symmetric(&self, is_even: bool) -> Self {
        let highest = |patch: &Patch| {
            let all = self.patches.iter().zip(&self.levels);
            let alike = all.filter(|(other, _)| other.members.len() == patch.members.len());
            alike.fold(1, |highest, (_, &level)| highest.max(level))
        };
        Self::new(self.routes.clone(), self.patches.iter().map(highest).collect(), is_even)
    }

    pub fn states(&self) -> usize {
        self.routes.states
    }

    pub fn nodes(&self) -> usize {
        self.shares.len()
    }

    /// Where the weights of a patch's nodes are, for one of its edges and one degree.
    #[inline]
    pub fn places(&self, patch: &Patch, edge: usize, degree: usize) -> Range<usize> {
        let start = patch.offset + (edge * self.degrees + degree) * patch.nodes.len();
        start..start + patch.nodes.len()
    }
}
