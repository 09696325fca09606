//! Paths of a continuous-time chain, and their simulation.

use super::{RateMatrix, TransitionMatrix};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::simd::*;

/// The chain enters `state` at `time`.
#[derive(Clone, Copy, Debug)]
pub struct Jump {
    pub time: f64,
    pub state: usize,
}

/// A path from time 0: the first state, and the jumps in order.
#[derive(Clone, Debug, Default)]
pub struct Path {
    pub first: usize,
    pub jumps: Vec<Jump>,
}

/// A stretch of time spent in one state, from the end of the stay before.
#[derive(Clone, Copy, Debug)]
pub struct Stay {
    pub state: usize,
    pub end: f64,
}

impl Path {
    pub fn with_capacity(jumps: usize) -> Self {
        Self { first: 0, jumps: Vec::with_capacity(jumps) }
    }

    /// Simulates a path that has no jumps yet until `horizon`.
    pub fn extend(&mut self, law: &JumpLaw, horizon: f64, stream: &mut Stream) {
        let mut state = self.first;
        let mut time = stream.exponential() * law.duration(state);
        while time < horizon {
            state = law.destination(state, stream);
            self.jumps.push(Jump { time, state });
            time += stream.exponential() * law.duration(state);
        }
    }

    /// Simulates a path that has no jumps yet, and may jump only at whole times before `steps`.
    pub fn extend_in_steps(
        &mut self,
        transition: &TransitionMatrix,
        steps: usize,
        stream: &mut Stream,
    ) {
        let mut state = self.first;
        for step in 1..steps {
            let next = stream.categorical(transition.row(state));
            if next != std::mem::replace(&mut state, next) {
                self.jumps.push(Jump { time: step as f64, state });
            }
        }
    }

    /// The stays that make up the path until `horizon`.
    pub fn stays(&self, horizon: f64) -> impl Iterator<Item = Stay> + '_ {
        let mut state = self.first;
        let end = Jump { time: horizon, state: 0 };
        self.jumps.iter().copied().chain([end]).map(move |next| Stay {
            state: std::mem::replace(&mut state, next.state),
            end: next.time,
        })
    }

    /// Writes the time spent in each state and the number of jumps between each pair.
    pub fn tally(&self, horizon: f64, occupation: &mut [f64], counts: &mut Matrix) {
        occupation.fill(0.0);
        counts.fill(0.0);
        let mut state = self.first;
        let mut since = 0.0;
        for jump in &self.jumps {
            occupation[state] += jump.time - since;
            counts[(state, jump.state)] += 1.0;
            state = jump.state;
            since = jump.time;
        }
        occupation[state] += horizon - since;
    }
}

/// A rate matrix in the form that simulation needs.
#[derive(Clone, Debug)]
pub struct JumpLaw {
    durations: Vec<f64>,
    /// Entry (k, l) is the probability that a jump from k goes to a state up to l.
    cumulative: Matrix,
}

impl JumpLaw {
    pub fn new(rate: &RateMatrix) -> Self {
        let mut law =
            Self { durations: vec![0.0; rate.size()], cumulative: Matrix::zeros(rate.size()) };
        law.set(rate);
        law
    }

    pub fn set(&mut self, rate: &RateMatrix) {
        for k in 0..rate.size() {
            self.durations[k] = rate.duration(k);
            let mut reached = 0.0;
            for l in 0..rate.size() {
                reached += if l == k { 0.0 } else { rate[(k, l)] };
                self.cumulative[(k, l)] = reached / rate.leaving(k);
            }
        }
    }

    /// The mean length of a stay; infinite for a state that is never left.
    #[inline]
    pub fn duration(&self, state: usize) -> f64 {
        self.durations[state]
    }

    /// Draws where a jump from `state` goes.
    #[inline]
    pub fn destination(&self, state: usize, stream: &mut Stream) -> usize {
        let row = self.cumulative.row(state);
        let target = stream.uniform();
        row[..row.len() - 1].iter().filter(|&&reached| reached <= target).count()
    }

    /// [`Self::duration`] of eight states.
    #[inline(always)]
    pub fn durations<S: Simd>(&self, states: Vector<S>) -> Vector<S> {
        let mut durations = splat(states.simd, self.durations[0]);
        for (k, &duration) in self.durations.iter().enumerate().skip(1) {
            durations = states.simd_eq(k as f64).select(splat(states.simd, duration), durations);
        }
        durations
    }

    /// [`Self::destination`] of eight states, from a uniform for each.
    #[inline(always)]
    pub fn destinations<S: Simd>(&self, states: Vector<S>, targets: Vector<S>) -> Vector<S> {
        let mut destinations = splat(states.simd, 0.0);
        for k in 0..self.durations.len() {
            let row = self.cumulative.row(k);
            let here = states.simd_eq(k as f64);
            for &reached in &row[..row.len() - 1] {
                destinations =
                    (here & targets.simd_ge(reached)).select(destinations + 1.0, destinations);
            }
        }
        destinations
    }
}
