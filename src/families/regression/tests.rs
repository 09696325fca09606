use proptest::prelude::*;

use super::options::Form;
use super::prior::PriorChoice;
use super::*;
use crate::data::Dataset;
use crate::estimate::problem::Problem;
use crate::estimate::sampling::tests::{assert_no_sampler_allocates, assert_posterior_score};
use crate::estimate::test_kit::{self, example, joint_z, joint_z_running_on};
use crate::model::PriorSettings;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Seed;
use crate::testing::{SIGMAS, assert_close, normal_log_density, section, seeded, sequences};

fn model(keys: &str, rows: usize, series: usize) -> Arc<dyn Model> {
    test_kit::model(&RegressionFamily, keys, rows, series)
}

/// A model's keys, with `extra` one of the given lines.
fn any_model(extras: &'static [&'static str]) -> impl Strategy<Value = String> {
    let forms = prop::sample::select(&["intercept", "mean", "level"][..]);
    let switching = prop::sample::subsequence(&["constant", "ar", "covariance"][..], 1..=3);
    (1..=3usize, 1..=2usize, forms, switching, any::<bool>(), prop::sample::select(extras)).prop_map(
        |(states, lags, form, mut switching, coefficients, extra)| {
            switching.extend(coefficients.then_some("coefficients"));
            format!("states = {states}\nlags = {lags}\nform = '{form}'\nswitching = {switching:?}\n{extra}")
        },
    )
}

/// The model's definition, with every parameter looked up by its name.
struct Definition<'a> {
    model: Regression,
    values: &'a [f64],
    data: &'a Dataset,
}

impl Definition<'_> {
    fn get(&self, name: &str, state: usize, rest: &[usize]) -> f64 {
        let find = |indices: Vec<usize>| {
            let list: Vec<String> = indices.iter().map(|i| (i + 1).to_string()).collect();
            self.model
                .layout()
                .position(format!("{name}[{}]", list.join(",")).trim_end_matches("[]"))
        };
        self.values[find([&[state], rest].concat()).or(find(rest.to_vec())).unwrap()]
    }

    fn series(&self, indices: &[usize]) -> Vec<usize> {
        if self.model.series > 1 { indices.to_vec() } else { Vec::new() }
    }

    fn constant(&self, k: usize, i: usize) -> f64 {
        let name = if self.model.options.form == Form::Intercept { "intercept" } else { "mean" };
        self.get(name, k, &self.series(&[i]))
    }

    fn ar(&self, k: usize, lag: usize, i: usize, j: usize) -> f64 {
        self.get("ar", k, &[vec![lag - 1], self.series(&[i, j])].concat())
    }

    fn covariance(&self, k: usize) -> Matrix {
        let sd = |i| self.get("volatility", k, &self.series(&[i]));
        let correlation = |i: usize, j: usize| {
            if i == j { 1.0 } else { self.get("correlation", k, &[i.min(j), i.max(j)]) }
        };
        Matrix::from_fn(self.model.series, |i, j| sd(i) * sd(j) * correlation(i, j))
    }

    fn transition(&self, t: usize) -> Matrix {
        let states = self.model.states;
        let odds = |k: usize, l: usize| match self.data.regressor("z") {
            _ if states == 1 => 1.0,
            None => self.get("transition", k, &[l]),
            Some(_) if l == states - 1 => 1.0,
            Some(z) => {
                let at =
                    self.model.layout().position(&format!("logit[{},{},0]", k + 1, l + 1)).unwrap();
                libm::exp(self.values[at] + self.values[at + 1] * z[t])
            }
        };
        Matrix::from_fn(states, |k, l| odds(k, l) / (0..states).map(|m| odds(k, m)).sum::<f64>())
    }

    /// `state(lag)` is the state that many rows before t.
    fn log_density(&self, t: usize, state: impl Fn(usize) -> usize) -> f64 {
        let k = state(0);
        let y = self.data.values();
        let series = self.model.series;
        let centre = |lag: usize, j: usize| match self.model.options.form {
            Form::Intercept => 0.0,
            Form::Mean => self.constant(state(lag), j),
            Form::Level => self.constant(k, j),
        };
        let mean = |i: usize| {
            let lagged =
                (1..=self.model.options.lags).flat_map(|lag| (0..series).map(move |j| (lag, j)));
            let own = self
                .data
                .regressor("x")
                .map(|x| x[t] * self.get("coefficient", k, &[self.series(&[i]), vec![0]].concat()));
            self.constant(k, i)
                + own.unwrap_or(0.0)
                + lagged
                    .map(|(lag, j)| self.ar(k, lag, i, j) * (y[(t - lag, j)] - centre(lag, j)))
                    .sum::<f64>()
        };
        let mean: Vec<f64> = (0..series).map(mean).collect();
        let normal = normal_log_density(&y.row(t).to_vec(), &mean, &self.covariance(k));
        if self.model.shape.is_empty() {
            return normal;
        }
        let top = normal_log_density(&mean, &mean, &self.covariance(k));
        let dof = self.get("dof", 0, &[]);
        let n = series as f64;
        top - 0.5 * n * libm::log(dof / 2.0 - 1.0) + libm::lgamma((dof + n) / 2.0)
            - libm::lgamma(dof / 2.0)
            - 0.5 * (dof + n) * libm::log1p(2.0 * (top - normal) / (dof - 2.0))
    }

    /// The log of the joint density of each path from the first state that matters, and the data.
    fn paths(&self) -> Vec<(Vec<usize>, f64)> {
        let origin = self.model.first_state();
        let rows = self.data.values().nrows();
        let mut limit = self.transition(origin);
        for _ in 0..20 {
            limit.set_product(&limit.clone(), &limit.clone());
        }
        let joint = |path: Vec<usize>| {
            let moves = (1..path.len())
                .map(|at| libm::log(self.transition(origin + at)[(path[at - 1], path[at])]));
            let densities = (self.model.first..rows)
                .map(|t| self.log_density(t, |lag| path[t.saturating_sub(lag + origin)]));
            let log_density = libm::log(limit[(0, path[0])]) + moves.chain(densities).sum::<f64>();
            (path, log_density)
        };
        sequences(self.model.states, rows - origin).map(joint).collect()
    }
}

const ENUMERABLE: &[&str] =
    &["", "regressors = ['x']", "errors = 'student'", "transition_regressors = ['z']"];
const ALL: &[&str] = &[
    "regressors = ['x']",
    "errors = 'student'",
    "errors = 'ged'",
    "transition_regressors = ['z']",
    "presample = 'stationary'",
    "initial = 'uniform'",
];

const SKEWED: &[&str] = &[
    "errors = 'skew-normal'\nregressors = ['x']",
    "errors = 'skew-student'\ntransition_regressors = ['z']",
    "errors = 'skew-ged'",
];

const RESTRICTED: [(&str, usize); 5] = [
    ("states = 2\ncovariance = 'diagonal'\nfix.'intercept[1,1]' = 0", 2),
    (
        "states = 3\ninitial = 'first'\nfix = { 'transition[1,3]' = 0.1, 'transition[2,1]' = 0, 'transition[3,3]' = 0.5 }",
        1,
    ),
    ("states = 2\nlags = 2\nfix = { 'intercept[1]' = 0.5, 'ar[1]' = 0.2, 'volatility[2]' = 1 }", 1),
    ("states = 2\nregressors = ['x', 'z']\nswitching = ['constant', 'z']", 1),
    ("states = 2\ntransition_regressors = ['z']\nfix.'logit[1,1,1]' = 0.5", 1),
];

fn assert_scores(keys: &str, series: usize, seed: u64) {
    let model = model(keys, 50, series);
    let prior = "constant_mean = 0\nconstant_sd = 1\ncovariance_scale = 4\ncovariance_shape = 6\nar_sd = 0.15\nstaying = 0.5";
    let (values, data) = example(&*model, prior, &mut Seed::new(seed).stream());
    let specification = &**model.specification().unwrap();
    test_kit::assert_scores(specification, &values, &data);
    assert_posterior_score(&*model, "mcmc", "stable = false", &values, &data);
    if series == 1 {
        test_kit::assert_process_agrees(specification, &values, &data);
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_likelihood_and_the_likeliest_path_equal_enumeration(keys in any_model(ENUMERABLE), series in 1..=2usize, outlier: bool, seed: u64) {
        let model = Regression::read(&section(&keys), &Design::new(20, series, 1.0)).unwrap();
        let derived = derive_model(model.clone(), &model.options.design);
        let (values, mut data) = example(&*derived, "", &mut Seed::new(seed).stream());
        data.values_mut()[(3, 0)] += if outlier { 300.0 } else { 0.0 };
        // Collinearity is refused, so the model sees all rows, and only the first are enumerated.
        let short = data.rows(0..6);
        let paths = Definition { model: model.clone(), values: &values, data: &short }.paths();
        let mut likelihood = derived.likelihood(&data).unwrap();
        likelihood.log_likelihood(&values);
        let expected = crate::numerics::special::log_sum_exp(paths.iter().map(|path| path.1));
        assert_close(likelihood.log_scores()[..6 - model.first].iter().sum(), expected, 1e-9);

        if let Ok(mut likelihood) = derived.likelihood(&short) {
            assert_close(likelihood.log_likelihood(&values), expected, 1e-9);
            let best = &paths.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
            prop_assert_eq!(&likelihood.most_likely_path().unwrap(), &best[model.memory()..]);
            let in_first = paths.iter().filter(|path| path.0[model.memory()] == 0).map(|path| libm::exp(path.1 - expected));
            assert_close(likelihood.state_probabilities().smoothed[(0, 0)], in_first.sum(), 1e-8);
        }
    }

    #[test]
    fn the_score_equals_central_differences(keys in any_model(ALL), series in 1..=3usize, seed: u64) {
        assert_scores(&keys, series, seed);
    }

    #[test]
    fn so_does_that_of_a_restricted_model((keys, series) in prop::sample::select(&RESTRICTED[..]), seed: u64) {
        assert_scores(keys, series, seed);
    }

    #[test]
    fn so_does_that_of_skewed_errors(keys in any_model(SKEWED), skew_switches: bool, seed: u64) {
        assert_scores(&keys.replace("switching = [", if skew_switches { "switching = ['skew', " } else { "switching = [" }), 1, seed);
    }
}

#[test]
fn form_mean_takes_the_variance_from_the_current_state() {
    let model = model("states = 2\nlags = 2\nform = 'mean'", 8, 1);
    let values = format!(
        "mean = [0, 1]\nar = [0.4, -0.2]\nvolatility = [{}, 2]\ntransition = [[0.9, 0.1], [0.3, 0.7]]",
        0.5f64.sqrt()
    );
    let y = ndarray::array![[0.3], [-1.2], [0.8], [2.9], [-2.4], [0.1], [0.4], [3.1]];
    let log_density = model
        .likelihood(&Dataset::new(y, 1.0))
        .unwrap()
        .log_likelihood(&model.read_values(&section(&values)).unwrap());
    assert_close(log_density, -15.690073597246, 1e-12);
}

#[test]
fn the_stationary_start_adds_the_density_of_the_first_observations() {
    let a = 0.5;
    let b = -0.3;
    let values = "mean = 1\nar = [0.5, -0.3]\nvolatility = 2";
    let data = Dataset::new(
        ndarray::array![[0.3], [-1.2], [0.8], [2.9], [-2.4], [0.1], [0.4], [3.1]],
        1.0,
    );
    let [with, without] = ["stationary", "conditional"].map(|presample| {
        let model = model(
            &format!("states = 1\nlags = 2\nform = 'level'\npresample = '{presample}'"),
            8,
            1,
        );
        model
            .likelihood(&data)
            .unwrap()
            .log_likelihood(&model.read_values(&section(values)).unwrap())
    });
    // The Yule-Walker equations of an AR(2).
    let variance = 4.0 * (1.0 - b) / ((1.0 + b) * ((1.0 - b) * (1.0 - b) - a * a));
    let covariance = Matrix::from_fn(2, |i, j| variance * if i == j { 1.0 } else { a / (1.0 - b) });
    assert_close(with - without, normal_log_density(&[0.3, -1.2], &[1.0; 2], &covariance), 1e-10);
}

const PRIOR: &str =
    "constant_mean = 0.3\nconstant_sd = 1\ncovariance_scale = 3\ncovariance_shape = 4";

#[test]
fn every_sampler_keeps_the_joint_law() {
    for (keys, series) in [
        ("lags = 1\nregressors = ['x']\nswitching = ['constant', 'ar', 'covariance']", 2),
        ("lags = 2\nform = 'mean'\nswitching = ['constant']", 1),
        (
            "lags = 1\nform = 'level'\npresample = 'stationary'\nswitching = ['constant', 'ar', 'covariance']",
            2,
        ),
        ("errors = 'student'\ntransition_regressors = ['z']", 1),
    ] {
        let z =
            joint_z(&*model(&format!("states = 2\n{keys}"), 14, series), "mcmc", [PRIOR; 2], 600);
        assert!(z < SIGMAS, "z = {z} for {keys}");
    }
}

#[test]
fn the_gibbs_sampler_keeps_the_joint_law_on_a_ladder_of_scales() {
    let prior = format!("{PRIOR}\nscale_steps = 3");
    let model = model("states = 2\nlags = 1", 14, 2);
    assert!(joint_z(&*model, "mcmc", [&prior; 2], 600) < SIGMAS);
    assert!(joint_z(&*model, "mcmc", [&prior, PRIOR], 600) > SIGMAS);
}

#[test]
fn the_gibbs_sampler_keeps_the_joint_law_when_it_hops_between_modes() {
    for keys in ["", "lags = 1\nform = 'mean'\nswitching = ['constant']"] {
        let model = model(&format!("states = 2\n{keys}"), 14, 1);
        let z = joint_z_running_on(&*model, "mcmc", [PRIOR; 2], 600);
        assert!(z < SIGMAS, "z = {z} for {keys}");
    }
}

#[test]
fn the_joint_test_catches_a_covariance_step_with_one_observation_too_many() {
    let model = model("states = 2\nlags = 1", 8, 1);
    let planted = format!("{PRIOR}.5");
    assert!(joint_z(&*model, "mcmc", [PRIOR, &planted], 2500) > SIGMAS);
}

#[test]
fn a_sweep_does_not_allocate() {
    let mut stream = Seed::new(1).stream();
    for keys in ["form = 'mean'", "form = 'level'\npresample = 'stationary'"] {
        let model = Regression::read(
            &section(&format!("states = 2\nlags = 2\n{keys}")),
            &Design::new(200, 2, 1.0),
        )
        .unwrap();
        let (mut values, data) =
            example(&*derive_model(model.clone(), &model.options.design), "", &mut stream);
        let prior =
            PriorChoice::read(&model, PriorSettings { section: &section(""), data_free: true })
                .unwrap()
                .for_data(None)
                .unwrap();
        let mut gibbs =
            gibbs::Gibbs::new(&model, &data, prior.clone(), values.clone(), &mut stream).unwrap();
        assert_eq!(test_kit::allocations(&mut gibbs, &mut values, &mut stream), 0);
        assert_no_sampler_allocates(&Problem::new(&model, &data), &prior, Some(Box::new(gibbs)));
    }
}

#[test]
fn the_samplers_keep_the_joint_law_of_a_restricted_model() {
    let prior = "constant_mean = 0\nconstant_sd = 1\ncovariance_scale = 2\ncovariance_shape = 3\nscale_steps = 1";
    for (keys, series) in RESTRICTED {
        let z = joint_z(&*model(keys, 16, series), "mcmc", [prior; 2], 300);
        assert!(z < SIGMAS, "z = {z} with {keys}");
    }
    let (diagonal, series) = RESTRICTED[0];
    let planted = prior.replace("shape = 3", "shape = 6");
    assert!(joint_z(&*model(diagonal, 16, series), "mcmc", [prior, &planted], 300) > SIGMAS);
}
