//! The families `arch` and `garch` against independent values, and on bad input.

use crate::harness::*;

/// Runs these tables on the first 2,500 SMI returns, with two states of `garch`.
fn smi(demean: bool, tables: &str) -> Scratch {
    let scratch = Scratch::new();
    let file = restricted_file("smi_2500.csv");
    scratch.write("e.toml", format!("data = {{ file = '{file}', demean = {demean} }}\nmodel.family = 'garch'\nmodel.states = 2\n{tables}"));
    scratch.ok("run e.toml --out out");
    scratch
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn the_likelihood_and_the_forecast_are_those_of_msgarch() {
    let scratch = smi(
        false,
        "analysis.forecast = {}\n[methods.fixed.values]\nomega = [0.021631876185, 0.020659831566]\nalpha = [0.087024443479, 0.005396009353]\n\
        beta = [0.881493722371, 0.994040728662]\ntransition = [[0.978348086740, 0.021651913260], [0.998703301894, 0.001296698106]]",
    );
    assert_near(scratch.table("out/fits").numbers("log_likelihood")[0], -3389.2962430914, 1e-8);
    assert_near(scratch.table("out/forecasts").numbers("volatility")[0], 1.030425721151, 1e-8);
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn skewed_errors_and_the_other_equations_have_the_likelihoods_of_msgarch() {
    // MSGARCH's formulas, with its Simpson's rule replaced by the exact integrals.
    let exponential = "omega = [-0.03, 0.05], alpha = [0.12, 0.2], leverage = [-0.08, -0.12], beta = [0.95, 0.9], dof = [8, 6]";
    for (equation, errors, values, expected) in [
        (
            "variance",
            "skew-student",
            "omega = [0.02, 0.15], alpha = [0.08, 0.12], beta = [0.88, 0.8], dof = [8, 6]",
            -3399.8747125528,
        ),
        (
            "variance",
            "skew-normal",
            "omega = [0.03, 0.2], alpha = [0.02, 0.04], leverage = [0.12, 0.2], beta = [0.85, 0.75]",
            -3429.5877933000,
        ),
        ("exponential", "student", exponential, -3377.3851998623),
        ("exponential", "skew-student", exponential, -3378.4300362782),
        (
            "absolute",
            "skew-ged",
            "omega = [0.04, 0.15], alpha = [0.03, 0.04], leverage = [0.13, 0.2], beta = [0.88, 0.8], shape = [1.6, 1.3]",
            -3391.4109182307,
        ),
    ] {
        let asymmetry = if values.contains("leverage") { "sign" } else { "none" };
        let skew = if errors.contains("skew") { "skew = [0.9, 1.1], " } else { "" };
        let tables = format!(
            "model.equation = '{equation}'\nmodel.errors = '{errors}'\nmodel.asymmetry = '{asymmetry}'
             model.switching = ['omega', 'alpha', 'leverage', 'beta', 'dof', 'skew']
             methods.fixed.values = {{ {values}, {skew}transition = [[0.99, 0.01], [0.02, 0.98]] }}"
        );
        assert_near(
            smi(false, &tables).table("out/fits").numbers("log_likelihood")[0],
            expected,
            1e-8,
        );
    }
}

#[test]
fn ml_recovers_the_exponential_and_the_absolute_equation_in_any_unit() {
    for (equation, truth) in [
        (
            "exponential",
            "omega = [-0.5, -0.7], alpha = [0.15, 0.2], leverage = [-0.08, -0.1], beta = [0.95, 0.9]",
        ),
        (
            "absolute",
            "omega = [3e-4, 3e-3], alpha = [0.04, 0.06], leverage = [0.12, 0.2], beta = [0.88, 0.78]",
        ),
    ] {
        let scratch = Scratch::new();
        scratch.write("e.toml", format!(
            "model = {{ family = 'garch', states = 2, equation = '{equation}', asymmetry = 'sign', errors = 'skew-student', constant = true }}
             methods.ml.starts = 6
             simulate.observations = 6000
             simulate.truth = {{ {truth}, intercept = 0, dof = 8, skew = 0.8, transition = [[0.995, 0.005], [0.01, 0.99]] }}"
        ));
        scratch.ok("run e.toml --out out");
        scratch.table("out/fits").row("status", "ok");
        for row in scratch.table("out/estimates").0 {
            assert_near(row.number("estimate"), row.number("truth"), 4.5 * row.number("se"));
        }
        assert_near(
            scratch.table("out/estimates").row("parameter", "skew").number("se"),
            0.015,
            0.005,
        );
    }
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn default_starts_reach_the_best_known_maximum_for_every_seed() {
    let model = "model.asymmetry = 'sign'\nmodel.errors = 'student'\nmethods.ml = {}";
    assert_near(smi(false, model).table("out/fits").numbers("log_likelihood")[0], -3350.847, 0.01);
    for seed in 1..=20 {
        let height = smi(true, &format!("seed = {seed}\n{model}"))
            .table("out/fits")
            .numbers("log_likelihood")[0];
        assert!(height >= -3337.724, "{height} with seed {seed}");
    }
}

#[test]
fn ml_recovers_a_switching_garch_with_a_fixed_parameter() {
    let scratch = Scratch::new();
    scratch.write("e.toml", "model = { family = 'garch', states = 2, fix = { 'alpha[1]' = 0, 'beta[1]' = 0 } }\nmethods.ml = {}\n\
        analysis = { states = true, tests = ['independence', 'hansen'], hansen = { differences.omega = [0.3, 1, 3], staying = [0.98], draws = 100 } }\n\
        [simulate]\nobservations = 4000\ntruth = { omega = [0.3, 0.5], alpha = [0, 0.1], beta = [0, 0.8], transition = [[0.99, 0.01], [0.02, 0.98]] }");
    scratch.ok("run e.toml --out out");
    for row in scratch.table("out/estimates").0 {
        assert_near(row.number("estimate"), row.number("truth"), 4.5 * row.number("se"));
    }
    let omega = scratch.table("out/estimates").row("parameter", "omega[1]").number("estimate");
    scratch
        .table("out/states")
        .having("state", "1")
        .numbers("volatility")
        .iter()
        .for_each(|sd| assert_near(sd * sd, omega, 1e-12));
    assert!(scratch.table("out/statistics").row("statistic", "hansen[0]").number("p_value") < 0.01);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    let study =
        format!("check {}", project_file("experiments/garch-samplers.toml").replace(' ', "~"));
    for (change, cause) in [
        ("simulate.truth.omega=[-0.2,0.1]", "must be above zero"),
        ("simulate.truth.beta=[0.5,0.99]", "explosive"),
        ("simulate.truth.beta=[1.2,0.5] --set model.presample=zero", "explosive"),
        ("simulate.truth.dof=2", "must be above 2"),
        ("model.fix.gamma=0", "no such parameter"),
        ("model.equation=exponential --set model.order=[2,1]", "of the order [1, 1]"),
        ("model.equation=exponential --set model.presample=zero", "has no logarithm"),
        ("model.equation=absolute --set model.form=collapsed", "for the form"),
    ] {
        scratch.run(&format!("{study} --set {change}")).expect(2).says(cause);
    }
    scratch
        .fit(
            "out",
            &[noise(50, 1), noise(50, 2)],
            "[model]\nfamily = 'arch'\nstates = 1\n[methods.ml]",
        )
        .expect(2)
        .says("one evenly spaced series");
}

#[test]
fn a_persistence_that_follows_from_an_alpha_at_zero_has_no_standard_error() {
    // Large and small values alternate, so the likelihood would have alpha below zero.
    let y = noise(400, 1).iter().enumerate().map(|(t, z)| z * [1.0, 3.0][t % 2]).collect();
    let scratch = Scratch::new();
    scratch.fit("out", &[y], "[model]\nfamily = 'arch'\nstates = 1\n[methods.ml]").expect(0);
    let error = |name| scratch.table("out/estimates").row("parameter", name).get("se");
    assert_eq!([error("alpha[1]"), error("persistence")], [None, None]);
    assert!(error("omega").is_some());
}

#[test]
fn prices_get_a_warning() {
    let prices = noise(200, 1)
        .iter()
        .scan(50.0, |price, z| {
            *price += z;
            Some(*price)
        })
        .collect();
    let model = "[model]\nfamily = 'garch'\nstates = 1\n[methods.ml]";
    Scratch::new().fit("out", &[prices], model).says("looks like prices or levels");
}

#[test]
fn both_remedies_for_a_mean_that_the_model_lacks_give_the_variance_about_that_mean() {
    let series = Vec::from_iter(noise(2000, 3).iter().map(|z| 2.0 + z));
    let variance_with = |remedy: &str| {
        let scratch = Scratch::new();
        let experiment =
            format!("{remedy}\nmodel.family = 'garch'\nmodel.states = 1\n[methods.ml]");
        let said = scratch.fit_columns(std::slice::from_ref(&series), &experiment).expect(0).stderr;
        let volatilities = scratch.table("out/moments").numbers("volatility");
        (mean(&Vec::from_iter(volatilities.iter().map(|sd| sd * sd))), said)
    };
    let (about_zero, said) = variance_with("");
    assert!(said.contains("set model.constant = true or data.demean = true"), "{said}");
    assert_near(about_zero, 5.0, 0.5);
    for remedy in ["model.constant = true", "data.demean = true"] {
        let (variance, said) = variance_with(remedy);
        assert!(!said.contains("has a mean of"), "{said}");
        assert_within_monte_carlo_error(variance, 1.0, (2.0f64 / 2000.0).sqrt());
    }
}
