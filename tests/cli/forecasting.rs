//! Evidence, checks and forecasts, against closed forms, quadrature and simulation.

use std::f64::consts::TAU;

use libm::{exp, lgamma, log};

use crate::harness::*;

fn log_sum(terms: impl Iterator<Item = f64>) -> f64 {
    log(terms.map(exp).sum())
}

/// The evidence of normal data whose mean is N(0, 1) and whose variance is IG(3, 2): the mean
/// in closed form, and the variance by quadrature.
fn one_state(y: &[f64]) -> f64 {
    let n = y.len() as f64;
    let sum = y.iter().sum::<f64>();
    let squares = y.iter().map(|y| y * y).sum::<f64>();
    let given =
        |v: f64| -0.5 * (n * log(TAU * v) + log(1.0 + n / v) + (squares - sum * sum / (v + n)) / v);
    log_sum(
        (-600..900)
            .map(|i| exp(f64::from(i) / 100.0))
            .map(|v| given(v) + 3.0 * log(2.0 / v) - lgamma(3.0) - 2.0 / v + log(0.01)),
    )
}

/// With two states, a uniform first state and Dirichlet(4, 1) rows: the sum over all paths.
fn two_states(y: &[f64]) -> f64 {
    let beta = |a: f64, b: f64| lgamma(a) + lgamma(b) - lgamma(a + b);
    log_sum((0..1usize << y.len()).map(|path| {
        let state = |t: usize| path >> t & 1;
        let of_state = |k: usize| {
            let moves = |to: usize| {
                (1..y.len()).filter(|&t| state(t - 1) == k && state(t) == to).count() as f64
            };
            one_state(&Vec::from_iter((0..y.len()).filter(|&t| state(t) == k).map(|t| y[t])))
                + beta(4.0 + moves(k), 1.0 + moves(1 - k))
                - beta(4.0, 1.0)
        };
        log(0.5) + of_state(0) + of_state(1)
    }))
}

fn evidence(y: &[f64], tables: &str) -> Vec<(f64, f64)> {
    let scratch = Scratch::new();
    scratch
        .fit(
            "out",
            &[y.to_vec()],
            &format!("[analysis]\nevidence = true\nstates = false\n{tables}"),
        )
        .expect(0);
    scratch
        .table("out/fits")
        .0
        .iter()
        .map(|row| (row.number("log_evidence"), row.number("log_evidence_se")))
        .collect()
}

const Y: [f64; 9] = [0.3, -0.2, 0.1, 3.5, 2.0, 4.1, 0.4, -0.6, 0.2];
const REGRESSION: &str = "[prior]\nconstant_mean = 0\nconstant_sd = 1\ncovariance_shape = 3\ncovariance_scale = 2\n[model]\nfamily = 'regression'";

#[test]
fn the_evidence_of_one_state_is_exact_in_every_family() {
    for tables in [
        &format!("{REGRESSION}\nstates = 1\n[methods.mcmc]"),
        "[prior]\ndrift_mean = 0\ndrift_sd = 1\ncovariance_shape = 3\ncovariance_scale = 2\n[model]\nfamily = 'diffusion'\nstates = 1\n[methods.dmcmc]",
        "[prior]\nconstant_sd = 1\nomega_shape = 3\nomega_scale = 2\n[model]\nfamily = 'arch'\norder = 0\nstates = 1\n[methods.mcmc]\n[methods.kaufmann]",
    ] {
        evidence(&Y, tables)
            .iter()
            .for_each(|(estimate, error)| assert_near(*estimate, one_state(&Y), 3.0 * error));
    }
}

#[test]
fn the_evidence_of_two_states_is_the_sum_over_paths_however_they_are_labelled() {
    let mut tables = format!("{REGRESSION}\nstates = 2\ninitial = 'uniform'\n[methods]\n");
    for (at, keys) in
        ["permutation = 'random', relabel = 'none'", "relabel = 'order', order = 'intercept'"]
            .iter()
            .cycle()
            .take(24)
            .enumerate()
    {
        tables +=
            &format!("m{at:02} = {{ algorithm = 'mcmc', chains = 2, warmup = 100, {keys} }}\n");
    }
    let exact = two_states(&Y);
    let results = evidence(&Y, &tables);
    results[..2].iter().for_each(|(estimate, error)| assert_near(*estimate, exact, 3.0 * error));
    // The squared z-scores are chi-squared, here between its 0.1% and 99.9% points.
    let squares: f64 = results
        .iter()
        .map(|(estimate, error)| (estimate - exact) * (estimate - exact) / (error * error))
        .sum();
    assert!((8.08..51.2).contains(&squares), "{squares}");
}

/// A model of each family and form, with its values.
const MODELS: [(&str, &str); 5] = [
    (
        "family = 'diffusion'",
        "drift = [0.5, -0.5], volatility = [1, 2], rate = [[-0.1, 0.1], [0.3, -0.3]]",
    ),
    (
        "family = 'regression', lags = 2, form = 'mean', errors = 'ged'",
        "mean = [1, -1], ar = [0.5, -0.2], volatility = [1, 2], shape = 1.3",
    ),
    (
        "family = 'arch', lags = 1, order = 2, form = 'scale', leverage = true",
        "intercept = 0.1, ar = 0.3, omega = [0.5, 3], alpha = [0.1, 0.1], leverage = 0.2",
    ),
    (
        "family = 'garch', asymmetry = 'sign', errors = 'student'",
        "omega = [0.1, 0.5], alpha = [0.05, 0.1], leverage = [0.1, 0.1], beta = [0.7, 0.6], dof = 9",
    ),
    (
        "family = 'garch', form = 'collapsed', order = [1, 2]",
        "omega = [0.1, 1], alpha = [0.05, 0.2], beta = [[0.3, 0.2], [0.4, 0.1]]",
    ),
];

fn with_chain(values: &str) -> String {
    format!(
        "{{ {values}{} }}",
        if values.contains("rate") { "" } else { ", transition = [[0.9, 0.1], [0.25, 0.75]]" }
    )
}

fn forecast(y: &[f64], (model, values): (&str, &str), holdout: usize, keys: &str) -> Scratch {
    let scratch = Scratch::new();
    let tables = format!(
        "holdout = {holdout}\n[analysis]\nforecast = {{ {keys} }}\n[methods]\nfixed = {{ model = {{ states = 2, {model} }}, values = {} }}",
        with_chain(values)
    );
    scratch.fit("out", &[y.to_vec()], &tables).expect(0);
    scratch
}

#[test]
fn log_scores_add_up_and_no_forecast_depends_on_a_later_observation() {
    let y = regimes(60, 1);
    let mut changed = regimes(60, 1);
    changed[50] += 5.0;
    for model in MODELS {
        let [whole, split, other] = [(&y, 0), (&y, 25), (&changed, 25)]
            .map(|(y, holdout)| forecast(y, model, holdout, "horizon = 2, paths = 50"));
        let [after, before] = [whole, forecast(&y[..35], model, 0, "")]
            .map(|fit| fit.table("out/fits").numbers("log_likelihood")[0]);
        let [ours, theirs] = [&split, &other].map(|fit| fit.table("out/forecasts"));
        assert_near(
            ours.0.iter().filter_map(|row| row.get("log_score")).sum(),
            after - before,
            1e-9,
        );
        assert_near(
            split.table("out/statistics").row("statistic", "log_predictive").number("value"),
            after - before,
            1e-9,
        );
        for (ours, theirs) in ours.0.iter().zip(&theirs.0) {
            let same = ["mean", "volatility", "q01", "expected_shortfall"]
                .iter()
                .all(|name| (ours.number(name) - theirs.number(name)).abs() < 1e-9);
            assert!(
                same == (ours.number("origin") <= 50.0) || ours.number("origin") > 51.0,
                "{model:?}: {ours:?}"
            );
        }
    }
}

#[test]
fn forecasts_match_the_simulated_futures() {
    const PATHS: f64 = 20_000.0;
    for model in MODELS {
        let fit =
            forecast(&regimes(40, 2), model, 0, "horizon = 3, paths = 50000, scenarios = 20000");
        let simulations = fit.table("out/simulations");
        let states = fit.table("out/forecast_states").having("state", "1");
        for (row, state) in fit.table("out/forecasts").0.iter().zip(states.numbers("probability")) {
            let futures = simulations.having("horizon", &row.text("horizon"));
            let values = futures.numbers("value");
            let mean = row.number("mean");
            let assert_mean = |term: &dyn Fn(f64) -> f64, expected: f64| {
                let errors = values.iter().map(|&y| term(y) - expected);
                assert_near(
                    errors.clone().sum(),
                    0.0,
                    4.5 * (1.4 * errors.map(|error| error * error).sum::<f64>()).sqrt(),
                );
            };
            assert_mean(&|y| y, mean);
            assert_mean(
                &|y| (y - mean) * (y - mean),
                row.number("volatility") * row.number("volatility"),
            );
            assert_mean(&|y| f64::from(y < row.number("q025")), 0.025);
            for (side, sign) in [("", -1.0), ("_short", 1.0)] {
                let risk = row.number(&format!("value_at_risk{side}"));
                assert_mean(&|y| f64::from(sign * y > risk), 0.05);
                assert_mean(
                    &|y| risk + (sign * y - risk).max(0.0) / 0.05,
                    row.number(&format!("expected_shortfall{side}")),
                );
            }
            assert_near(
                futures.having("state", "1").0.len() as f64 / PATHS,
                state,
                4.5 * (0.35 / PATHS).sqrt(),
            );
        }
    }
}

#[test]
fn a_forecast_from_within_the_data_is_what_the_next_observations_bear_out() {
    // Chaining one-step laws over the next observation gives the two-step law, with no simulator.
    for model in MODELS {
        let y = regimes(40, 2);
        let two_steps = forecast(&y, model, 0, "horizon = 2, paths = 200000")
            .table("out/forecasts")
            .row("horizon", "2");
        let mut mass = 0.0;
        let mut second = 0.0;
        for next in (-12..=12).map(|i| 1.2 * f64::from(i)) {
            let rows = forecast(&[&y[..], &[next]].concat(), model, 1, "").table("out/forecasts").0;
            let weight = exp(rows[0].number("log_score"));
            mass += weight;
            second += weight
                * (libm::pow(rows[1].number("volatility"), 2.0)
                    + libm::pow(rows[1].number("mean") - two_steps.number("mean"), 2.0));
        }
        assert_near((second / mass).sqrt() / two_steps.number("volatility"), 1.0, 0.01);
    }
}

#[test]
fn at_the_truth_each_check_rejects_one_time_in_twenty() {
    for (model, values) in MODELS {
        let (scratch, values, discrete) = (
            Scratch::new(),
            with_chain(values),
            if values.contains("rate") { "discrete = true" } else { "" },
        );
        scratch.write("e.toml", format!("replications = 600\nmodel = {{ states = 2, {model} }}\nanalysis.checks = true\nmethods.fixed.values = {values}\n[simulate]\nobservations = 400\ntruth = {values}\n{discrete}"));
        scratch.ok("run e.toml --out out");
        let rates = scratch.table("out/rejections").numbers("rejected_5");
        assert_eq!(rates.len(), 9);
        rates.iter().for_each(|&rate| assert_near(rate, 0.05, 4.5 * (0.05 * 0.95 / 600f64).sqrt()));
    }
}

#[test]
fn moving_windows_are_estimated_again() {
    let y = noise(30, 3);
    for (window, first) in [("growing", 0), ("rolling", 8)] {
        let scratch = Scratch::new();
        let tables = format!(
            "holdout = 10\n[model]\nfamily = 'regression'\nstates = 1\n[methods.ml]\n[analysis.forecast]\nwindow = '{window}'\nrefit_every = 4"
        );
        scratch.fit("out", std::slice::from_ref(&y), &tables).expect(0);
        assert_near(
            scratch.table("out/forecasts").row("origin", "29").number("mean"),
            y[first..28].iter().sum::<f64>() / (28 - first) as f64,
            1e-6,
        );
    }
}

#[test]
fn separate_fits_add_up_and_what_a_method_cannot_give_is_noted() {
    let scratch = Scratch::new();
    let columns = [regimes(100, 1), regimes(100, 2)];
    let tables = "[model]\nfamily = 'diffusion'\nstates = 2\n[analysis]\nevidence = true\n[methods.dem]\nseparately = true";
    scratch.fit("both", &columns, tables).expect(0).prints("no evidence: it needs draws");
    let alone = |series: usize| {
        scratch.fit(&format!("only{series}"), &columns[series..=series], tables).expect(0);
        scratch.table(&format!("only{series}/fits")).numbers("bic")[0]
    };
    // The starts differ, so the maxima agree only as far as EM converges.
    assert_near(scratch.table("both/fits").numbers("bic")[0], alone(0) + alone(1), 1e-5);
    assert_eq!(
        scratch.table("both/estimates").row("parameter", "volatility[1,2]").number("series"),
        2.0
    );
}

#[test]
fn a_study_counts_how_often_each_criterion_picks_each_model() {
    let scratch = Scratch::new();
    scratch.shipped("choosing-states", "--set replications=3 --set grid.simulate.observations=[1500] --method one --method two").prints("How often");
    for criterion in ["aic", "bic", "dic", "log_evidence"] {
        assert_eq!(scratch.table("out/choices").numbers(criterion), [0.0, 1.0]);
    }
}

#[test]
fn a_method_keeps_the_forecast_keys_that_it_does_not_set_itself() {
    let scratch = Scratch::new();
    let tables = "[model]\nfamily = 'regression'\nstates = 1\n[analysis]\nforecast.horizon = 3\n\
        [methods.ml]\nanalysis.forecast.scenarios = 2";
    scratch.fit("out", &[noise(50, 1)], tables).expect(0);
    assert_eq!(scratch.table("out/simulations").numbers("horizon"), [1.0, 2.0, 3.0, 1.0, 2.0, 3.0]);
}
