//! The search for the best maximum, and the maxima that must not pass for it.

use crate::harness::*;

const REGRESSION: &str = "[model]\nfamily = 'regression'\nstates = 2";

/// Fits one series, and returns its row of `fits`.
fn fit(scratch: &Scratch, series: &[f64], tables: &str) -> Row {
    scratch.fit("out", &[series.to_vec()], tables).expect(0);
    scratch.table("out/fits").0.remove(0)
}

#[test]
fn every_seed_finds_states_that_alternate() {
    let scratch = Scratch::new();
    let study = "
        replications = 12
        model = { family = 'regression', states = 2, lags = 1, switching = ['constant', 'ar', 'covariance'] }
        methods.ml = {}
        methods.em = {}
        methods.mcmc = { chains = 2, warmup = 200, draws = 300 }

        [simulate]
        observations = 200
        truth = { intercept = [2, -2], ar = [0.7, 0.6], volatility = [0.5, 0.6], transition = [[0.05, 0.95], [0.9, 0.1]] }";
    scratch.write("study.toml", study);
    scratch.ok("run study.toml --out out");
    // The series itself is negatively autocorrelated, and so are both states of a persistent mode.
    for estimate in
        scratch.table("out/estimates").having("parameter", "ar[1,1]").numbers("estimate")
    {
        assert_near(estimate, 0.7, 0.25);
    }
}

#[test]
fn starts_are_added_until_the_best_repeats_unless_their_number_is_given() {
    let starts = |series: &[f64], keys: &str| {
        let scratch = Scratch::new();
        fit(&scratch, series, &format!("[model]\nfamily = 'regression'\n{keys}"));
        ["starts", "starts_at_best"].map(|name| scratch.statistic(name).number("value"))
    };
    let levels =
        Vec::from_iter(noise(300, 1).iter().enumerate().map(|(t, z)| z + [0.0, 8.0][t / 50 % 2]));
    assert_eq!(starts(&levels, "states = 2\n[methods.ml]")[0], 10.0);
    // Four states of white noise have many maxima.
    let [tried, repeats] = starts(&noise(150, 2), "states = 4\n[methods.ml]");
    assert!(tried >= 50.0 && (repeats >= 6.0 || tried == 300.0), "{repeats} of {tried}");
    assert_eq!(starts(&noise(150, 2), "states = 4\n[methods.ml]\nstarts = 7")[0], 7.0);
}

#[test]
fn a_state_on_rounded_values_is_passed_over_with_a_note() {
    // Twenty days on which the value hardly moves, between two regimes that are sound.
    let mut series = Vec::from_iter(regimes(300, 1).iter().map(|y| (100.0 * y).round() / 100.0));
    series[100..120].fill(0.25);
    series[110] = 0.26;
    let start = "start = { intercept = [0.25, 0], volatility = [0.01, 2], transition = [[0.9, 0.1], [0.01, 0.99]] }";
    for algorithm in ["ml", "em"] {
        let scratch = Scratch::new();
        let fit = fit(&scratch, &series, &format!("{REGRESSION}\n[methods.{algorithm}]\n{start}"));
        assert!(fit.text("message").contains("passed over as spurious"), "{fit:?}");
        assert_eq!(fit.text("status"), "ok");
        assert_near(
            scratch.table("out/estimates").row("parameter", "volatility[1]").number("estimate"),
            0.9,
            0.3,
        );
    }
}

#[test]
fn a_calm_state_with_many_observations_is_no_spurious_one() {
    let series =
        Vec::from_iter(noise(400, 1).iter().enumerate().map(|(t, z)| z * [0.002, 3.0][t / 50 % 2]));
    let scratch = Scratch::new();
    assert_eq!(fit(&scratch, &series, &format!("{REGRESSION}\n[methods.ml]")).text("status"), "ok");
    assert_near(
        scratch.table("out/estimates").row("parameter", "volatility[1]").number("estimate"),
        0.002,
        0.0005,
    );
}

#[test]
fn a_regressor_that_separates_the_moves_is_flagged() {
    let signal = noise(200, 2);
    for (overlap, status) in [(0.0, "flagged"), (1.0, "ok")] {
        let level =
            |(signal, blur): (&f64, f64)| if signal + overlap * blur > 0.0 { 5.0 } else { -5.0 };
        let series = signal
            .iter()
            .zip(noise(200, 3))
            .map(level)
            .zip(noise(200, 1))
            .map(|(level, z)| level + z);
        let scratch = Scratch::new();
        let tables =
            format!("columns = 'y0'\n{REGRESSION}\ntransition_regressors = 'y1'\n[methods.ml]");
        scratch.fit("out", &[series.collect(), signal.clone()], &tables).expect(0);
        let fit = scratch.table("out/fits").row("status", status);
        assert_eq!(fit.text("message").contains("a logit has diverged"), status == "flagged");
    }
}

#[test]
fn a_garch_near_persistence_one_has_standard_errors_and_beats_its_truth() {
    let scratch = Scratch::new();
    let truth = "{ omega = 0.002, alpha = 0.08, beta = 0.919 }";
    let study = format!(
        "replications = 20
         model = {{ family = 'garch', states = 1 }}
         simulate = {{ observations = 1500, truth = {truth} }}
         methods = {{ ml = {{}}, fixed.values = {truth} }}"
    );
    scratch.write("study.toml", study);
    scratch.ok("run study.toml --out out");
    let fits = scratch.table("out/fits");
    assert_eq!(fits.having("status", "ok").0.len(), 40);
    let [maxima, truths] =
        ["ml", "fixed"].map(|method| fits.having("method", method).numbers("log_likelihood"));
    assert!(
        maxima.iter().zip(truths).all(|(maximum, truth)| (0.0..15.0).contains(&(maximum - truth)))
    );
    let errors = scratch
        .table("out/estimates")
        .having("method", "ml")
        .having("parameter", "alpha")
        .numbers("se");
    assert!(errors.iter().all(|error| (0.004..0.03).contains(error)), "{errors:?}");
}
