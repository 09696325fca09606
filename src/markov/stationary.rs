//! The distribution of the first state, and what it adds to a likelihood's gradient.

use crate::numerics::MAX_STATES;
use crate::numerics::matrix::{Matrix, solve_vector};

/// The law of the first state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Initial {
    /// The chain's stationary distribution.
    Stationary,
    /// All states alike.
    Uniform,
    /// The first state, for certain.
    First,
}

/// The chain has several closed classes, so its stationary distribution is not unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the chain has no unique stationary distribution; set model.initial = \"uniform\"")]
pub struct NotUnique;

impl Initial {
    /// Writes the distribution for a chain given by its transition or its rate matrix.
    pub(crate) fn distribution(self, chain: &Matrix, out: &mut [f64]) -> Result<(), NotUnique> {
        match self {
            Self::Stationary => match chain.size() {
                2 => stationary::<2>(2, chain.entries(), out),
                3 => stationary::<3>(3, chain.entries(), out),
                4 => stationary::<4>(4, chain.entries(), out),
                states => stationary::<MAX_STATES>(states, chain.entries(), out),
            },
            Self::Uniform => {
                out.fill(1.0 / out.len() as f64);
                Ok(())
            }
            Self::First => {
                out.fill(0.0);
                out[0] = 1.0;
                Ok(())
            }
        }
    }

    /// Like [`Self::distribution`], by a formula where there is one. The last bits differ, so data, which
    /// must never change, are not drawn from this.
    pub(crate) fn distribution_quickly(
        self,
        chain: &Matrix,
        out: &mut [f64],
    ) -> Result<(), NotUnique> {
        let is_found = self == Self::Stationary
            && match *chain.entries() {
                [_, p01, p10, _] => share_out([p10, p01], out),
                // Each state has the weight of the trees of moves that lead to it.
                [_, p01, p02, p10, _, p12, p20, p21, _] => share_out(
                    [
                        p10 * (p20 + p21) + p12 * p20,
                        p01 * (p20 + p21) + p02 * p21,
                        p02 * (p10 + p12) + p01 * p12,
                    ],
                    out,
                ),
                _ => false,
            };
        if is_found { Ok(()) } else { self.distribution(chain, out) }
    }

    /// The gradient of the sum of `first[k] * ln(initial[k])` in each entry of the transition or the
    /// rate matrix, up to a constant in each row, which is chosen to make the row's minimum zero.
    pub(crate) fn gradient<'a>(
        self,
        chain: &Matrix,
        initial: &'a [f64],
        first: &[f64],
    ) -> impl Fn(usize, usize) -> f64 + use<'a> {
        let states = chain.size();
        let mut derivatives = [0.0; MAX_STATES];
        if self == Self::Stationary {
            match states {
                ..=4 => fundamental_solution::<16>(chain, initial, first, &mut derivatives),
                _ => fundamental_solution::<{ MAX_STATES * MAX_STATES }>(
                    chain,
                    initial,
                    first,
                    &mut derivatives,
                ),
            }
        }
        move |k, l| initial[k] * derivatives[l]
    }
}

/// Writes the weights' shares, unless one of them may have left the range of numbers.
#[inline(always)]
fn share_out<const K: usize>(weights: [f64; K], out: &mut [f64]) -> bool {
    let total: f64 = weights.iter().sum();
    for (out, weight) in out[..K].iter_mut().zip(weights) {
        *out = weight / total;
    }
    total < 1e290 && weights.iter().all(|&weight| weight > 1e-290)
}

/// d(pi) = pi d(X) Z, with the fundamental matrix Z = (I - X + 1 pi)^-1. This writes Z times
/// `first / initial`. Only the entries off the diagonal are read, so that a slow chain keeps its digits.
fn fundamental_solution<const CELLS: usize>(
    chain: &Matrix,
    initial: &[f64],
    first: &[f64],
    derivatives: &mut [f64],
) {
    let states = chain.size();
    let system = &mut [0.0; CELLS][..states * states];
    let right = &mut [0.0; MAX_STATES][..states];
    for k in 0..states {
        let leaving: f64 = (0..states).filter(|&l| l != k).map(|l| chain[(k, l)]).sum();
        for l in 0..states {
            system[k * states + l] = initial[l] + if k == l { leaving } else { -chain[(k, l)] };
        }
        right[k] = if first[k] == 0.0 { 0.0 } else { first[k] / initial[k] };
    }
    if solve_vector(system, right) != 0.0 {
        let least = right.iter().copied().fold(f64::INFINITY, f64::min);
        derivatives.iter_mut().zip(right).for_each(|(out, &mut own)| *out = own - least);
    }
}

/// The state-reduction algorithm of Grassmann, Taksar and Heyman (1985). It reads only entries
/// off the diagonal and never subtracts, so it is accurate however slowly the chain moves.
#[inline(always)]
fn stationary<const CAP: usize>(
    states: usize,
    chain: &[f64],
    out: &mut [f64],
) -> Result<(), NotUnique> {
    let mut flow = [[0.0; CAP]; CAP];
    (0..states).for_each(|k| flow[k][..states].copy_from_slice(&chain[k * states..][..states]));
    let mut order: [usize; CAP] = std::array::from_fn(|k| k);
    let mut exits = [0.0; CAP];
    for last in (1..states).rev() {
        // Removing the state that is left fastest never removes an absorbing one.
        let exit = |k: usize| order[..=last].iter().filter(|&&l| l != k).map(|&l| flow[k][l]).sum();
        let candidates = (0..=last).map(|place| (place, exit(order[place])));
        let (place, total): (usize, f64) =
            candidates.fold((last, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        if total <= 0.0 {
            return Err(NotUnique);
        }
        order.swap(place, last);
        exits[last] = total;
        let removed = order[last];
        for &l in &order[..last] {
            let share = flow[removed][l] / total;
            order[..last].iter().for_each(|&k| flow[k][l] += flow[k][removed] * share);
        }
    }
    out[order[0]] = 1.0;
    for place in 1..states {
        let inflow: f64 = order[..place].iter().map(|&k| out[k] * flow[k][order[place]]).sum();
        out[order[place]] = inflow / exits[place];
    }
    let total: f64 = out.iter().sum();
    out.iter_mut().for_each(|probability| *probability /= total);
    Ok(())
}
