//! The rank of the truth among a fit's draws, for simulation-based calibration (Talts et al. 2018).

use super::estimands::FittedEstimand;
use super::finishing::Finished;
use crate::analysis::estimands::Values;
use crate::data::Dataset;
use crate::model::{Context, FitError, Model, evenly_spaced, spaced_positions};
use crate::numerics::random::Stream;

/// The draws are thinned to half their effective number, within these bounds.
const THINNED: (f64, f64) = (9.0, 99.0);

/// Each is uniform between 0 and 1 if the sampler is right.
#[derive(Clone, Debug, Default)]
pub struct Ranks {
    /// Empty if the fit has no draws.
    pub parameters: Vec<Option<f64>>,
    pub estimands: Vec<Option<f64>>,
    /// This one also tests whether the draws fit the data, which the prior alone would not.
    pub log_likelihood: Option<f64>,
}

impl Ranks {
    pub fn of(
        finished: &Finished,
        model: &dyn Model,
        data: &Dataset,
        context: &Context,
    ) -> Result<Self, FitError> {
        let Some(chains) = finished.fit.draws() else { return Ok(Self::default()) };
        let count = (finished.min_ess.unwrap_or(0.0) / 2.0).clamp(THINNED.0, THINNED.1);
        let draws: Vec<Vec<f64>> = evenly_spaced(chains, count as usize).collect();
        let truth = finished.truth.values.filled();
        let mut stream = context.stream("ranks");
        let of_parameter =
            |at: usize| rank(truth[at], draws.iter().map(|draw| draw[at]), &mut stream);
        let parameters = (0..truth.len()).map(of_parameter).collect();

        let mut likelihood = model.likelihood(data)?;
        let at_truth = likelihood.log_likelihood(&truth);
        let log_likelihood =
            rank(at_truth, draws.iter().map(|draw| likelihood.log_likelihood(draw)), &mut stream);
        let of_estimand = |estimand: &FittedEstimand| {
            let Values::Draws(all) = &estimand.values else { return None };
            let thinned = spaced_positions(all.len(), count as usize).map(|at| all[at]);
            rank(*estimand.truth.as_ref().ok()?, thinned, &mut stream)
        };
        let estimands = finished.estimands.iter().map(of_estimand).collect();
        Ok(Self { parameters, estimands, log_likelihood })
    }
}

/// The rank as a share, spread evenly over its own cell and those of any ties.
fn rank(truth: f64, draws: impl Iterator<Item = f64>, stream: &mut Stream) -> Option<f64> {
    let mut below = 0.0;
    let mut tied = 1.0;
    let mut cells = 1.0;
    for draw in draws {
        let order = draw.partial_cmp(&truth)?;
        below += f64::from(order.is_lt());
        tied += f64::from(order.is_eq());
        cells += 1.0;
    }
    Some((below + tied * stream.uniform()) / cells)
}
