//! Posterior summaries against quadrature, on series so short that every term of the posterior
//! matters. Calibration cannot see a lost term of one observation.
//!
//! The expected values come from Gauss-Legendre rules in NumPy, and keep all their digits when the
//! nodes are doubled.

use crate::harness::*;

/// Forty independent chains, whose spread gives the Monte Carlo error.
fn replicate(series: &str, algorithm: &str, experiment: &str) -> Scratch {
    replicate_with(series, algorithm, "", experiment)
}

fn replicate_with(series: &str, algorithm: &str, keys: &str, experiment: &str) -> Scratch {
    let scratch = Scratch::new();
    let chains =
        format!("methods.{algorithm} = {{ {keys} chains = 1, warmup = 200, draws = 1500 }}");
    scratch.fit_exact(series, &format!("replications = 40\n{chains}\n{experiment}"));
    scratch
}

fn posterior_means(scratch: &Scratch, parameter: &str) -> Vec<f64> {
    scratch.table("out/estimates").having("parameter", parameter).numbers("estimate")
}

/// The posterior means of p11 + p22, which is the same however the states are labelled.
fn staying_sums(scratch: &Scratch) -> Vec<f64> {
    let first = posterior_means(scratch, "transition[1,1]");
    let second = posterior_means(scratch, "transition[2,2]");
    first.iter().zip(second).map(|(p11, p22)| p11 + p22).collect()
}

#[test]
fn every_sampler_counts_the_stationary_density_of_the_first_observation() {
    let experiment = format!(
        "prior = {{ {UNIT_PRIOR}, ar_sd = 2 }}

         [model]
         family = 'regression'
         states = 1
         lags = 1
         form = 'level'
         presample = 'stationary'"
    );
    for algorithm in ["mcmc", "marginal", "nuts", "tempering"] {
        let scratch = replicate("decay", algorithm, &experiment);
        assert_mean_is(&posterior_means(&scratch, "mean"), 0.563878, 0.015);
        assert_mean_is(&posterior_means(&scratch, "ar[1]"), 0.770715, 0.004);
        assert_mean_is(&posterior_means(&scratch, "volatility"), 0.759174, 0.003);
    }
}

#[test]
fn every_sampler_counts_the_probability_of_the_first_state() {
    let experiment = format!(
        "model = {{ family = 'regression', states = 2 }}
         prior = {{ {UNIT_PRIOR} }}"
    );
    // A fit that has too few effective draws runs on, and the Gibbs sampler then hops between modes.
    let hops = "min_ess = 1500, max_thin = 2,";
    for (algorithm, keys) in
        [("mcmc", ""), ("mcmc", hops), ("marginal", ""), ("nuts", ""), ("tempering", "")]
    {
        let scratch = replicate_with("early-outliers", algorithm, keys, &experiment);
        let ran_on =
            scratch.table("out/statistics").having("statistic", "thin").having("value", "2.0");
        assert_eq!(ran_on.0.len() > 30, keys == hops);
        // The sum over all 4,096 paths, with the parameters integrated out of each.
        assert_mean_is(&staying_sums(&scratch), 1.661226, 0.003);
    }
}

#[test]
fn kaufmanns_sampler_counts_the_probability_of_the_first_state() {
    let experiment = "
        model = { family = 'arch', states = 2, order = 0 }
        prior = { constant_sd = 1, omega_shape = 3, omega_scale = 2, staying = 0.8, strength = 5 }";
    let scratch = replicate("early-outliers", "kaufmann", experiment);
    // The sum over all 4,096 paths, with the parameters integrated out of each.
    assert_mean_is(&staying_sums(&scratch), 1.660895, 0.003);
}

#[test]
fn a_contrast_has_the_mean_and_the_probability_of_its_posterior() {
    let experiment = format!(
        "model = {{ family = 'regression', states = 1 }}
         prior = {{ {UNIT_PRIOR} }}
         analysis.contrasts = ['volatility - intercept']"
    );
    let statistics = replicate("decay", "mcmc", &experiment).table("out/statistics");
    let values = |figure: &str| {
        let name = format!("contrast_{figure}(volatility-intercept)");
        statistics.having("statistic", &name).numbers("value")
    };
    assert_mean_is(&values("mean"), 0.358806, 0.003);
    assert_mean_is(&values("positive"), 0.863502, 0.003);
}

#[test]
fn a_contrast_between_states_summarises_the_relabelled_draws() {
    let scratch = Scratch::new();
    // The contrast is skewed, so its shortest interval is not the one with equal tails.
    let experiment = format!(
        "model = {{ family = 'regression', states = 2 }}
         prior = {{ {UNIT_PRIOR} }}
         analysis.contrasts = ['volatility[2] - 8 * volatility[1] + 1']
         methods.mcmc = {{ chains = 2, draws = 1000, permutation = 'random', keep_draws = true }}"
    );
    scratch.fit_exact("early-outliers", &experiment);
    let draws = scratch.table("out/draws/base/mcmc/1");
    let contrast =
        |draw: &Row| draw.number("volatility[2]") - 8.0 * draw.number("volatility[1]") + 1.0;
    let mut sorted = Vec::from_iter(draws.0.iter().map(contrast));
    sorted.sort_by(f64::total_cmp);
    // As in R's coda, the ends of a 95% interval of 2,000 draws are 1,900 places apart.
    let intervals = sorted.windows(1901).map(|window| (window[0], window[1900]));
    let (low, high) = intervals.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap();
    let positive = sorted.iter().filter(|&&draw| draw > 0.0).count() as f64 / 2000.0;

    for (figure, expected) in
        [("mean", mean(&sorted)), ("hpd_low", low), ("hpd_high", high), ("positive", positive)]
    {
        let name = format!("contrast_{figure}(volatility[2]-8*volatility[1]+1)");
        assert_near(scratch.statistic(&name).number("value"), expected, 1e-10);
    }
}

#[test]
fn glides_along_the_true_gradient_agree_with_the_gibbs_sampler_on_forty_parameters() {
    let scratch = Scratch::new();
    let experiment = "model = { family = 'regression', states = 2, lags = 3 }
        methods = { mcmc = {}, marginal = { warmup = 300, draws = 1000 } }";
    scratch.fit_columns(&[regimes(400, 1), regimes(400, 2), regimes(400, 3)], experiment).expect(0);
    let glides = scratch.table("out/statistics").having("statistic", "acceptance_glide");
    assert!((0.5..1.0).contains(&glides.numbers("value")[0]));
    let estimates = scratch.table("out/estimates");
    for ours in estimates.having("method", "marginal").0 {
        let gibbs = estimates.having("method", "mcmc").row("parameter", &ours.text("parameter"));
        let error = libm::hypot(ours.number("mcse_mean"), gibbs.number("mcse_mean"));
        assert_within_monte_carlo_error(ours.number("estimate"), gibbs.number("estimate"), error);
        assert_near(ours.number("se") / gibbs.number("se"), 1.0, 0.15);
    }
}
