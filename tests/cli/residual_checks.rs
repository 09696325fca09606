//! The tests of the normal scores: their values, their size under the true model, and their power
//! against a model that is wrong in the way that each looks for.

use crate::harness::*;

#[test]
fn residual_checks_are_those_of_an_independent_filter() {
    let scratch = Scratch::new();
    scratch.fit_exact("two-series", TWO_SERIES_AT_THE_TRUTH);
    // The scores come from Hamilton's filter in NumPy. The indices are equation (34) of Kaufmann
    // and Frühwirth-Schnatter. The rest use statsmodels' `acorr_ljungbox` and its AR(1) likelihood.
    for (name, value, p_value) in [
        ("index_B[2]", -0.2517303, 0.8012495),
        ("index_D[2]", -0.6125723, 0.5401592),
        ("index_S[2]", -0.4241287, 0.6714719),
        ("index_T[2]", -1.3115889, 0.1896589),
        ("index_J[2]", 1.9001507, 0.3867119),
        ("index_A[2]", 1.0607695, 0.2887947),
        ("ljung_box[2]", 16.4887480, 0.0864702),
        ("ljung_box_squares[2]", 12.6428398, 0.2443321),
        ("berkowitz[2]", 1.4955099, 0.6833070),
    ] {
        let check = scratch.statistic(name);
        assert_near(check.number("value"), value, 1e-6);
        assert_near(check.number("p_value"), p_value, 1e-6);
    }
}

fn rejections(study: &str) -> Table {
    let scratch = Scratch::new();
    scratch.write("checks.toml", format!("analysis.checks = true\n{study}"));
    scratch.ok("run checks.toml --out out");
    scratch.table("out/rejections")
}

#[test]
fn each_check_rejects_the_true_model_one_time_in_20() {
    let truth = "{ intercept = [1, -1], ar = 0.4, volatility = [1, 3], \
                 transition = [[0.95, 0.05], [0.1, 0.9]] }";
    let checks = rejections(&format!(
        "replications = 1000
         model = {{ family = 'regression', states = 2, lags = 1 }}
         simulate = {{ observations = 500, truth = {truth} }}
         methods.fixed.values = {truth}"
    ));
    assert_eq!(checks.0.len(), 9);
    for rate in checks.numbers("rejected_5") {
        assert_within_monte_carlo_error(rate, 0.05, f64::sqrt(0.05 * 0.95 / 1000.0));
    }
}

/// Takes 20 series from another model for standard normal noise. The checks that look for the
/// difference must reject every series at 1%. Those that are blind to it reject five or more
/// series less than once in 500,000 times.
#[track_caller]
fn assert_detected(model: &str, truth: &str, sensitive: &[&str], blind: &[&str]) {
    let checks = rejections(&format!(
        "replications = 20
         model = {{ {model} }}
         simulate = {{ observations = 2000, truth = {{ {truth} }} }}

         [methods.fixed]
         model = {{ family = 'diffusion', states = 1 }}
         values = {{ drift = 0, volatility = 1 }}"
    ));
    let rate = |check| checks.row("statistic", check).number("rejected_1");
    for check in sensitive {
        assert_eq!(rate(check), 1.0, "{check}");
    }
    for check in blind {
        assert!(rate(check) < 0.25, "{check}");
    }
}

#[test]
fn a_wrong_mean_fails_the_bias_index_and_berkowitzs_test() {
    assert_detected(
        "family = 'regression', states = 1",
        "intercept = 0.2, volatility = 1",
        &["index_B", "berkowitz"],
        &["index_D", "index_S", "index_T", "index_J", "index_A", "ljung_box", "ljung_box_squares"],
    );
}

#[test]
fn a_wrong_variance_fails_the_dispersion_index_and_berkowitzs_test() {
    assert_detected(
        "family = 'regression', states = 1",
        "intercept = 0, volatility = 0.85",
        &["index_D", "berkowitz"],
        &["index_B", "index_S", "index_T", "index_J", "index_A", "ljung_box", "ljung_box_squares"],
    );
}

#[test]
fn skewed_errors_fail_the_skewness_index_and_the_joint_index() {
    // This mixture has mean 0, variance 1 and skewness 0.77, and nearly a normal kurtosis.
    assert_detected(
        "family = 'regression', states = 2",
        "intercept = [-0.4, 1.6], volatility = [0.6, 0.6], transition = [[0.8, 0.2], [0.8, 0.2]]",
        &["index_S", "index_J"],
        &["index_B", "index_A", "ljung_box", "ljung_box_squares"],
    );
}

#[test]
fn heavy_tails_fail_the_tail_index_and_the_joint_index() {
    assert_detected(
        "family = 'regression', states = 1, errors = 'ged'",
        "intercept = 0, volatility = 1, shape = 1",
        &["index_T", "index_J"],
        &["index_B", "index_A", "ljung_box"],
    );
}

#[test]
fn a_missing_first_lag_fails_all_three_tests_of_autocorrelation() {
    assert_detected(
        "family = 'regression', states = 1, lags = 1",
        "intercept = 0, ar = -0.25, volatility = 0.968",
        &["index_A", "ljung_box", "berkowitz"],
        &["index_B", "index_S", "index_T", "index_J"],
    );
}

#[test]
fn a_missing_tenth_lag_fails_ljung_and_boxs_test() {
    assert_detected(
        "family = 'regression', states = 1, lags = 10",
        "intercept = 0, ar = [0, 0, 0, 0, 0, 0, 0, 0, 0, -0.25], volatility = 0.968",
        &["ljung_box"],
        &["index_B", "index_S", "index_T", "index_J", "index_A"],
    );
}

#[test]
fn clustered_volatility_fails_the_test_of_the_squares() {
    assert_detected(
        "family = 'garch', states = 1",
        "omega = 0.1, alpha = 0.2, beta = 0.7",
        &["ljung_box_squares"],
        &["index_B"],
    );
}
