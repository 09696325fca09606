//! How many replications a precision target needs.
//!
//! A scenario stops at the first whole batch with which the target is met. That point is read off
//! the stored fits, so it depends on neither threads, shards nor interruptions.

use super::performance::ParameterTotals;
use crate::error::Result;
use crate::experiment::Precision;
use crate::store::{Extent, Folder, Index, ScenarioEntry};

/// Scans a folder, and settles how far each scenario is to be replicated.
pub fn survey(folder: &mut Folder) -> Result<Index> {
    let mut index = Index::scan(folder)?;
    if let Some(precision) = folder.manifest.precision {
        for scenario in &mut folder.manifest.scenarios {
            scenario.extent = Some(extent(scenario, precision, &mut index)?);
        }
    }
    Ok(index)
}

fn extent(scenario: &ScenarioEntry, precision: Precision, index: &mut Index) -> Result<Extent> {
    let most = scenario.replications;
    let totals =
        scenario.methods.iter().map(|method| vec![ParameterTotals::default(); method.parameters]);
    let mut totals: Vec<Vec<ParameterTotals>> = totals.collect();
    let mut extent = Extent { judged: 0, worst_error: None, planned: precision.batch.min(most) };
    for replication in 1..=most {
        for (method, totals) in scenario.methods.iter().zip(&mut totals) {
            let Some(record) = index.read(&method.fingerprint, replication)? else {
                return Ok(extent);
            };
            totals.iter_mut().zip(&record.estimates).for_each(|(totals, row)| totals.add(row));
        }
        if !replication.is_multiple_of(precision.batch) && replication < most {
            continue;
        }
        let worst_error = totals
            .iter()
            .flatten()
            .filter_map(ParameterTotals::relative_rmse_error)
            .reduce(f64::max);
        // With no RMSE at all, as when every fit fails, more replications would not help.
        let Some(error) = worst_error.filter(|&error| error >= precision.rmse) else {
            return Ok(Extent { judged: replication, worst_error, planned: replication });
        };
        // The error falls with the root of the replications.
        let needed = (replication as f64 * crate::numerics::square(error / precision.rmse))
            .min(most as f64) as usize;
        let planned = needed.max(replication + 1).next_multiple_of(precision.batch).min(most);
        extent = Extent { judged: replication, worst_error, planned };
    }
    Ok(extent)
}
