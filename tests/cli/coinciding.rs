//! Where a diffusion and a regression are the same model, they give the same answers.

use crate::harness::*;

/// Two series whose means and volatilities change every 25 observations.
fn two_series() -> Vec<Vec<f64>> {
    let shifted = |seed: u64, shift: f64| {
        let values = regimes(500, seed).into_iter().enumerate();
        values.map(|(t, y)| y + shift * (t / 25 % 2) as f64).collect()
    };
    vec![shifted(1, 1.0), shifted(2, -0.5)]
}

#[test]
fn dmlo_dem_and_ml_give_the_same_errors_tests_and_path() {
    for errors in ["hessian", "outer-product", "sandwich"] {
        let scratch = Scratch::new();
        let keys = format!("standard_errors = '{errors}', tolerance = 1e-11");
        let experiment = format!(
            "step = 0.25
            [model]
            family = 'diffusion'
            states = 2
            [analysis]
            tests = ['independence']
            restrictions.equal = ['volatility[1,1] = volatility[2,1]']
            [methods]
            dmlo = {{ {keys} }}
            dem = {{ {keys} }}
            ml = {{ {keys}, model.family = 'regression' }}"
        );
        scratch.fit("out", &two_series(), &experiment).expect(0);
        let of = |table: &str, method: &str| scratch.table(table).having("method", method);
        for method in ["dmlo", "dem"] {
            let maximum = |method| of("out/fits", method).numbers("log_likelihood")[0];
            assert_near(maximum(method), maximum("ml"), 1e-7);
            // A drift is per unit of time, and a volatility per root of it.
            for (ours, theirs, factor) in [
                ("drift[2,1]", "intercept[2,1]", 0.25),
                ("volatility[1,2]", "volatility[1,2]", 0.5),
                ("correlation[2,1,2]", "correlation[2,1,2]", 1.0),
                ("transition[1,2]", "transition[1,2]", 1.0),
            ] {
                let ours = of("out/estimates", method).row("parameter", ours);
                let theirs = of("out/estimates", "ml").row("parameter", theirs);
                let error = theirs.number("se");
                assert_near(factor * ours.number("se"), error, 1e-4 * error);
                assert_near(
                    factor * ours.number("estimate"),
                    theirs.number("estimate"),
                    1e-4 * error,
                );
            }
            for test in ["wald_independence", "wald_equal"] {
                let value =
                    |method| of("out/statistics", method).row("statistic", test).number("value");
                assert_near(value(method) / value("ml"), 1.0, 1e-4);
            }
            let path = |method| {
                Vec::from_iter(of("out/states", method).0.iter().map(|row| row.text("most_likely")))
            };
            assert_eq!(path(method), path("ml"));
            assert!(path(method).iter().any(|state| *state != path("ml")[0]));
        }
    }
}

#[test]
fn a_diffusion_has_the_regressions_tests_of_one_state_against_two() {
    let scratch = Scratch::new();
    let experiment = "step = 0.25
        [model]
        family = 'diffusion'
        states = 2
        switching = ['drift']
        [analysis]
        tests = ['hansen', 'break']
        hansen = { staying = [0.5, 0.9], draws = 50 }
        [methods]
        dmlo = {}
        ml = { model = { family = 'regression', switching = ['constant'] } }
        one = { algorithm = 'dem', model.states = 1, analysis.bootstrap.draws = 19 }";
    let shifted = noise(150, 3).into_iter().enumerate().map(|(t, z)| z + 2.5 * (t / 30 % 2) as f64);
    scratch.fit("out", &[shifted.collect()], experiment).expect(0);
    let statistics = scratch.table("out/statistics");
    let of = |method, name| statistics.having("method", method).row("statistic", name);
    for test in ["hansen[0]", "sup_wald"] {
        assert_near(of("dmlo", test).number("value"), of("ml", test).number("value"), 1e-4);
    }
    let fits = scratch.table("out/fits");
    let maximum = |method| fits.row("method", method).number("log_likelihood");
    let bootstrap = of("one", "bootstrap_lr");
    assert_near(bootstrap.number("value"), 2.0 * (maximum("ml") - maximum("one")), 1e-2);
    assert_eq!(bootstrap.number("p_value"), 1.0 / 20.0);
}
