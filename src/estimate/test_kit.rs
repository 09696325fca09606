//! The tests that every parametric family must pass.

use std::sync::Arc;

use crate::data::{Dataset, Design};
use crate::estimate::chains::Sampler;
use crate::estimate::geweke;
use crate::estimate::ml::Surface;
use crate::model::fit::Output;
use crate::model::order::Order;
use crate::model::parametric::Parametric;
use crate::model::{Context, Control, Family, PriorSettings, Truth};
use crate::numerics::random::{Seed, Stream};
use crate::settings::{Node, Section};
use crate::testing::{assert_close, assert_score};

pub fn section(text: &str) -> Section {
    Section::root(Node::parse(text, "test").unwrap()).sharing(&["family", "states", "initial"])
}

pub fn model(family: &dyn Family, keys: &str, rows: usize, series: usize) -> Arc<dyn Parametric> {
    let model = family.model(&section(keys), &Design::new(rows, series, 1.0)).unwrap();
    model.parametric().unwrap()
}

/// Values from a prior, and data from them.
pub fn example(model: &dyn Parametric, prior: &str, stream: &mut Stream) -> (Vec<f64>, Dataset) {
    let truth = Truth::Prior(PriorSettings { section: &section(prior), data_free: true });
    model.simulator(&section(""), truth).unwrap().simulate(stream).unwrap()
}

/// The score equals differences, and the log scores add up to the likelihood.
#[track_caller]
pub fn assert_scores(model: &dyn Parametric, values: &[f64], data: &Dataset) {
    let mut surface = Surface::new(model, data, values).unwrap();
    let point = surface.space.point(values);
    assert_eq!(point.len(), model.free_parameters());
    assert_score(&mut surface, &point);
    let log_likelihood = surface.score.log_likelihood(values);
    assert_close(surface.score.log_scores().iter().sum(), log_likelihood, 1e-10);
}

/// The largest z-score of a joint-distribution test. Truth and data come from the first prior,
/// and the algorithm, given the second, makes one draw that must have the truth's joint law.
pub fn joint_z(model: &dyn Parametric, algorithm: &str, priors: [&str; 2], count: usize) -> f64 {
    let method = section("chains = 1\nwarmup = 200\ndraws = 1");
    let prior = PriorSettings { section: &section(priors[1]), data_free: true };
    let estimator = model.estimator(algorithm, &method, prior).unwrap();
    let (layout, control) = (model.layout(), Control::default());
    let order = Order::read(&method, layout).unwrap();
    let replicate = |stream: &mut Stream| {
        let (truth, data) = example(model, priors[0], stream);
        let fit = estimator.fit(&data, &Context::new(Seed::new(stream.bits()), &control, None));
        let Output::Draws(chains) = fit.unwrap().output else { panic!("a sampler gives draws") };
        let mut likelihood = model.likelihood(&data).unwrap();
        let mut functions = |values: &[f64]| {
            let (mut origin, mut ordered) = (Vec::from_iter(0..layout.states()), values.to_vec());
            order.iter().for_each(|order| order.sort(values, &mut origin));
            layout.permute(values, &origin, &mut ordered);
            // The least `scale` is always 1.
            ordered.drain(layout.block("scale"));
            let bounded = ordered.iter().flat_map(|&x| [x / (1.0 + x.abs()), 1.0 / (1.0 + x * x)]);
            Vec::from_iter(bounded.chain([likelihood.log_likelihood(values)]))
        };
        (functions(&truth), functions(&chains[0].row(0).to_vec()))
    };
    geweke::largest_z(count, replicate).0
}

/// How often a sampler allocates, in its warm-up and after.
pub fn allocations(mut sampler: impl Sampler, values: &mut [f64], stream: &mut Stream) -> u64 {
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
