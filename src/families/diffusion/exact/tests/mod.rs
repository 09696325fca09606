mod fourier;

use proptest::prelude::*;

use super::ExactLikelihood;
use super::observations::Observations;
use super::quadrature::Quadrature;
use crate::data::Dataset;
use crate::estimate::sampling::tests::{assert_no_sampler_allocates, assert_posterior_score};
use crate::estimate::test_kit::{self, example, joint_z, joint_z_running_on};
use crate::families::diffusion::Diffusion;
use crate::families::diffusion::prior::PriorChoice;
use crate::families::diffusion::prior_density::DiffusionPrior;
use crate::families::diffusion::shape::{DiffusionModel, Shape};
use crate::families::diffusion::units::Units;
use crate::model::{Likelihood, PriorSettings, Specification};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Seed;
use crate::testing::{SIGMAS, assert_close, section, seeded, sequences};

const NAN: f64 = f64::NAN;

/// The model in continuous time, with the states equally likely at first.
fn exact(states: usize, data: &Dataset, tolerance: f64) -> DiffusionModel {
    let keys = section(&format!("states = {states}\ninitial = 'uniform'"));
    let shape = Shape::read(&keys, data.values().ncols()).unwrap();
    DiffusionModel::new(shape, data.design()).exact_within(tolerance).unwrap()
}

fn read(model: &dyn Specification, values: &str) -> Vec<f64> {
    model.read_values(&section(values)).unwrap()
}

fn spaced(values: ndarray::Array2<f64>, lengths: &[f64]) -> Dataset {
    let rows = values.nrows();
    let mut data = Dataset::new(values, 1.0);
    data.intervals = Some(lengths.iter().copied().cycle().take(rows).collect());
    data
}

/// The joint density of the rows and of each sequence of states at the observation times.
fn paths(edges: &[Matrix]) -> impl Iterator<Item = (Vec<usize>, f64)> {
    let states = edges[0].size();
    sequences(states, edges.len() + 1).map(move |path| {
        let weights = edges.iter().zip(path.windows(2)).map(|(own, ends)| own[(ends[0], ends[1])]);
        let density = weights.product::<f64>() / states as f64;
        (path, density)
    })
}

fn log_density(edges: &[Matrix]) -> f64 {
    libm::log(paths(edges).map(|(_, density)| density).sum())
}

/// The rows' edges by Fourier inversion, with one row's paths tilted toward one state.
fn inverted(
    model: &DiffusionModel,
    values: &[f64],
    data: &Dataset,
    t: usize,
    tilts: &[f64],
) -> Matrix {
    let parameters =
        Units::of_step(model.shape.series, 1.0).parameters(&model.shape, values).unwrap();
    fourier::edges(&parameters, &data.values().row(t).to_vec(), data.interval(t), tilts)
}

const THREE_STATES: &str = "rate = [[-0.9, 0.6, 0.3], [0.2, -0.3, 0.1], [1, 0.5, -1.5]]";

#[test]
fn the_likelihood_equals_fourier_inversion_at_uneven_spacing_with_gaps() {
    let rows = ndarray::array![
        [0.9, 0.2],
        [NAN, NAN],
        [-3.1, NAN],
        [0.4, -1.0],
        [NAN, 2.2],
        [-1.5, 2.9],
        [NAN, NAN]
    ];
    let data = spaced(rows, &[0.4, 1.0, 2.5]);
    let truth = format!(
        "drift = [[1.5, 0], [0, -1], [-2, 1]]
         volatility = [[1, 0.9], [1.2, 1], [1.8, 1.5]]
         correlation = [[[1, 0.3], [0.3, 1]], [[1, 0], [0, 1]], [[1, -0.5], [-0.5, 1]]]
         {THREE_STATES}"
    );
    let model = exact(3, &data, 1e-8);
    let values = read(&model, &truth);
    let edges = Vec::from_iter((0..7).map(|t| inverted(&model, &values, &data, t, &[0.0; 3])));
    for tolerance in [1e-2, 1e-5, 1e-8] {
        let model = exact(3, &data, tolerance);
        let error = ExactLikelihood::new(&model, &data).unwrap().log_likelihood(&values)
            - log_density(&edges);
        assert!(error.abs() < tolerance, "{error} at {tolerance}");
    }
}

#[test]
fn the_scores_the_states_and_the_likeliest_path_equal_enumeration() {
    const TILT: f64 = 1e-4;
    let rows = ndarray::array![[1.9], [2.4], [NAN], [-3.1], [-0.2], [0.4], [-4.5], [NAN]];
    let truth = format!("drift = [2, 0, -2]\nvolatility = [0.7, 1, 1.8]\n{THREE_STATES}");
    for lengths in [&[1.0][..], &[0.4, 1.0, 2.5]] {
        let data = spaced(rows.clone(), lengths);
        let model = exact(3, &data, 1e-8);
        let values = read(&model, &truth);
        let edges = Vec::from_iter((0..8).map(|t| inverted(&model, &values, &data, t, &[0.0; 3])));
        let mut likelihood = ExactLikelihood::new(&model, &data).unwrap();
        likelihood.log_likelihood(&values);
        let scores = likelihood.log_scores();
        let probabilities = likelihood.state_probabilities();
        let likeliest = likelihood.most_likely_path().unwrap();
        // Nothing after the last value bears on the path.
        let (best, _) = paths(&edges[..7]).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        for t in 0..8 {
            assert_close(scores[..=t].iter().sum(), log_density(&edges[..=t]), 1e-7);
            assert!(best[t..].iter().take(2).any(|&end| end == likeliest[t]), "row {t}");
            for k in 0..3 {
                // The derivative in a tilt is the expected share of the state.
                let share = |rows: usize| {
                    let [up, down] = [TILT, -TILT].map(|tilt| {
                        let tilts = [0, 1, 2].map(|l| if l == k { tilt } else { 0.0 });
                        let mut tilted = edges[..rows].to_vec();
                        tilted[t] = inverted(&model, &values, &data, t, &tilts);
                        log_density(&tilted)
                    });
                    (up - down) / (2.0 * TILT)
                };
                assert_close(probabilities.smoothed[(t, k)], share(8), 1e-6);
                assert_close(probabilities.filtered.as_ref().unwrap()[(t, k)], share(t + 1), 1e-6);
            }
        }
    }
}

#[test]
fn the_likelihood_nears_the_discrete_one_in_step_with_the_rates() {
    let mut stream = Seed::new(1).stream();
    let data = Dataset::new(ndarray::Array2::from_shape_fn((20, 1), |_| stream.normal()), 1.0);
    let model = exact(2, &data, 1e-9);
    let discrete = DiffusionModel::new(model.shape, model.design);
    let difference = |rate: f64| {
        let truth = format!(
            "drift = [0.2, -0.4]\nvolatility = [0.9, 1.3]\nrate = [[-{rate}, {rate}], [{rate}, -{rate}]]"
        );
        let values = read(&model, &truth);
        let approximate =
            <dyn Specification>::bind(&discrete, &data).unwrap().log_likelihood(&values);
        ExactLikelihood::new(&model, &data).unwrap().log_likelihood(&values) - approximate
    };
    assert!((1e-6..1e-2).contains(&difference(1e-4).abs()));
    assert_close(100.0 * difference(1e-6) / difference(1e-4), 1.0, 0.05);
}

#[test]
fn the_bound_on_rows_with_many_jumps_is_the_poisson_tail_at_equal_rates() {
    let data = Dataset::new(ndarray::Array2::from_shape_fn((50, 1), |(t, _)| t as f64), 1.0);
    let model = exact(2, &data, 0.01);
    let observations = Observations::new(&model.shape, &data).unwrap();
    let beyond = |rates: &str, initial: [f64; 2]| {
        let values = read(&model, &format!("drift = [0, 1]\nvolatility = [1, 1]\nrate = {rates}"));
        let parameters = Units::of_step(1, 1.0).parameters(&model.shape, &values).unwrap();
        super::demands::rows_beyond(&parameters, &initial, &observations)
    };
    let equal = beyond("[[-2, 2], [2, -2]]", [0.5; 2]);
    assert_close(equal[0], 50.0 * (1.0 - libm::exp(-2.0)), 1e-9);
    assert_close(equal[2], 50.0 * (1.0 - 5.0 * libm::exp(-2.0)), 1e-9);
    // Six jumps need three departures from the slow state, which has about 0.1³ / 6 as its probability.
    assert!((1e-3..1e-2).contains(&beyond("[[-0.1, 0.1], [40, -40]]", [1.0, 0.0])[5]));
}

const PRIOR: &str = "drift_mean = 0.3\ndrift_sd = 1.2\ncovariance_scale = 3\ncovariance_shape = 4\nstaying = 0.6\nstrength = 8";

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn the_score_equals_central_differences(
        states in 1..=4usize,
        series in 1..=3usize,
        switching in prop::sample::select(&["'drift'", "'covariance'", "['drift', 'covariance']"][..]),
        initial in prop::sample::select(&["stationary", "uniform"][..]),
        prior in prop::sample::select(&["", "hierarchical = true"][..]),
        is_uneven: bool,
        has_gaps: bool,
        seed: u64,
    ) {
        let keys = format!("states = {states}\nswitching = {switching}\ninitial = '{initial}'");
        let model = test_kit::model(&Diffusion, &keys, 30, series);
        let (values, mut data) = example(&*model, PRIOR, &mut Seed::new(seed).stream());
        if has_gaps {
            data.values_mut().row_mut(4).fill(NAN);
            data.values_mut()[(9, 0)] = NAN;
        }
        if is_uneven {
            data = spaced(data.values().to_owned(), &[0.5, 1.0, 2.0]);
        }
        let shape = Shape::read(&section(&keys), series).unwrap();
        let exact = DiffusionModel::new(shape, data.design()).exact_within(0.1).unwrap();
        test_kit::assert_scores(&exact, &values, &data);
        assert_posterior_score(&*model, "nuts", prior, &values, &data);
    }
}

#[test]
fn the_samplers_on_the_exact_likelihood_keep_the_joint_law() {
    // The chain jumps about twice an interval.
    let busy = PRIOR.replace("staying = 0.6", "staying = 0.51");
    for (algorithm, keys, series, prior, count) in [
        ("cmcmc-marginal", "states = 2", 2, PRIOR, 400),
        ("cmcmc-marginal", "states = 2", 1, &busy, 400),
        ("cmcmc-marginal", "states = 3\nswitching = 'drift'", 1, PRIOR, 200),
        ("nuts", "states = 2", 1, PRIOR, 200),
        ("tempering", "states = 2", 1, PRIOR, 200),
    ] {
        let z =
            joint_z(&*test_kit::model(&Diffusion, keys, 12, series), algorithm, [prior; 2], count);
        assert!(z < SIGMAS, "z = {z} for {algorithm} with {keys}");
    }
}

#[test]
fn the_joint_test_catches_a_sampler_that_forgets_the_jacobian_of_a_variance() {
    let planted = PRIOR.replace("shape = 4", "shape = 5");
    let model = test_kit::model(&Diffusion, "states = 2", 8, 1);
    assert!(joint_z(&*model, "cmcmc-marginal", [PRIOR, &planted], 600) > SIGMAS);
}

#[test]
fn fits_that_run_on_keep_the_joint_law() {
    let model = test_kit::model(&Diffusion, "states = 2", 12, 1);
    for algorithm in ["cmcmc-marginal", "cmcmc-ffbs"] {
        let z = joint_z_running_on(&*model, algorithm, [PRIOR; 2], 300);
        assert!(z < SIGMAS, "z = {z} for {algorithm}");
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    let (values, mut data) = example(
        &*test_kit::model(&Diffusion, "states = 3", 60, 2),
        PRIOR,
        &mut Seed::new(1).stream(),
    );
    data.values_mut()[(9, 0)] = NAN;
    for lengths in [&[1.0][..], &[0.5, 2.0]] {
        let data = spaced(data.values().to_owned(), lengths);
        let model = exact(3, &data, 0.1);
        let mut quadrature = Quadrature::new(&model, &data).unwrap();
        quadrature.refine(&values, 0.1);
        let panel = quadrature.panel();
        let choice = PriorChoice::read(
            &model.shape,
            PriorSettings { section: &section(""), data_free: false },
        );
        let standard = choice.unwrap().for_panel(&model.shape, &data, panel).unwrap();
        let prior = DiffusionPrior::new(&model, &panel.units, &standard).unwrap();
        assert_no_sampler_allocates(&quadrature.problem(), &prior, None);
    }
}
