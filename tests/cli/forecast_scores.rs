//! The scores of one-step forecasts, on a user's data and in studies.

use crate::harness::*;

#[test]
fn the_scores_of_an_autoregression_are_those_of_numpy() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "long",
        "data.holdout = 500
         model = { family = 'regression', states = 1, lags = 1 }
         analysis.forecast.level = 0.98
         methods.fixed.values = { intercept = 0.1, ar = 0.3, volatility = 1 }",
    );
    let value = |name: &str| scratch.statistic(name).number("value");
    assert_near(value("holdout_mse"), 1.16405058, 1e-8);
    assert_near(value("mean_log_score"), -1.50096382, 1e-8);
    // The loss is scikit-learn's pinball loss, and the test's regression is NumPy's `lstsq`.
    for (level, loss, rate, dynamic, p_value) in [
        (0.99, 0.03023543, 0.018, 15.488679, 0.0167781),
        (0.95, 0.10773755, 0.066, 14.092906, 0.0286154),
        (0.1, 0.19052425, 0.106, 11.404237, 0.0766581),
        (0.98, 0.05284098, 0.024, 8.819046, 0.1840135),
        (0.02, 0.05079854, 0.018, 0.814204, 0.9916874),
    ] {
        assert_near(value(&format!("quantile_loss[{level}]")), loss, 1e-6);
        assert_eq!(value(&format!("violation_rate[{level}]")), rate);
        let test = scratch.statistic(&format!("dynamic_quantile[{level}]"));
        assert_near(test.number("value"), dynamic, 1e-4);
        assert_near(test.number("p_value"), p_value, 1e-5);
    }
}

#[test]
fn a_constant_quantile_adds_no_degree_of_freedom_to_the_dynamic_quantile_test() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "long",
        "data.holdout = 500
         model = { family = 'regression', states = 1 }
         methods.fixed.values = { intercept = 0, volatility = 1 }",
    );
    // NumPy finds a rank of 5.
    let test = scratch.statistic("dynamic_quantile[0.95]");
    assert_near(test.number("value"), 4.158986, 1e-5);
    assert_near(test.number("p_value"), 0.5267604, 1e-6);
}

#[test]
fn the_dynamic_quantile_test_has_its_size_and_rejects_states_without_persistence() {
    let scratch = Scratch::new();
    let values = |staying: f64| {
        let leaving = 1.0 - staying;
        format!(
            "{{ intercept = [0, 0], volatility = [1, 6], \
             transition = [[{staying}, {leaving}], [{leaving}, {staying}]] }}"
        )
    };
    let study = |replications: usize, staying: f64| {
        let study = format!(
            "replications = {replications}
             model = {{ family = 'regression', states = 2 }}
             simulate = {{ observations = 10, holdout = 400, truth = {} }}
             methods.fixed.values = {}",
            values(0.97),
            values(staying)
        );
        scratch.write("study.toml", study);
        scratch.ok(&format!("run study.toml --out {replications}"));
        scratch
            .table(&format!("{replications}/rejections"))
            .row("statistic", "dynamic_quantile[0.9]")
    };
    // Chi-squared with 6 degrees of freedom has a mean of 6 and a variance of 12.
    let right = study(300, 0.97);
    assert_within_monte_carlo_error(right.number("mean"), 6.0, f64::sqrt(12.0 / 300.0));
    assert_within_monte_carlo_error(right.number("rejected_10"), 0.1, f64::sqrt(0.09 / 300.0));
    assert!(study(40, 0.5).number("rejected_10") > 0.5);
}

#[test]
fn a_holdout_of_one_observation_gives_the_expected_scores_of_a_normal_law() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        "replications = 1000
         model = { family = 'regression', states = 1, regressors = ['x'] }
         methods.fixed.values = { intercept = 1, coefficient = 3, volatility = 2 }
         [simulate]
         observations = 10
         holdout = 1
         truth = { intercept = 1, coefficient = 3, volatility = 2 }",
    );
    assert!(!scratch.ok("run study.toml --out out").stdout.contains("note:"));
    let statistics = scratch.table("out/statistics");
    // The expected quantile loss is the standard deviation times the normal density at the quantile.
    for (name, expected, max_error) in [
        ("holdout_mse", 4.0, 0.25),
        ("mean_log_score", -2.112086, 0.03),
        ("quantile_loss[0.9]", 2.0 * 0.175498, 0.02),
        ("quantile_loss[0.05]", 2.0 * 0.103136, 0.02),
        ("violation_rate[0.9]", 0.1, 0.012),
    ] {
        assert_mean_is(&statistics.having("statistic", name).numbers("value"), expected, max_error);
    }
    let tests = statistics.having("statistic", "dynamic_quantile[0.9]");
    assert_eq!(tests.0[0].get("p_value"), None);
}

#[test]
fn separate_fits_have_scores_by_series_and_a_joint_log_score() {
    let scratch = Scratch::new();
    let mut columns = [noise(30, 1), noise(30, 2)];
    columns[0][28..].copy_from_slice(&[1.0, 3.0]);
    columns[1][28..].copy_from_slice(&[0.0, -2.0]);
    let tables = "holdout = 2
        [model]\nfamily = 'regression'\nstates = 1
        [methods.fixed]\nseparately = true\nvalues = { intercept = 0, volatility = 1 }";
    scratch.fit("out", &columns, tables).expect(0);
    let value = |name: &str| scratch.statistic(name).number("value");
    assert_near(value("holdout_mse[1]"), 5.0, 1e-12);
    assert_near(value("holdout_mse[2]"), 2.0, 1e-12);
    assert_eq!(value("violation_rate[0.95,2]"), 0.5);
    assert_near(value("mean_log_score"), -libm::log(std::f64::consts::TAU) - 14.0 / 4.0, 1e-12);
}
