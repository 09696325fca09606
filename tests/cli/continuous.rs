//! The exact likelihood in continuous time, and all that rests on it.
//!
//! Expected values come from Fourier inversion in NumPy, which needs no quadrature over the states.

use crate::harness::*;

const TABLE_3: &str = "drift = [[4, 2], [0, 0], [-2, -4]], volatility = [[3, 2.5], [2.2, 2], [3.5, 3]], \
    correlation = [[[1, 0.3], [0.3, 1]], [[1, 0.4], [0.4, 1]], [[1, 0.5], [0.5, 1]]], \
    rate = [[-0.3, 0.18, 0.12], [0.09, -0.18, 0.09], [0.12, 0.18, -0.3]]";
const TABLE_2: &str = "drift = [[6, 6], [6, -6], [-6, 6], [-6, -6]], volatility = [3, 4], \
    correlation = [[1, -0.1], [-0.1, 1]], rate = [[-0.376, 0.198, 0.121, 0.057], \
    [0.134, -0.312, 0.121, 0.057], [0.057, 0.121, -0.312, 0.134], [0.057, 0.121, 0.198, -0.376]]";
const RISING: &str = "drift = [2, -2], volatility = [0.5, 0.5], rate = [[-2, 2], [2, -2]]";
const OIL_LIKE: &str = "drift = [0.1, 0, -0.5], volatility = [1, 2.23606797749979, 7.0710678118654755], \
    rate = [[-0.05, 0.04, 0.01], [0.03, -0.05, 0.02], [0.02, 0.18, -0.2]]";

fn fixed(label: &str, values: &str, keys: &str) -> String {
    format!(
        "[methods.{label}]\nalgorithm = 'fixed'\ntime = 'continuous'\nvalues = {{ {values} }}\n{keys}\n"
    )
}

#[test]
fn the_likelihood_is_within_its_tolerance_and_reports_its_error() {
    for (series, model, values, expected) in [
        ("table-3", "states = 3", TABLE_3, -12070.951413),
        ("table-2", "states = 4, switching = 'drift'", TABLE_2, -9082.463460),
        ("rising-2", "states = 2", RISING, -1664.631428),
        ("oil-like", "states = 3", OIL_LIKE, -5370.389897),
    ] {
        let scratch = Scratch::new();
        let methods =
            fixed("default", values, "") + &fixed("tight", values, "quadrature_tolerance = 1e-7");
        scratch.fit_exact(
            series,
            &format!(
                "model = {{ family = 'diffusion', {model} }}\nanalysis.states = false\n{methods}"
            ),
        );
        let error = |method| {
            scratch.table("out/fits").row("method", method).number("log_likelihood") - expected
        };
        assert_near(error("default"), 0.0, 0.01);
        assert_near(error("tight"), 0.0, 1e-6);
        let statistics = scratch.table("out/statistics").having("method", "default");
        assert_near(
            statistics.row("statistic", "quadrature_error").number("value"),
            error("default").abs(),
            0.002,
        );
    }
}

#[test]
fn a_likelihood_that_no_rule_can_reach_is_flagged() {
    let scratch = Scratch::new();
    let values = "drift = [2, -2], volatility = [0.002, 0.002], rate = [[-2, 2], [2, -2]]";
    scratch.fit_exact(
        "eight-swings",
        &format!("model = {{ family = 'diffusion', states = 2 }}\n{}", fixed("own", values, "")),
    );
    let fit = scratch.table("out/fits").row("status", "flagged");
    assert!(fit.text("message").contains("more than the quadrature_tolerance"), "{fit:?}");
}

#[test]
fn states_that_are_hundreds_of_standard_deviations_apart_get_enough_nodes() {
    // One observation lies between two levels. The coarse rules have no node near it, and so agree.
    let series = [0.01, -0.02, 0.0, 3.7, 10.02, 9.99, 10.0, 9.97];
    for (sd, status) in [(0.04, "ok"), (0.02, "flagged")] {
        let values = format!(
            "drift = [0, 10], volatility = [{sd}, {sd}], rate = [[-1e-6, 1e-6], [1e-6, -1e-6]]"
        );
        let scratch = Scratch::new();
        let model = "[model]\nfamily = 'diffusion'\nstates = 2\n".to_owned();
        scratch.fit("out", &[series.to_vec()], &(model + &fixed("own", &values, ""))).expect(0);
        // The one jump comes at a uniform time, so that observation is uniform between the drifts.
        let normal =
            |y: f64| -0.5 * (y * y / (sd * sd) + libm::log(sd * sd * std::f64::consts::TAU));
        let staying = series.iter().filter(|&&y| y != 3.7).map(|y| y - 10.0 * (y / 10.0).round());
        let expected = staying.map(normal).sum::<f64>() + libm::log(0.5 * 1e-6 / 10.0);
        // At 500 standard deviations the finest rule falls short, and says by how much.
        let error =
            scratch.table("out/fits").row("status", status).number("log_likelihood") - expected;
        assert_near(scratch.statistic("quadrature_error").number("value"), error.abs(), 0.005);
        assert_eq!(error.abs() < 0.01, status == "ok");
    }
}

#[test]
fn a_costly_likelihood_is_evaluated_at_fewer_draws_and_says_so() {
    let scratch = Scratch::new();
    // Drifts that lie far apart need hundreds of nodes.
    let values = "{ drift = [-10, 0, 10], volatility = [1, 1, 1], rate = [[-0.2, 0.1, 0.1], [0.1, -0.2, 0.1], [0.1, 0.1, -0.2]] }";
    scratch.write(
        "e.toml",
        format!(
            "model = {{ family = 'diffusion', states = 3 }}
         analysis = {{ dic = true, states = true }}
         simulate = {{ observations = 5000, truth = {values} }}
         methods.cmcmc-ffbs = {{ chains = 1, warmup = 0, draws = 21, start = {values} }}"
        ),
    );
    scratch.ok("run e.toml --out out");
    let fit = &scratch.table("out/fits").0[0];
    assert!(fit.text("message").contains("of the usual draws"), "{fit:?}");
    assert!(fit.number("dic").is_finite());
}

#[test]
fn more_than_six_states_are_refused_before_any_work() {
    let scratch = Scratch::new();
    for algorithm in ["cml", "cmcmc-marginal", "nuts", "tempering"] {
        let tables = format!("[model]\nfamily = 'diffusion'\nstates = 7\n[methods.{algorithm}]");
        scratch.fit("out", &[noise(500, 1)], &tables).expect(2).says("at most 6 states");
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn forecasts_and_p_scores_are_those_of_the_exact_law() {
    let scratch = Scratch::new();
    let values = "drift = [1.5, -1.5], volatility = [0.6, 1.2], rate = [[-0.4, 0.4], [0.9, -0.9]]";
    let experiment = format!(
        "data.holdout = 2
         model = {{ family = 'diffusion', states = 2 }}
         analysis.forecast = {{ horizon = 2, paths = 40000 }}
         {}",
        fixed("own", values, "quadrature_tolerance = 1e-8")
    );
    scratch.fit_exact("eight-swings", &experiment);
    let p_scores = [0.857358, 0.588671, 0.207963, 0.129732, 0.283028, 0.398054];
    for (t, expected) in (1..).zip(p_scores) {
        assert_near(
            scratch.table("out/moments").row("t", &t.to_string()).number("p_score"),
            expected,
            1e-5,
        );
    }
    let forecast = |origin, horizon| {
        scratch.table("out/forecasts").having("origin", origin).row("horizon", horizon)
    };
    for (origin, expected) in [
        ("6", [0.265506, 1.513273, -2.556676, -1.098890]),
        ("7", [0.871796, 1.236795, -1.720281, -3.014382]),
    ] {
        for (column, expected) in
            ["mean", "volatility", "q05", "log_score"].into_iter().zip(expected)
        {
            assert_near(forecast(origin, "1").number(column), expected, 1e-4);
        }
    }
    // The second step is simulated, with a standard error below 1.5 / 200.
    assert_within_monte_carlo_error(forecast("6", "2").number("mean"), 0.492052, 0.0075);
    assert_within_monte_carlo_error(forecast("6", "2").number("volatility"), 1.446347, 0.0075);
}

#[test]
fn every_exact_sampler_finds_the_posterior_and_the_evidence_of_eight_observations() {
    // These come from importance sampling in NumPy, with errors of a third of the bounds below or less.
    let expected = [0.9909, 0.69837, -15.2364];
    for (algorithm, draws) in [
        ("cmcmc-marginal", 2000),
        ("nuts", 700),
        ("tempering", 700),
        ("cmcmc-ffbs", 2000),
        ("cmcmc", 4000),
    ] {
        let scratch = Scratch::new();
        let experiment = format!(
            "replications = 40
             model = {{ family = 'diffusion', states = 2, switching = 'drift' }}
             prior = {{ drift_mean = 0, drift_sd = 1.5, covariance_shape = 3, covariance_scale = 1, staying = 0.7, strength = 4 }}
             analysis = {{ evidence = true, states = false, dic = false, estimands.pace = 'rate[1,2] + rate[2,1]' }}
             methods.{algorithm} = {{ chains = 1, warmup = 200, draws = {draws} }}"
        );
        scratch.fit_exact("eight-swings", &experiment);
        let means = |parameter| {
            scratch.table("out/estimates").having("parameter", parameter).numbers("estimate")
        };
        assert_mean_is(&means("pace"), expected[0], 0.01);
        assert_mean_is(&means("volatility"), expected[1], 0.005);
        assert_mean_is(&scratch.table("out/fits").numbers("log_evidence"), expected[2], 0.03);
    }
}

#[test]
fn cmcmc_marginal_agrees_with_the_path_sampler_and_cml_with_both() {
    let scratch = Scratch::new();
    let experiment = "
        model = { family = 'diffusion', states = 3 }
        analysis = { states = false, dic = false }
        methods.cmcmc-ffbs = { chains = 2, warmup = 300, draws = 3000 }
        methods.cmcmc-marginal = { chains = 2, warmup = 200, draws = 800 }
        methods.hessian = { algorithm = 'cml', analysis.tests = 'independence' }
        methods.outer = { algorithm = 'cml', standard_errors = 'outer-product' }
        methods.sandwich = { algorithm = 'cml', standard_errors = 'sandwich' }";
    scratch.fit_exact("table-3", experiment);
    let estimates = scratch.table("out/estimates");
    for marginal in estimates.having("method", "cmcmc-marginal").0 {
        let of = |method| {
            estimates.having("method", method).row("parameter", &marginal.text("parameter"))
        };
        let path = of("cmcmc-ffbs");
        let error = libm::hypot(marginal.number("mcse_mean"), path.number("mcse_mean"));
        assert_within_monte_carlo_error(
            marginal.number("estimate"),
            path.number("estimate"),
            error,
        );
        // On 2,500 observations the posterior is nearly the normal law around the maximum.
        for method in ["hessian", "outer", "sandwich"] {
            assert_near(
                of(method).number("estimate"),
                path.number("estimate"),
                0.6 * path.number("se"),
            );
            assert_near(of(method).number("se") / path.number("se"), 1.0, 0.25);
        }
    }
    assert!(scratch.statistic("acceptance_glide").number("value") > 0.85);
    assert!(scratch.statistic("wald_independence").number("p_value") < 1e-6);
    // Twice the gain over the truth is chi-squared with 21 degrees of freedom.
    let maximum = scratch.table("out/fits").row("method", "hessian");
    assert!((5.0..55.0).contains(&(2.0 * (maximum.number("log_likelihood") + 12070.951413))));
    assert_near(maximum.number("aic"), 42.0 - 2.0 * maximum.number("log_likelihood"), 1e-8);
}

#[test]
fn a_bayes_factor_tells_continuous_time_from_discrete() {
    for (is_discrete, sign) in [(false, 1.0), (true, -1.0)] {
        let scratch = Scratch::new();
        let study = format!(
            "model = {{ family = 'diffusion', states = 2 }}
             analysis.evidence = true
             methods.cmcmc-ffbs = {{ chains = 1, warmup = 200, draws = 1000 }}
             methods.dmcmc = {{ chains = 1, warmup = 200, draws = 1000 }}

             [simulate]
             observations = 400
             discrete = {is_discrete}
             truth = {{ drift = [2, -2], volatility = [0.5, 0.5], rate = [[-0.3, 0.3], [0.3, -0.3]] }}"
        );
        scratch.write("study.toml", study);
        scratch.ok("run study.toml --out out");
        let evidence =
            |method| scratch.table("out/fits").row("method", method).number("log_evidence");
        assert!(sign * (evidence("cmcmc-ffbs") - evidence("dmcmc")) > 10.0);
    }
}
