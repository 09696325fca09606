//! What forcing a proposed block into its last state does to the acceptance ratio: equations (9)
//! and (10) of the paper over (7), eight blocks at a time.
//!
//! Let a block end in state b, with time r after its last jump, which came from a. The same block
//! results if that jump went to any other state j and was redirected, or if a later jump from b
//! to j was dropped. So the proposal gives it this multiple of its density under the chain:
//!
//! ```text
//! 1 + Σ Q[a,j] / Q[a,b] e^x + Σ Q[b,j] r (e^x - 1) / x,    x = (Q[j,j] - Q[b,b]) r,
//! ```
//!
//! where a block without a jump has no first sum. Starting over adds a factor that depends only
//! on the block's ends, and cancels.

use crate::markov::RateMatrix;
use crate::markov::path::Jump;
use crate::numerics::elementary::{exp, ln};
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};

/// The origin of a block that has no jump.
const NO_STATE: f64 = -1.0;

pub struct Forcing {
    /// For each block: a, b and r of the current path, then of the proposal.
    endings: Table,
    corrections: Table,
    blocks: usize,
}

/// a, b and r of a block that starts in `from`.
#[inline]
fn ending((from, jumps): (usize, &[Jump]), (start, end): (f64, f64)) -> [f64; 3] {
    let state = |back: usize| {
        jumps.get(jumps.len().wrapping_sub(back)).map_or(from, |jump| jump.state) as i32
    };
    let origin = if jumps.is_empty() { NO_STATE } else { state(2).into() };
    [origin, state(1).into(), end - jumps.last().map_or(start, |jump| jump.time)]
}

impl Forcing {
    pub fn new(most_blocks: usize) -> Self {
        Self {
            endings: Table::zeros(most_blocks, 6),
            corrections: Table::zeros(most_blocks, 1),
            blocks: 0,
        }
    }

    pub fn clear(&mut self) {
        self.blocks = 0;
    }

    /// Adds a block, each version as its first state and its jumps. The last block of the path
    /// `is_free` to end anywhere, and needs no correction.
    #[inline]
    pub fn push(
        &mut self,
        current: (usize, &[Jump]),
        proposed: (usize, &[Jump]),
        span: (f64, f64),
        is_free: bool,
    ) {
        let slot = Slot::in_sequence(self.blocks);
        let endings =
            [ending(current, span), ending(if is_free { current } else { proposed }, span)];
        for (cell, &value) in
            self.endings.step_mut(slot.step).iter_mut().zip(endings.as_flattened())
        {
            cell.0[slot.lane] = value;
        }
        self.blocks += 1;
    }

    pub fn weigh(&mut self, rate: &RateMatrix) {
        let steps =
            self.endings.iter().zip(self.corrections.iter_mut()).take(self.blocks.div_ceil(LANES));
        vectorized!(simd => {
            for (endings, correction) in steps {
                let ratio = overweight(simd, rate, &endings[..3]) / overweight(simd, rate, &endings[3..]);
                correction[0].store(ln(ratio));
            }
        });
    }

    /// What a block adds to its log acceptance ratio, after [`Self::weigh`].
    #[inline]
    pub fn log_correction(&self, block: usize) -> f64 {
        self.corrections[(Slot::in_sequence(block), 0)]
    }
}

#[inline(always)]
fn overweight<S: Simd>(simd: S, rate: &RateMatrix, ending: &[Lanes]) -> Vector<S> {
    let a = ending[0].load(simd);
    let b = ending[1].load(simd);
    let rest = ending[2].load(simd);
    let zero = splat(simd, 0.0);
    let one = splat(simd, 1.0);
    let mut leaving = zero;
    for k in 0..rate.size() {
        leaving = b.simd_eq(k as f64).select(splat(simd, rate.leaving(k)), leaving);
    }
    let mut dropped = zero;
    let mut redirected = zero;
    let mut taken = one;
    for j in 0..rate.size() {
        let mut from_a = zero;
        let mut from_b = zero;
        for k in 0..rate.size() {
            let entry = splat(simd, rate[(k, j)].max(0.0));
            from_a = a.simd_eq(k as f64).select(entry, from_a);
            from_b = b.simd_eq(k as f64).select(entry, from_b);
        }
        let x = ((leaving - rate.leaving(j)) * rest).max(-700.0).min(600.0);
        let growth = exp(x);
        let series = fma(fma(x, 1.0 / 6.0, 0.5), x, 1.0);
        dropped =
            fma(from_b * rest, x.abs().simd_lt(1e-4).select(series, (growth - 1.0) / x), dropped);
        let is_last_state = b.simd_eq(j as f64);
        redirected = fma(is_last_state.select(zero, from_a), growth, redirected);
        taken = is_last_state.select(from_a, taken);
    }
    // The bounds keep the ratio of two such weights a normal number.
    (one + dropped + redirected / taken.max(1e-300)).min(1e300)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_correction_is_the_ratio_of_the_papers_equations() {
        let rate = RateMatrix::from_fn(3, |k, l| {
            [[0.0, 0.7, 0.2], [0.4, 0.0, 0.5], [1.1, 0.3, 0.0]][k][l]
        });
        let q = |k, l| rate[(k, l)];
        let stay = |k: usize, time: f64| libm::exp(-rate.leaving(k) * time);
        // The paper's f, for states 0 and 1, which are left equally fast, and for states 0 and 2.
        let f = |time: f64| [time * stay(0, time), (stay(0, time) - stay(2, time)) / 0.5];
        let dropped = |time: f64| q(0, 1) * f(time)[0] + q(0, 2) * f(time)[1];
        let without_jump = (stay(0, 3.0) + dropped(3.0)) / stay(0, 3.0);
        let via_2 = (q(2, 0) * stay(0, 1.0) + q(2, 1) * stay(1, 1.0) + q(2, 0) * dropped(1.0))
            / (q(2, 0) * stay(0, 1.0));

        let mut forcing = Forcing::new(1);
        let jumps = [Jump { time: 5.5, state: 2 }, Jump { time: 7.0, state: 0 }];
        forcing.push((0, &[]), (0, &jumps), (5.0, 8.0), false);
        forcing.weigh(&rate);
        assert_close(forcing.log_correction(0), libm::log(without_jump / via_2), 1e-13);
    }
}
