//! Harris's measures of the one-step errors, within the sample and on the holdout.
//!
//! The expected values come from Hamilton's filter in NumPy, which gives each error and its
//! predicted standard deviation as those of the mixture over the predicted states.

use crate::harness::*;

#[test]
fn error_measures_are_those_of_an_independent_filter() {
    let scratch = Scratch::new();
    scratch.fit_exact("two-series", TWO_SERIES_AT_THE_TRUTH);
    let value = |name: String| scratch.statistic(&name).number("value");
    // The weights are the reciprocal residual variances of statsmodels' AR(1) fits to the first
    // 200 rows, and equal for `rmslae`.
    for (name, [first, second], weighted) in [
        ("rmse", [1.3450120, 4.4028512], 1.8441294),
        ("rmsae", [1.0581848, 2.7526141], 1.3055796),
        ("rmslae", [1.4422903, 1.5458872], 1.4949864),
        ("holdout_rmse", [2.0650131, 5.0792633], 2.4928981),
        ("holdout_rmsae", [1.3693395, 3.4994885], 1.6776052),
        ("holdout_rmslae", [1.2528192, 1.3742011], 1.3149115),
    ] {
        assert_near(value(format!("{name}[1]")), first, 1e-6);
        assert_near(value(format!("{name}[2]")), second, 1e-6);
        assert_near(value(format!("weighted_{name}")), weighted, 1e-6);
    }
    // From scipy.stats.kurtosis of the errors over their standard deviations.
    for (name, [first, second]) in [
        ("excess_kurtosis", [1.4200360, -0.3753838]),
        ("holdout_excess_kurtosis", [1.4674568, 0.6020432]),
    ] {
        assert_near(value(format!("{name}[1]")), first, 1e-6);
        assert_near(value(format!("{name}[2]")), second, 1e-6);
    }
}
