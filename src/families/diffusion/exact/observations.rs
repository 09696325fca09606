//! A panel as the features in which every normal log density is linear.

use std::ops::Range;

use crate::data::Dataset;
use crate::families::diffusion::gaps::Pattern;
use crate::families::diffusion::panel::Panel;
use crate::families::diffusion::shape::Shape;
use crate::model::FitError;
use crate::numerics::simd::{LANES, Lanes};
use crate::numerics::table::Slot;

/// The kernels take this many steps at a time, so that each coefficient serves as many vectors.
pub const BLOCK: usize = 4;
pub type Block = [Lanes; BLOCK];

/// A row with a gap, whose densities are found one by one.
#[derive(Clone, Copy, Debug)]
pub struct Incomplete {
    pub slot: Slot,
    /// Its place in the order of the patterns.
    pub index: usize,
}

/// The features of a complete row z of length L are L, then each √L z\[i\], then each z\[i\] z\[j\] with
/// j <= i. Those of all other slots are zero.
#[derive(Debug)]
pub struct Observations {
    pub panel: Panel,
    /// The rows up to the last that has a value. Later ones cannot change the likelihood.
    pub rows: usize,
    /// The steps of a stretch, which fill whole blocks.
    pub steps: usize,
    pub is_even: bool,
    pub feature_count: usize,
    /// By block, then feature.
    features: Vec<Block>,
    /// The length of every row, gaps included, and zero in the padding.
    pub lengths: Vec<Block>,
    /// The panel's patterns, and that of the rows with no value at all.
    pub patterns: Vec<Pattern>,
    /// In the order of their steps.
    incomplete: Vec<Incomplete>,
    /// For each row, the log Jacobian from the standard units to the user's.
    pub log_constants: Vec<f64>,
    pub log_constant: f64,
}

impl Observations {
    pub fn new(shape: &Shape, data: &Dataset) -> Result<Self, FitError> {
        let panel = Panel::new(data)?;
        let series = shape.series;
        let seen = |t: usize| (0..series).filter(move |&i| !data.values()[(t, i)].is_nan());
        let rows = (0..panel.rows()).rfind(|&t| seen(t).count() > 0).map_or(1, |last| last + 1);
        let steps = rows.div_ceil(LANES).next_multiple_of(BLOCK);
        let feature_count = 1 + series + shape.triangle().count();
        let mut features = vec![Block::default(); steps / BLOCK * feature_count];
        let mut lengths = vec![Block::default(); steps / BLOCK];
        for t in 0..rows {
            let Slot { step, lane } = Slot::in_stretches(t, steps);
            let length = panel.lengths[t];
            lengths[step / BLOCK][step % BLOCK].0[lane] = length;
            if seen(t).count() == series {
                let z = panel.values.row(t);
                let linear = z.iter().map(|z| length.sqrt() * z);
                let own = [length]
                    .into_iter()
                    .chain(linear)
                    .chain(shape.triangle().map(|(i, j)| z[i] * z[j]));
                for (feature, value) in features[step / BLOCK * feature_count..].iter_mut().zip(own)
                {
                    feature[step % BLOCK].0[lane] = value;
                }
            }
        }
        let empty = Pattern::new(
            &vec![true; series],
            (0..rows).filter(|&t| seen(t).count() == 0).collect(),
        );
        let mut patterns = panel.patterns.clone();
        patterns.extend(Some(empty).filter(|pattern| !pattern.times.is_empty()));
        let times = patterns.iter().flat_map(|pattern| &pattern.times).enumerate();
        let mut incomplete = Vec::from_iter(
            times.map(|(index, &row)| Incomplete { slot: Slot::in_stretches(row, steps), index }),
        );
        incomplete.sort_by_key(|own| own.slot.step);
        let log_constant = |t: usize| {
            -seen(t).map(|i| libm::log(panel.units.scale[i] * panel.lengths[t].sqrt())).sum::<f64>()
        };
        let log_constants: Vec<f64> = (0..panel.rows()).map(log_constant).collect();
        Ok(Self {
            rows,
            steps,
            is_even: panel.lengths.iter().all(|&length| length == 1.0),
            feature_count,
            features,
            lengths,
            patterns,
            incomplete,
            log_constant: log_constants.iter().sum(),
            log_constants,
            panel,
        })
    }

    pub fn blocks(&self) -> Range<usize> {
        0..self.lengths.len()
    }

    pub fn slot(&self, row: usize) -> Slot {
        Slot::in_stretches(row, self.steps)
    }

    #[inline(always)]
    pub fn features(&self, block: usize) -> &[Block] {
        &self.features[block * self.feature_count..][..self.feature_count]
    }

    pub fn incomplete_count(&self) -> usize {
        self.incomplete.len()
    }

    #[inline]
    pub fn incomplete_in(&self, block: usize) -> &[Incomplete] {
        let before =
            |block: usize| self.incomplete.partition_point(|own| own.slot.step < block * BLOCK);
        &self.incomplete[before(block)..before(block + 1)]
    }
}
