//! One labelling for all draws, by k-means on their states (section 5.1 of Hahn et al.).
//!
//! After the first round few draws change their labels. So a vector kernel looks at eight draws at a
//! time, and only those that a permutation would bring nearer to the centres go to scalar code.

use ndarray::Array2;

use super::labels::{Signature, draws, relabel};
use crate::model::Layout;
use crate::model::order::cheapest;
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::{MAX_STATES, are_finite};

const MAX_ROUNDS: usize = 50;

/// Relabels each draw by the clusters of its states. Where two of a draw's states are nearest to the
/// same centre, it gets the cheapest permutation instead. Returns the share of such draws.
pub fn kmeans(layout: &Layout, signature: &mut Signature, chains: &mut [Array2<f64>]) -> f64 {
    let last = chains[0].row(chains[0].nrows() - 1).to_vec();
    signature.restrict_to(&last);
    let mut clusters = Clusters::new(layout, signature, chains, &last);
    for round in 0..MAX_ROUNDS {
        vectorized!(simd, K = layout.states(), up to MAX_STATES => clusters.round::<_, K>(simd));
        if clusters.changed == 0 && round > 0 {
            break;
        }
    }
    let mut labels = clusters.labels.iter();
    relabel(layout, chains, |_, origin| {
        origin.iter_mut().zip(&mut labels).for_each(|(state, &label)| *state = label.into());
    });
    clusters.ambiguous / clusters.draws as f64
}

struct Clusters<'a> {
    layout: &'a Layout,
    draws: usize,
    /// A row per draw, in sequence: the weighted markers, each in every state.
    points: Table,
    centres: Vec<f64>,
    /// The sum of each column of the points.
    totals: Vec<f64>,
    /// By draw and present label, the state as it was drawn.
    labels: Vec<u8>,
    cost: Matrix,
    /// The draws that the last round relabelled, and those that it found ambiguous.
    changed: usize,
    ambiguous: f64,
}

impl<'a> Clusters<'a> {
    fn new(
        layout: &'a Layout,
        signature: &Signature,
        chains: &[Array2<f64>],
        first: &[f64],
    ) -> Self {
        let states = layout.states();
        let columns = Vec::from_iter(signature.markers().iter().flat_map(|(marker, weight)| {
            // Measured from one of its own values, a marker far from zero keeps its digits in the costs.
            (0..states)
                .map(move |k| (marker.first + k * marker.stride, *weight, first[marker.first]))
        }));
        let count = chains.iter().map(Array2::nrows).sum();
        let mut points = Table::zeros(count, columns.len().max(1));
        let mut totals = vec![0.0; columns.len()];
        for (index, draw) in draws(chains).enumerate() {
            let Slot { step, lane } = Slot::in_sequence(index);
            let cells = points.step_mut(step).iter_mut().zip(&mut totals);
            for ((cell, total), &(at, weight, origin)) in cells.zip(&columns) {
                cell.0[lane] = weight * (draw[at] - origin);
                *total += cell.0[lane];
            }
        }
        let mut centres = Vec::from_iter(
            columns.iter().map(|&(at, weight, origin)| weight * (first[at] - origin)),
        );
        // A marker that some draw lacks has no mean, and so tells no states apart.
        for (marker, totals) in totals.chunks_mut(states).enumerate() {
            if !are_finite(totals) {
                let own = marker * states..(marker + 1) * states;
                points.iter_mut().for_each(|cells| cells[own.clone()].fill(Lanes::default()));
                centres[own].fill(0.0);
                totals.fill(0.0);
            }
        }
        Self {
            layout,
            draws: count,
            points,
            totals,
            centres,
            labels: (0..states as u8).cycle().take(count * states).collect(),
            cost: Matrix::zeros(states),
            changed: 0,
            ambiguous: 0.0,
        }
    }

    /// Matches every draw to the centres, and then moves the centres to the means.
    #[inline(always)]
    fn round<S: Simd, const K: usize>(&mut self, simd: S) {
        let states = size::<K>(self.layout.states());
        let zero = splat(simd, 0.0);
        let one = splat(simd, 1.0);
        let lanes = Vector::from_fn(simd, |lane| lane as f64);
        let mut ambiguous = zero;
        let mut costs = [[zero; K]; K];
        // The extra cost of moving a point from centre k to centre l is linear in the point.
        let mut slopes = Vec::new();
        let mut constants = [[0.0; K]; K];
        for k in 0..states {
            for centres in self.centres.chunks_exact(states) {
                for l in 0..states {
                    slopes.push(2.0 * (centres[k] - centres[l]));
                    constants[k][l] -= (centres[k] - centres[l]) * (centres[k] + centres[l]);
                }
            }
        }
        self.changed = 0;
        for step in 0..self.points.steps() {
            let mut margin = one;
            for k in 0..states {
                for l in 0..states {
                    costs[k][l] = splat(simd, if l == k { 0.0 } else { constants[k][l] });
                }
                let markers = self.points.step(step).chunks_exact(states);
                let slopes = slopes[k * self.centres.len()..].chunks_exact(states);
                for (points, slopes) in markers.zip(slopes) {
                    for l in 0..states {
                        if l != k {
                            costs[k][l] = fma(points[k].load(simd), slopes[l], costs[k][l]);
                        }
                    }
                }
                for l in 0..states {
                    margin = if l == k { margin } else { margin.min(costs[k][l]) };
                }
            }
            let is_draw = lanes.simd_lt((self.draws - step * LANES) as f64);
            let is_contested = margin.simd_le(0.0) & is_draw;
            if is_contested.any_true() {
                let mut flags = Lanes::default();
                flags.store(is_contested.select(one, zero));
                let can_gain = least_cycle(costs, states).simd_lt(0.0) & is_draw;
                if can_gain.any_true() {
                    let mut gains = Lanes::default();
                    gains.store(can_gain.select(one, zero));
                    for lane in (0..LANES).filter(|&lane| gains.0[lane] > 0.0) {
                        self.cost.fill_with(|k, l| costs[k][l][lane]);
                        flags.0[lane] = f64::from(!self.reassign::<K>(Slot { step, lane }));
                    }
                }
                ambiguous += flags.load(simd);
            }
        }
        self.ambiguous =
            if self.layout.symmetries.is_some() { 0.0 } else { ambiguous.reduce_sum() };
        for (centre, total) in self.centres.iter_mut().zip(&self.totals) {
            *centre = total / self.draws as f64;
        }
    }

    /// Gives one draw the permutation of least cost, and tells whether that is unambiguous.
    #[inline(never)]
    fn reassign<const K: usize>(&mut self, Slot { step, lane }: Slot) -> bool {
        let states = size::<K>(self.layout.states());
        let origin = &mut [0; K][..states];
        let is_unambiguous = cheapest(&self.cost, self.layout.symmetries.as_deref(), origin);
        self.changed += usize::from(!origin.is_sorted());
        let mut old = [0.0; K];
        let markers = self.points.step_mut(step).chunks_exact_mut(states);
        for (marker, totals) in markers.zip(self.totals.chunks_exact_mut(states)) {
            (0..states).for_each(|k| old[k] = marker[origin[k]].0[lane]);
            for k in 0..states {
                totals[k] += old[k] - std::mem::replace(&mut marker[k].0[lane], old[k]);
            }
        }
        let labels = &mut self.labels[(step * LANES + lane) * states..][..states];
        origin.iter_mut().for_each(|state| *state = labels[*state].into());
        (0..states).for_each(|k| labels[k] = origin[k] as u8);
        is_unambiguous
    }
}

/// Entry (k, l) is the extra cost of moving state k to centre l. A permutation is made of cycles of such
/// moves, so one is cheaper only if Floyd and Warshall's shortest paths find a cycle below zero.
#[inline(always)]
fn least_cycle<S: Simd, const K: usize>(
    mut costs: [[Vector<S>; K]; K],
    states: usize,
) -> Vector<S> {
    let mut least = costs[0][0];
    for via in 0..states {
        for k in via + 1..states {
            for l in via + 1..states {
                costs[k][l] = costs[k][l].min(costs[k][via] + costs[via][l]);
            }
        }
        least = least.min(costs[via][via]);
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Dataset;
    use crate::estimate::labels::mean_draw;
    use crate::model::Block;
    use crate::numerics::random::Seed;

    #[test]
    fn kmeans_undoes_random_permutations_that_no_single_order_could() {
        let block = Block::new("drift", "").by_state(true).by_series(2).marks_states(1.0, 1.0);
        let layout = Layout::new(4, vec![block], &[]);
        let corners = [1.0, 1.0, 1.0, -1.0, -1.0, 1.0, -1.0, -1.0];
        let mut stream = Seed::new(1).stream();
        let mut chain =
            || Array2::from_shape_fn((200, 8), |(_, i)| corners[i] + 0.1 * stream.normal());
        let original = [chain(), chain()];

        let mut chains = original.clone();
        relabel(&layout, &mut chains, |_, origin| {
            origin.copy_from_slice(&[0, 1, 2, 3]);
            stream.shuffle(origin);
        });
        let mut signature =
            Signature::new(&layout, &Dataset::new(ndarray::array![[0., 0.], [1., 1.]], 1.0));
        assert_eq!(kmeans(&layout, &mut signature, &mut chains), 0.0);

        let mut matched = [0; 4];
        signature.matching(&mean_draw(&chains), &corners, &mut matched);
        relabel(&layout, &mut chains, |_, origin| origin.copy_from_slice(&matched));
        assert_eq!(chains, original);
    }

    #[test]
    fn overlapping_states_end_where_matching_one_draw_at_a_time_ends() {
        for states in 2..=5 {
            let block = Block::new("drift", "").by_state(true).by_series(2).marks_states(1.0, 1.0);
            let layout = Layout::new(states, vec![block], &[]);
            let data = Dataset::new(ndarray::array![[0., 0.], [1., 3.]], 1.0);
            let mut signature = Signature::new(&layout, &data);
            let mut stream = Seed::new(1).stream();
            let value = |(_, at): (usize, usize)| 0.4 * at as f64 + stream.normal();
            let mut ours = [Array2::from_shape_fn((101, 2 * states), value)];

            let mut expected = ours.clone();
            let mut centres = expected[0].row(100).to_vec();
            let mut ambiguous = 0.0;
            for _ in 0..MAX_ROUNDS {
                ambiguous = 0.0;
                relabel(&layout, &mut expected, |draw, origin| {
                    ambiguous += f64::from(!signature.matching(draw, &centres, origin));
                });
                centres = mean_draw(&expected);
            }
            assert!(ambiguous > 0.0);
            assert_eq!(kmeans(&layout, &mut signature, &mut ours), ambiguous / 101.0);
            assert_eq!(ours, expected);
        }
    }
}
