//! The family `counts`.

use libm::{exp, lgamma, log};

use crate::harness::*;

const COUNTS: [f64; 8] = [0.0, 2.0, 1.0, 7.0, 9.0, 4.0, 1.0, 0.0];

#[test]
fn the_posterior_and_the_evidence_of_eight_counts_are_those_of_a_sum_over_paths() {
    // With the chain fixed, each state's mean is gamma given the path.
    let mut evidence = 0.0;
    let mut total_mean = 0.0;
    for path in 0..256u32 {
        let state = |t: usize| path >> t & 1;
        let moves: f64 = (1..8).map(|t| if state(t) == state(t - 1) { 0.8 } else { 0.2 }).product();
        let posterior = |k: u32| {
            (0..8)
                .filter(|&t| state(t) == k)
                .fold((2.0, 0.5), |(shape, rate), t| (shape + COUNTS[t], rate + 1.0))
        };
        let of_state =
            |(shape, rate): (f64, f64)| lgamma(shape) - shape * log(rate) + 2.0 * log(0.5);
        let factorials: f64 = COUNTS.iter().map(|y| lgamma(y + 1.0)).sum();
        let weight =
            0.5 * moves * exp(of_state(posterior(0)) + of_state(posterior(1)) - factorials);
        evidence += weight;
        total_mean +=
            weight * [0, 1].map(posterior).iter().map(|(shape, rate)| shape / rate).sum::<f64>();
    }
    let scratch = Scratch::new();
    let experiment = "replications = 40
        model = { family = 'counts', states = 2, fix = { 'transition[1,1]' = 0.8, 'transition[2,2]' = 0.8 } }
        prior = { mean_shape = 2, mean_scale = 2 }
        analysis = { evidence = true, states = false, estimands.total = 'mean[1] + mean[2]' }
        methods.mcmc = { chains = 1, warmup = 200, draws = 1000 }";
    scratch.fit_columns(&[COUNTS.into()], experiment).expect(0);
    let totals = scratch.table("out/estimates").having("parameter", "total");
    assert_mean_is(&totals.numbers("estimate"), total_mean / evidence, 0.03);
    assert_mean_is(&scratch.table("out/fits").numbers("log_evidence"), log(evidence), 0.01);
}

#[test]
fn fit_takes_persistent_counts_as_they_are_and_forecasts_whole_quantiles() {
    let scratch = Scratch::new();
    let model = "model = { family = 'counts', states = 2, law = 'negative-binomial' }";
    let truth =
        "{ mean = [20, 200], dispersion = 0.01, transition = [[0.99, 0.01], [0.01, 0.99]] }";
    scratch.write(
        "e.toml",
        format!(
            "{model}\nmethods.ml = {{}}\nsimulate = {{ observations = 1000, truth = {truth} }}"
        ),
    );
    scratch.ok("simulate e.toml --out y.csv");
    scratch.ok("fit y.csv --family counts --out out --set model.law=negative-binomial --set analysis.checks=true --set analysis.forecast.horizon=2");
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 2);
    for (parameter, truth) in [("mean[1]", 20.0), ("mean[2]", 200.0), ("dispersion", 0.01)] {
        for row in scratch.table("out/estimates").having("parameter", parameter).0 {
            assert_near(row.number("estimate"), truth, 4.5 * row.number("se"));
            assert!(row.number("se") < 0.15 * truth);
        }
    }
    assert!(
        scratch
            .table("out/forecasts")
            .numbers("q05")
            .iter()
            .all(|quantile| quantile.fract() == 0.0)
    );
    assert!(
        scratch
            .table("out/statistics")
            .having("statistic", "berkowitz")
            .numbers("p_value")
            .iter()
            .all(|&p| p > 1e-3)
    );
}

#[test]
fn what_is_no_count_is_refused_with_its_place() {
    for bad in [-1.0, 2.5] {
        let mut counts = COUNTS.repeat(3);
        counts[4] = bad;
        let experiment = "model = { family = 'counts', states = 2 }\nmethods.ml = {}";
        Scratch::new()
            .fit_columns(&[counts], experiment)
            .expect(2)
            .says(&format!("is {bad} at observation 5"));
    }
}
