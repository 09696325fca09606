//! The tests that every family must pass.

use std::sync::Arc;

use super::chains::Sampler;
use super::geweke;
use super::problem::Problem;
use super::surface::Surface;
use crate::data::{Dataset, Design};
use crate::model::order::Order;
use crate::model::{
    Context, Control, Earlier, Family, Fit, Likelihood, Model, Output, PriorSettings,
    Specification, Truth,
};
use crate::numerics::random::{Seed, Stream};
use crate::testing::{assert_close, assert_score, section};

pub fn model(family: &dyn Family, keys: &str, rows: usize, series: usize) -> Arc<dyn Model> {
    family.model(&section(keys), &Design::new(rows, series, 1.0)).unwrap()
}

/// Values from a prior, and data from them.
pub fn example(model: &dyn Model, prior: &str, stream: &mut Stream) -> (Vec<f64>, Dataset) {
    let truth = Truth::Prior(PriorSettings { section: &section(prior), data_free: true });
    model.simulator(&section(""), truth).unwrap().simulate(stream).unwrap()
}

/// The score equals differences, and the log scores add up to the likelihood. That also holds with the
/// data cut into sequences, some of them shorter than the lags.
#[track_caller]
pub fn assert_scores(model: &dyn Specification, values: &[f64], data: &Dataset) {
    assert_scores_on(model, values, data);
    let rows = data.values().nrows();
    if model.check_sequences().is_ok() {
        let lengths = [1, rows / 3, 2, rows - rows / 3 - 4, 1];
        assert_scores_on(model, values, &data.clone().with_sequences(lengths));
    }
}

#[track_caller]
fn assert_scores_on(model: &dyn Specification, values: &[f64], data: &Dataset) {
    let mut surface = Surface::new(&Problem::new(model, data), values).unwrap();
    let point = surface.coordinates.point(values);
    assert_eq!(point.len(), model.parameters().free_count());
    assert_score(&mut surface, &point);
    let log_likelihood = surface.likelihood.log_likelihood(values);
    assert_close(surface.likelihood.log_scores().iter().sum(), log_likelihood, 1e-10);
}

/// For one series, the process and the emission describe the same model: the process's
/// distribution function, mixed over the states, has the emission's log score as its derivative.
#[track_caller]
pub fn assert_process_agrees(model: &dyn Specification, values: &[f64], data: &Dataset) {
    let span = model.span();
    let mut hidden = model.bind(data).unwrap();
    hidden.log_likelihood(values);
    let predicted = hidden.trellis.predicted();
    let log_scores = hidden.log_scores();
    let mut process = model.process(values).unwrap();
    for t in span.first_state..data.values().nrows() {
        process.predict(data, t);
        let y = data.values()[(t, 0)];
        let density = |(state, weight): (usize, &f64)| {
            let moments =
                process.moments(state % span.expanded_states(hidden.trellis.initial.len()), 0);
            let law = process.law(state, 0);
            // The smaller tail keeps its digits.
            let tail = |x| law.tails(moments, x)[usize::from(y > moments.mean)];
            let step = 1e-5 * moments.sd;
            weight * (tail(y + step) - tail(y - step)).abs() / (2.0 * step)
        };
        if t >= span.first_law && !y.is_nan() {
            let mixed: f64 =
                predicted.row(t - span.first_state).iter().enumerate().map(density).sum();
            assert_close(libm::log(mixed), log_scores[t - span.first_term], 1e-4);
        }
        process.observe(data, t);
    }
}

/// The largest z-score of a joint-distribution test. Truth and data come from the first prior,
/// and the algorithm, given the second, makes a draw that must have the truth's joint law.
pub fn joint_z(model: &dyn Model, algorithm: &str, priors: [&str; 2], count: usize) -> f64 {
    joint_z_after(model, algorithm, priors, count, false)
}

/// The same for a fit that has run on from a first one.
pub fn joint_z_running_on(
    model: &dyn Model,
    algorithm: &str,
    priors: [&str; 2],
    count: usize,
) -> f64 {
    joint_z_after(model, algorithm, priors, count, true)
}

/// The least `scale` is always 1, and a duration is constant if its staying probability is.
fn varies(model: &dyn Model, at: usize) -> bool {
    let parameters = model.specification().unwrap().parameters();
    let chain = parameters.chain();
    let staying = |k: usize| chain.transition.start + k * (chain.states + 1);
    let source = chain.duration.clone().position(|own| own == at).map_or(at, staying);
    !parameters.is_fixed(source) && !model.layout().block("scale").contains(&at)
}

fn joint_z_after(
    model: &dyn Model,
    algorithm: &str,
    priors: [&str; 2],
    count: usize,
    runs_on: bool,
) -> f64 {
    let lengths =
        if runs_on { "warmup = 50\ndraws = 100\nmax_thin = 2" } else { "warmup = 200\ndraws = 1" };
    let method = section(&format!("chains = 1\n{lengths}"));
    let prior = PriorSettings { section: &section(priors[1]), data_free: true };
    let estimator = model.estimator(algorithm, &method, prior).unwrap();
    let draws = |fit: Fit| match fit.output {
        Output::Draws(chains) => chains,
        Output::Point { .. } => panic!("a sampler gives draws"),
    };
    let layout = model.layout();
    let control = Control::default();
    let order = Order::read(&method, layout).unwrap();
    let replicate = |stream: &mut Stream| {
        let (truth, data) = example(model, priors[0], stream);
        let context = Context::new(Seed::new(stream.bits()), &control, None);
        let mut chains = draws(estimator.fit(&data, &context).unwrap());
        if runs_on {
            let earlier = Earlier { runs: 1, chains };
            chains = draws(
                context.running_on(&earlier, |context| estimator.fit(&data, context)).unwrap(),
            );
        }
        let mut likelihood = model.likelihood(&data).unwrap();
        let mut functions = |values: &[f64]| {
            let mut origin = Vec::from_iter(0..layout.states());
            let mut ordered = values.to_vec();
            order.iter().for_each(|order| order.sort(values, &mut origin));
            layout.permute(values, &origin, &mut ordered);
            let varying = ordered.iter().enumerate().filter(|&(at, _)| varies(model, at));
            let bounded = varying.flat_map(|(_, &x)| [x / (1.0 + x.abs()), 1.0 / (1.0 + x * x)]);
            Vec::from_iter(bounded.chain([likelihood.log_likelihood(values)]))
        };
        (functions(&truth), functions(&chains[0].row(chains[0].nrows() - 1).to_vec()))
    };
    geweke::largest_z(count, replicate).0
}

/// How often a sampler allocates, in its warm-up and after.
pub fn allocations(sampler: &mut dyn Sampler, values: &mut [f64], stream: &mut Stream) -> u64 {
    let sweeps = || {
        for sweep in 0..120 {
            sampler.sweep(stream).unwrap();
            sampler.record(values);
            if sweep == 100 {
                sampler.end_warmup();
            }
        }
    };
    allocation_counter::measure(sweeps).count_total
}
