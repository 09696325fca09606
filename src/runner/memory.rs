//! Refusing at once a run that cannot be held in memory.

use super::Options;
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Method, Scenario};
use crate::machine::memory::{gigabytes, shortage};
use crate::markov::trellis::Trellis;
use crate::model::{Model, Transitions};

/// The bytes for each fit of a run: its place in the plan, and in the index of the parts.
const PER_FIT: f64 = 36.0;
/// Standard errors hold the Hessian, its factors and the Jacobian, in so many matrices.
const HESSIAN_MATRICES: f64 = 6.0;

/// One thing that a fit holds.
struct Need {
    bytes: f64,
    what: String,
    remedy: &'static str,
}

/// The number of states of the filter, which may remember earlier ones.
fn expanded_states(model: &dyn Model) -> usize {
    let states = model.layout().states();
    let width = model.specification().and_then(|own| {
        let varies = own.parameters().chain().transitions == Transitions::Varying;
        Trellis::width_for(states, own.span().memory, varies)
    });
    width.unwrap_or(states)
}

/// What one running fit holds, if so many threads work on it.
fn needs(scenario: &Scenario, method: &Method, threads: usize) -> [Need; 4] {
    let procedure = &method.procedure;
    let footprint = procedure.estimator.footprint();
    let pieces = footprint.pieces.clamp(1, threads) as f64;
    let length = scenario.design.rows + scenario.design.holdout;
    let rows = length as f64;
    let series = scenario.design.series as f64;
    let parameters = procedure.model.free_parameters() as f64;
    let width = expanded_states(&*procedure.model);

    // A filter has four tables, and so have the state probabilities that are taken from it. A user's
    // program has neither, but is sent its data as JSON.
    let tables = if procedure.estimator.is_external() { 0.0 } else { 4.0 * (pieces + 1.0) };
    let per_series =
        if method.keep_states || procedure.estimator.is_external() { 11.0 } else { 5.0 };
    let filters = rows * (tables * width as f64 + per_series * series + 8.0);
    // Ranking one parameter takes about ten more columns.
    let draws = procedure.estimator.kept_draws() as f64 * (procedure.quantities() + 10) as f64;
    let matrices = (pieces * footprint.matrices as f64)
        .max(f64::from(footprint.has_hessian) * HESSIAN_MATRICES);
    let scores = f64::from(footprint.has_scores) * rows;
    let need = |numbers: f64, what: String, remedy| Need { bytes: 8.0 * numbers, what, remedy };
    let is_expanded = width > procedure.model.layout().states();
    [
        need(
            filters,
            format!(
                "{length} observations in {width} {}states",
                if is_expanded { "expanded " } else { "" }
            ),
            if is_expanded {
                "use fewer lags or states, or fit less data"
            } else {
                "fit less data"
            },
        ),
        need(draws, "its draws".into(), "keep fewer draws, by `draws` and `thin`"),
        need(
            parameters * (matrices * parameters + scores),
            format!("the Hessian of {parameters} parameters"),
            "fit a smaller model",
        ),
        need(
            procedure.analysis.numbers_held(length),
            "Hansen's test".into(),
            "use fewer analysis.hansen.draws, or a coarser grid",
        ),
    ]
}

fn total(needs: &[Need]) -> f64 {
    needs.iter().map(|need| need.bytes).sum()
}

pub fn check(experiment: &Experiment, options: &Options) -> Result<()> {
    let threads = options.threads();
    let cells: usize = experiment.scenarios.iter().map(|scenario| scenario.methods.len()).sum();
    let fits = cells * experiment.replications;
    let bookkeeping =
        PER_FIT * fits as f64 + experiment.scenarios.iter().map(Scenario::bookkeeping).sum::<f64>();
    if let Some(shortage) = shortage(bookkeeping, threads) {
        let cause = format!(
            "the plan of {fits} fits in {} scenarios needs {}, and {shortage}; divide it among \
             experiments, or use fewer --threads",
            experiment.scenarios.len(),
            gigabytes(bookkeeping)
        );
        return Err(Error::input(&experiment.name, cause));
    }
    let replications =
        experiment.replications.div_ceil(options.shard.map_or(1, |shard| shard.count));
    let own_fits = fits.div_ceil(options.shard.map_or(1, |shard| shard.count));
    let threads_each = (threads / own_fits).max(1);

    let mut largest = Vec::new();
    for scenario in &experiment.scenarios {
        for method in scenario.methods.iter().filter(|method| options.includes(&method.label)) {
            largest.push((total(&needs(scenario, method, threads_each)), scenario, method));
        }
    }
    largest.sort_by(|a, b| b.0.total_cmp(&a.0));
    // At worst, every thread has one of the largest fits.
    let running = largest.iter().flat_map(|fit| std::iter::repeat_n(fit.0, replications));
    let running = Vec::from_iter(running.take(threads.min(own_fits)));
    let together: f64 = running.iter().sum();
    let Some(lack) = shortage(bookkeeping + together, threads) else { return Ok(()) };

    let (bytes, scenario, method) = largest[0];
    let alone = needs(scenario, method, 1);
    let chief = alone.iter().max_by(|a, b| a.bytes.total_cmp(&b.bytes)).expect("there are four");
    let fits_alone = shortage(bookkeeping + total(&alone), 1).is_none();
    let others = match running.len() {
        1 => String::new(),
        count => format!(", {count} at once need {}", gigabytes(together)),
    };
    let cause = format!(
        "a fit needs {}, mostly for {}{others}, and {lack}; {}",
        gigabytes(bytes),
        chief.what,
        if fits_alone { "use fewer --threads" } else { chief.remedy }
    );
    Err(Error::input(scenario.place_of(method), cause))
}
