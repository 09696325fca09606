//! The update of the whole path at once, by forward filtering and backward sampling.
//!
//! The paths within one interval are split into strata, and each stratum gets one candidate: the
//! current path if it lies there, and otherwise a random one. A candidate is an edge from its first
//! state to its last, weighted by its posterior density over the density of proposing it. Drawing
//! the candidates given the path, and the path given the candidates, are the two halves of a Gibbs
//! sampler, so the update is exact at any rates.

mod busy;
mod kernel;
mod sets;
mod strata;

use busy::Busy;
use strata::Strata;

use super::limits::capacity;
use super::occupation::Occupation;
use crate::families::diffusion::panel::Panel;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::edges::Edges;
use crate::markov::path::{Jump, Path};
use crate::markov::restarts::Side;
use crate::markov::timeline::Timeline;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::LaneSeeds;

/// All tables are in stretches.
pub struct Ffbs {
    /// The panel's rows, with the missing parts as last drawn.
    rows: Table,
    strata: Strata,
    busy: Busy,
    edges: Edges,
    /// The new jumps of each stretch. Filling them side by side reads the tables only once.
    stretches: [Vec<Jump>; LANES],
}

impl Ffbs {
    pub fn new(shape: Shape, panel: &Panel, parameters: &StandardValues) -> Self {
        Self {
            rows: panel.table.clone(),
            strata: Strata::new(shape, &panel.lengths),
            busy: Busy::new(parameters, panel.rows()),
            edges: Edges::new(panel.rows(), shape.states)
                .restarting_at(&panel.restarts, panel.rows()),
            stretches: [(); LANES].map(|()| Vec::with_capacity(capacity(panel.table.steps()))),
        }
    }

    /// Redraws the path. `occupation` must follow `path`, and is stale afterwards.
    pub fn update(
        &mut self,
        path: &mut Path,
        panel: &Panel,
        occupation: &Occupation,
        parameters: &StandardValues,
        initial: &[f64],
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        for &t in panel.patterns.iter().flat_map(|pattern| &pattern.times) {
            self.rows.copy_row(self.slot(t), &occupation.rows, Slot::in_sequence(t));
        }
        self.strata.propose(stream);
        self.busy.offer(&parameters.rate, &self.strata.lengths, stream);
        self.keep(path, &occupation.timeline);
        self.busy.propose(path, &occupation.timeline, stream)?;

        self.busy.weigh(parameters, &self.rows, &mut self.strata.ceilings);
        self.strata.weigh(parameters, &self.rows, &mut self.edges.weights);
        self.busy.add_edges(&self.strata.ceilings, &mut self.edges.weights);

        self.edges.sample(initial, stream);
        self.assemble(path, &occupation.timeline, stream);
        Ok(())
    }

    fn slot(&self, time: usize) -> Slot {
        Slot::in_stretches(time, self.rows.steps())
    }

    /// Makes the current path the candidate of its stratum in every interval.
    fn keep(&mut self, path: &Path, timeline: &Timeline) {
        let mut from = path.first;
        let mut next = 0;
        let mut restarts = timeline.restarts().iter().peekable();
        while let Some(first) = path.jumps.get(next) {
            if restarts.next_if(|&&row| timeline.start(row) <= first.time).is_some() {
                (from, next) = (first.state, next + 1);
                continue;
            }
            let t = timeline.interval_of(first.time);
            let end =
                if t + 1 < timeline.observations() { timeline.start(t + 1) } else { f64::MAX };
            let count =
                1 + path.jumps[next + 1..].iter().take_while(|jump| jump.time < end).count();
            let slot = self.slot(t);
            let jumps = &path.jumps[next..next + count];
            let point = |jump: &Jump| (timeline.share_before(t, jump.time), jump.state);
            match jumps {
                [only] => self.strata.keep(slot, from, point(only), (1.0, only.state)),
                [first, second] => self.strata.keep(slot, from, point(first), point(second)),
                _ => self.busy.keep(t, slot, from, next..next + count),
            }
            from = jumps[count - 1].state;
            next += count;
        }
    }

    /// Chooses among the candidates of each drawn edge, and joins their jumps.
    fn assemble(&mut self, path: &mut Path, timeline: &Timeline, stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        self.stretches.iter_mut().for_each(Vec::clear);
        vectorized!(simd => {
            let mut uniforms = seeds.start(simd);
            let zero = splat(simd, 0.0);
            for step in 0..self.rows.steps() {
                let drawn = self.edges.drawn.step(step);
                let from = drawn[Edges::FROM].load(simd);
                let to = drawn[Edges::TO].load(simd);
                if let Some(marks) = self.edges.restarts.marks(Side::After, step) {
                    for lane in (0..LANES).filter(|&lane| marks.0[lane] > 0.0) {
                        let time = timeline.start(lane * self.rows.steps() + step);
                        self.stretches[lane].push(Jump { time, state: from[lane] as usize });
                    }
                }
                // The candidate without a jump comes first, and settles most intervals at once.
                let staying = from.simd_eq(to).select(self.strata.staying(step, from), zero);
                let targets = uniforms.uniform() * drawn[Edges::WEIGHT].load(simd) - staying;
                let mut moving = targets.simd_gt(0.0).to_bitmask();
                let targets = targets.to_array();
                while moving != 0 {
                    let lane = moving.trailing_zeros() as usize % LANES;
                    self.add_jumps(Slot { step, lane }, targets[lane], timeline, stream);
                    moving &= moving - 1;
                }
            }
        });
        path.first = self.edges.drawn[(self.slot(0), Edges::FROM)] as usize;
        path.jumps.clear();
        self.stretches.iter().for_each(|jumps| path.jumps.extend(jumps));
    }

    /// Appends the jumps of the candidate where the weights on the drawn edge add up to `target`.
    #[inline(always)]
    fn add_jumps(&mut self, slot: Slot, target: f64, timeline: &Timeline, stream: &mut Stream) {
        let t = slot.lane * self.rows.steps() + slot.step;
        let jumps = &mut self.stretches[slot.lane];
        let state = |column| self.edges.drawn[(slot, column)] as i32 as usize;
        let from = state(Edges::FROM);
        let to = state(Edges::TO);
        let via = self.strata.choose(slot, from, to, target);
        if t >= timeline.observations()
            || (via.is_none() && self.busy.take(t, (from, to), timeline, jumps).is_some())
        {
            return;
        }
        // Only rounding can leave a target beyond all candidates; it gets the direct route.
        let via = via.unwrap_or(to);
        let (first, second) = self.strata.jump_points(slot, [from, via, to], stream);
        if via != from {
            jumps.push(Jump { time: timeline.time_within(t, first), state: via });
        }
        if via != to {
            jumps.push(Jump { time: timeline.time_within(t, second), state: to });
        }
    }
}
