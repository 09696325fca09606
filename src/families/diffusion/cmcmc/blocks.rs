//! The block update of the path (section 3.4.3 of the paper).
//!
//! Blocks end at observation times chosen without regard to the path. Given the states at those
//! times the blocks are independent, so all are proposed first, their densities are found in one
//! vector pass, and then each is accepted or not.

use super::forcing::Forcing;
use super::law::Packed;
use super::limits::{self, check_jumps};
use super::occupation::Occupation;
use crate::estimate::chains::Acceptance;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::RateMatrix;
use crate::markov::path::{Jump, JumpLaw, Path};
use crate::markov::timeline::Timeline;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::Exponentials;

/// Tuning aims here. The paper's 25% gives longer blocks, which mix about half as well.
const TARGET_ACCEPTANCE: f64 = 0.7;
const TUNED_LENGTHS: (f64, f64) = (2.0, 50.0);
/// How often the first block may start over before it is left as it is.
const FIRST_BLOCK_ATTEMPTS: usize = 50;

/// A block whose proposal differs from the current path.
#[derive(Clone, Copy)]
struct Change {
    intervals: (usize, usize),
    /// Where the block's jumps are in the current and in the proposed path.
    current: (usize, usize),
    proposed: (usize, usize),
}

pub struct Blocks {
    /// In observations.
    pub mean_length: f64,
    pub acceptance: Acceptance,
    /// The sweeps that have tuned the length, while tuning lasts.
    tuned: Option<f64>,
    law: JumpLaw,
    exponentials: Exponentials,
    proposal: Path,
    merged: Vec<Jump>,
    changes: Vec<Change>,
    forcing: Forcing,
    packed: Packed,
    shares: Table,
    densities: [Table; 2],
}

impl Blocks {
    pub fn new(parameters: &StandardValues, observations: usize, mean_length: Option<f64>) -> Self {
        let states = parameters.rate.size();
        let capacity = limits::capacity(observations);
        Self {
            mean_length: mean_length.unwrap_or(3.0),
            acceptance: Acceptance::default(),
            tuned: mean_length.is_none().then_some(0.0),
            law: JumpLaw::new(&parameters.rate),
            exponentials: Exponentials::new(),
            proposal: Path::with_capacity(capacity),
            merged: Vec::with_capacity(capacity),
            changes: Vec::with_capacity(observations),
            forcing: Forcing::new(observations),
            packed: Packed::new(states, parameters.drift[0].len()),
            shares: Table::zeros(observations, states),
            densities: [Table::zeros(observations, 1), Table::zeros(observations, 1)],
        }
    }

    pub fn stop_tuning(&mut self) {
        self.tuned = None;
        self.acceptance = Acceptance::default();
    }

    /// Updates every block once. `occupation` must follow `path`, and is stale afterwards.
    pub fn update(
        &mut self,
        path: &mut Path,
        occupation: &Occupation,
        parameters: &StandardValues,
        initial: &[f64],
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        let blocks = self.propose(path, &occupation.timeline, &parameters.rate, initial, stream)?;
        occupation.timeline.fill_shares(&self.proposal, &mut self.shares);
        for (shares, densities) in
            [&occupation.shares, &self.shares].into_iter().zip(&mut self.densities)
        {
            self.packed.log_densities(parameters, &occupation.rows, shares, densities);
        }
        self.forcing.weigh(&parameters.rate);
        let accepted = blocks - self.decide(path, stream);
        self.acceptance.accepted += accepted as u64;
        self.acceptance.proposed += blocks as u64;
        if let Some(sweeps) = &mut self.tuned {
            *sweeps += 1.0;
            let change =
                libm::exp((accepted as f64 / blocks as f64 - TARGET_ACCEPTANCE) / sweeps.sqrt());
            self.mean_length = (self.mean_length * change).clamp(TUNED_LENGTHS.0, TUNED_LENGTHS.1);
        }
        Ok(())
    }

    /// Fills the proposal and the list of changes, and returns the number of blocks.
    fn propose(
        &mut self,
        path: &Path,
        timeline: &Timeline,
        rate: &RateMatrix,
        initial: &[f64],
        stream: &mut Stream,
    ) -> Result<usize, FitError> {
        self.law.set(rate);
        self.proposal.jumps.clear();
        self.changes.clear();
        self.forcing.clear();
        // One length serves the whole sweep; a random first block moves all the ends.
        let length = 2 + (stream.uniform() * (2.0 * self.mean_length - 3.0)) as usize;
        let mut low = 0;
        let mut next = 0;
        let mut blocks = 0;
        for &end in timeline.restarts().iter().chain(&[timeline.observations()]) {
            let begin = low;
            let mut high = low + 1 + stream.below(length);
            let mut from = if low == 0 { path.first } else { path.jumps[next].state };
            while low < end {
                high = high.min(end);
                let span = (timeline.start(low), timeline.start(high));
                // A later sequence's first state is held by a jump at its start.
                let leading = usize::from(low == begin && low > 0);
                let is_within =
                    |jump: &&Jump| high == timeline.observations() || jump.time < span.1;
                let inside = path.jumps[next + leading..].iter().take_while(is_within).count();
                let current = &path.jumps[next + leading..][..inside];
                let to = current.last().map_or(from, |jump| jump.state);
                let target = (high < end).then_some(to);
                let mark = self.proposal.jumps.len();

                let proposed_from = if low == begin {
                    self.propose_first(from, current, span, target, initial, stream)?
                } else {
                    self.propose_block(from, span, target, stream)?;
                    from
                };
                if leading > 0 {
                    self.proposal.jumps.insert(mark, Jump { time: span.0, state: proposed_from });
                } else if low == 0 {
                    self.proposal.first = proposed_from;
                }
                let proposed = &self.proposal.jumps[mark + leading..];
                if inside + proposed.len() > 0 || proposed_from != from {
                    self.forcing.push(
                        (from, current),
                        (proposed_from, proposed),
                        span,
                        high == end,
                    );
                    let current = (next, next + leading + inside);
                    let proposed = (mark, self.proposal.jumps.len());
                    self.changes.push(Change { intervals: (low, high), current, proposed });
                }
                from = to;
                next += leading + inside;
                blocks += 1;
                low = high;
                high += length;
            }
        }
        Ok(blocks)
    }

    /// A sequence's first block also redraws the first state, each time it starts over. Returns that
    /// state.
    fn propose_first(
        &mut self,
        first: usize,
        current: &[Jump],
        span: (f64, f64),
        target: Option<usize>,
        initial: &[f64],
        stream: &mut Stream,
    ) -> Result<usize, FitError> {
        for _ in 0..FIRST_BLOCK_ATTEMPTS {
            let state = stream.categorical(initial);
            let time = span.0 + self.exponentials.draw(stream) * self.law.duration(state);
            if time < span.1 || target.is_none_or(|target| target == state) {
                self.simulate(state, time, span.1, target, stream)?;
                return Ok(state);
            }
        }
        self.proposal.jumps.extend(current);
        Ok(first)
    }

    #[inline]
    fn propose_block(
        &mut self,
        from: usize,
        (start, end): (f64, f64),
        target: Option<usize>,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        let mut time = start + self.exponentials.draw(stream) * self.law.duration(from);
        if time >= end && target.is_some_and(|target| target != from) {
            // Starting over until there is a jump gives a truncated exponential time, and so does
            // the remainder of the long wait. After a very long one it is uniform.
            let blocks = (time - start) / (end - start);
            let share =
                if blocks < 1e9 { blocks - (blocks as i64) as f64 } else { stream.uniform() };
            time = (start + share * (end - start)).min(end.next_down());
        }
        self.simulate(from, time, end, target, stream)
    }

    /// Appends the chain's jumps from the first one at `time`, and forces its last state to the
    /// target: by redirecting the last jump, or by dropping it if it leaves the target.
    #[inline]
    fn simulate(
        &mut self,
        mut state: usize,
        mut time: f64,
        end: f64,
        target: Option<usize>,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        let jumps = &mut self.proposal.jumps;
        let mark = jumps.len();
        let mut before = state;
        while time < end {
            before = state;
            state = self.law.destination(state, stream);
            jumps.push(Jump { time, state });
            time += self.exponentials.draw(stream) * self.law.duration(state);
            check_jumps(jumps.len(), self.shares.slots())?;
        }
        if let Some(target) = target.filter(|_| jumps.len() > mark) {
            let last = jumps.len() - 1;
            jumps[last].state = target;
            jumps.truncate(last + usize::from(before != target));
        }
        Ok(())
    }

    /// Accepts or rejects each change, and returns the number rejected.
    fn decide(&mut self, path: &mut Path, stream: &mut Stream) -> usize {
        let [current, proposed] = &self.densities;
        let mut copied = 0;
        let mut rejected = 0;
        self.merged.clear();
        for (index, change) in self.changes.iter().enumerate() {
            let slots = (change.intervals.0..change.intervals.1).map(Slot::in_sequence);
            let gain: f64 = slots.map(|slot| proposed[(slot, 0)] - current[(slot, 0)]).sum();
            if gain + self.forcing.log_correction(index) > -self.exponentials.draw(stream) {
                self.merged.extend(&path.jumps[copied..change.current.0]);
                self.merged.extend(&self.proposal.jumps[change.proposed.0..change.proposed.1]);
                copied = change.current.1;
                if change.intervals.0 == 0 {
                    path.first = self.proposal.first;
                }
            } else {
                rejected += 1;
            }
        }
        self.merged.extend(&path.jumps[copied..]);
        std::mem::swap(&mut path.jumps, &mut self.merged);
        rejected
    }
}
