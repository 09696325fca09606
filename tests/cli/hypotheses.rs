//! The tests that follow maximum likelihood, against values from outside the program.

use crate::harness::*;

#[test]
fn sup_wald_is_the_largest_squared_t_of_a_step_dummy_beside_the_lags() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "break",
        "model = { family = 'regression', states = 1, lags = 1 }
         methods.ml.analysis.tests = ['break']",
    );
    // From statsmodels' OLS on a constant, the lag and a step, at every date in the middle 70%.
    assert_near(scratch.statistic("sup_wald").number("value"), 21.8834, 1e-6);
    assert_eq!(scratch.statistic("break_t").number("value"), 99.0);
}

#[test]
fn wald_independence_is_that_of_statsmodels() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "two-regimes",
        "model = { family = 'regression', states = 2 }
         methods.ml = { tolerance = 1e-10, analysis.tests = ['independence'] }",
    );
    // From MarkovRegression: (p11 - p21)² over its variance by the numerical Hessian.
    assert_near(scratch.statistic("wald_independence").number("value"), 2323.72, 0.25);
}

#[test]
fn with_visible_states_wald_independence_is_neymans_chi_squared_of_the_moves() {
    // Means 30 standard deviations apart show the states, so each row's moves are multinomial.
    let path =
        Vec::from_iter(noise(300, 1).iter().map(|&z| usize::from(z > -0.4) + usize::from(z > 0.4)));
    let series = path.iter().zip(noise(300, 2)).map(|(&state, z)| 30.0 * state as f64 + z);
    let scratch = Scratch::new();
    let tables = "
        [model]
        family = 'regression'
        states = 3
        initial = 'uniform'
        switching = ['constant']

        [methods.ml]
        tolerance = 1e-10
        analysis.tests = ['independence']
        start.intercept = [0, 30, 60]
        start.volatility = 1
        start.transition = [[0.4, 0.3, 0.3], [0.3, 0.4, 0.3], [0.3, 0.3, 0.4]]";
    scratch.fit("out", &[series.collect()], tables).expect(0);

    let mut moves = [[0.0; 3]; 3];
    path.windows(2).for_each(|pair| moves[pair[0]][pair[1]] += 1.0);
    // Wald's statistic is the least sum of (moves[k][l] - n[k] p[l])² / moves[k][l] over common
    // rows p (Bhapkar 1966). That is 1 / sum(1 / w[l]) - n, where w[l] sums n[k]² / moves[k][l].
    let totals = moves.map(|row| row.iter().sum::<f64>());
    let weight = |l: usize| (0..3).map(|k| totals[k] * totals[k] / moves[k][l]).sum::<f64>();
    let expected = 1.0 / (0..3).map(|l| 1.0 / weight(l)).sum::<f64>() - totals.iter().sum::<f64>();
    let tail_with_four_degrees = (1.0 + expected / 2.0) * libm::exp(-expected / 2.0);

    let wald = scratch.statistic("wald_independence");
    assert_near(wald.number("value"), expected, 1e-3);
    assert_near(wald.number("p_value"), tail_with_four_degrees, 1e-3);
}

#[test]
fn a_likelihood_ratio_above_all_19_bootstrap_draws_has_a_p_value_of_one_in_20() {
    let scratch = Scratch::new();
    scratch.fit_exact(
        "two-regimes",
        "model = { family = 'regression', states = 1 }
         methods.ml.analysis.bootstrap.draws = 19",
    );
    let test = scratch.statistic("bootstrap_lr");
    // Two states by statsmodels' MarkovRegression, and one state in closed form.
    assert_near(test.number("value"), 136.8369, 0.01);
    assert_eq!(test.number("p_value"), 0.05);
}

#[test]
fn the_bootstrap_test_has_its_size_when_one_state_is_right() {
    let scratch = Scratch::new();
    scratch.write(
        "null.toml",
        "replications = 600
         model = { family = 'regression', states = 1 }
         simulate = { observations = 40, truth = { intercept = 3, volatility = 2 } }
         methods.ml = { starts = 1, analysis.bootstrap = { draws = 3, starts = 2 } }",
    );
    scratch.ok("run null.toml --out out");
    let tests = scratch.table("out/statistics").having("statistic", "bootstrap_lr");
    let p_values = tests.numbers("p_value");
    // The ratio is free of location and scale, so its four possible ranks are equally likely. Only
    // the top two are counted, as ratios of zero tie at the bottom.
    for level in [0.25, 0.5] {
        let rate = p_values.iter().filter(|&&p_value| p_value <= level).count() as f64 / 600.0;
        assert_within_monte_carlo_error(rate, level, f64::sqrt(level * (1.0 - level) / 600.0));
    }
}
