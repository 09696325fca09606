//! Which rows of a table in stretches follow another row of their sequence.

use super::restarts::Restarts;
use crate::numerics::simd::{LANES, Lanes};
use crate::numerics::table::Slot;

/// In most steps every lane has such a row, so only the other steps keep a vector.
#[derive(Clone, Debug)]
pub struct Links {
    /// By step, where `masks` has its vector, if it has one.
    places: Vec<u32>,
    masks: Vec<Lanes>,
    /// By step, the distance to the next step that has a vector, or to the end.
    runs: Vec<u32>,
}

impl Links {
    pub fn new(rows: usize, restarts: &Restarts) -> Self {
        let steps = rows.div_ceil(LANES);
        let mut links =
            Self { places: vec![u32::MAX; steps], masks: Vec::new(), runs: vec![1; steps] };
        let padding = (rows..steps * LANES).map(|row| Slot::in_stretches(row, steps));
        for Slot { step, lane } in restarts.first_slots().chain(padding) {
            if links.at(step).is_none() {
                links.places[step] = links.masks.len() as u32;
                links.masks.push(Lanes([1.0; LANES]));
            }
            links.masks[links.places[step] as usize].0[lane] = 0.0;
        }
        for step in (1..steps).rev() {
            if links.at(step).is_none() {
                links.runs[step - 1] += links.runs[step];
            }
        }
        links
    }

    /// The number of steps from this one until the next that has a vector.
    #[inline(always)]
    pub fn run_from(&self, step: usize) -> usize {
        self.runs[step] as usize
    }

    /// 0 in the lanes of first rows and of padding, and 1 in the others; `None` if all are 1.
    #[inline(always)]
    pub fn at(&self, step: usize) -> Option<&Lanes> {
        self.masks.get(self.places[step] as usize)
    }
}
