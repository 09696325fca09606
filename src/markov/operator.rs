//! A transition matrix in the form that the vector kernels multiply by.

use crate::numerics::matrix::Matrix;
use crate::numerics::simd::*;

/// One vector for each state.
pub(super) type States<S, const K: usize> = [Vector<S>; K];

#[inline(always)]
pub fn sum<S: Simd, V: Floats<S>>(states: &[V]) -> V {
    let mut total = states[0];
    for &state in &states[1..] {
        total += state;
    }
    total
}

/// Fills the first of the vectors from the cells.
#[inline(always)]
pub(super) fn load<S: Simd, const K: usize>(simd: S, cells: &[Lanes], states: &mut States<S, K>) {
    for k in 0..K {
        if let Some(cell) = cells.get(k) {
            states[k] = cell.load(simd);
        }
    }
}

/// Fills the cells from the first of the vectors.
#[inline(always)]
pub(super) fn store<S: Simd, const K: usize>(cells: &mut [Lanes], states: &States<S, K>) {
    // A loop of constant length is unrolled, where any other would become a call to copy memory.
    for k in 0..K {
        if let Some(cell) = cells.get_mut(k) {
            cell.store(states[k]);
        }
    }
}

/// A matrix that multiplies the state vectors of all lanes.
pub struct Operator<const K: usize> {
    pub entries: [[f64; K]; K],
    pub states: usize,
}

impl<const K: usize> Operator<K> {
    #[inline(always)]
    pub fn new(matrix: &Matrix, transposed: bool) -> Self {
        let mut entries = [[0.0; K]; K];
        let states = size::<K>(matrix.size());
        for k in 0..states {
            for l in 0..states {
                entries[k][l] = if transposed { matrix[(l, k)] } else { matrix[(k, l)] };
            }
        }
        Self { entries, states }
    }

    #[inline(always)]
    pub fn apply<S: Simd, V: Floats<S>>(&self, input: &[V; K], out: &mut [V; K]) {
        let states = size::<K>(self.states);
        for k in 0..states {
            let mut sum = input[0] * self.entries[k][0];
            for l in 1..states {
                sum = fma(input[l], self.entries[k][l], sum);
            }
            out[k] = sum;
        }
    }
}
