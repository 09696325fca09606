//! Forward filtering and backward sampling where every step has its own matrix of weights.
//!
//! The states sit between the steps, and a sequence of them has the product of the weights of its
//! edges. The eight stretches are joined as in [`super::Filter`].

use super::forward::replace;
use super::operator::States;
use super::restarts::{Restarts, Side};
use crate::numerics::MAX_STATES;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::Table;
use crate::numerics::vector_random::LaneSeeds;

/// With no weight below this, and none far above 1, every product is a normal number.
pub const LIGHTEST_EDGE: f64 = 1e-140;

/// The workspace for one series length and one number of states. All tables are in stretches.
#[derive(Clone, Debug)]
pub struct Edges {
    /// Column k K + l is the weight of going from state k to state l. Padding must keep the state.
    pub weights: Table,
    /// For each step of the sampled sequence: [`Self::FROM`], [`Self::TO`] and [`Self::WEIGHT`].
    pub drawn: Table,
    /// The law of the state before each step, given the steps so far.
    pub entering: Table,
    /// The weight of each step, given the steps before.
    pub scales: Table,
    pub restarts: Restarts,
    /// The weights of the last step before each restart, as they were given.
    last_weights: Vec<f64>,
}

impl Edges {
    pub const FROM: usize = 0;
    pub const TO: usize = 1;
    pub const WEIGHT: usize = 2;

    pub fn new(observations: usize, states: usize) -> Self {
        let table = |width| Table::zeros(observations, width);
        Self {
            weights: table(states * states),
            drawn: table(3),
            entering: table(states),
            scales: table(1),
            restarts: Restarts::default(),
            last_weights: Vec::new(),
        }
    }

    /// Makes the chain begin anew before these of its first `count` steps.
    #[must_use]
    pub fn restarting_at(self, rows: &[usize], count: usize) -> Self {
        let restarts = Restarts::new(rows, count, self.weights.steps());
        let last_weights = vec![0.0; restarts.rows().len() * self.weights.width()];
        Self { restarts, last_weights, ..self }
    }

    /// Sums each sequence's last step over its end, and leads it to the next sequence's first state.
    /// The recursions then need not know of the restarts.
    pub(super) fn join_sequences(&mut self, initial: &[f64]) {
        let states = initial.len();
        let kept = self.last_weights.chunks_mut(states * states);
        for (slot, kept) in self.restarts.slots(Side::Before).zip(kept) {
            for (k, kept) in kept.chunks_mut(states).enumerate() {
                (0..states).for_each(|l| kept[l] = self.weights[(slot, k * states + l)]);
                let total: f64 = kept.iter().sum();
                (0..states).for_each(|l| self.weights[(slot, k * states + l)] = total * initial[l]);
            }
        }
    }

    /// Draws the end of each sequence but the last, which was summed over.
    fn draw_ends(&mut self, stream: &mut Stream) {
        let states = self.entering.width();
        let kept = self.last_weights.chunks(states * states);
        for (slot, kept) in self.restarts.slots(Side::Before).zip(kept) {
            let weights = &kept[self.drawn[(slot, Self::FROM)] as usize * states..][..states];
            let to = stream.categorical(weights);
            self.drawn[(slot, Self::TO)] = to as f64;
            self.drawn[(slot, Self::WEIGHT)] = weights[to];
        }
    }

    /// Draws a sequence of states in proportion to its weight.
    pub fn sample(&mut self, initial: &[f64], stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        let mut last = [0.0; MAX_STATES];
        self.join_sequences(initial);
        vectorized!(simd, K = initial.len(), up to MAX_STATES => {
            self.filter::<_, K>(simd, initial, &mut last);
            let end = stream.categorical(&last[..initial.len()]);
            self.walk_back::<_, K>(simd, end as f64, &seeds)
        });
        self.draw_ends(stream);
    }

    /// Also writes the law of the state after the last step.
    #[inline(always)]
    pub(super) fn filter<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        initial: &[f64],
        last: &mut [f64],
    ) {
        let states = size::<K>(initial.len());
        let mut law: States<S, K> = [splat(simd, 0.0); K];
        let mut next = [splat(simd, 0.0); K];
        for k in 0..states {
            law[k] = splat(simd, initial[k]);
        }
        for round in 0..LANES {
            let steps =
                self.weights.iter().zip(self.entering.iter_mut()).zip(self.scales.iter_mut());
            for ((weights, stored), scale) in steps {
                let weights = &weights[..states * states];
                let stored = &mut stored[..states];
                if round == 0 {
                    for k in 0..states {
                        stored[k].store(law[k]);
                    }
                } else if replace(stored, &law[..states]) {
                    return;
                }
                for l in 0..states {
                    next[l] = law[0] * weights[l].load(simd);
                    for k in 1..states {
                        next[l] = fma(law[k], weights[k * states + l].load(simd), next[l]);
                    }
                }
                let mut total = next[0];
                for l in 1..states {
                    total += next[l];
                }
                scale[0].store(total);
                let inverse = splat(simd, 1.0) / total;
                for l in 0..states {
                    law[l] = next[l] * inverse;
                }
            }
            for k in 0..states {
                last[k] = law[k][LANES - 1];
                law[k] = law[k].shift_elements_right::<1>(initial[k]);
            }
        }
    }

    /// The guess is that every stretch ends like the last. Each round reuses the same uniforms.
    #[inline(always)]
    fn walk_back<S: Simd, const K: usize>(&mut self, simd: S, end: f64, seeds: &LaneSeeds) {
        let states = size::<K>(self.entering.width());
        let mut state = splat(simd, end);
        let mut arriving = [state; K];
        let mut cumulative = [state; K];
        for round in 0..LANES {
            let mut stream = seeds.start(simd);
            for step in (0..self.drawn.steps()).rev() {
                let weights = &self.weights.step(step)[..states * states];
                let entering = &self.entering.step(step)[..states];
                for k in 0..states {
                    arriving[k] = weights[k * states].load(simd);
                }
                for l in 1..states {
                    let is_next = state.simd_eq(l as f64);
                    for k in 0..states {
                        arriving[k] =
                            is_next.select(weights[k * states + l].load(simd), arriving[k]);
                    }
                }
                cumulative[0] = arriving[0] * entering[0].load(simd);
                for k in 1..states {
                    cumulative[k] = fma(arriving[k], entering[k].load(simd), cumulative[k - 1]);
                }
                let target = stream.uniform() * cumulative[states - 1];
                let mut from = splat(simd, 0.0);
                let mut weight = arriving[0];
                for k in 1..states {
                    let reached = cumulative[k - 1].simd_le(target);
                    from = reached.select(splat(simd, k as f64), from);
                    weight = reached.select(arriving[k], weight);
                }

                let drawn = &mut self.drawn.step_mut(step)[..3];
                let merged = round > 0 && drawn[Self::FROM].load(simd).simd_eq(from).all_true();
                drawn[Self::FROM].store(from);
                drawn[Self::TO].store(state);
                drawn[Self::WEIGHT].store(weight);
                if merged {
                    return;
                }
                state = from;
            }
            state = state.shift_elements_left::<1>(end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::numerics::table::Slot;
    use crate::testing::{assert_mean, sequences};

    #[test]
    fn edges_are_drawn_as_often_as_enumeration_says() {
        const STEPS: usize = 16;
        let initial = [0.2, 0.8];
        let mut stream = Seed::new(1).stream();
        let slot = |t| Slot::in_stretches(t, STEPS / LANES);
        // A sticky chain, so that the stretches need all their rounds.
        let mut edges = Edges::new(STEPS, 2);
        for t in 0..STEPS {
            for (edge, scale) in [1.0, 0.1, 0.05, 1.0].into_iter().enumerate() {
                edges.weights[(slot(t), edge)] = scale * (0.5 + stream.uniform());
            }
        }
        let mut exact = [[0.0; 4]; STEPS];
        for path in sequences(2, STEPS + 1) {
            let edge = |t: usize| 2 * path[t] + path[t + 1];
            let weight: f64 = (0..STEPS).map(|t| edges.weights[(slot(t), edge(t))]).product();
            (0..STEPS).for_each(|t| exact[t][edge(t)] += initial[path[0]] * weight);
        }
        let draw = |_| {
            edges.sample(&initial, &mut stream);
            let at = |t, column| edges.drawn[(slot(t), column)];
            assert!((1..STEPS).all(|t| at(t, Edges::FROM) == at(t - 1, Edges::TO)));
            std::array::from_fn(|t| (2.0 * at(t, Edges::FROM) + at(t, Edges::TO)) as usize)
        };
        let draws: Vec<[usize; STEPS]> = (0..20_000).map(draw).collect();
        for (t, exact) in exact.iter().enumerate() {
            for edge in 0..4 {
                let hits = draws.iter().map(|draw| f64::from(draw[t] == edge));
                assert_mean(hits, exact[edge] / exact.iter().sum::<f64>(), "edge");
            }
        }
    }
}
