//! How many of a sampler's draws the likelihood is evaluated at, where it is costly.
//!
//! A superfluous state takes its values from the prior. The exact likelihood in continuous time then
//! needs thousands of nodes, and the usual numbers of draws would take minutes.

use super::fit::Fit;
use super::traits::Model;
use crate::data::Dataset;

/// Up to this many nodes times observations, all draws are taken. Beyond it, fewer in proportion.
const AFFORDABLE_TERMS: usize = 1_000_000;
const MOST_THINNING: usize = 20;
const FEWEST_DRAWS: usize = 20;
/// The number of nodes is that which these many draws ask for.
const PILOT_DRAWS: usize = 4;

impl dyn Model + '_ {
    /// By what factor the draws are thinned before the likelihood is evaluated at them.
    pub(crate) fn thinning(&self, fit: &Fit, data: &Dataset) -> usize {
        let exact = self.specification().and_then(|specification| specification.exact());
        let of_draws = exact.filter(|_| fit.draws().is_some());
        let Some(Ok(mut likelihood)) = of_draws.map(|exact| exact.exact_likelihood(data)) else {
            return 1;
        };
        for values in fit.points(PILOT_DRAWS) {
            likelihood.log_likelihood(&values);
        }
        let nodes = likelihood.distinct() / self.layout().states();
        (nodes * data.values().nrows()).div_ceil(AFFORDABLE_TERMS).clamp(1, MOST_THINNING)
    }

    /// How many of the `wanted` draws the likelihood is evaluated at.
    pub(crate) fn affordable(&self, wanted: usize, fit: &Fit, data: &Dataset) -> usize {
        if wanted <= FEWEST_DRAWS {
            return wanted;
        }
        (wanted / self.thinning(fit, data)).max(FEWEST_DRAWS)
    }
}
