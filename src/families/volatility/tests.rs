use std::f64::consts::PI;

use proptest::prelude::*;

use super::VolatilityFamily::{Arch, Garch};
use super::options::{Before, EquationKind, Form};
use super::prior::PriorChoice;
use super::shape::Volatility;
use super::*;
use crate::data::Dataset;
use crate::estimate::problem::Problem;
use crate::estimate::sampling::tests::{assert_no_sampler_allocates, assert_posterior_score};
use crate::estimate::test_kit::{self, example, joint_z, joint_z_running_on};
use crate::model::PriorSettings;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::{Seed, Stream};
use crate::numerics::{mean, square};
use crate::testing::{SIGMAS, assert_close, enumerate_paths, section, seeded};

fn read(family: VolatilityFamily, keys: &str, rows: usize) -> Volatility {
    specification::read(family, &section(keys), &Design::new(rows, 1, 1.0)).unwrap()
}

fn derived(model: &Volatility, rows: usize) -> Arc<dyn Model> {
    derive_model(model.clone(), &Design::new(rows, 1, 1.0))
}

/// No data can be drawn under the presample of their own variance, so that one is replaced.
fn drawn(
    family: VolatilityFamily,
    keys: &str,
    rows: usize,
    prior: &str,
    stream: &mut Stream,
) -> (Vec<f64>, Dataset) {
    let keys = keys.replace("'sample'", "'stationary'");
    example(&*derived(&read(family, &keys, rows), rows), prior, stream)
}

const MODELS: [(VolatilityFamily, &str); 18] = [
    (Arch, "order = 2\nlags = 1\nleverage = true\nswitching = ['omega', 'alpha', 'dof', 'skew']"),
    (Arch, "order = 2\nform = 'scale'\nleverage = true"),
    (Arch, "order = 1\nform = 'scale'\nlags = 1\nswitching = ['omega', 'alpha']"),
    (Garch, "asymmetry = 'sign'"),
    (
        Garch,
        "asymmetry = 'sign'\nswitching = ['omega', 'alpha', 'leverage', 'beta', 'dof', 'skew']",
    ),
    (Garch, "asymmetry = 'threshold'\nthreshold_min = -1\npresample = 'zero'\nconstant = true"),
    (
        Garch,
        "order = [2, 3]\nlags = 1\nconstant = true\nswitching = ['omega', 'beta', 'constant', 'ar']",
    ),
    (Garch, "asymmetry = 'threshold'\nthreshold_min = -1\nlags = 1\ncondition_on = 3"),
    (
        Garch,
        "form = 'collapsed'\nconstant = true\nlags = 1\nswitching = ['omega', 'alpha', 'beta', 'constant']",
    ),
    (Garch, "form = 'collapsed'\norder = [2, 2]\nasymmetry = 'sign'\npresample = 'zero'"),
    (Garch, "order = [2, 1]\nasymmetry = 'sign'\nconstant = true\npresample = 'sample'"),
    (Garch, "form = 'collapsed'\npresample = 'sample'"),
    (Garch, "form = 'collapsed'\nasymmetry = 'sign'\nswitching = ['omega', 'dof', 'skew']"),
    (Garch, "equation = 'exponential'\nasymmetry = 'sign'\nconstant = true\nlags = 1"),
    (Garch, "equation = 'exponential'\npresample = 'sample'\nswitching = ['omega', 'dof', 'skew']"),
    (Garch, "equation = 'absolute'\nasymmetry = 'sign'\nconstant = true"),
    (Garch, "equation = 'absolute'\npresample = 'zero'\nswitching = ['omega', 'dof', 'skew']"),
    (Garch, "equation = 'absolute'\npresample = 'sample'\nasymmetry = 'sign'"),
];

fn any_model(
    errors: &'static [&'static str],
    extra: &'static str,
) -> impl Strategy<Value = (VolatilityFamily, String)> {
    let initial = prop::sample::select(&["stationary", "uniform"][..]);
    (prop::sample::select(&MODELS[..]), 1..=3usize, prop::sample::select(errors), initial).prop_map(
        move |((family, keys), states, errors, initial)| {
            (
                family,
                format!(
                    "states = {states}\nerrors = '{errors}'\ninitial = '{initial}'\n{keys}\n{extra}"
                ),
            )
        },
    )
}

/// The papers' equations, observation by observation. Rows count from the first residual.
struct Definition<'a> {
    model: &'a Volatility,
    values: &'a [f64],
    y: Vec<f64>,
    transition: Matrix,
}

impl Definition<'_> {
    fn of(&self, name: &str, state: usize) -> &[f64] {
        &self.values[self.model.layout().place(name).own(state)]
    }

    fn sum(&self, name: &str, state: usize) -> f64 {
        self.of(name, state).iter().sum()
    }

    fn residual(&self, row: usize, k: usize) -> f64 {
        let t = row + self.model.options.lags;
        self.y[t]
            - self.sum("intercept", k)
            - self.of("ar", k).iter().zip(self.y[..t].iter().rev()).map(|(a, y)| a * y).sum::<f64>()
    }

    fn before(&self, k: usize) -> f64 {
        let slack =
            1.0 - self.sum("alpha", k) - 0.5 * self.sum("leverage", k) - self.sum("beta", k);
        let centre = if self.model.options.constant { mean(&self.y) } else { 0.0 };
        match self.model.options.before {
            Before::Stationary => self.sum("omega", k) / slack,
            Before::Zero => 0.0,
            // No such model here has lags, so least squares leaves the deviations from the mean.
            Before::Sample(_) => mean(&Vec::from_iter(self.y.iter().map(|y| square(y - centre)))),
        }
    }

    /// From the earlier residuals and variances, the first first.
    fn next(&self, k: usize, past: &[(f64, f64)], before: f64) -> f64 {
        let earlier = || {
            past.iter().rev().map(|&(u, h)| (u * u, h)).chain(std::iter::repeat((before, before)))
        };
        let below = past
            .last()
            .map_or(0.5 * before, |&(u, _)| square((u - self.sum("threshold", k)).min(0.0)));
        self.sum("omega", k)
            + self.sum("leverage", k) * below
            + self
                .of("alpha", k)
                .iter()
                .zip(earlier())
                .map(|(alpha, term)| alpha * term.0)
                .sum::<f64>()
            + self
                .of("beta", k)
                .iter()
                .zip(earlier())
                .map(|(beta, term)| beta * term.1)
                .sum::<f64>()
    }

    fn density(&self, row: usize, k: usize, variance: f64) -> f64 {
        let distance = square(self.residual(row, k)) / variance;
        let dof = self.sum("dof", k);
        match dof {
            _ if row + self.model.options.lags < self.model.options.condition_on => 1.0,
            0.0 => libm::exp(-0.5 * distance) / (std::f64::consts::TAU * variance).sqrt(),
            _ => {
                let constant = libm::exp(libm::lgamma((dof + 1.0) / 2.0) - libm::lgamma(dof / 2.0))
                    / (PI * (dof - 2.0) * variance).sqrt();
                constant * libm::pow(1.0 + distance / (dof - 2.0), -(dof + 1.0) / 2.0)
            }
        }
    }

    /// Gray's variances, by row and state.
    fn collapsed(&self, rows: usize) -> Vec<Vec<f64>> {
        let states = 0..self.transition.size();
        let mut law = Vec::from_iter(states.clone().map(|k| {
            libm::exp(enumerate_paths(
                1,
                &self.transition,
                self.model.chain().initial,
                |_, path| {
                    if path[0] == k { 0.0 } else { -1e3 }
                },
            ))
        }));
        let before = states.clone().map(|k| law[k] * self.before(k)).sum();
        let mut past = Vec::new();
        let step = |row: usize| {
            let own = Vec::from_iter(states.clone().map(|k| self.next(k, &past, before)));
            let residual: f64 = states.clone().map(|k| law[k] * self.residual(row, k)).sum();
            past.push((
                residual,
                states
                    .clone()
                    .map(|k| law[k] * (own[k] + square(self.residual(row, k))))
                    .sum::<f64>()
                    - square(residual),
            ));
            let joint =
                Vec::from_iter(states.clone().map(|k| law[k] * self.density(row, k, own[k])));
            law = states
                .clone()
                .map(|l| {
                    states.clone().map(|k| joint[k] * self.transition[(k, l)]).sum::<f64>()
                        / joint.iter().sum::<f64>()
                })
                .collect();
            own
        };
        (0..rows).map(step).collect()
    }

    /// The variance under Nelson's or Zakoïan's equation.
    fn on_scale(&self, row: usize, k: usize) -> f64 {
        let [omega, alpha, leverage, beta, dof] =
            ["omega", "alpha", "leverage", "beta", "dof"].map(|name| self.sum(name, k));
        let mean_absolute = match dof {
            0.0 => (2.0 / PI).sqrt(),
            _ => {
                ((dof - 2.0) / PI).sqrt()
                    * libm::exp(libm::lgamma((dof - 1.0) / 2.0) - libm::lgamma(dof / 2.0))
            }
        };
        let is_stationary = self.model.options.is_stationary();
        let residuals = (0..row).map(|earlier| self.residual(earlier, k));
        if self.model.options.equation == EquationKind::Exponential {
            let first = if is_stationary {
                omega / (1.0 - beta)
            } else {
                omega + beta * libm::log(self.before(k))
            };
            return libm::exp(residuals.fold(first, |log, u| {
                let z = u / libm::exp(log).sqrt();
                omega + alpha * (z.abs() - mean_absolute) + leverage * z + beta * log
            }));
        }
        let fall = if self.model.options.leverage { leverage } else { alpha };
        let weight = beta + (alpha + fall) * mean_absolute / 2.0;
        let first = if is_stationary {
            omega / (1.0 - weight)
        } else {
            omega + weight * self.before(k).sqrt()
        };
        square(
            residuals
                .fold(first, |sd, u| omega + alpha * u.max(0.0) + fall * (-u).max(0.0) + beta * sd),
        )
    }

    fn variance(&self, row: usize, path: &[usize]) -> f64 {
        let k = path[row];
        if self.model.options.equation != EquationKind::Variance {
            return self.on_scale(row, k);
        }
        let mut past = Vec::new();
        for earlier in 0..row {
            let scale = if self.model.options.form == Form::Scale {
                self.sum("omega", k) / self.sum("omega", path[earlier])
            } else {
                1.0
            };
            past.push((
                scale.sqrt() * self.residual(earlier, k),
                self.next(k, &past, self.before(k)),
            ));
        }
        self.next(k, &past, self.before(k))
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_likelihood_equals_path_enumeration((family, keys) in any_model(&["normal", "student"], ""), seed: u64) {
        let states = read(family, &keys, 9).states;
        // With two states, the rows outnumber the lanes.
        let rows = [40, 11, 7][states - 1];
        let model = read(family, &keys, rows);
        let (values, data) = drawn(family, &keys, rows, "", &mut Seed::new(seed).stream());
        let transition = Matrix::from_entries(states, if states > 1 { &values[model.chain().transition.clone()] } else { &[1.0] });
        let definition = Definition { model: &model, values: &values, y: data.observed(0), transition };
        let rows = rows - model.options.lags;
        let collapsed = (model.options.form == Form::Gray).then(|| definition.collapsed(rows));
        let expected = enumerate_paths(rows, &definition.transition, model.chain().initial, |row, path| {
            let variance = collapsed.as_ref().map_or_else(|| definition.variance(row, path), |all| all[row][path[row]]);
            libm::log(definition.density(row, path[row], variance))
        });
        assert_close(derived(&model, data.values().nrows()).likelihood(&data).unwrap().log_likelihood(&values), expected, 1e-9);
    }

    #[test]
    fn the_score_equals_central_differences((family, keys) in any_model(&["normal", "student", "ged", "skew-normal", "skew-student", "skew-ged"], "regressors = ['x']"), seed: u64) {
        let model = read(family, &keys, 60);
        let (values, data) = drawn(family, &keys, 60, &format!("omega_scale = {}\nconstant_mean = 0\nconstant_sd = 1\nstaying = 0.5\ndof_min = 3", if keys.contains("exponential") { 0.05 } else { 1.0 }), &mut Seed::new(seed).stream());
        // Differences lose their digits next to the pole of the unconditional variance.
        prop_assume!(values[model.persistence.all()].iter().all(|&persistence| persistence < 0.98));
        test_kit::assert_scores(&model, &values, &data);
        assert_posterior_score(&*derived(&model, 60), "mcmc", "", &values, &data);
        test_kit::assert_process_agrees(&model, &values, &data);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// The enumerated series are too short for any stretch to merge.
    #[test]
    fn grays_stretches_merge_into_the_sequential_recursion(
        keys in prop::sample::select(&["", "order = [3, 2]\nasymmetry = 'sign'", "asymmetry = 'threshold'\nthreshold_min = -1\nlags = 1\nconstant = true\nswitching = ['omega', 'alpha', 'beta', 'constant']"][..]),
        states in 1..=5usize,
        rows in 20..1500usize,
        seed: u64,
    ) {
        let keys = format!("form = 'collapsed'\nstates = {states}\nerrors = 'student'\n{keys}");
        let model = read(Garch, &keys, rows);
        let (values, data) = drawn(Garch, &keys, rows, "omega_scale = 1\nconstant_mean = 0\nconstant_sd = 1\nstaying = 0.5\ndof_min = 3", &mut Seed::new(seed).stream());
        prop_assume!(values[model.persistence.all()].iter().all(|&persistence| persistence < 0.98));
        test_kit::assert_scores(&model, &values, &data);
        test_kit::assert_process_agrees(&model, &values, &data);
    }
}

#[test]
fn persistence_is_the_largest_root_of_the_lag_polynomial() {
    let model = read(Arch, "states = 1\norder = 2\nleverage = true", 9);
    let values = derived(&model, 9)
        .read_values(&section("intercept = 0\nomega = 1\nalpha = [0.1, 0.1]\nleverage = 0.4"))
        .unwrap();
    // x² - 0.3 x - 0.1 = (x - 0.5)(x + 0.2)
    assert_close(values[model.persistence.of(0)], 0.5, 1e-14);
}

#[test]
fn a_variance_that_overflows_has_no_likelihood() {
    let model = read(Garch, "states = 1\npresample = 'zero'", 2000);
    let data = example(&*derived(&model, 2000), "", &mut Seed::new(1).stream()).1;
    assert!(
        derived(&model, 2000)
            .likelihood(&data)
            .unwrap()
            .log_likelihood(&[1.0, 0.1, 3.0, 0.0])
            .is_nan()
    );
}

const MIXTURE: &str = "constant_mean = 0\nconstant_sd = 1\nomega_shape = 5\nomega_scale = [2, 12]\ntransition = [[6, 1], [2, 2]]";

#[test]
fn every_sampler_keeps_the_joint_law() {
    let threshold =
        "asymmetry = 'threshold'\nthreshold_min = -1\npresample = 'zero'\nerrors = 'student'";
    for (family, keys, algorithm, prior) in [
        (Arch, "leverage = true", "kaufmann", MIXTURE),
        (Arch, "form = 'scale'", "kaufmann", MIXTURE),
        (Arch, "", "mcmc", MIXTURE),
        (Garch, threshold, "ardia", ""),
        (Garch, "form = 'collapsed'\nswitching = ['omega']", "mcmc", ""),
        (Garch, "equation = 'absolute'\nerrors = 'skew-normal'\nswitching = ['omega']", "mcmc", ""),
    ] {
        let z = joint_z(
            &*test_kit::model(&family, &format!("states = 2\n{keys}"), 16, 1),
            algorithm,
            [prior; 2],
            400,
        );
        assert!(z < SIGMAS, "z = {z} for {algorithm} with {keys}");
    }
}

#[test]
fn the_block_sampler_keeps_the_joint_law_on_a_ladder_of_scales_and_when_it_hops() {
    let prior = format!("{MIXTURE}\nscale_steps = 3");
    let model = test_kit::model(&Arch, "states = 2", 16, 1);
    assert!(joint_z_running_on(&*model, "kaufmann", [&prior; 2], 400) < SIGMAS);
    assert!(joint_z(&*model, "kaufmann", [&prior, MIXTURE], 400) > SIGMAS);
}

#[test]
fn the_joint_test_catches_a_sampler_that_forgets_the_mixture_in_the_prior() {
    let planted = MIXTURE.replace("[2, 12]", "7");
    for algorithm in ["kaufmann", "mcmc"] {
        assert!(
            joint_z(
                &*test_kit::model(&Arch, "states = 2", 16, 1),
                algorithm,
                [MIXTURE, &planted],
                200
            ) > SIGMAS
        );
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    let mut stream = Seed::new(1).stream();
    for ((family, keys), errors) in
        MODELS.into_iter().zip(["student", "skew-student"].iter().cycle())
    {
        let keys = format!("states = 2\nerrors = '{errors}'\n{keys}");
        let model = read(family, &keys, 100);
        let (mut values, data) = drawn(family, &keys, 100, "", &mut stream);
        let prior =
            PriorChoice::read(&model, PriorSettings { section: &section(""), data_free: false })
                .unwrap()
                .for_data(None);
        if model.options.is_skewed || model.options.equation != EquationKind::Variance {
            assert_no_sampler_allocates(&Problem::new(&model, &data), &prior, None);
            continue;
        }
        let mut blocks =
            blocks::BlockSampler::new(&model, &data, prior.clone(), values.clone(), &mut stream)
                .unwrap();
        assert_eq!(test_kit::allocations(&mut blocks, &mut values, &mut stream), 0);
        assert_no_sampler_allocates(&Problem::new(&model, &data), &prior, Some(Box::new(blocks)));
    }
}
