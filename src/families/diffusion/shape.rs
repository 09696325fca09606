//! The sizes of a diffusion model, and what switches in it.

use std::ops::Range;

use crate::error::Result;
use crate::markov::Initial;
use crate::model::{Block, Layout, read_states};
use crate::settings::Section;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub states: usize,
    pub series: usize,
    /// Never true with one state.
    pub drift_switches: bool,
    /// Never true with one state.
    pub covariance_switches: bool,
    pub initial: Initial,
}

impl Shape {
    pub fn read(model: &Section, series: usize) -> Result<Self> {
        model.allow(&["switching"])?;
        let (states, initial) = read_states(model)?;
        let switching = model.subset("switching", ["drift", "covariance"], [true, true])?;
        let [drift_switches, covariance_switches] =
            switching.map(|switches| switches && states > 1);
        if states > 1 && !drift_switches && !covariance_switches {
            return Err(model.error("switching", "with several states, something must switch"));
        }
        Ok(Self { states, series, drift_switches, covariance_switches, initial })
    }

    /// The runs of states that share one drift.
    pub fn drift_groups(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        groups(self.states, self.drift_switches)
    }

    /// The runs of states that share one covariance.
    pub fn covariance_groups(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        groups(self.states, self.covariance_switches)
    }

    /// The entries of a lower triangle, with the diagonal, row by row.
    pub fn triangle(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.series).flat_map(|i| (0..=i).map(move |j| (i, j)))
    }

    pub fn free_parameters(&self) -> usize {
        self.states * (self.states - 1)
            + self.drift_groups().len() * self.series
            + self.covariance_groups().len() * self.triangle().count()
    }

    pub fn layout(&self) -> Layout {
        let block = |name, switches| Block::new(name, "diffusion").by_state(switches);
        let mut blocks = vec![
            block("drift", self.drift_switches).by_series(self.series).marks_states(1.0, 1.0),
            block("volatility", self.covariance_switches)
                .by_series(self.series)
                .marks_states(1.0, 0.5),
            block("correlation", self.covariance_switches)
                .by_pair(self.series)
                .marks_states(0.0, 0.0),
        ];
        if self.states > 1 {
            blocks.extend([
                block("rate", true).by_state(true),
                Block::new("transition", "one step").by_state(true).by_state(true),
                block("duration", true),
            ]);
        }
        Layout::new(self.states, blocks, &["volatility", "drift"])
    }
}

fn groups(states: usize, switches: bool) -> impl ExactSizeIterator<Item = Range<usize>> {
    let size = if switches { 1 } else { states };
    (0..states / size).map(move |group| group * size..(group + 1) * size)
}
