//! What a sampler of paths owes to the exact likelihood, which it does not evaluate itself.

use super::criteria;
use super::source::FitSource;
use crate::model::{Context, Fit, FitError, QUADRATURE_ERROR};
use crate::numerics::mean;

/// The log-likelihood is the best over this many draws, and its error the mean over that many.
const LIKELIHOOD_DRAWS: usize = 1000;
const CHECKED_DRAWS: usize = 8;

/// Adds the log-likelihood if it `is_wanted`, and the error of the rule if anything rests on it.
pub fn complete(
    fit: &mut Fit,
    source: &FitSource,
    is_wanted: bool,
    context: &Context,
) -> Result<(), FitError> {
    let Some(model) = source.model.specification() else { return Ok(()) };
    let Some(exact) = model.exact().filter(|_| fit.draws().is_some()) else { return Ok(()) };
    if is_wanted && fit.log_likelihood.is_none() {
        let all = criteria::log_likelihoods(
            source.model,
            source.data,
            &source.points(fit, LIKELIHOOD_DRAWS),
            context,
        )?;
        fit.log_likelihood = criteria::best(&all);
    }
    let thinning = if is_wanted { source.model.thinning(fit, source.data) } else { 1 };
    if thinning > 1 {
        fit.note(format!(
            "the exact likelihood is costly here, so states, criteria and forecasts rest on 1 in \
             {thinning} of the usual draws"
        ));
    }
    if fit.log_likelihood.is_some() && fit.statistics.iter().all(|own| own.name != QUADRATURE_ERROR)
    {
        let mut likelihood = exact.exact_likelihood(source.data)?;
        let error = |values: &Vec<f64>| {
            likelihood.log_likelihood(values);
            likelihood.quadrature_error().unwrap_or(f64::NAN)
        };
        let errors = Vec::from_iter(fit.points(CHECKED_DRAWS).iter().map(error));
        exact.report_error(mean(&errors), fit);
    }
    Ok(())
}
