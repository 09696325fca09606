//! Fixed values, diagonal covariances, and coefficients that switch one by one.

use libm::{exp, lgamma, log};

use crate::harness::*;

fn estimate(scratch: &Scratch, method: &str, parameter: &str) -> Row {
    scratch.table("out/estimates").having("method", method).row("parameter", parameter)
}

fn assert_all_ok(scratch: &Scratch, free_parameters: f64) {
    for fit in scratch.table("out/fits").0 {
        assert_eq!(fit.text("status"), "ok", "{fit:?}");
        assert_eq!(fit.number("free_parameters"), free_parameters);
    }
}

#[test]
fn a_zero_mean_and_a_subset_of_lags_give_least_squares_on_the_rest() {
    let mut y = noise(400, 1);
    (3..400).for_each(|t| y[t] += 0.3 + 0.6 * y[t - 3]);
    let sum = |lag: usize, other: usize| (3..400).map(|t| y[t - lag] * y[t - other]).sum::<f64>();
    let slope = (sum(0, 3) - 0.1 * sum(2, 3)) / sum(3, 3);
    let scratch = Scratch::new();
    let tables = "model = { family = 'regression', states = 1, lags = 3, fix = { intercept = 0, 'ar[1]' = 0, 'ar[2]' = 0.1 } }
        methods = { ml = {}, em = {}, mcmc = {}, marginal = {} }";
    scratch.fit_columns(&[y.clone()], tables).expect(0);
    assert_all_ok(&scratch, 2.0);
    for (method, tolerance) in [("ml", 1e-5), ("em", 1e-9), ("mcmc", 0.01), ("marginal", 0.01)] {
        let free = estimate(&scratch, method, "ar[3]");
        assert_near(free.number("estimate"), slope, tolerance);
        let volatility = estimate(&scratch, method, "volatility").number("estimate");
        assert_near(free.number("se") * sum(3, 3).sqrt() / volatility, 1.0, 0.05);
        let fixed = estimate(&scratch, method, "ar[2]");
        assert_eq!([fixed.number("estimate"), fixed.number("se")], [0.1, 0.0]);
    }
}

#[test]
fn a_single_break_has_the_posterior_and_the_evidence_of_a_sum_over_its_dates() {
    let y = [0.3, -0.5, 0.9, 0.2, 1.8, 1.1, 2.6, 1.9];
    let log_beta = |a: f64, b: f64| lgamma(a) + lgamma(b) - lgamma(a + b);
    let mut evidence = 0.0;
    let mut staying = 0.0;
    for length in 1..=y.len() {
        let squares: f64 = y
            .iter()
            .enumerate()
            .map(|(t, y)| if t < length { y * y } else { (y - 2.0) * (y - 2.0) })
            .sum();
        // The prior of the staying probability is Beta(4, 1).
        let [a, b] = [3.0 + length as f64, 1.0 + f64::from(length < y.len())];
        let weight = exp(log_beta(a, b)
            - log_beta(4.0, 1.0)
            - 0.5 * squares
            - 4.0 * log(std::f64::consts::TAU));
        evidence += weight;
        staying += weight * a / (a + b);
    }
    for algorithm in ["mcmc", "marginal"] {
        let scratch = Scratch::new();
        let tables = format!(
            "replications = 40
             analysis = {{ evidence = true, states = false }}
             methods.{algorithm} = {{ chains = 1, warmup = 100, draws = 1000 }}
             model = {{ family = 'regression', states = 2, initial = 'first', switching = 'constant', fix = {{ 'intercept[1]' = 0, 'intercept[2]' = 2, volatility = 1, 'transition[2,2]' = 1 }} }}"
        );
        scratch.fit_columns(&[y.into()], &tables).expect(0);
        let means = scratch.table("out/estimates").having("parameter", "transition[1,1]");
        assert_mean_is(&means.numbers("estimate"), staying / evidence, 0.003);
        assert_mean_is(&scratch.table("out/fits").numbers("log_evidence"), log(evidence), 0.005);
    }
}

#[test]
fn a_diagonal_covariance_has_the_maximum_and_the_evidence_of_independent_series() {
    let first = noise(60, 1);
    let second = Vec::from_iter(first.iter().zip(noise(60, 2)).map(|(a, b)| 2.0 * a + b));
    let squares = [&first, &second].map(|y| y.iter().map(|y| y * y).sum::<f64>());
    // Each variance has the law that it would have under the full prior, inverted gamma (2.5, 2).
    let evidence = |squares: f64| {
        2.5 * log(2.0) - lgamma(2.5) + lgamma(32.5)
            - 32.5 * log(2.0 + squares / 2.0)
            - 30.0 * log(std::f64::consts::TAU)
    };
    let scratch = Scratch::new();
    let tables = "model = { family = 'regression', states = 1, covariance = 'diagonal', fix = { 'intercept[1]' = 0, 'intercept[2]' = 0 } }
        prior = { covariance_shape = 3, covariance_scale = 2 }
        methods = { ml = {}, em = {}, mcmc.analysis.evidence = true }";
    scratch.fit_columns(&[first, second], tables).expect(0);
    assert_all_ok(&scratch, 2.0);
    for method in ["ml", "em"] {
        assert_near(
            estimate(&scratch, method, "volatility[2]").number("estimate"),
            (squares[1] / 60.0).sqrt(),
            1e-4,
        );
        assert_eq!(estimate(&scratch, method, "correlation[1,2]").number("estimate"), 0.0);
    }
    let fit = scratch.table("out/fits").row("method", "mcmc");
    assert_near(fit.number("log_evidence"), squares.map(evidence).iter().sum(), 0.02);
}

/// Runs a study of one replication, whose estimates must all be near their truths.
fn recover(study: &str, free_parameters: f64) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("study.toml", study);
    scratch.ok("run study.toml --out out");
    assert_all_ok(&scratch, free_parameters);
    for row in scratch.table("out/estimates").0.iter().filter(|row| row.get("truth").is_some()) {
        if !row.text("parameter").starts_with("duration") {
            let allowed = 4.5 * row.get("se").unwrap_or(0.0) + 1e-12;
            assert!((row.number("estimate") - row.number("truth")).abs() <= allowed, "{row:?}");
        }
    }
    scratch
}

#[test]
fn a_left_to_right_chain_keeps_its_order_and_raises_no_flag() {
    recover(
        "methods = { ml = {}, em = {}, mcmc = { chains = 2, draws = 500, warmup = 100 } }
         simulate.observations = 300
         simulate.path = [[1, 100], [2, 80], [3, 120]]
         simulate.truth = { intercept = [2, -2, 0], volatility = 1, transition = [[0.99, 0.01, 0], [0, 0.99, 0.01], [0, 0, 1]] }
         [model]
         family = 'regression'
         states = 3
         initial = 'first'
         switching = 'constant'
         fix = { 'transition[1,3]' = 0, 'transition[2,1]' = 0, 'transition[3,3]' = 1 }",
        6.0,
    );
}

#[test]
fn states_that_no_fixed_value_tells_apart_are_still_matched_to_the_truth() {
    for intercepts in ["[0, 4, -4]", "[0, -4, 4]"] {
        let study = format!(
            "model = {{ family = 'regression', states = 3, switching = 'constant', fix.'intercept[1]' = 0 }}
             methods = {{ ml = {{}}, mcmc = {{ draws = 300, warmup = 100 }} }}
             simulate.observations = 600
             simulate.truth = {{ intercept = {intercepts}, volatility = 1, transition = [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]] }}"
        );
        recover(&study, 9.0);
    }
}

#[test]
fn a_regressor_that_is_not_named_has_one_coefficient_for_all_states() {
    for (family, variance, methods, free_parameters) in [
        ("'regression'", "intercept = 1, volatility = 1", "em = {}, ", 7.0),
        ("'garch'", "omega = 0.2, alpha = 0.2, beta = 0.6", "", 8.0),
    ] {
        let study = format!(
            "model = {{ family = {family}, states = 2, regressors = ['x', 'z'], switching = 'z' }}
             methods = {{ {methods}ml = {{}}, mcmc = {{ chains = 2, draws = 1500 }} }}
             simulate.observations = 800
             simulate.truth = {{ coefficient = [[0.5, -1], [0.5, 2]], {variance}, transition = [[0.9, 0.1], [0.2, 0.8]] }}"
        );
        let scratch = recover(&study, free_parameters);
        for method in ["ml", "mcmc"] {
            let [one, other] = ["coefficient[1,1]", "coefficient[2,1]"]
                .map(|name| estimate(&scratch, method, name));
            assert_eq!(
                [one.number("estimate"), one.number("se")],
                [other.number("estimate"), other.number("se")]
            );
        }
    }
}

#[test]
fn a_diffusion_may_have_a_zero_rate_and_a_diagonal_covariance() {
    recover(
        "methods = { cml = {}, cmcmc-marginal = { chains = 2, warmup = 200, draws = 600 } }
         simulate.observations = 1000
         simulate.truth = { drift = [[3, 0], [0, 0], [-3, 1]], volatility = [1, 2], rate = [[-0.2, 0.2, 0], [0.1, -0.2, 0.1], [0, 0.2, -0.2]] }
         [model]
         family = 'diffusion'
         states = 3
         switching = 'drift'
         covariance = 'diagonal'
         fix = { 'rate[1,3]' = 0, 'rate[3,1]' = 0 }",
        12.0,
    );
}

#[test]
fn restrictions_that_cannot_hold_are_refused_with_their_cause() {
    let scratch = Scratch::new();
    let series = [noise(200, 1), noise(200, 2), noise(200, 3)];
    for (family, keys, method, cause) in [
        (
            "regression",
            "fix.'transition[2,1]' = 0",
            "ml",
            "set model.initial to \"first\" or \"uniform\"",
        ),
        (
            "regression",
            "fix = { 'transition[1,1]' = 0.7, 'transition[1,2]' = 0.4 }",
            "ml",
            "row 1 sum to 1.1",
        ),
        ("regression", "fix.'transition[1,1]' = -0.1", "ml", "from 0 to 1"),
        ("regression", "fix.'duration[1]' = 3", "ml", "no such parameter can be fixed"),
        ("regression", "fix.'correlation[1,1,2]' = 0", "ml", "all at once"),
        ("regression", "fix.'volatility[1,1]' = 1", "mcmc", "only some entries are fixed"),
        ("regression", "fix.'volatility[1,1]' = 0", "ml", "above zero"),
        ("diffusion", "fix.'transition[1,2]' = 0.1", "dmlo", "fix rates off the diagonal"),
        ("diffusion", "fix.'rate[1,2]' = -1", "dmlo", "must not be negative"),
        ("diffusion", "covariance = 'diagonal'", "dem", "`dmlo`, `cml`"),
    ] {
        let tables =
            format!("[model]\nfamily = '{family}'\nstates = 2\n{keys}\n[methods.{method}]");
        scratch.fit("out", &series, &tables).expect(2).says(cause);
        assert!(!scratch.path("out").exists());
    }
}
