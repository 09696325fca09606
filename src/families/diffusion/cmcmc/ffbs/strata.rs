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

use super::kernel::{Coefficients, PAIR, TRIPLE, Weights};
use super::sets;
use crate::families::diffusion::cmcmc::law::{Law, Packed};
use crate::families::diffusion::kernel::Densities;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::numerics::elementary::ln;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::LaneSeeds;
use crate::numerics::{MAX_SERIES, MAX_STATES};

/// A way from one state to another, whose weight has the factors `rates` and a column of the terms.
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
    /// The weights without the rates of the jumps: a column for each state, pair and triple.
    terms: Table,
    shares: Table,
    /// By first state, last state, and the state after the first jump.
    routes: Vec<Route>,
    coefficients: Coefficients,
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
        let routes = (0..states * states * states)
            .map(|code| [code / (states * states), code % states, code / states % states])
            .filter(|[from, via, _]| from != via)
            .map(|route| Route { states: route, column: sets::column(states, route), rates: 0.0 })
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
            terms: table(sets::count(states)),
            shares: table(TRIPLE + 3),
            routes,
            coefficients: Coefficients::new(shape),
            determinants: vec![Lanes::default(); sets::count(states) - states],
            densities: Densities::new(states, shape.series),
            packed: Packed::new(states, shape.series),
        }
    }

    /// Draws new shares for every interval.
    pub fn propose(&mut self, stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        vectorized!(simd => {
            let mut stream = seeds.start(simd);
            let one = splat(simd, 1.0);
            for (shares, ceiling) in self.shares.iter_mut().zip(self.ceilings.iter_mut()) {
                ceiling[0].store(splat(simd, f64::MIN));
                let cut = stream.uniform();
                shares[PAIR].store(cut);
                shares[PAIR + 1].store(one - cut);
                if self.shape.states > 2 {
                    let a = stream.uniform();
                    let b = stream.uniform();
                    shares[TRIPLE].store(a.min(b));
                    shares[TRIPLE + 1].store((a - b).abs());
                    shares[TRIPLE + 2].store(one - a.max(b));
                }
            }
        });
    }

    /// Takes the shares of a path with two jumps, each a share of the interval and a new state.
    /// With one jump, the second is to the same state at the end.
    #[inline(always)]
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

    /// The weights of staying in these states throughout one step's intervals.
    #[inline(always)]
    pub fn staying<S: Simd>(&self, step: usize, states: Vector<S>) -> Vector<S> {
        let mut staying = splat(states.simd, 0.0);
        for (k, weight) in self.terms.step(step)[..self.shape.states].iter().enumerate() {
            staying = states.simd_eq(k as f64).select(weight.load(states.simd), staying);
        }
        staying
    }

    /// The state after the first jump on the route where the weights add up to `target`.
    #[inline(always)]
    pub fn choose(&self, slot: Slot, from: usize, to: usize, target: f64) -> Option<usize> {
        let states = self.shape.states;
        let terms = self.terms.step(slot.step);
        let routes = &self.routes[(from * states + to) * (states - 1)..][..states - 1];
        let mut reached = 0.0;
        let passed = routes.iter().filter(|route| {
            let mut weight = route.rates * terms[route.column].0[slot.lane];
            if from == to {
                let share = self.shares[(slot, PAIR + usize::from(from > route.states[1]))];
                weight *= self.lengths[(slot, 0)] * share;
            }
            reached += weight;
            reached <= target
        });
        routes.get(passed.count()).map(|route| route.states[1])
    }

    /// Sets each edge to the sum of the weights of its routes.
    pub fn weigh(&mut self, parameters: &StandardValues, rows: &Table, edges: &mut Table) {
        self.coefficients.set(parameters);
        let rates = &self.coefficients.rates;
        for route in &mut self.routes {
            let [from, via, to] = route.states;
            route.rates = rates[(from, via)] * if via == to { 1.0 } else { rates[(via, to)] };
        }
        self.densities.fill(parameters, rows, false, &mut self.terms);
        if self.shape.covariance_switches {
            self.fill_mixed_densities(parameters, rows);
        }
        vectorized!(simd, K = self.shape.states, up to MAX_STATES => {
            let mut weights = Weights::<_, K>::new(simd, &self.coefficients);
            for (step, (terms, edges)) in self.terms.iter_mut().zip(edges.iter_mut()).enumerate() {
                let length = self.lengths.step(step)[0].load(simd);
                let shares = self.shares.step(step);
                let ceiling = &mut self.ceilings.step_mut(step)[0];
                weights.take_logs(length, rows.step(step)[0].load(simd), shares, terms, ceiling);
                weights.sum_routes(length, ceiling.load(simd), shares, terms, edges);
            }
        });
    }

    fn fill_mixed_densities(&mut self, parameters: &StandardValues, rows: &Table) {
        let packed = self.packed.of(parameters);
        let states = self.shape.states;
        let pairs = sets::pairs(states);
        let triples = sets::triples(states);
        vectorized!(simd, N = self.shape.series, up to MAX_SERIES => {
            let mut law = Law::<_, N>::new(simd, self.shape.series);
            for ((row, shares), terms) in rows.iter().zip(self.shares.iter()).zip(self.terms.iter_mut()) {
                for set in 0..pairs.len() + triples.len() {
                    let (members, shares) = match pairs.get(set) {
                        Some(pair) => (&pair[..], &shares[PAIR..]),
                        None => (&triples[set - pairs.len()][..], &shares[TRIPLE..]),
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
}
