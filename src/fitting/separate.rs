//! One fit from a model's fits to each series on its own.

use std::collections::BTreeSet;

use super::fitted::Fitted;
use super::tables::Status;
use crate::analysis::checks::of_series;
use crate::model::Statistic;

/// The series are independent, so their likelihoods and criteria add up. Each has a chain of its
/// own, so the fit has no states.
pub fn join(mut fits: Vec<Fitted>, names: &[String]) -> Fitted {
    if fits.len() == 1 {
        return fits.remove(0);
    }
    let total = |figure: fn(&Fitted) -> Option<f64>| fits.iter().map(figure).sum::<Option<f64>>();
    let messages = fits
        .iter()
        .zip(names)
        .filter_map(|(fit, name)| Some(format!("{name}: {}", fit.message.as_ref()?)));
    let mut whole = Fitted {
        status: if fits.iter().all(|fit| fit.status == Status::Ok) {
            Status::Ok
        } else {
            Status::Flagged
        },
        message: messages.reduce(|all, next| format!("{all}; {next}")),
        observations: fits[0].observations,
        sequences: fits[0].sequences.clone(),
        likelihood_kind: fits[0].likelihood_kind,
        free_parameters: fits.iter().map(|fit| fit.free_parameters).sum(),
        iterations: fits.iter().map(|fit| fit.iterations).sum(),
        log_likelihood: total(|fit| fit.log_likelihood),
        aic: total(|fit| fit.aic),
        bic: total(|fit| fit.bic),
        dic: total(|fit| fit.dic),
        log_evidence: total(|fit| fit.log_evidence),
        log_evidence_se: total(|fit| fit.log_evidence_se.map(|error| error * error)).map(f64::sqrt),
        max_rhat: fits.iter().filter_map(|fit| fit.max_rhat).reduce(f64::max),
        min_ess: fits.iter().filter_map(|fit| fit.min_ess).reduce(f64::min),
        ..Fitted::default()
    };
    for name in ["log_predictive", "log_score"] {
        let own = fits.iter().map(|fit| fit.statistics.iter().find(|row| row.name == name)?.value);
        whole
            .statistics
            .extend(own.sum::<Option<f64>>().map(|sum| Statistic::new(name, sum, None)));
    }
    let forecasts = fits.iter().flat_map(|fit| &fit.forecasts);
    let scored = forecasts.filter(|row| row.log_score.is_some()).map(|row| row.origin);
    let rows = BTreeSet::from_iter(scored).len() as f64;
    if let Some(total) = whole.statistic("log_score").and_then(|score| score.value) {
        whole.statistics.push(Statistic::new("mean_log_score", total / rows, None));
    }
    for (series, mut fit) in fits.into_iter().enumerate() {
        let rename = |name: &mut String| *name = of_series(name, series, names.len());
        fit.statistics.extend(fit.bic.map(|bic| Statistic::new("bic", bic, None)));
        fit.statistics.iter_mut().for_each(|row| rename(&mut row.name));
        for row in &mut fit.estimates {
            rename(&mut row.parameter);
            row.series = Some(series + 1);
        }
        fit.forecasts.iter_mut().for_each(|row| (row.series, row.states) = (series, Vec::new()));
        fit.simulations.iter_mut().for_each(|row| row.series = series);
        whole.estimates.extend(fit.estimates);
        whole.statistics.extend(fit.statistics);
        whole.forecasts.extend(fit.forecasts);
        whole.simulations.extend(fit.simulations);
        match (&mut whole.paths, fit.paths) {
            (Some(all), Some(own)) => all.moments.extend(own.moments),
            (none, own) if series == 0 => *none = own,
            (all, _) => *all = None,
        }
    }
    whole.forecasts.sort_by_key(|row| (row.sequence, row.origin, row.horizon));
    whole.simulations.sort_by_key(|row| (row.path, row.ahead));
    whole
}
