//! Value at risk, expected shortfall, and Christoffersen's tests of the violations.

use crate::harness::*;

const STANDARD_NORMAL: &str = "
    model = { family = 'regression', states = 1 }
    methods.fixed.values = { intercept = 0, volatility = 1 }";

#[test]
fn value_at_risk_and_expected_shortfall_follow_the_level() {
    let scratch = Scratch::new();
    let experiment = format!("{STANDARD_NORMAL}\nanalysis.forecast.level = 0.99");
    scratch.fit_exact("heavy-tails", &experiment);
    let forecast = scratch.table("out/forecasts").row("horizon", "1");
    // The normal quantile at 0.99, and the normal density there over 0.01.
    for side in ["", "_short"] {
        assert_near(forecast.number(&format!("value_at_risk{side}")), 2.326348, 1e-5);
        assert_near(forecast.number(&format!("expected_shortfall{side}")), 2.665214, 1e-5);
    }
}

#[test]
fn under_a_skew_both_sides_equal_quadrature() {
    // SciPy integrated the mixture's density. The states are independent, so their shares are known.
    for (errors, shape, expected) in [
        ("skew-normal", "", [3.603957, 4.156574, 3.349089, 4.351057]),
        ("skew-student", ", dof = 5", [3.658881, 4.699729, 3.434398, 5.210218]),
        ("skew-ged", ", shape = 1.3", [3.656772, 4.383250, 3.566425, 4.988754]),
    ] {
        let scratch = Scratch::new();
        let experiment = format!(
            "model = {{ family = 'regression', states = 2, errors = '{errors}', switching = ['constant', 'covariance', 'skew'] }}
             analysis.forecast.level = 0.99
             methods.fixed.values = {{ intercept = [0.2, -0.5], volatility = [1, 2], skew = [0.7, 1.4]{shape}, transition = [[0.75, 0.25], [0.75, 0.25]] }}"
        );
        scratch.fit_exact("heavy-tails", &experiment);
        let forecast = scratch.table("out/forecasts").row("horizon", "1");
        let columns = [
            "value_at_risk",
            "expected_shortfall",
            "value_at_risk_short",
            "expected_shortfall_short",
        ];
        for (column, expected) in columns.into_iter().zip(expected) {
            assert_near(forecast.number(column), expected, 5e-5);
        }
    }
}

#[test]
fn violations_and_christoffersens_tests_are_those_of_counting() {
    let scratch = Scratch::new();
    scratch.fit_exact("long", &format!("{STANDARD_NORMAL}\ndata.holdout = 500"));
    let tail_with_one_degree = |statistic: f64| libm::erfc((statistic / 2.0).sqrt());
    let tail_with_two_degrees = |statistic: f64| libm::exp(-statistic / 2.0);
    // The values beyond each normal quantile were counted. The two statistics are SciPy's G tests
    // of that count, and of the two-by-two table of successive days.
    for (level, violations, coverage, independence) in [
        (0.99, 8.0, 1.5382767, 0.2607040),
        (0.975, 11.0, 0.1922765, 0.4959436),
        (0.95, 25.0, 0.0, 0.0602113),
        (0.925, 36.0, 0.0656760, 0.0696036),
        (0.9, 49.0, 0.0223553, 0.0089764),
        (0.1, 63.0, 3.4993020, 0.0003494),
        (0.075, 39.0, 0.0640858, 0.4738294),
        (0.05, 29.0, 0.6421395, 0.0628877),
        (0.025, 18.0, 2.1894381, 0.1768612),
        (0.01, 9.0, 2.6125706, 0.3306308),
    ] {
        assert_eq!(scratch.statistic(&format!("violations[{level}]")).number("value"), violations);
        let both = coverage + independence;
        for (test, value, p_value) in [
            ("uc", coverage, tail_with_one_degree(coverage)),
            ("ind", independence, tail_with_one_degree(independence)),
            ("cc", both, tail_with_two_degrees(both)),
        ] {
            let row = scratch.statistic(&format!("christoffersen_{test}[{level}]"));
            assert_near(row.number("value"), value, 1e-6);
            assert_near(row.number("p_value"), p_value, 1e-5);
        }
    }
}

/// Whether the tests of coverage, of independence and of both reject a two-state model at 0.1%, for
/// a long and for a short position. The true volatilities are 1 and 6, and a state stays with
/// probability 0.98.
fn rejections(volatility: [f64; 2], staying: f64) -> [[bool; 3]; 2] {
    // The chain leaves its state when a normal draw is above its quantile at 0.98.
    let volatilities = noise(5100, 1).into_iter().scan(0, |state, z| {
        *state ^= usize::from(z > 2.053749);
        Some([1.0, 6.0][*state])
    });
    let series = volatilities.zip(noise(5100, 2)).map(|(volatility, z)| volatility * z);
    let scratch = Scratch::new();
    let leaving = 1.0 - staying;
    let tables = format!(
        "holdout = 5000

         [model]
         family = 'regression'
         states = 2

         [methods.fixed.values]
         intercept = [0, 0]
         volatility = {volatility:?}
         transition = [[{staying}, {leaving}], [{leaving}, {staying}]]"
    );
    scratch.fit("out", &[series.collect()], &tables).expect(0);
    [0.9, 0.1].map(|level| {
        ["uc", "ind", "cc"].map(|test| {
            scratch.statistic(&format!("christoffersen_{test}[{level}]")).number("p_value") < 1e-3
        })
    })
}

#[test]
fn christoffersens_tests_accept_the_true_model() {
    assert_eq!(rejections([1.0, 6.0], 0.98), [[false; 3]; 2]);
}

#[test]
fn the_test_of_coverage_rejects_volatilities_that_are_too_high() {
    assert_eq!(rejections([1.3, 7.8], 0.98), [[true, false, true]; 2]);
}

#[test]
fn the_test_of_independence_rejects_states_without_persistence() {
    // Coverage is right on average, but its test has no known size once violations cluster.
    for [_, independence, both] in rejections([1.0, 6.0], 0.5) {
        assert!(independence && both);
    }
}
