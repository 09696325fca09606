//! The progress toward a precision target, in words.

use super::numbers;
use crate::store::{Extent, Manifest, ScenarioEntry};

/// How each scenario stands toward the precision target, if there is one.
pub fn lines(manifest: &Manifest) -> Vec<String> {
    let Some(target) = manifest.precision.map(|precision| precision.rmse) else {
        return Vec::new();
    };
    let percent = |share: f64| format!("{}%", numbers::significant(100.0 * share, 3));
    let line = |scenario: &ScenarioEntry| {
        let Extent { judged, worst_error, planned } = scenario.extent?;
        let standing = match worst_error {
            None if judged == 0 => {
                return Some(format!(
                    "Precision, {}: the first batch of {planned} replications is not done",
                    scenario.name
                ));
            }
            None => "there is no RMSE to judge".to_owned(),
            Some(error) if error < target => format!("the target of {} is met", percent(target)),
            Some(error) if planned == judged => format!(
                "the maximum is reached at {}, short of the target of {}",
                percent(error),
                percent(target)
            ),
            Some(error) => format!(
                "at {}, the target of {} needs about {} more replications",
                percent(error),
                percent(target),
                planned - judged
            ),
        };
        Some(format!("Precision, {}: after {judged} replications {standing}", scenario.name))
    };
    manifest.scenarios.iter().filter_map(line).collect()
}
