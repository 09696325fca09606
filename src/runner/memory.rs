//! Refusing at once a run whose fits cannot be held in memory.

use std::fs::read_to_string;

use super::Options;
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Method, Scenario};

/// The bytes that one running fit certainly needs: its draws, its data and one filter.
fn needed(scenario: &Scenario, method: &Method) -> f64 {
    let design = &scenario.design;
    let layout = method.procedure.model.layout();
    // Ranking one parameter takes about ten more columns.
    let columns = method.procedure.quantities() + 10;
    let draws = method.procedure.estimator.kept_draws() as f64 * columns as f64;
    let tables = (design.rows + design.holdout) as f64
        * (3 * design.series + 3 * layout.states() + 3) as f64;
    8.0 * (draws + tables)
}

/// The least of the machine's memory, the container's and the Slurm allocation's. Where the system
/// does not tell, a terabyte, which still catches a slip of a few zeros.
fn available() -> f64 {
    let number = |text: &str| text.trim().parse::<f64>().ok();
    let machine = read_to_string("/proc/meminfo")
        .ok()
        .and_then(|text| Some(1024.0 * number(text.split_whitespace().nth(1)?)?));
    let container = read_to_string("/sys/fs/cgroup/memory.max").ok().and_then(|text| number(&text));
    let variable = |name: &str| number(&std::env::var(name).ok()?);
    let by_cpus = || Some(variable("SLURM_MEM_PER_CPU")? * variable("SLURM_CPUS_ON_NODE")?);
    let allocation =
        variable("SLURM_MEM_PER_NODE").or_else(by_cpus).map(|megabytes| 1048576.0 * megabytes);
    [machine, container, allocation]
        .into_iter()
        .flatten()
        .filter(|&bytes| bytes > 0.0)
        .reduce(f64::min)
        .unwrap_or(1e12)
}

pub fn check(experiment: &Experiment, options: &Options) -> Result<()> {
    let available = available();
    for scenario in &experiment.scenarios {
        let at_once = options.threads().min(experiment.replications);
        for method in scenario.methods.iter().filter(|method| options.includes(&method.label)) {
            let needed = needed(scenario, method);
            if needed * at_once as f64 > available {
                let advice = if needed > available {
                    "keep fewer draws, by `draws` and `thin`, or fit less data"
                } else {
                    "use fewer --threads"
                };
                let cause = format!(
                    "a fit needs {:.1} GB, {at_once} would run at once, and there are {:.1} GB of memory; {advice}",
                    needed / 1e9,
                    available / 1e9
                );
                return Err(Error::input(
                    format!("method \"{}\" in scenario {}", method.label, scenario.name),
                    cause,
                ));
            }
        }
    }
    Ok(())
}
