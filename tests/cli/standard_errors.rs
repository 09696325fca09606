//! Standard errors against their closed forms for the mean and the volatility of a normal sample.
//! The series has heavy tails, so that the three kinds of error differ.

use crate::harness::*;

/// The standard errors of the intercept and of the volatility.
fn standard_errors(kind: &str) -> [f64; 2] {
    let scratch = Scratch::new();
    let experiment = format!(
        "model = {{ family = 'regression', states = 1 }}
         methods.ml.standard_errors = '{kind}'"
    );
    scratch.fit_exact("heavy-tails", &experiment);
    let estimates = scratch.table("out/estimates");
    ["intercept", "volatility"].map(|name| estimates.row("parameter", name).number("se"))
}

struct Moments {
    /// The standard deviation over the root of the number of observations.
    error_of_mean: f64,
    skewness: f64,
    kurtosis: f64,
}

fn moments() -> Moments {
    let series = exact_series("heavy-tails");
    let centre = mean(&series);
    let moment = |power| mean(&Vec::from_iter(series.iter().map(|y| libm::pow(y - centre, power))));
    let variance = moment(2.0);
    Moments {
        error_of_mean: (variance / series.len() as f64).sqrt(),
        skewness: moment(3.0) / libm::pow(variance, 1.5),
        kurtosis: moment(4.0) / (variance * variance),
    }
}

// With z the standardised value, an observation's score is (z, z² - 1) / sd. In units of n / sd²
// the information is H = diag(1, 2), and the outer product of the scores is
// B = [1, skewness; skewness, kurtosis - 1].

#[test]
fn sandwich_errors_have_their_closed_form() {
    let Moments { error_of_mean, kurtosis, .. } = moments();
    let [intercept, volatility] = standard_errors("sandwich");
    // The covariance is inv(H) B inv(H), which gives 0.0663 and 0.0795.
    assert_near(intercept, error_of_mean, 1e-5);
    assert_near(volatility, error_of_mean * (kurtosis - 1.0).sqrt() / 2.0, 1e-5);
}

#[test]
fn outer_product_errors_have_their_closed_form() {
    let Moments { error_of_mean, skewness, kurtosis } = moments();
    let [intercept, volatility] = standard_errors("outer-product");
    // The covariance is inv(B), which gives 0.0667 and 0.0278.
    let determinant = kurtosis - 1.0 - skewness * skewness;
    assert_near(intercept, error_of_mean * ((kurtosis - 1.0) / determinant).sqrt(), 1e-5);
    assert_near(volatility, error_of_mean / determinant.sqrt(), 1e-5);
}
