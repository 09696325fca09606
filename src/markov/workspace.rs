//! The tables on which the recursions of the filter work.

use super::links::Links;
use super::restarts::Restarts;
use super::transfer::Transfers;
use crate::numerics::matrix::Matrix;
use crate::numerics::simd::LANES;
use crate::numerics::table::{Slot, Table};

/// The workspace for one series length and one number of states.
///
/// Fill [`Self::log_densities`], call [`Self::run`], then [`Self::smooth`] or
/// [`Self::sample_path`], as often as needed. Nothing here allocates after [`Self::new`].
#[derive(Clone, Debug)]
pub struct Filter {
    pub(super) observations: usize,
    pub(super) restarts: Restarts,
    pub(super) links: Links,
    pub(super) transition: Matrix,
    pub(super) initial: Vec<f64>,
    /// Log densities on entry. The scaled recursion replaces them by relative densities.
    pub(super) densities: Table,
    /// P(state at t | observations up to t) times a number from 1 to 2, or its logarithm in log space.
    pub(super) filtered: Table,
    /// What each step of the scaled filter was multiplied by.
    pub(super) factors: Table,
    /// Only for a short series. With restarts the chain forgets at once, and has no need of them.
    pub(super) transfers: Option<Transfers>,
    pub(super) weights: Table,
    pub(super) counts: Matrix,
    pub(super) in_log_space: bool,
}

impl Filter {
    /// A workspace for at least one observation.
    pub fn new(observations: usize, states: usize) -> Self {
        let table = |width| Table::zeros(observations, width);
        Self {
            observations,
            restarts: Restarts::default(),
            links: Links::new(observations, &Restarts::default()),
            transition: Matrix::zeros(states),
            initial: vec![0.0; states],
            densities: table(states),
            filtered: table(states),
            factors: table(1),
            transfers: Transfers::if_cheaper(observations.div_ceil(LANES), states),
            weights: table(states),
            counts: Matrix::zeros(states),
            in_log_space: false,
        }
    }

    /// Makes the chain begin anew at these observations.
    #[must_use]
    pub fn restarting_at(self, rows: &[usize]) -> Self {
        let restarts = Restarts::new(rows, self.observations, self.factors.steps());
        Self {
            links: Links::new(self.observations, &restarts),
            restarts,
            transfers: self.transfers.filter(|_| rows.is_empty()),
            ..self
        }
    }

    #[inline(always)]
    pub(super) fn states(&self) -> usize {
        self.initial.len()
    }

    /// Where an observation lives in this filter's tables.
    pub fn slot(&self, time: usize) -> Slot {
        Slot::in_stretches(time, self.observations.div_ceil(LANES))
    }
}
