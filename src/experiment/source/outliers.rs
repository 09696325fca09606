//! `simulate.outliers`: additive outliers, which leave the dynamics behind the data alone.

use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::random::Stream;
use crate::settings::Section;

pub struct Outliers {
    /// The probability that a value is hit.
    share: f64,
    /// In standard deviations of the clean series.
    size: f64,
}

impl Outliers {
    pub fn read(simulate: &Section) -> Result<Option<Self>> {
        if !simulate.has("outliers") {
            return Ok(None);
        }
        let table = simulate.section("outliers")?;
        table.allow(&["share", "size"])?;
        let share = table.required("share")?;
        let size = table.required("size")?;
        if !(0.0..=1.0).contains(&share) {
            return Err(table.error("share", "must be from 0 to 1, such as 0.01"));
        }
        if !(0.0..=1e12).contains(&size) {
            return Err(table.error("size", "must be from 0 to 1e12; the sign is drawn at random"));
        }
        Ok(Some(Self { share, size }))
    }

    pub fn add_to(&self, data: &mut Dataset, stream: &mut Stream) {
        let own_lags = data.own_lags();
        let (rows, series) = data.values().dim();
        let shifts = Vec::from_iter((0..series).map(|i| self.size * data.location_and_scale(i).1));
        for t in 0..rows {
            for (i, shift) in shifts.iter().enumerate() {
                // Every value takes both draws, so a larger share only adds to the outliers.
                let is_hit = stream.uniform() < self.share;
                let is_upward = stream.uniform() < 0.5;
                if is_hit {
                    data.values_mut()[(t, i)] += if is_upward { *shift } else { -shift };
                }
            }
            own_lags.refresh(data, t);
        }
    }
}
