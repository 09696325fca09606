//! What `switchlab check` prints.

use super::numbers::{bytes, counted, duration};
use super::table::Table;
use super::{Block, Report};
use crate::experiment::Experiment;
use crate::runner::cost::Cost;

const LISTED_SCENARIOS: usize = 50;

pub fn report(experiment: &Experiment, costs: &[Cost], threads: usize) -> Report {
    let each = experiment.scenarios.len() * experiment.replications;
    let fits: usize = costs.iter().map(|cost| cost.fits).sum();
    let opening = format!(
        "{} is valid: {} x {} x {}{} = {}",
        experiment.name,
        counted(experiment.scenarios.len(), "scenario"),
        counted(experiment.replications, "replication"),
        if fits < each * costs.len() { "up to " } else { "" },
        counted(costs.len(), "method"),
        counted(fits, "fit")
    );
    let listed = || experiment.scenarios.iter().take(LISTED_SCENARIOS);
    let unlisted = experiment.scenarios.len().saturating_sub(LISTED_SCENARIOS);
    let mut scenarios = Table::new(&if unlisted > 0 {
        format!("Scenarios ({unlisted} more are not listed)")
    } else {
        "Scenarios".into()
    });
    scenarios.text_column("scenario", listed().map(|scenario| scenario.name.clone()));
    scenarios.column(
        "",
        "observations",
        listed().map(|scenario| Some(scenario.design.observations.to_string())),
    );
    scenarios.column(
        "",
        "series",
        listed().map(|scenario| Some(scenario.design.series.to_string())),
    );

    let time = |cost: &Cost, fits: usize| {
        if cost.cpu_seconds == 0.0 {
            return Some("not tried".into());
        }
        Some(format!(
            "{}{}",
            if cost.is_lower_bound { "over " } else { "" },
            duration(cost.cpu_seconds * fits as f64)
        ))
    };
    let mut methods = Table::new("Methods, timed in a short trial");
    methods.text_column("method", costs.iter().map(|cost| cost.label.clone()));
    methods.text_column("algorithm", costs.iter().map(|cost| cost.algorithm.clone()));
    methods.column("CPU time", "per fit", costs.iter().map(|cost| time(cost, 1)));
    methods.column("CPU time", "in all", costs.iter().map(|cost| time(cost, cost.fits)));

    let total = |amount: fn(&Cost) -> f64| {
        costs.iter().map(|cost| amount(cost) * cost.fits as f64).sum::<f64>()
    };
    let mut closing = vec![format!(
        "{} {} on {}, and {} of disk.",
        if costs.iter().any(|cost| cost.is_lower_bound) { "At least" } else { "About" },
        duration(total(|cost| cost.cpu_seconds) / threads as f64),
        counted(threads, "thread"),
        bytes(total(|cost| cost.bytes))
    )];
    closing.extend(costs.iter().filter_map(|cost| {
        Some(format!("The trial of {} failed: {}", cost.label, cost.failure.as_ref()?))
    }));

    let mut blocks = vec![Block::Lines(vec![opening]), Block::Table(scenarios)];
    for scenario in listed().take(8) {
        let remarks = scenario.remarks();
        if !remarks.is_empty() {
            blocks.extend(
                (scenario.name != "base" || experiment.scenarios.len() > 1)
                    .then(|| Block::Heading(scenario.name.clone())),
            );
            blocks.push(Block::Lines(remarks));
        }
    }
    blocks.extend([Block::Table(methods), Block::Lines(closing)]);
    Report { blocks }
}
