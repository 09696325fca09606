//! Regressors, outliers, fixed paths, holdouts and unit roots in simulated data.

use std::collections::BTreeMap;

use crate::harness::*;

/// The columns that `simulate` writes for an experiment.
#[track_caller]
fn simulated(scratch: &Scratch, experiment: &str, options: &str) -> BTreeMap<String, Vec<f64>> {
    scratch.write("data.toml", experiment);
    let text = scratch.ok(&format!("simulate data.toml {options}")).stdout;
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    let column =
        |at: usize| rows[1..].iter().map(|row| row[at].parse().unwrap_or(f64::NAN)).collect();
    rows[0].iter().enumerate().map(|(at, name)| (name.to_string(), column(at))).collect()
}

/// One state without a constant, and these keys of `[model]`, the truth and `[simulate]`.
fn regression(model: &str, truth: &str, simulate: &str) -> String {
    format!(
        "methods.ml.starts = 1\n[model]\nfamily = 'regression'\nstates = 1\n{model}\n[simulate]
         observations = 5000\n{simulate}\n[simulate.truth]\nintercept = 0\nvolatility = 1\n{truth}\n"
    )
}

fn slope(y: &[f64], x: &[f64]) -> f64 {
    let products = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    products(y, x) / products(x, x)
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    mean(&Vec::from_iter(values.iter().map(|x| (x - centre) * (x - centre))))
}

#[track_caller]
fn assert_autoregression(values: &[f64], ar: f64) {
    let error = ((1.0 - ar * ar) / values.len() as f64).sqrt();
    assert_within_monte_carlo_error(slope(&values[1..], &values[..values.len() - 1]), ar, error);
}

#[test]
fn a_regressor_that_is_the_series_own_lag_makes_an_autoregression() {
    let scratch = Scratch::new();
    let study = regression("regressors = ['series1[-1]']", "coefficient = [0.9]", "");
    let data = simulated(&scratch, &study, "");
    assert_eq!(data["series1[-1]"][1..], data["series1"][..4999]);
    assert_autoregression(&data["series1"], 0.9);
}

#[test]
fn the_series_own_lag_is_fitted_and_forecast_as_a_lag_is() {
    let scratch = Scratch::new();
    let study = regression("lags = 1", "ar = 0.9", "holdout = 3")
        + "[methods.named]\nalgorithm = 'ml'\nmodel = { lags = 0, regressors = ['series1[-1]'] }
           [analysis.forecast]\nhorizon = 3\npaths = 4000";
    scratch.write("study.toml", study);
    scratch.ok("run study.toml --out out");
    let estimates = scratch.table("out/estimates");
    let ar = estimates.row("parameter", "ar[1]").number("estimate");
    assert_near(estimates.row("parameter", "coefficient[1]").number("estimate"), ar, 1e-4);

    // Three steps ahead the variance is that of three errors, not of one as with a known regressor.
    let error = estimates.having("method", "named").row("parameter", "volatility");
    let expected = error.number("estimate") * (1.0 + ar * ar + libm::pow(ar, 4.0)).sqrt();
    let forecasts = scratch.table("out/forecasts").having("method", "named").having("horizon", "3");
    assert_eq!(forecasts.0.len(), 4);
    for volatility in forecasts.numbers("volatility") {
        assert_within_monte_carlo_error(volatility, expected, expected / 8000f64.sqrt());
    }
}

#[test]
fn lags_of_an_autocorrelated_regressor_are_that_regressor_earlier() {
    let scratch = Scratch::new();
    let study = regression(
        "regressors = ['x[-2]', 'x']",
        "coefficient = [2, -1]",
        "regressors.x = { ar = 0.8 }",
    );
    let data = simulated(&scratch, &study, "");
    assert_eq!(data["x[-2]"][2..], data["x"][..4998]);
    assert_autoregression(&data["x"], 0.8);
    let error = |t: usize| data["series1"][t] - 2.0 * data["x[-2]"][t] + data["x"][t];
    let errors = Vec::from_iter((0..5000).map(error));
    assert_within_monte_carlo_error(variance(&errors), 1.0, (2.0 / 5000f64).sqrt());
}

#[test]
fn a_regressor_that_only_a_method_names_leaves_the_data_as_they_are() {
    let scratch = Scratch::new();
    let study = regression("regressors = ['x[-1]']", "coefficient = [2]", "");
    let before = simulated(&scratch, &study, "");
    let more = "--set methods.ml.model.regressors=['x','x[-2]','z']";
    let after = simulated(&scratch, &study, more);
    assert_eq!(before["series1"], after["series1"]);
    assert_eq!(after["x"][..4999], after["x[-1]"][1..]);
    assert_eq!(after["x[-2]"][1..], after["x[-1]"][..4999]);
    assert_within_monte_carlo_error(slope(&after["z"], &after["x"]), 0.0, 1.0 / 5000f64.sqrt());
    scratch.ok(&format!("run data.toml {more}")).says("\"z\" is standard normal noise");
}

#[test]
fn a_regressor_from_a_file_is_fixed_and_stays_with_the_folder() {
    let scratch = Scratch::new();
    let write = |last: usize| {
        let rows =
            (0..40).map(|t| format!("{},{}\n", 1980 + t, if t < 39 { t * t % 7 } else { last }));
        scratch.write("macro.csv", format!("year,rate\n{}", String::from_iter(rows)));
    };
    write(3);
    let from_file = "regressors.x = { file = 'macro.csv', column = 'rate' }";
    let study =
        regression("regressors = ['x']", "coefficient = [2]", from_file).replace("5000", "40");
    for replication in [1, 2] {
        let data = simulated(&scratch, &study, &format!("--replication {replication}"));
        assert_eq!(data["x"][..5], [0.0, 1.0, 4.0, 2.0, 2.0]);
    }
    scratch.run("run data.toml --set simulate.holdout=1").expect(2).says("the study needs 41");
    scratch.ok("run data.toml --out out");
    write(4);
    scratch.run("run data.toml --out out").expect(2).says("simulate.regressors.x.values was");
    std::fs::remove_file(scratch.path("macro.csv")).unwrap();
    scratch.ok("replay out --method ml").says("bit for bit");
}

#[test]
fn outliers_are_added_to_the_same_clean_data() {
    let scratch = Scratch::new();
    let study = regression("lags = 1", "ar = 0.6", "");
    let clean = &simulated(&scratch, &study, "")["series1"];
    let dirty =
        &simulated(&scratch, &study, "--set simulate.outliers={share=0.1,size=4}")["series1"];
    let shifts = dirty.iter().zip(clean).map(|(dirty, clean)| dirty - clean);
    let shifts = Vec::from_iter(shifts.filter(|&shift| shift != 0.0));
    assert_within_monte_carlo_error(shifts.len() as f64, 500.0, (5000.0 * 0.09f64).sqrt());
    let size = 4.0 * variance(clean).sqrt();
    shifts.iter().for_each(|shift| assert_near(shift.abs(), size, 1e-3));
    assert_within_monte_carlo_error(mean(&shifts), 0.0, size / 500f64.sqrt());
}

#[test]
fn a_fixed_path_holds_in_every_family_and_leaves_the_chain_without_a_truth() {
    let scratch = Scratch::new();
    for (model, truth) in [
        ("family = 'diffusion'", "drift = [0, 0], volatility = [1e-3, 1e3]"),
        ("family = 'regression'", "intercept = [0, 0], volatility = [1e-3, 1e3]"),
        (
            "family = 'arch', order = 1, switching = ['omega']",
            "intercept = 0, omega = [1e-6, 1e6], alpha = 0",
        ),
    ] {
        let study = format!(
            "model = {{ {model}, states = 2 }}\nmethods.fixed.values = {{ {truth}, transition = [[0.9, 0.1], [0.1, 0.9]] }}
             [simulate]\nobservations = 50\nholdout = 5\npath = [[2, 20], [1, 10], [2, 20]]\ntruth = {{ {truth} }}"
        );
        let data = simulated(&scratch, &study, "--states");
        let expected =
            Vec::from_iter((0..55).map(|t| if (20..30).contains(&t) { 1.0 } else { 2.0 }));
        assert_eq!(data["state"], expected);
        let shown = data["series1"].iter().map(|y| if y.abs() < 0.006 { 1.0 } else { 2.0 });
        assert_eq!(Vec::from_iter(shown)[1..], expected[1..], "{model}");
        scratch.ok("run data.toml --out out --redo");
        let staying = scratch.table("out/estimates").row("parameter", "transition[1,1]");
        assert_eq!(staying.get("truth"), None);
    }
}

#[test]
fn a_holdout_is_simulated_after_the_sample_and_scored() {
    let scratch = Scratch::new();
    let fixed = "[methods.fixed]\nvalues = { intercept = 0, volatility = 1 }";
    let study = regression("", "", "holdout = 7").replace("5000", "30") + fixed;
    let held_out = &simulated(&scratch, &study, "")["series1"][30..];
    assert_eq!(held_out.len(), 7);
    scratch.ok("run data.toml --out out --method fixed");
    let densities = held_out.iter().map(|y| -0.5 * (y * y + libm::log(std::f64::consts::TAU)));
    assert_near(scratch.statistic("log_predictive").number("value"), densities.sum(), 1e-9);
    assert_eq!(scratch.table("out/fits").numbers("observations"), [30.0]);
}

#[test]
fn a_unit_root_is_simulated_and_a_larger_root_refused() {
    let scratch = Scratch::new();
    let differences = |values: &[f64]| Vec::from_iter(values.windows(2).map(|y| y[1] - y[0]));
    let walk = simulated(&scratch, &regression("lags = 2", "ar = [1.5, -0.5]", ""), "");
    assert_eq!(walk["series1"][..2], [0.0, 0.0]);
    assert_autoregression(&differences(&walk["series1"]), 0.5);
    let twice = simulated(&scratch, &regression("lags = 2", "ar = [2, -1]", ""), "");
    assert_autoregression(&differences(&differences(&twice["series1"])), 0.0);
    scratch
        .run("simulate data.toml --set simulate.truth.ar=[1.51,-0.5]")
        .expect(2)
        .says("explosive");
}

#[test]
fn a_row_that_is_off_by_rounding_is_normalised_with_a_note() {
    let scratch = Scratch::new();
    let run = |row: &str| {
        let study = format!(
            "model = {{ family = 'regression', states = 3 }}\nmethods.ml.starts = 1\n[simulate]
             observations = 60\n[simulate.truth]\nintercept = [0, 5, 10]\nvolatility = [1, 1, 1]
             transition = [{row}, [0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]"
        );
        scratch.write("study.toml", study);
        scratch.run("run study.toml --out out --redo")
    };
    for row in ["[0.333, 0.333, 0.333]", "[0.33, 0.33, 0.33]"] {
        run(row).expect(0).says("is normalised to 1");
        let entry = scratch.table("out/estimates").row("parameter", "transition[1,2]");
        assert_near(entry.number("truth"), 1.0 / 3.0, 1e-15);
    }
    for row in ["[0.3, 0.3, 0.3]", "[0.9, 0.09, 0]", "[0.333, 0.333, 0.323]"] {
        run(row).expect(2).says("not to 1");
    }
}

#[test]
fn data_that_cannot_be_made_are_refused_with_the_cause() {
    let scratch = Scratch::new();
    scratch.write("study.toml", regression("", "", ""));
    for (setting, cause) in [
        ("simulate.path=[[1,10]]", "the lengths sum to 10, but there are 5000"),
        ("simulate.path=[[2,5000]]", "states 1 to 1, not 2"),
        ("simulate.path=[1,5000]", "pairs of a state and a length"),
        ("simulate.outliers={share=5,size=3}", "from 0 to 1"),
        ("simulate.regressors.x.ar=1.1", "from -1 to 1"),
        ("simulate.regressors.x.column=a", "`file` is missing"),
        ("simulate.regressors.series1.ar=0", "only the unlagged regressors"),
        ("methods.ml.model.regressors=['series2[-1]']", "a lag of no series"),
    ] {
        scratch.run(&format!("run study.toml --set {setting}")).expect(2).says(cause);
    }
}
