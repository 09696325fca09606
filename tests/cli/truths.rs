//! Which truth a fitted parameter has when the model is not the simulated one, and which state.

use crate::harness::*;

const CHAIN: &str = "transition = [[0.9, 0.1], [0.2, 0.8]]";

/// Runs methods on data from a model with two states, unless `model` says otherwise.
#[track_caller]
fn study(model: &str, truth: &str, replications: usize, methods: &str) -> Scratch {
    let scratch = Scratch::new();
    let states = if model.contains("states") { "" } else { "states = 2" };
    let (truth, more) = truth.split_once(';').unwrap_or((truth, ""));
    let experiment = format!(
        "replications = {replications}
        [model]\n{states}\n{model}
        [simulate]\nobservations = 400\ntruth = {{ {truth} }}\n{more}
        [methods]\n{methods}"
    );
    scratch.write("study.toml", experiment);
    scratch.ok("run study.toml --out out");
    scratch
}

/// The truths that one fit of another model gets: those that it must have, and those that it must not.
#[track_caller]
fn assert_truths(
    model: &str,
    truth: &str,
    fitted: &str,
    expected: &[(&str, f64)],
    lacking: &[&str],
) {
    let method = format!("ml = {{ starts = 1, max_iterations = 5, {fitted} }}");
    let estimates = study(model, truth, 1, &method).table("out/estimates");
    for &(parameter, value) in expected {
        assert_near(estimates.row("parameter", parameter).number("truth"), value, 1e-12);
    }
    for parameter in lacking {
        assert_eq!(estimates.row("parameter", parameter).get("truth"), None, "{parameter}");
    }
}

fn column(scratch: &Scratch, method: &str, parameter: &str, column: &str) -> Vec<f64> {
    scratch
        .table("out/estimates")
        .having("method", method)
        .having("parameter", parameter)
        .numbers(column)
}

#[test]
fn regressors_in_another_order_give_the_same_figures() {
    let scratch = study(
        "family = 'regression'\nregressors = ['w1', 'w2']",
        &format!("intercept = [2, -2], coefficient = [0.2, 1], volatility = [1, 1], {CHAIN}"),
        10,
        "full = { algorithm = 'ml' }\nswapped = { algorithm = 'ml', model.regressors = ['w2', 'w1'] }",
    );
    for (full, swapped) in [
        ("intercept[1]", "intercept[1]"),
        ("coefficient[1]", "coefficient[2]"),
        ("transition[2,1]", "transition[2,1]"),
    ] {
        let figure = |method, parameter| {
            scratch
                .table("out/performance")
                .having("method", method)
                .row("parameter", parameter)
                .number("rmse")
        };
        assert_near(figure("swapped", swapped), figure("full", full), 1e-4);
    }
}

#[test]
fn with_a_lag_too_many_or_too_few_the_states_are_the_true_ones() {
    let scratch = study(
        "family = 'regression'\nlags = 1",
        &format!("intercept = [0, 3], volatility = [1, 1.01], ar = 0.3, {CHAIN}"),
        40,
        "more = { algorithm = 'ml', starts = 3, model.lags = 2 }
        fewer = { algorithm = 'ml', starts = 3, model.lags = 0 }
        sampled = { algorithm = 'mcmc', chains = 2, warmup = 50, draws = 50, model.lags = 0 }",
    );
    assert_mean_is(&column(&scratch, "more", "intercept[1]", "estimate"), 0.0, 0.02);
    assert_mean_is(&column(&scratch, "more", "intercept[2]", "estimate"), 3.0, 0.04);
    assert_eq!(column(&scratch, "more", "ar[2]", "truth"), [0.0; 40]);
    // Without the lag the intercepts have no truth, and the volatilities hardly tell the states apart.
    for method in ["fewer", "sampled"] {
        assert!(column(&scratch, method, "intercept[1]", "estimate").iter().all(|&low| low < 1.0));
        assert_eq!(column(&scratch, method, "transition[1,2]", "truth"), [0.1; 40]);
    }
}

#[test]
fn states_that_differ_only_in_what_the_fit_lacks_are_matched_by_the_path() {
    // The second state's persistence gives it five times the first's variance.
    let scratch = study(
        "family = 'regression'\nlags = 1\nform = 'mean'\nswitching = ['constant', 'ar']",
        "mean = [0, 0.001], ar = [0, 0.9], volatility = 1, transition = [[0.99, 0.01], [0.01, 0.99]]",
        20,
        "ml = { starts = 3, model = { lags = 0, switching = ['constant', 'covariance'] } }",
    );
    let accuracies =
        scratch.table("out/statistics").having("statistic", "state_accuracy").numbers("value");
    let typical = mean(&accuracies);
    // Labels at random would average a half, with an error of less than 0.1.
    assert!((0.65..1.0).contains(&typical), "{accuracies:?}");
}

#[test]
fn a_regression_has_the_errors_of_the_diffusion_that_it_equals() {
    let scratch = study(
        "family = 'diffusion'",
        &format!("drift = [2, -2], volatility = [1, 2], {CHAIN}; discrete = true\nstep = 0.25"),
        5,
        "dem = { tolerance = 1e-11 }\nem = { tolerance = 1e-11, model.family = 'regression' }",
    );
    let rmse = |method, parameter| {
        scratch
            .table("out/performance")
            .having("method", method)
            .row("parameter", parameter)
            .number("rmse")
    };
    assert_near(rmse("em", "intercept[2]"), 0.25 * rmse("dem", "drift[2]"), 1e-4);
    assert_near(rmse("em", "volatility[1]"), 0.5 * rmse("dem", "volatility[1]"), 1e-4);
    assert_near(rmse("em", "transition[1,2]"), rmse("dem", "transition[1,2]"), 1e-4);
    assert_near(column(&scratch, "em", "duration[2]", "truth")[0], 5.0, 1e-12);
}

#[test]
fn constants_convert_between_forms_where_the_models_coincide() {
    let ar = |form: &str| format!("family = 'regression'\nlags = 1\nform = '{form}'");
    let truth = |name: &str, values: &str| {
        format!("{name} = {values}, ar = 0.5, volatility = [1, 2], {CHAIN}")
    };
    let intercepts = truth("intercept", "[1, 3]");
    let means = truth("mean", "[2, 6]");
    assert_truths(
        &ar("intercept"),
        &intercepts,
        "model.form = 'level'",
        &[("mean[1]", 2.0), ("mean[2]", 6.0)],
        &[],
    );
    assert_truths(&ar("level"), &means, "model.form = 'intercept'", &[("intercept[2]", 3.0)], &[]);
    assert_truths(
        &ar("intercept"),
        &intercepts,
        "model.form = 'mean'",
        &[("ar[1]", 0.5)],
        &["mean[1]"],
    );
    assert_truths(
        &ar("mean"),
        &means,
        "model.form = 'intercept'",
        &[("volatility[2]", 2.0)],
        &["intercept[1]"],
    );
    assert_truths(&ar("mean"), &means, "model.form = 'level'", &[], &["mean[1]"]);
    assert_truths(
        &ar("mean"),
        &means,
        "model = { form = 'intercept', lags = 0 }",
        &[("intercept[2]", 6.0)],
        &[],
    );
    assert_truths(
        &ar("mean"),
        &truth("mean", "[2, 2]"),
        "model.form = 'intercept'",
        &[("intercept[2]", 1.0)],
        &[],
    );
    assert_truths(
        &ar("intercept"),
        &intercepts,
        "model.lags = 0",
        &[("duration[1]", 10.0)],
        &["intercept[1]"],
    );
}

#[test]
fn what_is_shared_on_one_side_and_switches_on_the_other_has_a_truth_only_if_it_is_equal() {
    let model = "family = 'regression'\nlags = 1";
    let truth = format!("intercept = [0, 3], ar = 0.5, volatility = [1, 1], {CHAIN}");
    assert_truths(
        model,
        &truth,
        "model.switching = ['constant', 'ar']",
        &[("ar[2,1]", 0.5), ("volatility", 1.0)],
        &[],
    );
    assert_truths(
        model,
        &truth,
        "model.states = 1",
        &[("ar[1]", 0.5), ("volatility", 1.0)],
        &["intercept"],
    );
    assert_truths(
        model,
        &truth,
        "model.states = 3",
        &[("ar[1]", 0.5)],
        &["volatility[1]", "transition[1,1]"],
    );
    assert_truths(
        model,
        &truth,
        "model.errors = 'ged'",
        &[("shape", 2.0), ("intercept[2]", 3.0)],
        &[],
    );
    assert_truths(model, &truth, "model.errors = 'student'", &[("intercept[2]", 3.0)], &["dof"]);
}

#[test]
fn regressors_and_logits_are_matched_by_name() {
    let model = "family = 'regression'\nregressors = ['x', 'z']";
    let truth = |z: f64| {
        format!("intercept = [0, 3], coefficient = [0.5, {z}], volatility = [1, 1], {CHAIN}")
    };
    assert_truths(
        model,
        &truth(2.0),
        "model.regressors = ['z']",
        &[("coefficient[1]", 2.0)],
        &["intercept[1]"],
    );
    assert_truths(model, &truth(0.0), "model.regressors = ['x']", &[("intercept[2]", 3.0)], &[]);
    let logits = [
        ("logit[1,1,0]", libm::log(9.0)),
        ("logit[2,1,0]", libm::log(0.25)),
        ("logit[2,1,1]", 0.0),
    ];
    assert_truths(model, &truth(2.0), "model.transition_regressors = ['z']", &logits, &[]);

    let model = "family = 'regression'\ntransition_regressors = ['x', 'z']";
    let truth = "intercept = [0, 3], volatility = [1, 1], logit = [[2, 0.5, 0.7], [-1, 0, -0.3]]";
    let swapped = [("logit[1,1,1]", 0.7), ("logit[2,1,1]", -0.3), ("logit[2,1,0]", -1.0)];
    assert_truths(model, truth, "model.transition_regressors = ['z', 'x']", &swapped, &[]);
    assert_truths(
        model,
        truth,
        "model.transition_regressors = ['z']",
        &[("logit[1,1,1]", 0.7)],
        &["logit[1,1,0]"],
    );
    assert_truths(model, truth, "model.transition_regressors = []", &[], &["transition[1,1]"]);
}

#[test]
fn variance_equations_are_compared_term_by_term() {
    let garch = format!("omega = [0.1, 1], alpha = [0.1, 0.2], beta = [0.5, 0.6], {CHAIN}");
    let nested =
        [("omega[2]", 1.0), ("alpha[1,2]", 0.0), ("leverage[2]", 0.0), ("persistence[2]", 0.8)];
    assert_truths(
        "family = 'garch'",
        &garch,
        "model = { order = [2, 1], asymmetry = 'sign' }",
        &nested,
        &[],
    );
    assert_truths(
        "family = 'garch'",
        &garch,
        "model.form = 'collapsed'",
        &[],
        &["omega[1]", "persistence[1]"],
    );
    assert_truths(
        "family = 'garch'",
        &garch,
        "model.family = 'arch'",
        &[("intercept", 0.0)],
        &["omega[1]"],
    );
    assert_truths(
        "family = 'garch'",
        &garch,
        "model.family = 'regression'",
        &[("intercept[1]", 0.0)],
        &["volatility[1]"],
    );

    let constant = format!("intercept = [1, 1], volatility = [1, 3], {CHAIN}");
    let arch = [("intercept", 1.0), ("omega[2]", 9.0), ("alpha[1]", 0.0), ("persistence", 0.0)];
    assert_truths("family = 'regression'", &constant, "model.family = 'arch'", &arch, &[]);
    assert_truths(
        "family = 'regression'",
        &constant,
        "model.family = 'garch'",
        &[("alpha[1]", 0.0)],
        &["beta[1]", "omega[1]"],
    );
}

#[test]
fn a_diffusion_and_separate_fits_get_their_truths_from_a_regression() {
    let truth = format!("intercept = [[0, 1], [3, 5]], volatility = [[1, 2], [3, 4]], {CHAIN}");
    // With two states, the rates are the leaving probabilities times -ln(1 - p - q) / (p + q).
    let rate = -0.1 * libm::log(0.7) / 0.3;
    let expected = [("drift[2,2]", 5.0), ("rate[1,2]", rate), ("duration[1]", 1.0 / rate)];
    assert_truths(
        "family = 'regression'",
        &truth,
        "algorithm = 'dem', model.family = 'diffusion'",
        &expected,
        &[],
    );
    let each = [("intercept[2,2]", 5.0), ("volatility[1,2]", 2.0), ("transition[1,2,2]", 0.1)];
    assert_truths("family = 'regression'", &truth, "separately = true", &each, &[]);
}

#[cfg(unix)]
#[test]
fn a_lone_estimate_has_an_error_and_unmatched_states_have_none() {
    let reply = |estimates: &str| {
        format!(
            r#"{{ algorithm = 'command', command = ['sh', '-c', """while read line; do echo '{{"estimates": {{{estimates}}}}}'; done"""] }}"#
        )
    };
    let scratch = study(
        "family = 'regression'",
        &format!("intercept = [-1, 1], volatility = [1, 1], {CHAIN}"),
        2,
        &format!(
            "lone = {}\nblind = {}",
            reply(r#""intercept[1]": -1.05"#),
            reply(r#""volatility[1]": 1.5, "transition[1,1]": 0.8"#)
        ),
    );
    let rmse = |method, parameter| {
        scratch
            .table("out/performance")
            .having("method", method)
            .row("parameter", parameter)
            .get("rmse")
    };
    assert_near(rmse("lone", "intercept[1]").unwrap(), 0.05, 1e-12);
    assert_eq!(rmse("blind", "volatility[1]"), Some(0.5));
    assert_eq!(rmse("blind", "transition[1,1]"), None);
}

#[test]
fn state_scores_have_their_closed_forms_when_the_states_are_independent() {
    // Each observation then speaks for itself, and is misread if its error passes the midpoint.
    let values = "intercept = [-1, 1], volatility = [1, 1], transition = [[0.5, 0.5], [0.5, 0.5]]";
    let scratch =
        study("family = 'regression'", values, 100, &format!("fixed.values = {{ {values} }}"));
    let of = |name| scratch.table("out/statistics").having("statistic", name).numbers("value");
    let right = 0.5 * libm::erfc(-std::f64::consts::FRAC_1_SQRT_2);
    for name in [
        "state_accuracy",
        "state_accuracy_filtered",
        "state_accuracy_viterbi",
        "state_balanced_accuracy",
    ] {
        assert_mean_is(&of(name), right, 0.003);
    }
    let term = |node: i32| {
        let y = f64::from(node) * 0.01;
        let wrong = 1.0 / (1.0 + libm::exp(2.0 * y));
        0.02 * wrong * wrong * libm::exp(-0.5 * (y - 1.0) * (y - 1.0))
            / std::f64::consts::TAU.sqrt()
    };
    assert_mean_is(&of("state_qps"), (-1000..1000).map(term).sum(), 0.003);
}

#[test]
fn every_kind_of_method_recovers_states_that_are_far_apart() {
    let scratch = study(
        "family = 'diffusion'",
        "drift = [9, -9], volatility = [1, 1], rate = [[-0.02, 0.02], [0.03, -0.03]]",
        3,
        "dem = {}
        dmcmc = { warmup = 50, draws = 100, permutation = 'random' }
        cmcmc-ffbs = { warmup = 50, draws = 100, permutation = 'random' }
        lagged = { algorithm = 'ml', model = { family = 'regression', lags = 2, form = 'mean', switching = ['constant'] } }",
    );
    let accuracies = scratch
        .table("out/statistics")
        .having("statistic", "state_balanced_accuracy")
        .numbers("value");
    assert_eq!(accuracies.len(), 12);
    // Only an observation with a jump near its middle can be misread, and one in forty has a jump.
    assert!(accuracies.iter().all(|accuracy| (0.97..=1.0).contains(accuracy)), "{accuracies:?}");
}
