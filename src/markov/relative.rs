//! Densities relative to the largest of their step, from their logarithms.

use super::operator::{States, store};
use crate::numerics::elementary::quick_exp;
use crate::numerics::simd::*;

/// Densities are raised to e^-400 times the step's largest. That keeps every product a normal
/// number, and changes no predicted probability by more than 1e-53 of itself.
pub const LOWEST_LOG_RATIO: f64 = -400.0;

/// Turns the states' log densities into densities relative to the largest, and returns that one's
/// logarithm.
///
/// The largest becomes 1, so K - 1 exponentials suffice. Each state in turn meets the largest so far,
/// and the loser takes its place. Going back through those meetings puts every density where it belongs.
#[inline(always)]
pub fn exponentiate<S: Simd, const K: usize>(states: usize, logs: &mut States<S, K>) -> Vector<S> {
    let mut largest = logs[0];
    let mut wins = [Mask::splat(largest.simd, false); K];
    for k in 1..states {
        wins[k] = logs[k].simd_gt(largest);
        (largest, logs[k]) = (wins[k].select(logs[k], largest), wins[k].select(largest, logs[k]));
    }
    let mut winner = splat(largest.simd, 1.0);
    for k in (1..states).rev() {
        let loser = quick_exp((logs[k] - largest).max(LOWEST_LOG_RATIO));
        (winner, logs[k]) = (wins[k].select(loser, winner), wins[k].select(winner, loser));
    }
    logs[0] = winner;
    largest
}

/// Sets `densities` to the relative densities of one step and stores them. Their logarithms are `given`,
/// or else in the same cells. The logarithm of the largest is added to `shifts`.
#[inline(always)]
pub(super) fn of_step<S: Simd, const K: usize>(
    cells: &mut [Lanes],
    given: Option<&[Lanes]>,
    densities: &mut States<S, K>,
    shifts: &mut Vector<S>,
) {
    let logs = &given.unwrap_or(cells)[..K];
    for k in 0..K {
        densities[k] = logs[k].load(shifts.simd);
    }
    *shifts += exponentiate(K, densities);
    store(cells, densities);
}

/// Like [`of_step`] on many steps, with the same bits. Where the registers are few, two short loops keep
/// more steps in flight than one long one. Between them, the first cell holds the number of the largest
/// state, and that state's cell holds the first's logarithm.
#[inline(always)]
pub(super) fn in_two_passes<S: Simd, const K: usize>(
    states: usize,
    cells: &mut [Lanes],
    given: Option<&[Lanes]>,
    shifts: &mut Vector<S>,
) {
    let simd = shifts.simd;
    let one = splat(simd, 1.0);
    let mut logs = [one; K];
    for first in (0..cells.len()).step_by(states) {
        let own = &given.unwrap_or(cells)[first..][..states];
        logs[0] = own[0].load(simd);
        let mut largest = logs[0];
        let mut winner = splat(simd, 0.0);
        for k in 1..states {
            logs[k] = own[k].load(simd);
            winner = logs[k].simd_gt(largest).select(splat(simd, k as f64), winner);
            largest = largest.max(logs[k]);
        }
        *shifts += largest;
        let out = &mut cells[first..][..states];
        out[0].store(winner);
        for k in 1..states {
            let loser = winner.simd_eq(k as f64).select(logs[0], logs[k]);
            out[k].store((loser - largest).max(LOWEST_LOG_RATIO));
        }
    }
    for out in cells.chunks_exact_mut(states) {
        let winner = out[0].load(simd);
        let mut first = one;
        for k in 1..states {
            let wins = winner.simd_eq(k as f64);
            let loser = quick_exp(out[k].load(simd));
            out[k].store(wins.select(one, loser));
            first = wins.select(loser, first);
        }
        out[0].store(first);
    }
}
