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
