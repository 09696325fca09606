//! The likelihood, the smoother and the best path of a chain with weights on its edges.

use super::edges::Edges;
use super::forward::replace;
use super::operator::States;
use super::restarts::Side;
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::ln;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};

impl Edges {
    /// Filters forward, and returns the log of the total weight of all sequences.
    pub fn log_weight(&mut self, initial: &[f64]) -> f64 {
        let mut last = [0.0; MAX_STATES];
        self.join_sequences(initial);
        vectorized!(simd, K = initial.len(), up to MAX_STATES => {
            self.filter::<_, K>(simd, initial, &mut last);
            let mut sum = splat(simd, 0.0);
            for scale in self.scales.iter() {
                sum += ln(scale[0].load(simd));
            }
            sum.reduce_sum()
        })
    }

    /// Fills `leaving` with the weight of all that follows each step, by the state after that step
    /// and up to a factor.
    pub fn look_ahead(&self, leaving: &mut Table) {
        vectorized!(simd, K = leaving.width(), up to MAX_STATES => self.backward::<_, K>(simd, leaving));
        for slot in self.restarts.slots(Side::Before) {
            (0..leaving.width()).for_each(|l| leaving[(slot, l)] = 1.0);
        }
    }

    #[inline(always)]
    fn backward<S: Simd, const K: usize>(&self, simd: S, leaving: &mut Table) {
        let states = size::<K>(leaving.width());
        let even = 1.0 / states as f64;
        let mut message: States<S, K> = [splat(simd, even); K];
        let mut earlier = message;
        for round in 0..LANES {
            for (weights, stored) in self.weights.iter().rev().zip(leaving.iter_mut().rev()) {
                let weights = &weights[..states * states];
                let stored = &mut stored[..states];
                if round == 0 {
                    for k in 0..states {
                        stored[k].store(message[k]);
                    }
                } else if replace(stored, &message[..states]) {
                    return;
                }
                let mut total = splat(simd, 0.0);
                for k in 0..states {
                    earlier[k] = message[0] * weights[k * states].load(simd);
                    for l in 1..states {
                        earlier[k] =
                            fma(message[l], weights[k * states + l].load(simd), earlier[k]);
                    }
                    total += earlier[k];
                }
                let inverse = splat(simd, 1.0) / total;
                for k in 0..states {
                    message[k] = earlier[k] * inverse;
                }
            }
            for k in 0..states {
                message[k] = message[k].shift_elements_left::<1>(even);
            }
        }
    }

    /// The heaviest sequence over the first `rows` steps: the state before each, and after the last.
    pub fn heaviest(&self, initial: &[f64], rows: usize) -> Vec<usize> {
        let states = initial.len();
        let mut best = initial.to_vec();
        let mut origins = Vec::with_capacity(rows * states);
        for t in 0..rows {
            let slot = Slot::in_stretches(t, self.weights.steps());
            let into = |l: usize| {
                let candidates =
                    (0..states).map(|k| (k, best[k] * self.weights[(slot, k * states + l)]));
                candidates.fold((0, 0.0), |kept, next| if next.1 > kept.1 { next } else { kept })
            };
            let (from, weights): (Vec<usize>, Vec<f64>) = (0..states).map(into).unzip();
            let largest = weights.iter().copied().fold(0.0, f64::max);
            best = weights.into_iter().map(|weight| weight / largest).collect();
            origins.extend(from);
        }
        let mut path =
            vec![
                (0..states).fold(0, |kept, k| if best[k] > best[kept] { k } else { kept });
                rows + 1
            ];
        for t in (0..rows).rev() {
            path[t] = origins[t * states + path[t + 1]];
        }
        path
    }
}
