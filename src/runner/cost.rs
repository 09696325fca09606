//! Estimating a run's time and disk space from short trials.

use std::collections::HashMap;
use std::sync::mpsc::channel;
use std::time::Duration;

use super::fit::Job;
use crate::error::Result;
use crate::experiment::{Experiment, Method, Scenario};
use crate::fitting::new_pool;
use crate::model::Control;
use crate::store::{Frame, Status};

/// The trials of a whole experiment take about this long.
const BUDGET: Duration = Duration::from_secs(3);
/// Of a larger grid, evenly spaced scenarios stand for their neighbours.
const TRIED_SCENARIOS: usize = 8;

/// What one fit of a method costs, on average over the scenarios.
#[derive(Debug)]
pub struct Cost {
    pub label: String,
    pub algorithm: String,
    /// How many fits the experiment has of the method.
    pub fits: usize,
    pub cpu_seconds: f64,
    /// There was no trial, or it was cut off before it could tell how far it was.
    pub is_lower_bound: bool,
    pub bytes: f64,
    pub failure: Option<String>,
}

pub fn estimate(experiment: &Experiment) -> Result<Vec<Cost>> {
    // A scenario may add methods of its own, so each label is followed through its own scenarios.
    let mut methods: Vec<(&Method, Vec<&Scenario>)> = Vec::new();
    for scenario in &experiment.scenarios {
        for method in &scenario.methods {
            match methods.iter_mut().find(|(known, _)| known.label == method.label) {
                Some((_, scenarios)) => scenarios.push(scenario),
                None => methods.push((method, vec![scenario])),
            }
        }
    }
    let mut replies = HashMap::new();
    let mut costs = Vec::new();
    for (first, scenarios) in &methods {
        let tried: Vec<&&Scenario> =
            scenarios.iter().step_by(scenarios.len().div_ceil(TRIED_SCENARIOS)).collect();
        let share = 1.0 / tried.len() as f64;
        let allowed = BUDGET.div_f64((tried.len() * methods.len()) as f64);
        let mut cost = Cost {
            label: first.label.clone(),
            algorithm: first.algorithm.clone(),
            fits: scenarios.len() * experiment.replications,
            cpu_seconds: 0.0,
            is_lower_bound: false,
            bytes: 0.0,
            failure: None,
        };
        for scenario in tried {
            let ask = || scenario.generator()?.ask(1, &Control::default());
            let reply: &Option<String> = replies.entry(&scenario.name).or_insert_with(ask);
            // The generator's own time is not counted.
            cost.is_lower_bound |= reply.is_some();
            cost.bytes += share * reply.as_ref().map_or(0, String::len) as f64
                / scenario.methods.len() as f64;
            let method = scenario.method(&first.label)?;
            if method.procedure.estimator.is_external() {
                cost.is_lower_bound = true;
            } else {
                trial(scenario, method, reply.as_deref(), allowed, share, &mut cost)?;
            }
        }
        costs.push(cost);
    }
    Ok(costs)
}

/// Runs the first replication for a while on one thread, and adds `share` of its cost.
fn trial(
    scenario: &Scenario,
    method: &Method,
    reply: Option<&str>,
    allowed: Duration,
    share: f64,
    cost: &mut Cost,
) -> Result<()> {
    let job = Job { scenario, method, replication: 1 };
    let control = Control::default();
    let pool = new_pool(1)?;
    let context = job.context(&control);
    let start = std::time::Instant::now();
    let (done, finished) = channel();
    let (record, progress) = std::thread::scope(|scope| {
        let timer = scope.spawn({
            let control = &control;
            let context = &context;
            move || {
                let _: std::result::Result<(), _> = finished.recv_timeout(allowed);
                control.stop();
                context.progress()
            }
        });
        let record = pool.install(|| job.run(reply, &context, None));
        drop::<std::sync::mpsc::Sender<()>>(done);
        (record, timer.join().unwrap_or(0.0))
    });
    let seconds = start.elapsed().as_secs_f64();
    cost.cpu_seconds += share * if progress > 0.0 { seconds / progress } else { seconds };
    cost.is_lower_bound |= progress == 0.0;

    let layout = method.procedure.model.layout();
    let stored = match record? {
        Some(record) if record.status == Status::Failed => {
            cost.failure = record.message;
            0
        }
        Some(record) => Frame::new(&method.fingerprint, 1, &record)?.size(),
        None => {
            150 * method.procedure.quantities()
                + usize::from(method.keep_states)
                    * scenario.design.rows
                    * (11 + 16 * layout.states())
        }
    };
    // The tables repeat the parts in about as much space.
    let draws = usize::from(method.keep_draws)
        * method.procedure.estimator.kept_draws()
        * method.procedure.quantities()
        * 8;
    cost.bytes += share * (2 * stored + draws) as f64;
    Ok(())
}
