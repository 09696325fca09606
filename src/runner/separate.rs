//! One record from a model's fits to each series on its own.

use crate::analysis::checks::{of_series, statistic};
use crate::store::{Record, Status};

/// The series are independent, so their likelihoods and criteria add up. Each has a chain of its
/// own, so the record has no states.
pub fn join(mut records: Vec<Record>, names: &[String]) -> Record {
    if records.len() == 1 {
        return records.remove(0);
    }
    let total =
        |figure: fn(&Record) -> Option<f64>| records.iter().map(figure).sum::<Option<f64>>();
    let messages = records
        .iter()
        .zip(names)
        .filter_map(|(record, name)| Some(format!("{name}: {}", record.message.as_ref()?)));
    let mut whole = Record {
        status: if records.iter().all(|record| record.status == Status::Ok) {
            Status::Ok
        } else {
            Status::Flagged
        },
        message: messages.reduce(|all, next| format!("{all}; {next}")),
        observations: records[0].observations,
        free_parameters: records.iter().map(|record| record.free_parameters).sum(),
        iterations: records.iter().map(|record| record.iterations).sum(),
        log_likelihood: total(|record| record.log_likelihood),
        aic: total(|record| record.aic),
        bic: total(|record| record.bic),
        dic: total(|record| record.dic),
        log_evidence: total(|record| record.log_evidence),
        log_evidence_se: total(|record| record.log_evidence_se.map(|error| error * error))
            .map(f64::sqrt),
        max_rhat: records.iter().filter_map(|record| record.max_rhat).reduce(f64::max),
        min_ess: records.iter().filter_map(|record| record.min_ess).reduce(f64::min),
        ..Record::default()
    };
    for name in ["log_predictive", "log_score"] {
        let own = records
            .iter()
            .map(|record| record.statistics.iter().find(|row| row.name == name)?.value);
        whole.statistics.extend(own.sum::<Option<f64>>().map(|sum| statistic(name, sum, None)));
    }
    for (series, mut record) in records.into_iter().enumerate() {
        let rename = |name: &mut String| *name = of_series(name, series, names.len());
        record.statistics.extend(record.bic.map(|bic| statistic("bic", bic, None)));
        record.statistics.iter_mut().for_each(|row| rename(&mut row.name));
        for row in &mut record.estimates {
            rename(&mut row.parameter);
            row.series = Some(series + 1);
        }
        record.forecasts.iter_mut().for_each(|row| (row.series, row.states) = (series, Vec::new()));
        record.simulations.iter_mut().for_each(|row| row.series = series);
        whole.estimates.extend(record.estimates);
        whole.statistics.extend(record.statistics);
        whole.forecasts.extend(record.forecasts);
        whole.simulations.extend(record.simulations);
        match (&mut whole.paths, record.paths) {
            (Some(all), Some(own)) => all.moments.extend(own.moments),
            (none, own) if series == 0 => *none = own,
            (all, _) => *all = None,
        }
    }
    whole.forecasts.sort_by_key(|row| (row.origin, row.horizon));
    whole.simulations.sort_by_key(|row| (row.path, row.ahead));
    whole
}
