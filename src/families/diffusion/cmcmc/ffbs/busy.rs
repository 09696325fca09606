//! The candidates with three or more jumps in an interval, one from each state.
//!
//! Where such paths are rare, an interval is offered them only with a probability p, or if the
//! current path is one of them. Dividing their weights by p makes up for that.
//!
//! A candidate follows the chain, except that while m of its three jumps are still owed, the next
//! one comes no later than the first of m uniform times in the rest of the interval. If those
//! jumps leave states with rates q, and leave times r of the length L, the chain gives the path
//! Π q L / (q r + m) times the density that this proposal does.

use std::ops::Range;

use super::kernel::relative;
use crate::families::diffusion::cmcmc::law::Packed;
use crate::families::diffusion::cmcmc::limits::check_jumps;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::RateMatrix;
use crate::markov::path::{Jump, JumpLaw, Path};
use crate::markov::timeline::Timeline;
use crate::model::FitError;
use crate::numerics::MAX_STATES;
use crate::numerics::elementary::ln;
use crate::numerics::marks::Marks;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::{LaneSeeds, LaneStream};

const FORCED_JUMPS: usize = 3;
/// p is this multiple of the chance of three jumps. Fewer offers make sweeps cheaper, but let a
/// busy interval stay as it is for longer.
const OFFERS: f64 = 8.0;

/// An interval where the current path is busy.
struct Kept {
    time: usize,
    from: usize,
    jumps: Range<usize>,
}

/// One jump of eight candidates. Those that have no more jumps repeat their state at the end.
#[derive(Clone, Copy, Default)]
struct Jumps {
    /// The share of the interval that has passed.
    point: Lanes,
    state: Lanes,
}

/// Eight offers' candidates from one state.
struct Batch {
    jumps: Range<usize>,
    /// Without the density of the observation.
    weight: Lanes,
}

pub struct Busy {
    law: JumpLaw,
    /// p over the cube of the length, until p reaches 1.
    chance: f64,
    marks: Marks,
    kept: Vec<Kept>,
    /// The intervals with an offer, in order. The tables below have a row for each, in sequence.
    offered: Vec<(usize, Slot)>,
    /// By step of those tables, then first state.
    batches: Vec<Batch>,
    jumps: Vec<Jumps>,
    rows: Table,
    /// By first state.
    shares: Vec<Table>,
    densities: Vec<Table>,
    packed: Packed,
}

impl Busy {
    pub fn new(parameters: &StandardValues, observations: usize) -> Self {
        let states = parameters.rate.size();
        let series = parameters.drift[0].len();
        let table = |width| Table::with_capacity(observations, width);
        let batches = states * observations.div_ceil(LANES);
        Self {
            law: JumpLaw::new(&parameters.rate),
            chance: 0.0,
            marks: Marks::new(observations),
            kept: Vec::with_capacity(observations),
            offered: Vec::with_capacity(observations),
            batches: Vec::with_capacity(batches),
            jumps: Vec::with_capacity(12 * batches + 100),
            rows: table(1 + series),
            shares: (0..states).map(|_| table(states)).collect(),
            densities: (0..states).map(|_| table(1)).collect(),
            packed: Packed::new(states, series),
        }
    }

    /// Picks the intervals that get an offer by chance.
    pub fn offer(&mut self, rate: &RateMatrix, lengths: &Table, stream: &mut Stream) {
        // From each state, the sum over all routes of three jumps of the product of their rates.
        let states = rate.size();
        let mut routes = [1.0; MAX_STATES];
        for _ in 0..FORCED_JUMPS {
            let shorter = routes;
            for k in 0..states {
                routes[k] = (0..states).map(|l| rate[(k, l)].max(0.0) * shorter[l]).sum();
            }
        }
        self.chance = OFFERS / 6.0 * routes[..states].iter().fold(1e-100, |most, &x| x.max(most));
        self.law.set(rate);
        self.kept.clear();
        self.marks.clear();
        let seeds = LaneSeeds::from_stream(stream);
        vectorized!(simd => {
            let mut stream = seeds.start(simd);
            for (step, length) in lengths.iter().enumerate() {
                let probability = self.probability(length[0].load(simd));
                self.marks.insert_below(step, stream.uniform(), probability);
            }
        });
    }

    #[inline(always)]
    fn probability<S: Simd>(&self, length: Vector<S>) -> Vector<S> {
        (length * length * length * self.chance).min(1.0)
    }

    /// Notes, in the order of time, that these jumps of the current path make an interval busy.
    pub fn keep(&mut self, time: usize, slot: Slot, from: usize, jumps: Range<usize>) {
        self.marks.insert(slot);
        self.kept.push(Kept { time, from, jumps });
    }

    /// Draws the candidates of every offer.
    pub fn propose(
        &mut self,
        path: &Path,
        timeline: &Timeline,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        self.offered.clear();
        self.offered.extend(self.marks.iter());
        self.batches.clear();
        self.jumps.clear();
        for table in self.shares.iter_mut().chain(&mut self.densities).chain([&mut self.rows]) {
            table.reset(self.offered.len());
        }
        let seeds = LaneSeeds::from_stream(stream);
        let mut next_kept = 0;
        vectorized!(simd => {
            let mut stream = seeds.start(simd);
            for step in 0..self.rows.steps() {
                let mut lengths = Lanes([1.0; LANES]);
                let first_kept = next_kept;
                for (length, &(t, _)) in lengths.0.iter_mut().zip(&self.offered[step * LANES..]) {
                    *length = timeline.start(t + 1) - timeline.start(t);
                    next_kept +=
                        usize::from(self.kept.get(next_kept).is_some_and(|kept| kept.time == t));
                }
                for from in 0..self.shares.len() {
                    let mark = self.jumps.len();
                    self.simulate(from, lengths.load(simd), &mut stream)?;
                    for kept in first_kept..next_kept {
                        if self.kept[kept].from == from {
                            self.restore(kept, step, mark, path, timeline);
                        }
                    }
                    self.describe(step, from, mark, lengths.load(simd));
                }
            }
            Ok(())
        })
    }

    /// Appends the jumps of one batch.
    #[inline(always)]
    fn simulate<S: Simd>(
        &mut self,
        from: usize,
        length: Vector<S>,
        stream: &mut LaneStream<S>,
    ) -> Result<(), FitError> {
        let simd = length.simd;
        let one = splat(length.simd, 1.0);
        let mut point = splat(simd, 0.0);
        let mut state = splat(simd, from as f64);
        let inverse = one / length;
        for count in 0.. {
            let mut wait = -ln(stream.uniform()) * inverse * self.law.durations(state);
            for _ in count..FORCED_JUMPS {
                wait = wait.min((one - point) * stream.uniform());
            }
            point = (point + wait).min(1.0);
            let inside = point.simd_lt(1.0);
            if count >= FORCED_JUMPS && !inside.any_true() {
                break;
            }
            state = inside.select(self.law.destinations(state, stream.uniform()), state);
            self.jumps
                .push(Jumps { point: Lanes(point.to_array()), state: Lanes(state.to_array()) });
            check_jumps(self.jumps.len(), self.shares.len() * self.marks.steps())?;
        }
        Ok(())
    }

    /// Puts the current path in its lane of the batch whose jumps begin at `mark`.
    fn restore(&mut self, kept: usize, step: usize, mark: usize, path: &Path, timeline: &Timeline) {
        let time = self.kept[kept].time;
        let own = &path.jumps[self.kept[kept].jumps.clone()];
        let lane = self.offered[step * LANES..].iter().take_while(|offer| offer.0 < time).count();
        let end = Jumps { point: Lanes([1.0; LANES]), ..self.jumps[self.jumps.len() - 1] };
        self.jumps.resize(self.jumps.len().max(mark + own.len()), end);
        for (index, jumps) in self.jumps[mark..].iter_mut().enumerate() {
            jumps.point.0[lane] =
                own.get(index).map_or(1.0, |jump| timeline.share_before(time, jump.time));
            jumps.state.0[lane] = own[index.min(own.len() - 1)].state as f64;
        }
    }

    /// Finds the shares and the weights of the batch whose jumps begin at `mark`.
    #[inline(always)]
    fn describe<S: Simd>(&mut self, step: usize, from: usize, mark: usize, length: Vector<S>) {
        let simd = length.simd;
        let one = splat(length.simd, 1.0);
        let mut since = splat(simd, 0.0);
        let mut state = splat(simd, from as f64);
        let mut divisor = self.probability(length);
        let inverse = one / length;
        let shares = self.shares[from].step_mut(step);
        for (index, jumps) in self.jumps[mark..].iter().enumerate() {
            let point = jumps.point.load(simd);
            if index < FORCED_JUMPS {
                let owed = (FORCED_JUMPS - index) as f64;
                divisor *= fma(self.law.durations(state) * inverse, owed, one - point);
            }
            add_stay(shares, state, point - since);
            since = point;
            state = jumps.state.load(simd);
        }
        add_stay(shares, state, one - since);
        let weight = Lanes((one / divisor).to_array());
        self.batches.push(Batch { jumps: mark..self.jumps.len(), weight });
    }

    /// Finds the candidates' log densities, and raises the intervals' ceilings to them.
    pub fn weigh(&mut self, parameters: &StandardValues, rows: &Table, ceilings: &mut Table) {
        for (offer, &(_, slot)) in self.offered.iter().enumerate() {
            self.rows.copy_row(Slot::in_sequence(offer), rows, slot);
        }
        for (shares, densities) in self.shares.iter().zip(&mut self.densities) {
            self.packed.log_densities(parameters, &self.rows, shares, densities);
        }
        for (offer, &(_, slot)) in self.offered.iter().enumerate() {
            let densities = self.densities.iter().map(|table| table[(Slot::in_sequence(offer), 0)]);
            ceilings[(slot, 0)] = densities.fold(f64::MIN, f64::max);
        }
    }

    pub fn add_edges(&self, ceilings: &Table, edges: &mut Table) {
        let states = self.shares.len();
        let steps = self.offered.chunks(LANES).zip(self.batches.chunks_exact(states));
        vectorized!(simd => {
            for (step, (offered, batches)) in steps.enumerate() {
                let mut ceiling = Lanes::default();
                for (ceiling, &(_, slot)) in ceiling.0.iter_mut().zip(offered) {
                    *ceiling = ceilings[(slot, 0)];
                }
                for (from, batch) in batches.iter().enumerate() {
                    let density = relative(&self.densities[from].step(step)[0], ceiling.load(simd));
                    let weights = (batch.weight.load(simd) * density).to_array();
                    let ends = self.jumps[batch.jumps.end - 1].state.0;
                    for ((&(_, slot), to), weight) in offered.iter().zip(ends).zip(weights) {
                        edges[(slot, from * states + to as i32 as usize)] += weight;
                    }
                }
            }
        });
    }

    /// Appends the jumps of the candidate on an edge. `None` if the edge has none.
    pub fn take(
        &self,
        time: usize,
        (from, to): (usize, usize),
        timeline: &Timeline,
        out: &mut Vec<Jump>,
    ) -> Option<()> {
        let offer = self.offered.binary_search_by_key(&time, |offer| offer.0).ok()?;
        let Slot { step, lane } = Slot::in_sequence(offer);
        let jumps = &self.jumps[self.batches[step * self.shares.len() + from].jumps.clone()];
        jumps.last().filter(|last| last.state.0[lane] == to as f64)?;
        let mut before = from;
        for jumps in jumps {
            let state = jumps.state.0[lane] as i32 as usize;
            if state != std::mem::replace(&mut before, state) {
                out.push(Jump { time: timeline.time_within(time, jumps.point.0[lane]), state });
            }
        }
        Some(())
    }
}

#[inline(always)]
fn add_stay<S: Simd>(shares: &mut [Lanes], state: Vector<S>, stay: Vector<S>) {
    for (k, share) in shares.iter_mut().enumerate() {
        let before = share.load(state.simd);
        share.store(state.simd_eq(k as f64).select(before + stay, before));
    }
}
