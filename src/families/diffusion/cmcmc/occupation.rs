//! The observations as a path divides them: those within one state, and those with a jump.

use ndarray::Array2;

use super::kernel::{self, Mixed};
use crate::families::diffusion::gaps::Split;
use crate::families::diffusion::kernel::MomentSums;
use crate::families::diffusion::moments::Moments;
use crate::families::diffusion::panel::Panel;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::markov::path::Path;
use crate::markov::timeline::Timeline;
use crate::model::FitError;
use crate::numerics::random::Stream;
use crate::numerics::table::{Slot, Table};

/// All tables are in sequence.
pub struct Occupation {
    pub timeline: Timeline,
    /// The panel's rows, with the missing parts as last drawn.
    pub rows: Table,
    /// The share of each observation that the path spends in each state.
    pub shares: Table,
    /// Over the observations without a jump.
    pub moments: Vec<Moments>,
    /// The observations with a jump.
    pub mixed: Mixed,
    pure: Table,
    sums: MomentSums,
    split: Split,
}

impl Occupation {
    pub fn new(shape: Shape, panel: &Panel) -> Self {
        let mut rows = Table::zeros(panel.rows(), 1 + shape.series);
        for t in 0..panel.rows() {
            let from = Slot::in_stretches(t, rows.steps());
            let to = Slot::in_sequence(t);
            (0..rows.width()).for_each(|column| rows[(to, column)] = panel.table[(from, column)]);
        }
        Self {
            timeline: Timeline::new(&panel.lengths, &panel.restarts),
            rows,
            shares: Table::zeros(panel.rows(), shape.states),
            moments: vec![Moments::zeros(shape.series); shape.states],
            mixed: Mixed::new(shape, panel.rows()),
            pure: Table::zeros(panel.rows(), shape.states),
            sums: MomentSums::new(shape.states, shape.series),
            split: Split::new(shape.series),
        }
    }

    /// Follows a new path, drawing the missing parts of rows given it.
    pub fn update(
        &mut self,
        panel: &Panel,
        path: &Path,
        parameters: &StandardValues,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        self.timeline.fill_shares(path, &mut self.shares);
        self.draw_gaps(panel, parameters, stream)?;
        kernel::mark_pure(&self.shares, &mut self.pure);
        self.sums.fill(&self.rows, panel.is_even, &self.pure, &mut self.moments);
        self.mixed.gather(&self.rows, &self.shares);
        Ok(())
    }

    fn draw_gaps(
        &mut self,
        panel: &Panel,
        parameters: &StandardValues,
        stream: &mut Stream,
    ) -> Result<(), FitError> {
        for pattern in &panel.patterns {
            for &t in &pattern.times {
                let slot = Slot::in_sequence(t);
                let root = panel.lengths[t].sqrt();
                let shares = || (0..self.shares.width()).map(|k| (k, self.shares[(slot, k)]));
                self.split.factor(pattern, |i, j| {
                    shares().map(|(k, share)| share * parameters.covariance[k][(i, j)]).sum()
                })?;
                let mean = |i: usize| {
                    shares().map(|(k, share)| root * share * parameters.drift[k][i]).sum()
                };
                let row = self.split.complete(pattern, panel.values.row(t), mean, Some(stream));
                self.rows[(slot, 0)] = root;
                row.iter().enumerate().for_each(|(i, &value)| self.rows[(slot, 1 + i)] = value);
            }
        }
        Ok(())
    }

    pub fn shares_by_time(&self) -> Array2<f64> {
        let shape = (self.timeline.observations(), self.shares.width());
        Array2::from_shape_fn(shape, |(t, k)| self.shares[(Slot::in_sequence(t), k)].min(1.0))
    }
}
