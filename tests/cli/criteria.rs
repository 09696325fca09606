//! DIC, the marginal likelihood and the predictive likelihood against quadrature.
//!
//! The expected values come from Gauss-Legendre rules in NumPy, and keep all their digits when
//! nodes are added.

use crate::harness::*;

#[test]
fn dic_its_penalty_and_its_interval_are_those_of_quadrature() {
    let scratch = Scratch::new();
    let experiment = format!(
        "replications = 200
         model = {{ family = 'regression', states = 1 }}
         prior = {{ {UNIT_PRIOR} }}
         analysis.states = false
         methods.mcmc = {{ chains = 1, warmup = 50, draws = 1000 }}"
    );
    scratch.fit_exact("long", &experiment);
    let statistics = scratch.table("out/statistics");
    let values = |name| statistics.having("statistic", name).numbers("value");
    // The mean of 1,000 draws misses the posterior mean, which adds 1 / 1000 for each parameter to
    // the deviance that is subtracted.
    let bias = -2.0 / 1000.0;
    let dic = 1757.8729 + bias;
    assert_mean_is(&scratch.table("out/fits").numbers("dic"), dic, 0.02);
    assert_mean_is(&values("dic_parameters"), 1.9919 + bias, 0.01);

    // DIC varies as twice the mean deviance does. The deviance has a posterior standard deviation
    // of 1.9919, and the Gibbs draws of a mean and a variance are all but independent.
    let standard_error = 2.0 * 1.9919 / f64::sqrt(1000.0);
    // Resampling 20 batches estimates that error by sqrt(chi²(19) / 20) times itself, which is
    // 0.962 on average. The 97.5% quantile of 200 normal draws is 1.91 on average.
    let half_width = 1.91 * 0.962 * standard_error;
    let intervals = Vec::from_iter(values("dic_low").into_iter().zip(values("dic_high")));
    let centres = Vec::from_iter(intervals.iter().map(|(low, high)| (low + high) / 2.0));
    let half_widths = Vec::from_iter(intervals.iter().map(|(low, high)| (high - low) / 2.0));
    assert_mean_is(&centres, dic, 0.02);
    assert_mean_is(&half_widths, half_width, 0.005);
}

#[track_caller]
fn assert_log_evidence(series: &str, experiment: &str, expected: f64) {
    let scratch = Scratch::new();
    scratch.fit_exact(series, &format!("{experiment}\nmethods.mcmc.analysis.evidence = true"));
    let fit = scratch.table("out/fits").row("method", "mcmc");
    let standard_error = fit.number("log_evidence_se");
    assert!(standard_error < 0.03, "the standard error is {standard_error}");
    assert_within_monte_carlo_error(fit.number("log_evidence"), expected, standard_error);
}

#[test]
fn the_marginal_likelihood_has_the_normalising_constant_of_a_truncated_prior() {
    // Only 38% of the normal prior of the lag's coefficient is stable.
    let experiment = format!(
        "model = {{ family = 'regression', states = 1, lags = 1, form = 'level' }}
         prior = {{ {UNIT_PRIOR}, ar_sd = 2 }}"
    );
    assert_log_evidence("decay", &experiment, -10.65665);
}

#[test]
fn the_marginal_likelihood_has_the_normalising_constant_of_the_arch_prior() {
    // Two alphas that are uniform where their sum is below 1 have a density of 2.
    let experiment = "
        model = { family = 'arch', states = 1, order = 2 }
        prior = { constant_sd = 1, omega_shape = 3, omega_scale = 2 }";
    assert_log_evidence("short", experiment, -41.52835);
}

#[test]
fn the_predictive_likelihood_and_its_effective_draws_are_those_of_quadrature() {
    let scratch = Scratch::new();
    let experiment = format!(
        "replications = 40
         data.holdout = 10
         model = {{ family = 'regression', states = 1 }}
         prior = {{ {UNIT_PRIOR} }}
         methods.mcmc = {{ chains = 1, warmup = 50, draws = 1000 }}"
    );
    scratch.fit_exact("short", &experiment);
    let statistics = scratch.table("out/statistics");
    let values = |name| statistics.having("statistic", name).numbers("value");
    // With w the holdout's density, these are ln E[w] and 1000 E[w]² / E[w²] under the posterior.
    assert_mean_is(&values("log_predictive"), -16.511045, 0.008);
    assert_mean_is(&values("log_predictive_draws"), 571.985, 3.0);
}
