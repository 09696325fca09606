//! The candidates with at most two jumps in an interval.
//!
//! An observation sees only the shares s of the states, not their order. So a stratum is a set of
//! one, two or three states, its candidate is a uniform draw of their shares, and one density
//! serves every route through them. In an interval of length L a route has the weight
//!
//! ```text
//! density(s) exp(L Σ s[k] Q[k,k]) times    1                       a
//!                                          Q[a,b] L                a, b
//!                                          Q[a,b] Q[b,a] L² s[a]   a, b, a
//!                                          Q[a,b] Q[b,c] L² / 2    a, b, c
//! ```
//!
//! The path lies in one stratum only, so all pairs can use the same shares, and all triples too.

use super::relative;
use crate::markov::RateMatrix;
use crate::markov::edges::LIGHTEST_EDGE;
use crate::models::diffusion::Shape;
use crate::models::diffusion::cmcmc::law::{Law, Packed};
use crate::models::diffusion::kernel::Densities;
use crate::models::diffusion::parameters::Parameters;
use crate::numerics::elementary::ln;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal::LN_TAU;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::LaneSeeds;
use crate::numerics::{MAX_SERIES, MAX_STATES, square};

/// Where the shares of a pair and of a triple begin, each in the order of its states.
const PAIR: usize = 0;
const TRIPLE: usize = 2;

/// A way from one state to another, whose weight is `rates` times a column of the terms.
#[derive(Clone, Copy)]
struct Route {
    states: [usize; 3],
    column: usize,
    rates: f64,
}

/// All tables are in stretches.
pub struct Strata {
    shape: Shape,
    pub lengths: Table,
    /// The logarithm of what each interval's weights are divided by. On entry to
    /// [`Self::weigh`], the least that it may be.
    pub ceilings: Table,
    /// The weights without the rates of the jumps: a column for each state, pair and triple, then
    /// two for each pair's round trips.
    pub terms: Table,
    shares: Table,
    pairs: Vec<[usize; 2]>,
    triples: Vec<[usize; 3]>,
    /// By first state, last state, and the state after the first jump.
    routes: Vec<Route>,
    /// Half the squared Mahalanobis distances between the drifts, under a shared covariance.
    distances: Matrix,
    determinants: Vec<Lanes>,
    densities: Densities,
    packed: Packed,
}

/// The place of `state` among three different states, in rising order.
fn rank(state: usize, [a, b, c]: [usize; 3]) -> usize {
    usize::from(state > a) + usize::from(state > b) + usize::from(state > c)
}

impl Strata {
    pub fn new(shape: Shape, lengths: &[f64]) -> Self {
        let states = shape.states;
        let pairs: Vec<_> =
            (0..states).flat_map(|a| (a + 1..states).map(move |b| [a, b])).collect();
        let triples: Vec<_> =
            pairs.iter().flat_map(|&[a, b]| (b + 1..states).map(move |c| [a, b, c])).collect();
        let sets = states + pairs.len() + triples.len();
        let column = |[from, via, to]: [usize; 3]| {
            let pair = pairs.partition_point(|&pair| pair < [from.min(via), from.max(via)]);
            let mut triple = [from, via, to];
            triple.sort_unstable();
            match to {
                _ if to == via => states + pair,
                _ if to == from => sets + 2 * pair + usize::from(from > via),
                _ => states + pairs.len() + triples.partition_point(|&other| other < triple),
            }
        };
        let routes = (0..states * states * states)
            .map(|code| [code / (states * states), code % states, code / states % states])
            .filter(|[from, via, _]| from != via)
            .map(|states| Route { states, column: column(states), rates: 0.0 })
            .collect();
        let table = |width| Table::zeros(lengths.len(), width);
        let mut by_slot = table(1);
        for (t, &length) in lengths.iter().enumerate() {
            let slot = Slot::in_stretches(t, by_slot.steps());
            by_slot[(slot, 0)] = length;
        }
        Self {
            shape,
            lengths: by_slot,
            ceilings: table(1),
            terms: table(sets + 2 * pairs.len()),
            shares: table(TRIPLE + 3),
            pairs,
            triples,
            routes,
            distances: Matrix::zeros(states),
            determinants: vec![Lanes::default(); sets - states],
            densities: Densities::new(states, shape.series),
            packed: Packed::new(states, shape.series),
        }
    }

    /// Draws new shares for every interval.
    pub fn propose(&mut self, stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        vectorized!(simd => {
            let (mut stream, one) = (seeds.start(simd), splat(simd, 1.0));
            for (shares, ceiling) in self.shares.iter_mut().zip(self.ceilings.iter_mut()) {
                ceiling[0].store(splat(simd, f64::MIN));
                let cut = stream.uniform();
                shares[PAIR].store(cut);
                shares[PAIR + 1].store(one - cut);
                if self.shape.states > 2 {
                    let (a, b) = (stream.uniform(), stream.uniform());
                    shares[TRIPLE].store(a.min(b));
                    shares[TRIPLE + 1].store((a - b).abs());
                    shares[TRIPLE + 2].store(one - a.max(b));
                }
            }
        });
    }

    /// Takes the shares of a path with two jumps, each a share of the interval and a new state.
    /// With one jump, the second is to the same state at the end.
    #[inline]
    pub fn keep(
        &mut self,
        slot: Slot,
        from: usize,
        (first, via): (f64, usize),
        (second, to): (f64, usize),
    ) {
        if to == via || to == from {
            self.shares[(slot, PAIR + usize::from(via > from))] = second - first;
            self.shares[(slot, PAIR + usize::from(from > via))] = 1.0 - (second - first);
        } else {
            for (state, share) in [(from, first), (via, second - first), (to, 1.0 - second)] {
                self.shares[(slot, TRIPLE + rank(state, [from, via, to]))] = share;
            }
        }
    }

    /// The inverse of [`Self::keep`]: the shares of the interval that pass before a route's jumps.
    #[inline]
    pub fn jump_points(&self, slot: Slot, route: [usize; 3], stream: &mut Stream) -> (f64, f64) {
        let [from, via, to] = route;
        let in_pair = self.shares[(slot, PAIR + usize::from(from > via))];
        if to == via {
            (in_pair, 1.0)
        } else if to == from {
            let first = in_pair * stream.uniform();
            (first, first + (1.0 - in_pair))
        } else {
            let share = |state| self.shares[(slot, TRIPLE + rank(state, route))];
            (share(from), share(from) + share(via))
        }
    }

    /// The state after the first jump on the route where the weights add up to `target`.
    #[inline]
    pub fn choose(&self, slot: Slot, from: usize, to: usize, target: f64) -> Option<usize> {
        let (states, terms) = (self.shape.states, self.terms.step(slot.step));
        let routes = &self.routes[(from * states + to) * (states - 1)..][..states - 1];
        let mut reached = 0.0;
        let passed = routes.iter().filter(|route| {
            reached += route.rates * terms[route.column].0[slot.lane];
            reached <= target
        });
        routes.get(passed.count()).map(|route| route.states[1])
    }

    /// Sets each edge to the sum of the weights of its routes.
    pub fn weigh(&mut self, parameters: &Parameters, rows: &Table, edges: &mut Table) {
        let rate = &parameters.rate;
        for route in &mut self.routes {
            let [from, via, to] = route.states;
            let rates = rate[(from, via)] * if via == to { 1.0 } else { rate[(via, to)] };
            route.rates = rates.max(LIGHTEST_EDGE);
        }
        self.densities.fill(parameters, rows, &mut self.terms);
        if self.shape.covariance_switches {
            self.fill_mixed_densities(parameters, rows);
        } else {
            let (drift, whitening) = (&parameters.drift, parameters.covariance[0].inverse_root());
            self.distances.fill_with(|a, b| {
                let apart =
                    |i| (0..=i).map(move |j| whitening[(i, j)] * (drift[a][j] - drift[b][j]));
                0.5 * (0..whitening.size()).map(|i| square(apart(i).sum())).sum::<f64>()
            });
        }
        vectorized!(simd => self.fill_edges(simd, rate, rows, edges));
    }

    fn fill_mixed_densities(&mut self, parameters: &Parameters, rows: &Table) {
        let (packed, states) = (self.packed.of(parameters), self.shape.states);
        vectorized!(simd, N = self.shape.series, up to MAX_SERIES => {
            let mut law = Law::<_, N>::new(simd, self.shape.series);
            for ((row, shares), terms) in rows.iter().zip(self.shares.iter()).zip(self.terms.iter_mut()) {
                for set in 0..self.pairs.len() + self.triples.len() {
                    let (members, shares) = match self.pairs.get(set) {
                        Some(pair) => (&pair[..], &shares[PAIR..]),
                        None => (&self.triples[set - self.pairs.len()][..], &shares[TRIPLE..]),
                    };
                    law.clear();
                    for (&state, share) in members.iter().zip(shares) {
                        law.add(packed, state, share.load(simd));
                    }
                    law.observe(row);
                    law.factor(row);
                    let (distance, determinant) = law.density_parts();
                    terms[states + set].store(distance);
                    self.determinants[set].store(determinant);
                }
                // Two short loops overlap their iterations, where one long one would wait.
                for (term, determinant) in terms[states..].iter_mut().zip(&self.determinants) {
                    term.store((term.load(simd) + ln(determinant.load(simd))) * -0.5);
                }
            }
        });
    }

    #[inline(always)]
    fn fill_edges<S: Simd>(&mut self, simd: S, rate: &RateMatrix, rows: &Table, edges: &mut Table) {
        let (states, shared) = (self.shape.states, !self.shape.covariance_switches);
        let (zero, constant) = (splat(simd, 0.0), 0.5 * self.shape.series as f64 * LN_TAU);
        let mut linear = [zero; MAX_STATES];
        for (step, (terms, edges)) in self.terms.iter_mut().zip(edges.iter_mut()).enumerate() {
            let (length, shares) = (self.lengths.step(step)[0].load(simd), self.shares.step(step));
            let observed = rows.step(step)[0].load(simd).simd_gt(0.0);
            let (singles, rest) = terms.split_at_mut(states);
            let (pairs, rest) = rest.split_at_mut(self.pairs.len());
            let (triples, round_trips) = rest.split_at_mut(self.triples.len());

            let mut ceiling = self.ceilings.step(step)[0].load(simd);
            for (k, term) in singles.iter_mut().enumerate() {
                let survival = length * rate[(k, k)];
                let own = observed.select(term.load(simd) + constant, zero) + survival;
                linear[k] = if shared { own } else { survival };
                ceiling = ceiling.max(own);
                term.store(own);
            }
            let curvature = shared.then_some((&self.distances, observed.select(length, zero)));
            ceiling = log_weights(&self.pairs, &shares[PAIR..], &linear, curvature, pairs, ceiling);
            ceiling =
                log_weights(&self.triples, &shares[TRIPLE..], &linear, curvature, triples, ceiling);
            self.ceilings.step_mut(step)[0].store(ceiling);

            for term in singles {
                term.store(relative(term, ceiling));
            }
            for (term, round_trips) in pairs.iter_mut().zip(round_trips.as_chunks_mut::<2>().0) {
                let weight = relative(term, ceiling) * length;
                term.store(weight);
                for end in 0..2 {
                    round_trips[end].store(weight * (length * shares[PAIR + end].load(simd)));
                }
            }
            for term in triples {
                term.store(relative(term, ceiling) * (length * length * 0.5));
            }

            for (edge, routes) in edges.iter_mut().zip(self.routes.chunks_exact(states - 1)) {
                let [from, _, to] = routes[0].states;
                let mut sum =
                    if from == to { terms[from].load(simd) } else { splat(simd, LIGHTEST_EDGE) };
                for route in routes {
                    sum = fma(terms[route.column].load(simd), route.rates, sum);
                }
                edge.store(sum);
            }
        }
    }
}

/// Adds to the log densities of some sets the part of their log weights that is linear in the
/// shares, and returns the largest so far.
///
/// Under a shared covariance the log density is itself the mean of the states' own, plus
/// L Σ s[a] s[b] distance[a,b] over the pairs. `curvature` then holds the distances and L.
#[inline(always)]
fn log_weights<S: Simd, const M: usize>(
    sets: &[[usize; M]],
    shares: &[Lanes],
    linear: &[Vector<S>],
    curvature: Option<(&Matrix, Vector<S>)>,
    terms: &mut [Lanes],
    mut largest: Vector<S>,
) -> Vector<S> {
    let (simd, shares) = (largest.simd, &shares[..M]);
    for (set, term) in sets.iter().zip(terms) {
        let mut sum = term.load(simd);
        if let Some((distances, length)) = curvature {
            sum = splat(simd, 0.0);
            for a in 0..M {
                for b in 0..a {
                    let both = shares[a].load(simd) * shares[b].load(simd) * length;
                    sum = fma(both, distances[(set[a], set[b])], sum);
                }
            }
        }
        for a in 0..M {
            sum = fma(shares[a].load(simd), linear[set[a]], sum);
        }
        largest = largest.max(sum);
        term.store(sum);
    }
    largest
}
