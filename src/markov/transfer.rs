//! The true start of every stretch of a short series, from the stretches' transfer matrices.
//!
//! With densities D and transitions P, a stretch multiplies a predicted law by D[0] P D[1] P ... That
//! product costs K^3 a step. On a short stretch this is less than running the recursion again and
//! again until the chain has forgotten its start.

use super::operator::{Operator, States, sum};
use crate::numerics::simd::*;
use crate::numerics::table::Table;

/// Products may shrink by this many powers of two before they are rescaled. What underflows then could
/// not matter, since the rest of the series magnifies it by at most 1e120.
const LARGEST_SHRINKAGE: u64 = 400;

#[derive(Clone, Debug)]
pub struct Transfers {
    /// By rows, each stretch's matrix up to a factor.
    entries: Vec<Lanes>,
    states: usize,
    /// How many products can follow each other without rescaling.
    interval: usize,
}

impl Transfers {
    /// `None` where the stretches are so long, or the states so many, that merging is cheaper.
    pub fn if_cheaper(steps: usize, states: usize) -> Option<Self> {
        let longest = match states {
            2 => 128,
            3 => 48,
            4 => 24,
            _ => return None,
        };
        (steps <= longest).then(|| Self {
            entries: vec![Lanes::default(); states * states],
            states,
            interval: 1,
        })
    }

    /// Multiplies up the matrices from densities whose largest is 1 in each step.
    #[inline(always)]
    pub fn fill<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        predict: &Operator<K>,
        densities: &Table,
    ) {
        let states = size::<K>(self.states);
        let mut least = 1.0f64;
        for row in &predict.entries[..states] {
            for &probability in &row[..states] {
                least = if probability < least { probability } else { least };
            }
        }
        let halvings = 1024 - (least.to_bits() >> 52);
        self.interval = (LARGEST_SHRINKAGE / halvings).max(1) as usize;

        for part in Part::all(simd) {
            let mut rows = [[part.splat(0.0); K]; K];
            let mut joint = rows[0];
            for k in 0..states {
                rows[k][k] = part.splat(1.0);
            }
            for chunk in densities.chunks(self.interval) {
                for step in chunk.chunks_exact(states) {
                    for row in &mut rows[..states] {
                        for k in 0..states {
                            joint[k] = row[k] * part.load(&step[k]);
                        }
                        predict.apply(&joint, row);
                    }
                }
                let mut total = part.splat(0.0);
                for row in &rows[..states] {
                    total += sum(&row[..states]);
                }
                let inverse = part.splat(1.0) / total;
                for row in &mut rows[..states] {
                    for entry in &mut row[..states] {
                        *entry *= inverse;
                    }
                }
            }
            for k in 0..states {
                for l in 0..states {
                    part.store(&mut self.entries[k * states + l], rows[k][l]);
                }
            }
        }
    }

    /// Passes a vector through seven stretches in turn, and keeps what enters each stretch.
    #[inline(always)]
    fn carry<S: Simd, const K: usize>(
        &self,
        simd: S,
        mut vector: [f64; K],
        is_backward: bool,
    ) -> States<S, K> {
        let states = size::<K>(self.states);
        let entries = &self.entries[..states * states];
        let mut entering = [Lanes::default(); K];
        for passed in 0..LANES {
            let lane = if is_backward { LANES - 1 - passed } else { passed };
            let before = vector;
            for l in 0..states {
                entering[l].0[lane] = before[l];
                let [first, stride] = if is_backward { [l * states, 1] } else { [l, states] };
                vector[l] = before[0] * entries[first].0[lane];
                for k in 1..states {
                    vector[l] += before[k] * entries[first + k * stride].0[lane];
                }
            }
            if self.interval < LANES {
                let total: f64 = vector[..states].iter().sum();
                vector.iter_mut().for_each(|entry| *entry /= total);
            }
        }
        let mut vectors = [splat(simd, 0.0); K];
        for k in 0..states {
            vectors[k] = entering[k].load(simd);
        }
        vectors
    }

    /// The predicted law of each stretch's first state.
    #[inline(always)]
    pub fn first_laws<S: Simd, const K: usize>(&self, simd: S, initial: &[f64]) -> States<S, K> {
        let states = size::<K>(self.states);
        let mut first = [0.0; K];
        first[..states].copy_from_slice(&initial[..states]);
        let mut laws = self.carry(simd, first, false);
        let total = sum(&laws[..states]);
        for k in 0..states {
            laws[k] /= total;
        }
        laws
    }

    /// The density of all that follows each stretch, given the state after it, up to a factor.
    #[inline(always)]
    pub fn last_messages<S: Simd, const K: usize>(&self, simd: S) -> States<S, K> {
        self.carry(simd, [1.0; K], true)
    }
}
