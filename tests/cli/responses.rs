//! Impulse responses.

use crate::harness::*;

/// The rows of one state, kind, shock and series, by horizon.
fn curve(table: &Table, state: usize, kind: &str, shock: usize, series: usize) -> Table {
    let keys = [("state", state), ("shock", shock), ("series", series)];
    keys.iter()
        .fold(table.having("kind", kind), |rows, (key, value)| rows.having(key, &value.to_string()))
}

#[test]
fn one_state_has_the_responses_of_statsmodels() {
    let scratch = Scratch::new();
    let experiment = format!(
        "data = {{ file = '{}', columns = ['realgdp', 'realcons', 'realinv'], transform = 'percent-log-return' }}
         model = {{ family = 'regression', states = 1, lags = 2 }}
         analysis.responses.horizon = 4
         methods.em = {{}}",
        project_file("experiments/data/us_macrodata.csv")
    );
    scratch.write("e.toml", experiment);
    scratch.ok("run e.toml --out out");
    assert_near(scratch.table("out/fits").numbers("log_likelihood")[0], -800.5312875485, 1e-7);
    // Theirs times √(193 / 200), since the covariance here is that of maximum likelihood.
    for (horizon, expected) in [
        (
            0,
            [
                [0.7423925543, 0.0, 0.0],
                [0.3878690937, 0.5127106477, 0.0],
                [2.9199532618, -1.5654237163, 2.0375774902],
            ],
        ),
        (
            1,
            [
                [0.1513667242, 0.2940852472, 0.0676872052],
                [0.1047661794, 0.0974423461, 0.0524446498],
                [0.9072689660, 1.9102179249, 0.4594308396],
            ],
        ),
        (
            4,
            [
                [0.0543924033, 0.0675830754, 0.0343619812],
                [0.0345824107, 0.0437348235, 0.0218567560],
                [0.2394202977, 0.2931869541, 0.1552567063],
            ],
        ),
    ] {
        for (series, shock) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            let own = curve(&scratch.table("out/responses"), 1, "held", shock + 1, series + 1);
            assert_near(own.numbers("estimate")[horizon], expected[series][shock], 1e-8);
        }
    }
    assert!(scratch.read("out/report.html").contains("realgdp shock on realinv"));
}

#[test]
fn with_the_chain_running_on_the_response_is_the_mean_over_its_paths() {
    let ar = [[0.9, -0.2], [-0.4, 0.3]];
    let transition = [[0.8, 0.2], [0.35, 0.65]];
    let scratch = Scratch::new();
    let experiment = format!(
        "model = {{ family = 'regression', states = 2, lags = 2, form = 'level', switching = ['ar', 'covariance'] }}
         analysis.responses.horizon = 5
         methods.fixed.values = {{ mean = 3, ar = {ar:?}, volatility = [1, 2], transition = {transition:?} }}"
    );
    scratch.fit_columns(&[noise(50, 1)], &experiment).expect(0);
    for first in 0..2 {
        let along = |code: usize| {
            let mut responses = vec![0.0, 1.0 + first as f64];
            let mut state = first;
            let mut probability = 1.0;
            for step in 0..5 {
                let next = code >> step & 1;
                probability *= transition[state][next];
                responses.push(ar[next][0] * responses[step + 1] + ar[next][1] * responses[step]);
                state = next;
            }
            (probability, responses[6])
        };
        let last = |kind| {
            curve(&scratch.table("out/responses"), first + 1, kind, 1, 1).row("horizon", "5")
        };
        assert_near(
            last("switching").number("estimate"),
            (0..32).map(along).map(|(p, own)| p * own).sum(),
            1e-12,
        );
        assert_near(last("held").number("estimate"), along(31 * first).1, 1e-12);
        assert_eq!(last("held").get("ci_low"), None);
    }
}

#[test]
fn the_bands_of_an_autoregression_have_their_closed_form_also_if_its_lag_is_a_regressor() {
    let mut y = noise(2000, 1);
    (1..2000).for_each(|t| y[t] += 0.7 * y[t - 1]);
    for (lag, slope) in [("lags = 1", "ar[1]"), ("regressors = 'y0[-1]'", "coefficient[1]")] {
        let scratch = Scratch::new();
        let experiment = format!(
            "model = {{ family = 'regression', states = 1, {lag} }}
             analysis = {{ responses.horizon = 3, level = 0.9 }}
             data.columns = 'y0'
             methods = {{ ml = {{}}, mcmc = {{}} }}"
        );
        scratch.fit_columns(&[y.clone()], &experiment).expect(0);
        let of =
            |name| scratch.table("out/estimates").having("method", "ml").row("parameter", name);
        let [slope, volatility] = [of(slope), of("volatility")];
        // The two estimates are uncorrelated, and the response is the volatility times the slope cubed.
        let response = volatility.number("estimate") * libm::pow(slope.number("estimate"), 3.0);
        let relative = |row: &Row| row.number("se") / row.number("estimate");
        let reach =
            1.644854 * response * libm::hypot(3.0 * relative(&slope), relative(&volatility));
        for (method, tolerance) in [("ml", 1e-4), ("mcmc", 0.15)] {
            let row =
                curve(&scratch.table("out/responses").having("method", method), 1, "held", 1, 1)
                    .row("horizon", "3");
            assert_near(row.number("estimate"), response, tolerance * reach);
            assert_near(
                row.number("ci_high") - row.number("ci_low"),
                2.0 * reach,
                tolerance * reach,
            );
        }
    }
}

#[test]
fn a_model_that_has_no_responses_says_so_before_the_work() {
    let experiment =
        "model = { family = 'garch', states = 1 }\nanalysis.responses = {}\nmethods.ml = {}";
    let scratch = Scratch::new();
    scratch
        .fit_columns(&[regimes(200, 1)], experiment)
        .expect(0)
        .says("impulse responses; they need a constant covariance");
    assert!(!scratch.path("out/responses.parquet").exists());
}
