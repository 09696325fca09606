use libm::{exp, log};
use proptest::prelude::*;

use super::CountsFamily;
use super::law::NegativeBinomial;
use crate::estimate::problem::Problem;
use crate::estimate::sampling::tests::assert_posterior_score;
use crate::estimate::test_kit::{self, example, joint_z};
use crate::markov::Initial;
use crate::model::{Distribution, Moments};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Seed;
use crate::testing::{SIGMAS, assert_close, assert_mean, enumerate_paths, seeded};

/// The probabilities of the counts from 0 on, each from the one before.
fn probabilities(mean: f64, dispersion: f64) -> impl Iterator<Item = f64> {
    let log_of_zero =
        if dispersion == 0.0 { -mean } else { -libm::log1p(dispersion * mean) / dispersion };
    let logs = (0..).map(f64::from).scan(log_of_zero, move |own, count| {
        let ratio = (1.0 + count * dispersion) / (count + 1.0) * mean / (1.0 + dispersion * mean);
        Some(std::mem::replace(own, *own + log(ratio)))
    });
    logs.map(exp)
}

const LAWS: [&str; 3] = [
    "law = 'poisson'",
    "law = 'negative-binomial'",
    "law = 'negative-binomial'\nswitching = ['mean', 'dispersion']",
];
/// The second makes dispersions so small that the law is all but Poisson's.
const PRIORS: [&str; 2] = ["staying = 0.6", "mean_scale = 30\ndispersion_rate = 200"];

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_likelihood_equals_path_enumeration_and_the_score_differences(
        law in prop::sample::select(&LAWS[..]), prior in prop::sample::select(&PRIORS[..]), series in 1..=2usize, seed: u64,
    ) {
        let model = test_kit::model(&CountsFamily, &format!("states = 2\n{law}"), 10, series);
        let (values, mut data) = example(&*model, prior, &mut Seed::new(seed).stream());
        data.set(4, 0, f64::NAN);
        prop_assume!((0..series).all(|i| data.location_and_scale(i).1 > 0.0));
        let layout = model.layout();
        let of = |name, k: usize, i: usize| values[layout.place(name).own(k)].get(i).copied().unwrap_or(0.0);
        let transition = Matrix::from_entries(2, &values[layout.block("transition")]);
        let expected = enumerate_paths(10, &transition, Initial::Stationary, |t, path| {
            let seen = (0..series).filter(|&i| !data.values()[(t, i)].is_nan());
            let mass = |i| probabilities(of("mean", path[t], i), of("dispersion", path[t], i)).nth(data.values()[(t, i)] as usize);
            seen.map(|i| log(mass(i).unwrap())).sum()
        });
        assert_close(model.likelihood(&data).unwrap().log_likelihood(&values), expected, 1e-10);
        test_kit::assert_scores(&**model.specification().unwrap(), &values, &data);
        assert_posterior_score(&*model, "mcmc", "", &values, &data);
    }
}

#[test]
fn the_distribution_function_and_the_draws_are_those_of_the_probabilities() {
    let mut stream = Seed::new(1).stream();
    for (mean, dispersion) in
        [(0.3, 0.0), (7.5, 0.0), (400.0, 0.0), (3.0, 2.0), (90.0, 1e-3), (5.0, 1e-12)]
    {
        let law = NegativeBinomial { dispersion };
        let moments = Moments { mean, sd: (mean + dispersion * mean * mean).sqrt() };
        for bound in [mean - 0.5 * moments.sd, mean, mean + moments.sd] {
            let below: f64 = probabilities(mean, dispersion).take(bound as usize + 1).sum();
            assert_close(law.distribution(moments, bound), below, 1e-9);
            assert_mean(
                (0..10_000).map(|_| f64::from(law.draw(moments, &mut stream) <= bound)),
                below,
                "share",
            );
        }
    }
}

#[test]
fn the_sampler_keeps_the_joint_law_and_a_wrong_prior_does_not() {
    let model = test_kit::model(&CountsFamily, &format!("states = 2\n{}", LAWS[1]), 20, 1);
    let prior = "mean_shape = 3\nmean_scale = 2";
    assert!(joint_z(&*model, "mcmc", [prior; 2], 400) < SIGMAS);
    assert!(joint_z(&*model, "mcmc", [prior, "mean_shape = 3\nmean_scale = 1"], 200) > SIGMAS);
}

#[test]
fn an_evaluation_does_not_allocate() {
    let model = test_kit::model(&CountsFamily, &format!("states = 2\n{}", LAWS[2]), 50, 2);
    let (values, data) = example(&*model, "", &mut Seed::new(1).stream());
    let mut likelihood =
        Problem::new(&**model.specification().unwrap(), &data).likelihood().unwrap();
    let mut gradient = values.clone();
    let evaluate = || assert!(likelihood.score(&values, &mut gradient).is_finite());
    assert_eq!(allocation_counter::measure(evaluate).count_total, 0);
}
