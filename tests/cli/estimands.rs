//! Functions of parameters, and the level of intervals.

use crate::harness::*;

const ONE_STATE: &str = "model = { family = 'regression', states = 1 }";
const TWO_STATES: &str = "
    replications = 3
    model = { family = 'regression', states = 2 }
    analysis.estimands.spread = 'intercept[2] - intercept[1]'
    methods.ml.starts = 2
    [simulate]
    observations = 200
    truth = { intercept = [4, -4], volatility = [2, 1], transition = [[0.9, 0.1], [0.2, 0.8]] }
";

/// The size, the mean and the standard deviation, with divisor n, of an exact series.
fn moments(series: &str) -> (f64, f64, f64) {
    let values = exact_series(series);
    let centre = mean(&values);
    let squares = Vec::from_iter(values.iter().map(|y| (y - centre) * (y - centre)));
    (values.len() as f64, centre, mean(&squares).sqrt())
}

#[test]
fn the_sharpe_ratio_and_a_contrast_have_their_textbook_errors_and_intervals() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "two-regimes",
        &format!(
            "{ONE_STATE}\nmethods.ml.tolerance = 1e-12\n[analysis]\nlevel = 0.9
             estimands.sharpe = 'intercept / volatility'
             contrasts = ['intercept - 2 * volatility']"
        ),
    );
    let (count, centre, sd) = moments("two-regimes");
    let assert_figures = |actual: [f64; 4], estimate: f64, error: f64| {
        let expected =
            [estimate, error, estimate - 1.6448536 * error, estimate + 1.6448536 * error];
        actual.into_iter().zip(expected).for_each(|(ours, known)| assert_near(ours, known, 1e-5));
    };
    let row = |name: &str| {
        let row = scratch.table("out/estimates").row("parameter", name);
        ["estimate", "se", "ci_low", "ci_high"].map(|column| row.number(column))
    };
    let sharpe = centre / sd;
    assert_figures(row("intercept"), centre, sd / count.sqrt());
    assert_figures(row("sharpe"), sharpe, ((1.0 + sharpe * sharpe / 2.0) / count).sqrt());
    // The mean and the volatility are independent, with variances sd² / n and sd² / 2n.
    let contrast = ["mean", "se", "ci_low", "ci_high"].map(|figure| {
        scratch.statistic(&format!("contrast_{figure}(intercept-2*volatility)")).number("value")
    });
    assert_figures(contrast, centre - 2.0 * sd, sd * (3.0 / count).sqrt());
}

#[test]
fn the_delta_method_uses_the_covariance_between_parameters() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "two-regimes",
        "model = { family = 'regression', states = 2 }
         methods.ml.tolerance = 1e-10
         analysis.estimands.persistence = 'transition[1,1] - transition[2, 1]'
         analysis.estimands.total = 'transition[1,1] + transition[1,2]'",
    );
    let estimates = scratch.table("out/estimates");
    // The squared t ratio is the Wald statistic of independence, here from statsmodels.
    let row = estimates.row("parameter", "persistence");
    let ratio = row.number("estimate") / row.number("se");
    assert_near(ratio * ratio, 2323.72, 0.25);
    assert_near(estimates.row("parameter", "total").number("se"), 0.0, 1e-9);
}

#[test]
fn a_samplers_estimand_summarises_its_relabelled_draws_at_the_level() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "two-regimes",
        "model = { family = 'regression', states = 2 }
         methods.mcmc = { chains = 2, warmup = 100, draws = 500, keep_draws = true }
         [analysis]
         level = 0.8
         contrasts = ['intercept[1]']
         estimands = { ratio = 'volatility[2] / volatility[1]', copy = 'intercept[1]' }",
    );
    let draws = scratch.table("out/draws/base/mcmc/1");
    let ratio = |draw: &Row| draw.number("volatility[2]") / draw.number("volatility[1]");
    let mut ratios = Vec::from_iter(draws.0.iter().map(ratio));
    assert_eq!(draws.numbers("ratio"), ratios);

    let estimates = scratch.table("out/estimates");
    let row = estimates.row("parameter", "ratio");
    assert_near(row.number("estimate"), mean(&ratios), 1e-12);
    ratios.sort_by(f64::total_cmp);
    assert_near(row.number("ci_low"), 0.1 * ratios[99] + 0.9 * ratios[100], 1e-12);
    assert_near(row.number("ci_high"), 0.9 * ratios[899] + 0.1 * ratios[900], 1e-12);
    let shortest = (0..200).map(|at| ratios[at + 800] - ratios[at]).fold(f64::MAX, f64::min);
    assert_near(row.number("hpd_high") - row.number("hpd_low"), shortest, 1e-12);

    let copy = estimates.row("parameter", "copy");
    let original = estimates.row("parameter", "intercept[1]");
    for column in ["se", "median", "mcse_mean", "rhat", "ess_bulk", "ess_tail", "inefficiency"] {
        assert_eq!(copy.number(column), original.number(column));
    }
    let contrast = scratch.statistic("contrast_hpd_low(intercept[1])");
    assert_eq!(contrast.number("value"), original.number("hpd_low"));
}

#[test]
fn in_a_study_an_estimand_follows_the_true_labels_or_says_why_it_cannot() {
    let scratch = Scratch::new();
    let others = "[methods.linear]\nalgorithm = 'ml'\nmodel.states = 1
                  [methods.three]\nalgorithm = 'ml'\nmodel.states = 3\nstarts = 1";
    scratch.write("study.toml", format!("{TWO_STATES}{others}"));
    scratch
        .ok("run study.toml --out out")
        .says("left out for linear: the estimand spread; the model has no parameter intercept[2]");
    let rows = scratch.table("out/performance").having("parameter", "spread");
    let row = rows.row("method", "ml");
    assert_eq!(row.number("truth"), -8.0);
    // With the states known, the variance is 4 / 133 + 1 / 67 in each of three replications.
    assert_within_monte_carlo_error(row.number("mean"), -8.0, f64::sqrt(0.045 / 3.0));
    assert_eq!(rows.row("method", "linear").get("mean"), None);
    assert_eq!(rows.row("method", "three").get("truth"), None);
    scratch.run("run study.toml --out out --set analysis.estimands.spread=intercept[1]").expect(2);
}

#[test]
fn the_order_of_the_estimands_in_the_file_does_not_matter_to_a_resumed_study() {
    let scratch = Scratch::new();
    let more = "analysis.estimands.low = 'intercept[2]'";
    scratch.write("before.toml", format!("name = 's'\n{more}\n{TWO_STATES}"));
    let reordered = TWO_STATES.replace("methods.ml", &format!("{more}\nmethods.ml"));
    scratch.write("after.toml", format!("name = 's'\n{reordered}"));
    scratch.ok("run before.toml --out out --set replications=1");
    scratch.ok("run after.toml --out out");
    scratch.ok("run before.toml --out clean");
    scratch.assert_same_results("out", "clean");
}

#[test]
fn under_calibration_an_estimand_has_ranks() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        format!(
            "replications = 40\n{ONE_STATE}\nprior = {{ {UNIT_PRIOR} }}
             simulate = {{ observations = 10, truth = 'prior' }}
             methods.mcmc = {{ chains = 1, warmup = 20, draws = 300 }}
             analysis.estimands.precision = 'volatility^-2'"
        ),
    );
    scratch.ok("run study.toml --out out");
    let ranks = |name| scratch.table("out/estimates").having("parameter", name).numbers("rank");
    // A falling function mirrors the rank, but for its random place within one of many cells.
    for (precision, volatility) in ranks("precision").into_iter().zip(ranks("volatility")) {
        assert_near(precision, 1.0 - volatility, 0.05);
    }
    assert!(
        scratch.table("out/calibration").row("parameter", "precision").number("p_value") > 1e-4
    );
}

#[test]
fn separate_fits_have_an_estimand_for_each_series() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        format!(
            "replications = 4\nprecision = {{ rmse = 0.01, batch = 2 }}\n{ONE_STATE}
             methods.ml.separately = true
             analysis.estimands.variance = 'volatility^2'
             simulate.observations = 50
             simulate.truth = {{ intercept = [0, 1], volatility = [2, 3], correlation = [[1, 0], [0, 1]] }}"
        ),
    );
    scratch.ok("run study.toml --out out");
    let performance = scratch.table("out/performance");
    for (series, truth) in [(1, 4.0), (2, 9.0)] {
        let row = performance.row("parameter", &format!("variance[{series}]"));
        assert_eq!(row.number("truth"), truth);
        assert_within_monte_carlo_error(row.number("mean"), 0.98 * truth, 0.1 * truth);
    }
}

#[test]
fn a_bad_estimand_or_level_is_refused_before_any_work() {
    let scratch = Scratch::new();
    scratch.write("study.toml", TWO_STATES);
    for (setting, message) in [
        (
            "estimands.a=intercpt[1]",
            "unknown parameter \"intercpt[1]\"; did you mean `intercept[1]`?",
        ),
        ("estimands.a=intercept[3]", "unknown parameter \"intercept[3]\""),
        ("estimands.a=a", "unknown parameter \"a\""),
        ("estimands.a=(intercept[1]", "expected `)`"),
        ("estimands.a=1+1", "names no parameter"),
        ("estimands={'duration[1]'='intercept[1]'}", "has a parameter of this name"),
        ("level=95", "such as 0.9"),
    ] {
        scratch
            .run(&format!("run study.toml --out out --set analysis.{setting}"))
            .expect(2)
            .says(message);
    }
    assert!(!scratch.path("out").exists());
}
