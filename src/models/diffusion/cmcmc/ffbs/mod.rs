//! The update of the whole path at once, by forward filtering and backward sampling.
//!
//! The paths within one interval are split into strata, and each stratum gets one candidate: the
//! current path if it lies there, and otherwise a random one. A candidate is an edge from its first
//! state to its last, weighted by its posterior density over the density of proposing it. Drawing
//! the candidates given the path, and the path given the candidates, are the two halves of a Gibbs
//! sampler, so the update is exact at any rates.

mod busy;
mod strata;

use busy::Busy;
use strata::Strata;

use super::occupation::Occupation;
use crate::inference::FitError;
use crate::markov::edges::Edges;
use crate::markov::path::{Jump, Path};
use crate::markov::timeline::Timeline;
use crate::models::diffusion::Shape;
use crate::models::diffusion::panel::Panel;
use crate::models::diffusion::parameters::Parameters;
use crate::numerics::elementary::exp;
use crate::numerics::marks::Marks;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;
use crate::numerics::table::{Slot, Table};
use crate::numerics::vector_random::LaneSeeds;

/// Densities are raised to e^-300 times the interval's largest, which keeps products normal.
const LOWEST_LOG_RATIO: f64 = -300.0;

#[inline(always)]
fn relative<S: Simd>(log_weight: &Lanes, ceiling: Vector<S>) -> Vector<S> {
    exp((log_weight.load(ceiling.simd) - ceiling).max(LOWEST_LOG_RATIO))
}

/// All tables are in stretches.
pub struct Ffbs {
    /// The panel's rows, with the missing parts as last drawn.
    rows: Table,
    strata: Strata,
    busy: Busy,
    edges: Edges,
    /// The intervals where the new path jumps.
    moving: Marks,
    /// For those, a uniform point in the weight of the candidates that fit the drawn edge.
    targets: Table,
}

impl Ffbs {
    pub fn new(shape: Shape, panel: &Panel, parameters: &Parameters) -> Self {
        Self {
            rows: panel.table.clone(),
            strata: Strata::new(shape, &panel.lengths),
            busy: Busy::new(parameters, panel.rows()),
            edges: Edges::new(panel.rows(), shape.states),
            moving: Marks::new(panel.rows()),
            targets: Table::zeros(panel.rows(), 1),
        }
    }

    /// Redraws the path. `occupation` must follow `path`, and is stale afterwards.
    pub fn update(
        &mut self,
        path: &mut Path,
        panel: &Panel,
        occupation: &Occupation,
        parameters: &Parameters,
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
        self.find_moving(initial.len(), stream);
        self.assemble(path, &occupation.timeline, stream);
        Ok(())
    }

    fn slot(&self, time: usize) -> Slot {
        Slot::in_stretches(time, self.rows.steps())
    }

    /// Makes the current path the candidate of its stratum in every interval.
    fn keep(&mut self, path: &Path, timeline: &Timeline) {
        let (mut from, mut next) = (path.first, 0);
        while let Some(first) = path.jumps.get(next) {
            let t = timeline.interval_of(first.time);
            let end =
                if t + 1 < timeline.observations() { timeline.start(t + 1) } else { f64::MAX };
            let count =
                1 + path.jumps[next + 1..].iter().take_while(|jump| jump.time < end).count();
            let (slot, jumps) = (self.slot(t), &path.jumps[next..next + count]);
            let point = |jump: &Jump| (timeline.share_before(t, jump.time), jump.state);
            match jumps {
                [only] => self.strata.keep(slot, from, point(only), (1.0, only.state)),
                [first, second] => self.strata.keep(slot, from, point(first), point(second)),
                _ => self.busy.keep(t, slot, from, next..next + count),
            }
            (from, next) = (jumps[count - 1].state, next + count);
        }
    }

    /// Decides for all intervals at once whether the candidate without a jump is the one drawn.
    fn find_moving(&mut self, states: usize, stream: &mut Stream) {
        let seeds = LaneSeeds::from_stream(stream);
        self.moving.clear();
        vectorized!(simd => {
            let (mut stream, zero) = (seeds.start(simd), splat(simd, 0.0));
            for (step, drawn) in self.edges.drawn.iter().enumerate() {
                let (from, mut staying) = (drawn[Edges::FROM].load(simd), zero);
                for (k, weight) in self.strata.terms.step(step)[..states].iter().enumerate() {
                    staying = from.simd_eq(k as f64).select(weight.load(simd), staying);
                }
                staying = from.simd_eq(drawn[Edges::TO].load(simd)).select(staying, zero);
                let target = stream.uniform() * drawn[Edges::WEIGHT].load(simd) - staying;
                self.targets.step_mut(step)[0].store(target);
                self.moving.insert_below(step, zero, target);
            }
        });
    }

    /// Chooses among the candidates of each drawn edge, and joins their jumps.
    fn assemble(&self, path: &mut Path, timeline: &Timeline, stream: &mut Stream) {
        let state = |slot, column| self.edges.drawn[(slot, column)] as i32 as usize;
        path.first = state(self.slot(0), Edges::FROM);
        path.jumps.clear();
        for (t, slot) in self.moving.iter().take_while(|&(t, _)| t < timeline.observations()) {
            let (from, to) = (state(slot, Edges::FROM), state(slot, Edges::TO));
            let via = self.strata.choose(slot, from, to, self.targets[(slot, 0)]);
            if via.is_none() && self.busy.take(t, (from, to), timeline, path).is_some() {
                continue;
            }
            // Only rounding can leave a target beyond all candidates; it gets the direct route.
            let via = via.unwrap_or(to);
            let (first, second) = self.strata.jump_points(slot, [from, via, to], stream);
            if via != from {
                path.jumps.push(Jump { time: timeline.time_within(t, first), state: via });
            }
            if via != to {
                path.jumps.push(Jump { time: timeline.time_within(t, second), state: to });
            }
        }
    }
}
