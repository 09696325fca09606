//! The general samplers against the joint law, and what each family's tests ask of them.

use super::domain::Domain;
use super::guide::Guide;
use super::surrogate::Surrogate;
use super::target::Position;
use super::*;
use crate::data::Dataset;
use crate::estimate::chains::Chains;
use crate::estimate::geweke;
use crate::estimate::problem::Problem;
use crate::estimate::test_kit::{self, example, joint_z};
use crate::families::regression::RegressionFamily;
use crate::families::volatility::VolatilityFamily::Garch;
use crate::model::{Context, Control, Model, Prior, PriorSettings};
use crate::numerics::random::{Seed, Stream};
use crate::numerics::student::Student;
use crate::testing::{SIGMAS, assert_score, section, sequences};

/// The gradient of the log posterior, with the Jacobian, equals differences.
#[track_caller]
pub fn assert_posterior_score(
    model: &dyn Model,
    algorithm: &str,
    prior: &str,
    values: &[f64],
    data: &Dataset,
) {
    let prior = PriorSettings { section: &section(prior), data_free: false };
    let estimator = model.estimator(algorithm, &section(""), prior).unwrap();
    let specification =
        model.exact_form_for(&*estimator).unwrap_or_else(|| model.specification().unwrap().clone());
    let problem = Problem::new(&*specification, data);
    let density = Density { problem: &problem, prior: &|| estimator.prior(data) };
    let mut target = density.target().unwrap();
    let point = target.coordinates.point(values);
    assert_score(&mut target, &point);
}

/// No general sampler allocates, in its warm-up or after, and neither do the hops of a family's own.
#[track_caller]
pub fn assert_no_sampler_allocates<'a>(
    problem: &Problem<'a>,
    prior: &(impl Prior + Clone + 'static),
    own: Option<Box<dyn Movable + 'a>>,
) {
    let control = Control::default();
    let context = Context::new(Seed::new(1), &control, None);
    let mut stream = context.stream("sweeps");
    let method = section("chains = 1\nwarmup = 100\ndraws = 20");
    let density = Density { problem, prior: &|| Ok(Box::new(prior.clone())) };
    let survey =
        Survey::new(&density, None, &Chains::read(&method, &[]).unwrap(), &context).unwrap();
    let survey = survey.guided(usize::MAX, &context).unwrap();
    let mut values = survey.start(0, &mut stream).unwrap();
    for (name, sampler) in General::NAMED {
        let mut sampler = sampler.read(&method).unwrap().begin(&survey, &values, 100).unwrap();
        assert_eq!(
            test_kit::allocations(&mut *sampler, &mut values.clone(), &mut stream),
            0,
            "{name}"
        );
    }
    if let Some(own) = own {
        let mut sampler = Hopping::new(own, &survey).unwrap();
        assert_eq!(test_kit::allocations(&mut sampler, &mut values, &mut stream), 0, "hops");
    }
}

const PRIOR: &str =
    "constant_mean = 0.3\nconstant_sd = 1\ncovariance_scale = 3\ncovariance_shape = 4";

#[test]
fn every_general_sampler_keeps_the_joint_law() {
    let two_series = test_kit::model(&RegressionFamily, "states = 2", 12, 2);
    let three_states =
        test_kit::model(&RegressionFamily, "states = 3\nswitching = ['constant']", 12, 1);
    let garch = test_kit::model(&Garch, "states = 2\nswitching = ['omega']", 16, 1);
    let ladder = format!("{PRIOR}\nscale_steps = 2");
    for (name, _) in General::NAMED {
        for (model, prior) in [(&two_series, &*ladder), (&three_states, PRIOR), (&garch, "")] {
            let z = joint_z(&**model, name, [prior; 2], 200);
            assert!(z < SIGMAS, "z = {z} for {name} with {prior}");
        }
    }
}

#[test]
fn the_joint_test_catches_a_general_sampler_that_forgets_the_jacobian_of_a_variance() {
    // Without the Jacobian of its logarithm, a variance's prior has a shape that is larger by 1.
    let planted = PRIOR.replace("shape = 4", "shape = 5");
    let model = test_kit::model(&RegressionFamily, "states = 2", 8, 1);
    for (name, _) in General::NAMED {
        assert!(joint_z(&*model, name, [PRIOR, &planted], 600) > SIGMAS, "{name}");
    }
}

#[test]
fn glides_alone_keep_the_joint_law_however_poor_their_guide() {
    let model = test_kit::model(&RegressionFamily, "states = 1\nlags = 1", 8, 1);
    let prior = PriorSettings { section: &section(PRIOR), data_free: true };
    let estimator = model.estimator("marginal", &section(""), prior).unwrap();
    let control = Control::default();
    let z = |mistake: f64| {
        let replicate = |stream: &mut Stream| {
            let (truth, data) = example(&*model, PRIOR, stream);
            let problem = Problem::new(&**model.specification().unwrap(), &data);
            let density = Density { problem: &problem, prior: &|| estimator.prior(&data) };
            let mut target = density.target().unwrap();
            let context = Context::new(Seed::new(stream.bits()), &control, None);
            let frame = Student::new(&[0.0; 3], &[0.3; 3]);
            let surrogate = Surrogate::fit(&mut target, &frame, &context).unwrap();
            // With this much work, a glide has two legs.
            let mut guide = surrogate.map(|surrogate| Guide::new(surrogate, 900));
            let mut position = target.begin_at(&truth).unwrap();
            for _ in 0..10 {
                let mut point = position.point.clone();
                let log_ratio = guide.as_mut().map_or(f64::NAN, |guide| {
                    guide.propose(&mut target, &position.point, &mut point, stream)
                });
                let log_density = |own: &Position| own.log_prior + own.log_likelihood;
                let gain = |end: &Position| {
                    log_density(end) - log_density(&position) + (1.0 - mistake) * log_ratio
                };
                let accepted =
                    target.position(point).filter(|end| gain(end) > -stream.exponential());
                position = accepted.unwrap_or(position);
            }
            let mut values = truth.clone();
            target.record(&position.point, &mut values);
            let mut functions = |values: &[f64]| {
                let log_likelihood = target.begin_at(values).unwrap().log_likelihood;
                Vec::from_iter(values.iter().map(|&x| libm::tanh(x)).chain([log_likelihood]))
            };
            (functions(&truth), functions(&values))
        };
        geweke::largest_z(4000, replicate).0
    };
    assert!(z(0.0) < SIGMAS);
    // The planted bug leaves out a part of the change in kinetic energy.
    assert!(z(0.2) > SIGMAS);
}

#[test]
fn exactly_one_labelling_of_any_values_lies_in_a_domain() {
    let mut stream = Seed::new(1).stream();
    let model = test_kit::model(&RegressionFamily, "states = 3\nlags = 1", 30, 2);
    let layout = model.layout();
    let (pivot, data) = example(&*model, PRIOR, &mut stream);
    let problem = Problem::new(&**model.specification().unwrap(), &data);
    let mut domain = Domain::new(&problem, &pivot);
    for _ in 0..50 {
        let (mut values, _) = example(&*model, PRIOR, &mut stream);
        let labellings = sequences(3, 3).filter(|origin| (0..3).all(|k| origin.contains(&k)));
        let relabelled = labellings.map(|origin| {
            let mut own = values.clone();
            layout.permute(&values, &origin, &mut own);
            own
        });
        let inside = Vec::from_iter(relabelled.filter(|own| domain.contains(own)));
        domain.enter(&mut values);
        assert_eq!(inside, [values]);
    }
}
