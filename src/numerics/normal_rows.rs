//! Vector kernels over a table of rows: normal log densities, and weighted sums of products.
//!
//! The first column of a row is what the mean's constant multiplies. It is positive, except in gaps and
//! padding, whose rows are all zero.

use std::f64::consts::FRAC_1_SQRT_2;

use super::matrix::{Matrix, with_constant_size};
use super::simd::*;
use super::table::{CHUNK, Table};

/// One pass over wide rows makes this many sums, which stay in registers.
const BLOCK: usize = 4;
/// The most columns after the first whose sums are all made in one pass.
const NARROW: usize = 4;

const fn is_narrow(columns: usize) -> bool {
    columns <= NARROW
}

/// Each state's normal density of the last columns of a row, given the columns before.
#[derive(Clone, Debug)]
pub struct NormalDensities {
    width: usize,
    outcomes: usize,
    /// By state: the log constant, and then the weights of each whitened residual over the square root
    /// of 2. The last residual comes first, which puts each at a place that the width alone decides.
    coefficients: Vec<f64>,
}

/// Where a state has the weights of the residual that ends so many columns before a row does.
#[inline(always)]
fn start_of_residual(width: usize, before_end: usize) -> usize {
    1 + before_end * (2 * width + 1 - before_end) / 2
}

impl NormalDensities {
    pub fn new(states: usize, width: usize, outcomes: usize) -> Self {
        Self {
            width,
            outcomes,
            coefficients: vec![0.0; states * start_of_residual(width, outcomes)],
        }
    }

    /// `weight(i, column)` is that of a column in whitened residual i, which has no later outcome.
    #[inline]
    pub fn set(&mut self, state: usize, log_constant: f64, weight: impl Fn(usize, usize) -> f64) {
        let outcomes = self.outcomes;
        with_constant_size!(width = self.width => {
            let own = &mut self.coefficients[state * start_of_residual(width, outcomes)..];
            own[0] = log_constant;
            for before_end in 0..outcomes.min(width - 1) {
                let weights = &mut own[start_of_residual(width, before_end)..][..width - before_end];
                for column in 0..width - before_end {
                    weights[column] = FRAC_1_SQRT_2 * weight(outcomes - 1 - before_end, column);
                }
            }
        }; 2 3 4);
    }

    /// Fills a table with the log density of every row in every state. Where the rows are `even`, the
    /// first column is 1 in all but the gaps, and need not be multiplied by.
    pub fn fill(&self, rows: &Table, even: bool, out: &mut Table) {
        vectorized!(simd, N = self.width - 1, up to usize::MAX => match even && is_narrow(N) {
            true => self.kernel::<_, N, true>(simd, rows, out),
            false => self.kernel::<_, N, false>(simd, rows, out),
        });
    }

    #[inline(always)]
    fn kernel<S: Simd, const N: usize, const EVEN: bool>(
        &self,
        simd: S,
        rows: &Table,
        out: &mut Table,
    ) {
        let width = 1 + size::<N>(self.width - 1);
        let states = out.width();
        let zero = splat(simd, 0.0);
        let by_state = self.coefficients.chunks_exact(start_of_residual(width, self.outcomes));
        for (rows, out) in rows.chunks(CHUNK).zip(out.chunks_mut(CHUNK)) {
            for (state, coefficients) in by_state.clone().enumerate() {
                // Narrow rows keep their coefficients in registers.
                let mut few = [0.0; 1 + NARROW * (NARROW + 3) / 2];
                if is_narrow(N) {
                    for (at, own) in few[..start_of_residual(width, N)].iter_mut().enumerate() {
                        *own = coefficients.get(at).copied().unwrap_or(0.0);
                    }
                }
                let coefficients = if is_narrow(N) { &few[..] } else { coefficients };
                for (row, out) in rows.chunks_exact(width).zip(out.chunks_exact_mut(states)) {
                    let first = row[0].load(simd);
                    let mut density = splat(simd, coefficients[0]);
                    for before_end in 0..width - 1 {
                        if before_end == self.outcomes {
                            break;
                        }
                        let length = width - before_end;
                        let weights =
                            &coefficients[start_of_residual(width, before_end)..][..length];
                        let mut residual =
                            if EVEN { splat(simd, weights[0]) } else { first * weights[0] };
                        for column in 1..length {
                            residual = fma(row[column].load(simd), weights[column], residual);
                        }
                        density = fma(-residual, residual, density);
                    }
                    out[state].store(first.simd_gt(0.0).select(density, zero));
                }
            }
        }
    }
}

/// For each column of a table of weights, the weighted sum of the rows' outer products.
#[derive(Clone, Debug)]
pub struct ProductSums {
    width: usize,
    /// By weight, the lower triangle row by row.
    by_lane: Vec<Lanes>,
    totals: Vec<f64>,
}

#[inline(always)]
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

impl ProductSums {
    pub fn new(weights: usize, width: usize) -> Self {
        let cells = weights * triangle(width);
        Self { width, by_lane: vec![Lanes::default(); cells], totals: vec![0.0; cells] }
    }

    /// The sum of the products of columns i and j.
    #[inline]
    pub fn get(&self, weight: usize, i: usize, j: usize) -> f64 {
        self.totals[weight * triangle(self.width) + triangle(i.max(j)) + i.min(j)]
    }

    /// Sets a matrix to the sums of the products of as many last columns as it has rows.
    pub fn write(&self, weight: usize, out: &mut Matrix) {
        let totals = &self.totals[weight * triangle(self.width)..];
        let first = self.width - out.size();
        with_constant_size!(size = out.size() => {
            let out = &mut out.entries_mut()[..size * size];
            for i in 0..size {
                for (j, &total) in totals[triangle(first + i) + first..][..=i].iter().enumerate() {
                    (out[i * size + j], out[j * size + i]) = (total, total);
                }
            }
        }; 1 2 3 4);
    }

    /// Where the rows are `even`, the first column is 1 in all but the gaps, and need not be multiplied by.
    pub fn fill(&mut self, rows: &Table, even: bool, weights: &Table) {
        vectorized!(simd, N = self.width - 1, up to usize::MAX => self.kernel::<_, N>(simd, rows, even, weights));
    }

    #[inline(always)]
    fn kernel<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        rows: &Table,
        even: bool,
        weights: &Table,
    ) {
        let width = 1 + size::<N>(self.width - 1);
        let stride = weights.width();
        self.by_lane.fill(Lanes::default());
        for (rows, weights) in rows.chunks(CHUNK).zip(weights.chunks(CHUNK)) {
            for (state, sums) in self.by_lane.chunks_exact_mut(triangle(width)).enumerate() {
                let steps = rows
                    .chunks_exact(width)
                    .zip(weights.chunks_exact(stride))
                    .map(|(row, all)| (row, &all[state]));
                if is_narrow(N) {
                    match even {
                        true => add_narrow::<_, true>(simd, width, steps, sums),
                        false => add_narrow::<_, false>(simd, width, steps, sums),
                    }
                    continue;
                }
                for i in 0..width {
                    for (block, sums) in sums[triangle(i)..][..=i].chunks_mut(BLOCK).enumerate() {
                        add_block(simd, steps.clone(), i, block * BLOCK, sums);
                    }
                }
            }
        }
        for (total, sums) in self.totals.iter_mut().zip(&self.by_lane) {
            *total = sums.load(simd).reduce_sum();
        }
    }
}

/// Adds all products of some rows, each of which comes with its weight.
#[inline(always)]
fn add_narrow<'a, S: Simd, const EVEN: bool>(
    simd: S,
    width: usize,
    steps: impl Iterator<Item = (&'a [Lanes], &'a Lanes)> + Clone,
    totals: &mut [Lanes],
) {
    for part in Part::all(simd) {
        let mut sums = [part.splat(0.0); (NARROW + 1) * (NARROW + 2) / 2];
        for at in 0..triangle(width) {
            sums[at] = part.load(&totals[at]);
        }
        for (row, weight) in steps.clone() {
            for i in 0..width {
                let weighted = if EVEN && i == 0 {
                    part.load(weight)
                } else {
                    part.load(weight) * part.load(&row[i])
                };
                for j in 0..=i {
                    let sum = &mut sums[triangle(i) + j];
                    *sum = if EVEN && j == 0 && i > 0 {
                        *sum + weighted
                    } else {
                        fma(weighted, part.load(&row[j]), *sum)
                    };
                }
            }
        }
        for at in 0..triangle(width) {
            part.store(&mut totals[at], sums[at]);
        }
    }
}

/// Adds the products of column i with a few columns from `first` on.
#[inline(always)]
fn add_block<'a, S: Simd>(
    simd: S,
    steps: impl Iterator<Item = (&'a [Lanes], &'a Lanes)>,
    i: usize,
    first: usize,
    totals: &mut [Lanes],
) {
    // A short block repeats its last column, which keeps the loop unrolled.
    let last = totals.len() - 1;
    let mut sums = [splat(simd, 0.0); BLOCK];
    for j in 0..BLOCK {
        sums[j] = totals[j.min(last)].load(simd);
    }
    for (row, weight) in steps {
        let weighted = weight.load(simd) * row[i].load(simd);
        for j in 0..BLOCK {
            sums[j] = fma(weighted, row[first + j.min(last)].load(simd), sums[j]);
        }
    }
    for j in 0..BLOCK {
        totals[j.min(last)].store(sums[j]);
    }
}

/// Sets `sums[s][j]` to the sum of column j times the first, under the weights in column s.
pub fn weighted_sums(rows: &Table, weights: &Table, sums: &mut [Vec<f64>]) {
    vectorized!(simd => for (s, sums) in sums.iter_mut().enumerate() {
        for (block, sums) in sums.chunks_mut(BLOCK).enumerate() {
            let totals = &mut [Lanes::default(); BLOCK][..sums.len()];
            add_block(simd, rows.iter().zip(weights.column(s)), 0, block * BLOCK, totals);
            for (sum, total) in sums.iter_mut().zip(totals) {
                *sum = total.load(simd).reduce_sum();
            }
        }
    });
}

/// The sum of one column of weights over the rows that are no gaps.
pub fn total_weight(rows: &Table, weights: &Table, column: usize) -> f64 {
    vectorized!(simd => {
        let zero = splat(simd, 0.0);
        let mut total = zero;
        for (row, weight) in rows.iter().zip(weights.column(column)) {
            total += row[0].load(simd).simd_gt(0.0).select(weight.load(simd), zero);
        }
        total.reduce_sum()
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::random::Seed;
    use crate::numerics::square;
    use crate::numerics::table::Slot;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(120))]

        #[test]
        fn the_kernels_equal_plain_loops(length in 1..600usize, width in 2..12usize, states in 1..5usize, even: bool, seed: u64) {
            let mut stream = Seed::new(seed).stream();
            let outcomes = 1 + stream.below(width - 1);
            let mut rows = Table::zeros(length, width);
            let mut weights = Table::zeros(length, states);
            let slots = Vec::from_iter((0..length).map(Slot::in_sequence));
            for &slot in &slots {
                let is_seen = f64::from(stream.uniform() < 0.9);
                (0..width).for_each(|j| rows[(slot, j)] = is_seen * (stream.uniform() - f64::from(j > 0) / 2.0));
                if even {
                    rows[(slot, 0)] = is_seen;
                }
                (0..states).for_each(|k| weights[(slot, k)] = stream.uniform());
            }
            let coefficient = |k: usize, i: usize, j: usize| ((7 * k + 3 * i + 5 * j) % 11) as f64 - 4.0;
            let mut densities = NormalDensities::new(states, width, outcomes);
            (0..states).for_each(|k| densities.set(k, 1.0 + k as f64, |i, j| coefficient(k, i, j)));
            let mut out = weights.clone();
            densities.fill(&rows, even, &mut out);
            let mut products = ProductSums::new(states, width);
            products.fill(&rows, even, &weights);
            let mut sums = vec![vec![0.0; width]; states];
            weighted_sums(&rows, &weights, &mut sums);

            for k in 0..states {
                let is_seen = |slot: Slot| f64::from(rows[(slot, 0)] > 0.0);
                for &slot in &slots {
                    let residual = |i: usize| (0..=width - outcomes + i).map(|j| coefficient(k, i, j) * rows[(slot, j)]).sum();
                    let squares: f64 = (0..outcomes).map(|i| square(residual(i))).sum();
                    assert_close(out[(slot, k)], is_seen(slot) * (1.0 + k as f64) - 0.5 * squares, 1e-12);
                }
                let sum = |of: &dyn Fn(Slot) -> f64| slots.iter().map(|&slot| weights[(slot, k)] * of(slot)).sum();
                assert_close(total_weight(&rows, &weights, k), sum(&is_seen), 1e-12);
                for i in 0..width {
                    assert_close(sums[k][i], sum(&|slot| rows[(slot, 0)] * rows[(slot, i)]), 1e-12);
                    for j in 0..width {
                        assert_close(products.get(k, i, j), sum(&|slot| rows[(slot, i)] * rows[(slot, j)]), 1e-12);
                    }
                }
            }
        }
    }
}
