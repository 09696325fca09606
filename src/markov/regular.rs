//! Dirichlet draws of a transition matrix, restricted to the matrices that have a rate matrix.
//!
//! On a short series most draws are irregular. So eight are made at once, one in each lane: four for the
//! whole matrix, and four for each row on its own. A search takes the first regular one. Whether there is
//! one does not depend on the rows that it would replace.

use std::ops::Range;

use super::embedding::{Embedder, ROUNDING};
use super::{RateMatrix, TransitionMatrix};
use crate::numerics::random::Stream;
use crate::numerics::simd::*;

/// The draws that one search looks at.
const ATTEMPTS: usize = LANES / 2;

/// Eight draws of a matrix, and the regular one that was last found among them.
#[derive(Clone, Debug)]
pub struct RegularDraws {
    pub transition: TransitionMatrix,
    pub rate: RateMatrix,
    /// The Dirichlet weights, row by row.
    shapes: Vec<f64>,
    /// A gamma variable for each entry, so the rows are yet to be divided by their sums.
    drawn: Vec<Lanes>,
    embedder: Embedder,
}

/// The outcome of a search.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub is_regular: bool,
    /// How many draws were looked at, the regular one included.
    pub attempts: usize,
}

impl RegularDraws {
    pub fn new(states: usize) -> Self {
        Self {
            transition: TransitionMatrix::with_staying(states, 1.0),
            rate: RateMatrix::from_fn(states, |_, _| 0.0),
            shapes: vec![0.0; states * states],
            drawn: vec![Lanes::default(); states * states],
            embedder: Embedder::new(states),
        }
    }

    /// Draws all rows eight times, from the Dirichlet laws whose weights are given row by row.
    pub fn draw(&mut self, weights: impl Iterator<Item = f64>, stream: &mut Stream) {
        self.shapes.iter_mut().zip(weights).for_each(|(shape, weight)| *shape = weight);
        stream.gammas_in_lanes(&self.shapes, &mut self.drawn);
    }

    /// Looks for the first draw of some rows that makes a regular matrix with the other rows of
    /// `current`. After each [`Self::draw`], the whole matrix and each row may be searched once.
    pub fn search(&mut self, rows: Range<usize>, current: &TransitionMatrix) -> Found {
        let states = current.size();
        let mut hopeless = 0;
        if states == 3 {
            hopeless = vectorized!(simd => {
                let mut weights = [[splat(simd, 0.0); 3]; 3];
                for (at, weight) in weights.as_flattened_mut().iter_mut().enumerate() {
                    *weight = match rows.contains(&(at / 3)) {
                        true => self.drawn[at].load(simd),
                        false => splat(simd, current.entries()[at]),
                    };
                }
                lanes_lacking_a_direct_move(&weights)
            });
        }
        self.transition.copy_from(current);
        let cells = &self.drawn[rows.start * states..rows.end * states];
        let first_lane = if rows.len() == states { 0 } else { ATTEMPTS };
        let mut untried = (!hopeless >> first_lane) % (1 << ATTEMPTS);
        while untried != 0 {
            let attempt = untried.trailing_zeros() as usize;
            let weights = cells.iter().map(|cell| cell.0[first_lane + attempt]);
            self.transition.set_rows(rows.clone(), weights);
            if self.embedder.embed_quickly(&self.transition, &mut self.rate) {
                return Found { is_regular: true, attempts: attempt + 1 };
            }
            untried &= untried - 1;
        }
        Found { is_regular: false, attempts: ATTEMPTS }
    }
}

/// A bit for each lane whose chain of three states makes some move so seldom that the detour alone would
/// make it more often. Most irregular matrices show it this way, without a logarithm. The rows of the
/// transition matrix P are in proportion to the weights.
///
/// With G = P - I, the logarithm of P is the integral of G (I + t G)^-1 over t from 0 to 1. For the move
/// from k to l around m, it has the sign of `g[k][l] (1 / T + g[m][m]) - g[k][m] g[m][l]`, where T is the
/// mean of t under the weight 1 / det(I + t G). By Gershgorin's discs, T is at least 1/2.
#[inline(always)]
fn lanes_lacking_a_direct_move<S: Simd>(weights: &[[Vector<S>; 3]; 3]) -> u64 {
    let mut totals = weights[0];
    for k in 0..3 {
        totals[k] = weights[k][0] + weights[k][1] + weights[k][2];
    }
    let mut lanes = 0;
    for [k, m, l] in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let rounding = totals[k] * totals[m] * (10.0 * ROUNDING);
        let direct = weights[k][l] * (totals[m] + weights[m][m]) + rounding;
        lanes |= direct.simd_lt(weights[k][m] * weights[m][l]).to_bitmask();
    }
    lanes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::numerics::{mean, variance};
    use crate::testing::{SIGMAS, assert_all_close};

    #[test]
    fn only_irregular_matrices_lack_a_direct_move_and_most_of_them_do() {
        let mut stream = Seed::new(1).stream();
        let mut embedder = Embedder::new(3);
        let mut rate = RateMatrix::with_staying(3, 0.9);
        for staying in [1.0, 5.0, 30.0] {
            let (mut irregular, mut lacking) = (0, 0);
            for _ in 0..5000 {
                let weights = [0, 1, 2]
                    .map(|k| [0, 1, 2].map(|l| stream.gamma(if k == l { staying } else { 0.7 })));
                let transition = TransitionMatrix::from_weights(3, |k, l| weights[k][l]);
                let is_regular = embedder.embed(&transition, &mut rate);
                let lacks = vectorized!(simd => {
                    lanes_lacking_a_direct_move(&weights.map(|row| row.map(|x| splat(simd, x))))
                }) != 0;
                assert!(!(is_regular && lacks), "{transition:?}");
                irregular += usize::from(!is_regular);
                lacking += usize::from(lacks);
            }
            assert!(irregular < 5000 && 2 * lacking > irregular, "{lacking} of {irregular}");
        }
    }

    #[test]
    fn what_is_found_has_the_law_of_plain_rejection_sampling_and_its_share_of_regular_draws() {
        const DRAWS: usize = 10_000;
        let mut stream = Seed::new(1).stream().for_sweeps();
        for (states, rows) in [(2, 0..2), (3, 0..3), (3, 1..2), (4, 0..4), (4, 3..4)] {
            let weight = |k: usize, l: usize| if k == l { 6.0 } else { 0.5 * (1 + k) as f64 };
            let current = TransitionMatrix::with_staying(states, 0.8);
            // An entry of the last row drawn, and the attempts that it took.
            let entry = (rows.end - 1, 0);
            let mut draws = RegularDraws::new(states);
            let ours = Vec::from_iter((0..DRAWS).map(|_| {
                let mut attempts = 0;
                loop {
                    let weights = (0..states * states).map(|at| weight(at / states, at % states));
                    draws.draw(weights, &mut stream);
                    let found = draws.search(rows.clone(), &current);
                    attempts += found.attempts;
                    if found.is_regular {
                        return [draws.transition[entry], attempts as f64];
                    }
                }
            }));
            assert_all_close(draws.rate.transition().entries(), draws.transition.entries(), 1e-9);

            let mut embedder = Embedder::new(states);
            let plain = Vec::from_iter((0..DRAWS).map(|_| {
                let mut attempts = 0.0;
                loop {
                    let transition = TransitionMatrix::from_weights(states, |k, l| {
                        if rows.contains(&k) { stream.gamma(weight(k, l)) } else { current[(k, l)] }
                    });
                    attempts += 1.0;
                    if embedder.embed(&transition, &mut draws.rate) {
                        return [transition[entry], attempts];
                    }
                }
            }));
            for figure in 0..2 {
                let pairs = ours.iter().zip(&plain);
                let gaps = Vec::from_iter(pairs.map(|(ours, plain)| ours[figure] - plain[figure]));
                let z = mean(&gaps) / (variance(&gaps) / DRAWS as f64).sqrt();
                assert!(z.abs() < SIGMAS, "{states} states, rows {rows:?}, figure {figure}: {z}");
            }
        }
    }
}
