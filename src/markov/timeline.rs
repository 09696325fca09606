//! The observation intervals on the time axis, and how a path fills them.

use super::path::Path;
use crate::numerics::matrix::Matrix;
use crate::numerics::table::{Slot, Table};

#[derive(Clone, Debug)]
pub struct Timeline {
    /// Interval t runs from `bounds[t]` to `bounds[t + 1]`.
    bounds: Vec<f64>,
    inverse_lengths: Vec<f64>,
    even: bool,
    /// The intervals at which a new sequence begins. A path has a jump at the start of each, which
    /// leads to that sequence's first state and may keep the state.
    restarts: Vec<usize>,
}

impl Timeline {
    pub fn new(lengths: &[f64], restarts: &[usize]) -> Self {
        let mut bounds = vec![0.0];
        lengths.iter().for_each(|length| bounds.push(bounds[bounds.len() - 1] + length));
        let inverse_lengths = bounds.windows(2).map(|pair| 1.0 / (pair[1] - pair[0])).collect();
        let even = lengths.iter().all(|&length| length == 1.0);
        Self { bounds, inverse_lengths, even, restarts: restarts.to_vec() }
    }

    pub fn restarts(&self) -> &[usize] {
        &self.restarts
    }

    /// Writes the time that a path spends in each state, the number of its jumps between each pair,
    /// and the number of sequences that begin in each state.
    pub fn tally(&self, path: &Path, times: &mut [f64], counts: &mut Matrix, firsts: &mut [f64]) {
        path.tally(self.horizon(), times, counts);
        firsts.fill(0.0);
        firsts[path.first] = 1.0;
        for &restart in &self.restarts {
            let at = path.jumps.partition_point(|jump| jump.time < self.start(restart));
            let before = at.checked_sub(1).map_or(path.first, |before| path.jumps[before].state);
            counts[(before, path.jumps[at].state)] -= 1.0;
            firsts[path.jumps[at].state] += 1.0;
        }
    }

    pub fn observations(&self) -> usize {
        self.inverse_lengths.len()
    }

    /// When an interval begins. The one past the last begins at the horizon.
    #[inline]
    pub fn start(&self, interval: usize) -> f64 {
        self.bounds[interval]
    }

    pub fn horizon(&self) -> f64 {
        self.start(self.observations())
    }

    /// The share of an interval that has passed at a time within it.
    #[inline]
    pub fn share_before(&self, interval: usize, time: f64) -> f64 {
        (time - self.bounds[interval]) * self.inverse_lengths[interval]
    }

    /// The time at which a share of an interval has passed. Rounding never takes it to the next.
    #[inline]
    pub fn time_within(&self, interval: usize, share: f64) -> f64 {
        let start = self.bounds[interval];
        let end = self.bounds[interval + 1];
        (start + share * (end - start)).min(end.next_down())
    }

    #[inline]
    pub fn interval_of(&self, time: f64) -> usize {
        let interval = if self.even {
            time as i64 as usize
        } else {
            self.bounds.partition_point(|&bound| bound <= time) - 1
        };
        interval.min(self.observations() - 1)
    }

    /// Writes, in sequence, the share of each interval that the path spends in each state. An
    /// interval without a jump gets exactly 1 and 0.
    pub fn fill_shares(&self, path: &Path, shares: &mut Table) {
        shares.reset(self.observations());
        let mut state = path.first;
        let mut filled = 0;
        for jump in &path.jumps {
            // The old state is first given the jump's whole interval, then hands over the rest.
            let interval = self.interval_of(jump.time);
            shares.add_ones(filled..interval + 1, state);
            let slot = Slot::in_sequence(interval);
            let rest = match jump.time == self.bounds[interval] {
                true => 1.0,
                false => (self.bounds[interval + 1] - jump.time) * self.inverse_lengths[interval],
            };
            shares[(slot, state)] = (shares[(slot, state)] - rest).max(0.0);
            shares[(slot, jump.state)] += rest;
            state = jump.state;
            filled = interval + 1;
        }
        shares.add_ones(filled..self.observations(), state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::markov::path::Jump;

    #[test]
    fn shares_are_occupation_times_over_lengths() {
        let jumps =
            [(1.5, 1), (2.0, 0), (2.75, 1), (4.25, 0)].map(|(time, state)| Jump { time, state });
        let mut shares = Table::zeros(5, 2);
        Timeline::new(&[1.0, 2.0, 1.0, 1.0, 0.5], &[])
            .fill_shares(&Path { first: 0, jumps: jumps.to_vec() }, &mut shares);
        assert_eq!(shares.step(0)[0].0, [1.0, 0.625, 0.0, 0.75, 1.0, 0.0, 0.0, 0.0]);
        assert_eq!(shares.step(0)[1].0, [0.0, 0.375, 1.0, 0.25, 0.0, 0.0, 0.0, 0.0]);
    }
}
