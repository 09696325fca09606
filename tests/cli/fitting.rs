//! Fits to data that trip other tools up.

use crate::harness::*;

const SAMPLERS: &str = "[methods.dmcmc]\nchains = 2\nwarmup = 200\ndraws = 400\n\
                        [methods.cmcmc]\nchains = 2\nwarmup = 200\ndraws = 400\n";
const MAXIMISERS: &str = "[methods.dem]\n[methods.dmlo]\n";

fn model(states: usize) -> String {
    format!("[model]\nfamily = 'diffusion'\nstates = {states}\n")
}

#[test]
fn one_state_gives_the_sample_moments_with_their_textbook_errors() {
    let scratch = Scratch::new();
    let y = noise(400, 1);
    scratch
        .fit("out", std::slice::from_ref(&y), &format!("step = 0.25\n{}{MAXIMISERS}", model(1)))
        .expect(0);
    let mean = y.iter().sum::<f64>() / 400.0;
    let sd = (y.iter().map(|y| (y - mean) * (y - mean)).sum::<f64>() / 400.0).sqrt();
    for method in ["dem", "dmlo"] {
        let estimates = scratch.table("out/estimates").having("method", method);
        let drift = estimates.row("parameter", "drift");
        let volatility = estimates.row("parameter", "volatility");
        assert_near(drift.number("estimate"), 4.0 * mean, 1e-4);
        assert_near(drift.number("se"), 4.0 * sd / 20.0, 1e-5);
        assert_near(volatility.number("estimate"), 2.0 * sd, 1e-4);
        assert_near(volatility.number("se"), 2.0 * sd / 800f64.sqrt(), 1e-5);
        let deviance = 400.0 * (libm::log(std::f64::consts::TAU * sd * sd) + 1.0);
        let fit = scratch.table("out/fits").row("method", method);
        assert_near(fit.number("aic"), deviance + 4.0, 1e-6);
        assert_near(fit.number("bic"), deviance + 2.0 * libm::log(400.0), 1e-6);
    }
}

#[test]
fn rescaled_data_give_rescaled_estimates_and_a_shifted_likelihood() {
    let scratch = Scratch::new();
    let columns = [regimes(500, 1), regimes(500, 2)];
    let fit = |out: &str, factor: f64| {
        let scaled = columns.clone().map(|column| column.iter().map(|y| y * factor).collect());
        scratch.fit(out, &scaled, &format!("{}{MAXIMISERS}[methods.dmcmc]\n", model(2))).expect(0);
        (scratch.table(&format!("{out}/estimates")), scratch.table(&format!("{out}/fits")))
    };
    let (estimates, fits) = fit("plain", 1.0);
    for (out, factor) in [("small", 1e-4), ("large", 1e4)] {
        let (scaled_estimates, scaled_fits) = fit(out, factor);
        for (plain, scaled) in estimates.0.iter().zip(&scaled_estimates.0) {
            let has_unit = ["drift", "volatility"]
                .iter()
                .any(|name| plain.text("parameter").starts_with(name));
            // Other data have other seeds, so a sampler agrees within its Monte Carlo error.
            let tolerance = plain
                .get("mcse_mean")
                .map_or(0.01 * plain.number("se"), |error| 4.5 * error * 2f64.sqrt());
            assert_near(
                scaled.number("estimate") / if has_unit { factor } else { 1.0 },
                plain.number("estimate"),
                tolerance,
            );
        }
        let height = |fits: &Table| fits.row("method", "dem").number("log_likelihood");
        assert_near(height(&scaled_fits), height(&fits) - 1000.0 * libm::log(factor), 1e-5);
    }
}

#[test]
fn em_and_direct_maximisation_agree_in_estimates_and_standard_errors() {
    let scratch = Scratch::new();
    scratch.fit("out", &[regimes(600, 1), regimes(600, 2)], &(model(2) + MAXIMISERS)).expect(0);
    let estimates = scratch.table("out/estimates");
    for (em, direct) in
        estimates.having("method", "dem").0.iter().zip(estimates.having("method", "dmlo").0)
    {
        assert_near(direct.number("estimate"), em.number("estimate"), 0.01 * em.number("se"));
        assert_near(direct.number("se"), em.number("se"), 0.01 * em.number("se"));
    }
}

#[test]
fn too_many_states_and_a_lone_outlier_give_flagged_fits_without_nan() {
    let scratch = Scratch::new();
    let outlier = [noise(199, 2), vec![1000.0]].concat();
    for (out, y, states) in [("overfitted", noise(200, 1), 4), ("outlier", outlier, 2)] {
        scratch.fit(out, &[y], &(model(states) + SAMPLERS + MAXIMISERS)).expect(0);
        ["fits", "estimates", "states", "statistics"]
            .iter()
            .for_each(|name| scratch.table(&format!("{out}/{name}")).assert_finite());
        assert!(scratch.table(&format!("{out}/fits")).having("status", "failed").0.is_empty());
    }
    assert!(
        scratch
            .table("overfitted/fits")
            .row("method", "dmcmc")
            .text("message")
            .contains("a state is empty")
    );
    let collapsed = scratch.table("outlier/fits").row("method", "dem");
    assert!(collapsed.text("message").contains("collapsed") && collapsed.get("bic").is_none());
    assert!(scratch.table("outlier/fits").row("method", "dmcmc").get("log_likelihood").is_some());
}

#[test]
fn a_variance_that_collapses_on_exact_zeros_never_wins() {
    let scratch = Scratch::new();
    let mut y = regimes(200, 1);
    (0..30).for_each(|zero| y[zero * 6] = 0.0);
    // The first start is placed on the zeros.
    let start = "start = { drift = [0, 0], volatility = [0.01, 2] }";
    scratch
        .fit("out", &[y], &format!("{}[methods.dem]\n{start}\n[methods.dmlo]\n{start}", model(2)))
        .expect(0);
    for method in ["dem", "dmlo"] {
        let statistics = scratch.table("out/statistics").having("method", method);
        assert!(statistics.row("statistic", "starts_collapsed").number("value") > 0.0);
        let estimates = scratch.table("out/estimates").having("method", method);
        assert!(estimates.row("parameter", "volatility[1]").number("estimate") > 0.3);
    }
}

#[test]
fn reaching_the_iteration_cap_is_flagged() {
    let scratch = Scratch::new();
    let methods = "[methods.dem]\nmax_iterations = 2\n[methods.dmlo]\nmax_iterations = 2";
    scratch.fit("out", &[regimes(300, 1)], &(model(2) + methods)).expect(0);
    for fit in scratch.table("out/fits").0 {
        assert!(
            fit.text("status") == "flagged"
                && fit.text("message").contains("not converged after 2 iterations")
        );
    }
}

#[test]
fn prices_are_fitted_with_a_warning_that_suggests_a_transform() {
    let mut price = 100.0;
    let prices = noise(300, 1).into_iter().map(|change| {
        price += change;
        price
    });
    Scratch::new()
        .fit("out", &[prices.collect()], &(model(2) + "[methods.dem]"))
        .expect(0)
        .says("data.transform");
}

#[test]
fn fixed_values_keep_their_order_and_appended_gaps_change_nothing() {
    let scratch = Scratch::new();
    let y = regimes(101, 1);
    let tables = model(2)
        + "[methods.fixed.values]\ndrift = [0, 0]\nvolatility = [3, 1]\ntransition = [[0.9, 0.1], [0.2, 0.8]]";
    scratch.fit("short", std::slice::from_ref(&y), &tables).expect(0);
    scratch.fit("long", &[[y, vec![f64::NAN; 30]].concat()], &tables).expect(0);
    let [short, long] =
        ["short/fits", "long/fits"].map(|name| scratch.table(name).row("method", "fixed"));
    assert_near(long.number("bic"), short.number("bic"), 1e-10);
    assert_eq!(
        scratch.table("long/estimates").row("parameter", "volatility[1]").number("estimate"),
        3.0
    );
    // Far beyond the data, the state has its stationary law.
    assert_near(
        scratch.table("long/states").having("t", "131").row("state", "1").number("smoothed"),
        2.0 / 3.0,
        1e-4,
    );
}

#[test]
fn every_method_orders_states_alike_and_finds_the_regimes() {
    let scratch = Scratch::new();
    let methods = "[methods.dem]\n[methods.dmcmc]\npermutation = 'random'\n[methods.cmcmc]\npermutation = 'random'\n\
                   [methods.falling]\nalgorithm = 'dmcmc'\nrelabel = 'order'\norder = '-volatility'";
    scratch.fit("out", &[regimes(400, 1), regimes(400, 2)], &(model(2) + methods)).expect(0);
    for (method, turbulent) in [("dem", "2"), ("dmcmc", "2"), ("cmcmc", "2"), ("falling", "1")] {
        let smoothed = scratch
            .table("out/states")
            .having("method", method)
            .having("state", turbulent)
            .numbers("smoothed");
        let wrong = smoothed
            .iter()
            .enumerate()
            .filter(|&(t, &probability)| (probability > 0.5) != (t / 25 % 2 == 1));
        // At most two observations on either side of each of the 15 changes.
        assert!(wrong.count() <= 60, "{method}");
        let fit = scratch.table("out/fits").row("method", method);
        assert!(fit.get("max_rhat").is_none_or(|rhat| rhat < 1.05), "{fit:?}");
        assert!(fit.get("log_likelihood").is_some(), "{fit:?}");
    }
}

#[test]
fn chains_that_disagree_are_flagged() {
    let scratch = Scratch::new();
    // Two states for three clusters: the middle one can side with either, and then stays there. All
    // have the same noise, so that the two modes are about equally high.
    let z = noise(100, 1);
    let y = Vec::from_iter((0..300).map(|t| z[t / 30 * 10 + t % 10] + 20.0 * (t / 10 % 3) as f64));
    scratch
        .fit("out", &[y], &(model(2) + "[methods.dmcmc]\nchains = 16\nwarmup = 100\ndraws = 100"))
        .expect(0);
    let fit = scratch.table("out/fits").row("method", "dmcmc");
    assert!(fit.text("status") == "flagged" && fit.text("message").contains("R-hat of"), "{fit:?}");
}

#[test]
fn a_sampler_that_collapses_under_the_hierarchical_prior_fails_with_the_reason() {
    let scratch = Scratch::new();
    let mut y = noise(200, 1);
    y[50..80].fill(0.0);
    let start = "start = { drift = [0, 0], volatility = [0.01, 1] }";
    let methods =
        format!("[prior]\nhierarchical = true\n[methods.dmcmc]\n{start}\n[methods.cmcmc]\n{start}");
    scratch.fit("out", &[y], &(model(2) + &methods)).expect(1);
    for fit in scratch.table("out/fits").0 {
        assert!(fit.text("message").contains("collapsed") && fit.get("bic").is_none(), "{fit:?}");
    }
}

#[test]
fn a_collapse_on_one_far_outlier_is_recognised_in_a_long_sample() {
    let scratch = Scratch::new();
    let mut y = noise(30_000, 1);
    y[20_000] = 1000.0;
    scratch.fit("out", &[y], &(model(2) + MAXIMISERS)).expect(0);
    for fit in scratch.table("out/fits").0 {
        let calm = scratch
            .table("out/estimates")
            .having("method", &fit.text("method"))
            .row("parameter", "volatility[1]");
        assert!(fit.get("bic").is_none() || calm.number("estimate") > 0.1, "{fit:?}");
    }
}
