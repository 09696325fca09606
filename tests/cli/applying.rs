//! A fit beyond its own sample: on other data, through a holdout, and with future regressors.

use crate::harness::*;

const TRANSITION: [[f64; 2]; 2] = [[0.9, 0.1], [0.3, 0.7]];

/// The filtered probability of the second state after each value, and the log-likelihood.
fn filter(y: &[f64], [means, sds]: [[f64; 2]; 2], transition: [[f64; 2]; 2]) -> (Vec<f64>, f64) {
    let mut second = transition[0][1] / (transition[0][1] + transition[1][0]);
    let mut log_likelihood = 0.0;
    let step = |y: &f64| {
        let density = |k: usize| libm::exp(-0.5 * libm::pow((y - means[k]) / sds[k], 2.0)) / sds[k];
        let total = (1.0 - second) * density(0) + second * density(1);
        let filtered = second * density(1) / total;
        log_likelihood += libm::log(total / std::f64::consts::TAU.sqrt());
        second = (1.0 - filtered) * transition[0][1] + filtered * transition[1][1];
        filtered
    };
    (y.iter().map(step).collect(), log_likelihood)
}

fn at_given_values(more: &str) -> String {
    format!(
        "model = {{ family = 'regression', states = 2 }}
         methods.fixed.values = {{ intercept = [0, 1], volatility = [1, 3], transition = {TRANSITION:?} }}
         {more}"
    )
}

#[test]
fn a_stored_fit_filters_new_data_less_the_old_mean() {
    let scratch = Scratch::new();
    let old = Vec::from_iter(regimes(300, 1).iter().map(|y| y + 5.0));
    let new = Vec::from_iter(regimes(60, 2).iter().map(|y| y + 6.0));
    let experiment = "data.demean = true\nmodel = { family = 'regression', states = 2 }\nmethods = { ml = {}, mcmc = {} }";
    scratch.fit_columns(std::slice::from_ref(&old), experiment).expect(0);
    scratch.write(
        "new.csv",
        String::from_iter(
            ["other,y0\n".into()].into_iter().chain(new.iter().map(|y| format!("{},{y}\n", y * y))),
        ),
    );
    scratch.ok("apply out new.csv --out applied --set analysis.forecast.horizon=2");
    for method in ["ml", "mcmc"] {
        let table = |name: &str| scratch.table(name).having("method", method);
        let value =
            |name: String| table("out/estimates").row("parameter", &name).number("estimate");
        let block = |name: &str| [1, 2].map(|k| value(format!("{name}[{k}]")));
        let transition = [1, 2].map(|k| [1, 2].map(|l| value(format!("transition[{k},{l}]"))));
        let centred = Vec::from_iter(new.iter().map(|y| y - mean(&old)));
        let (filtered, log_likelihood) =
            filter(&centred, [block("intercept"), block("volatility")], transition);
        assert_near(table("applied/fits").numbers("log_likelihood")[0], log_likelihood, 1e-9);
        assert_near(
            table("applied/states").having("state", "2").numbers("filtered")[59],
            filtered[59],
            1e-10,
        );
        assert_eq!(table("applied/forecasts").numbers("origin"), [60.0; 2]);
        assert_eq!(table("applied/moments").numbers("p_score").len(), 60);
    }
    scratch.run("apply out new.csv --method em").expect(2).says("there is no \"em\"");
}

#[test]
fn a_fit_in_continuous_time_is_applied_in_continuous_time() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "rising-2",
        "model = { family = 'diffusion', states = 2 }\nmethods = { cml = {}, dem = {} }",
    );
    scratch.ok("apply out series.csv --out applied");
    let [before, after] =
        ["out/fits", "applied/fits"].map(|name| scratch.table(name).numbers("log_likelihood"));
    before.iter().zip(after).for_each(|(before, after)| assert_near(after, *before, 0.02));
}

#[test]
fn the_filter_runs_on_through_a_holdout_and_the_smoother_does_not_see_it() {
    let y = regimes(70, 3);
    let scratch = Scratch::new();
    scratch.fit_columns(std::slice::from_ref(&y), &at_given_values("data.holdout = 20")).expect(0);
    let rows = scratch.table("out/states").having("state", "2");
    let (expected, _) = filter(&y, [[0.0, 1.0], [1.0, 3.0]], TRANSITION);
    assert_eq!(rows.numbers("t"), Vec::from_iter((1..=70).map(f64::from)));
    rows.numbers("filtered")
        .iter()
        .zip(&expected)
        .for_each(|(own, expected)| assert_near(*own, *expected, 1e-12));
    assert_near(rows.0[49].number("smoothed"), expected[49], 1e-12);
    assert!(rows.0[50..].iter().all(|row| row.get("smoothed").is_none()));
}

#[test]
fn forecast_states_are_the_filtered_ones_times_a_power_of_the_matrix() {
    let y = regimes(40, 3);
    let scratch = Scratch::new();
    scratch
        .fit_columns(
            std::slice::from_ref(&y),
            &at_given_values("analysis.forecast = { horizon = 6, paths = 10 }"),
        )
        .expect(0);
    let last = filter(&y, [[0.0, 1.0], [1.0, 3.0]], TRANSITION).0[39];
    for row in scratch.table("out/forecast_states").having("state", "2").0 {
        // The matrix's second eigenvalue is 0.6, and the second state's long-run share a quarter.
        let expected = 0.25 + (last - 0.25) * libm::pow(0.6, row.number("horizon"));
        assert_near(row.number("probability"), expected, 1e-12);
    }
}

#[test]
fn future_regressors_give_a_forecast_beyond_the_data() {
    let columns = [noise(50, 1), noise(50, 2)];
    let experiment = |regressors: &str| {
        format!(
            "model = {{ family = 'regression', states = 1, regressors = 'y1' }}
             methods.fixed.values = {{ intercept = 1, coefficient = 2, volatility = 1 }}
             analysis.forecast = {{ horizon = 3, regressors = {{ {regressors} }} }}"
        )
    };
    let scratch = Scratch::new();
    scratch.fit_columns(&columns, &experiment("y1 = [1, -2, 10]")).expect(0);
    let means = scratch.table("out/forecasts").numbers("mean");
    means
        .iter()
        .zip([3.0, -3.0, 21.0])
        .for_each(|(own, expected)| assert_near(*own, expected, 1e-10));
    Scratch::new().fit_columns(&columns, &experiment("y1 = [1, 2]")).expect(2).says("a list of 3");
    let misspelt = Scratch::new().fit_columns(&columns, &experiment("y2 = 1")).expect(0);
    misspelt.says("future values of \"y2\"").prints("no forecast beyond the data");
}
