//! What the core derives for the Poisson family of `examples/`, against closed forms and all paths.

#[expect(dead_code, reason = "the example's `main` is not called")]
#[path = "../../examples/poisson.rs"]
mod poisson;

use std::sync::Arc;

use libm::{exp, lgamma, log};
use poisson::PoissonFamily;
use switchlab::declare::*;
use switchlab::{FitOptions, Fitted, Lab};

use crate::harness::*;
use crate::in_memory::column;

const COUNTS: [f64; 10] = [1.0, 0.0, 2.0, 8.0, f64::NAN, 5.0, 9.0, 3.0, 1.0, 6.0];
const MEANS: [f64; 2] = [1.5, 6.0];
const TRANSITION: [[f64; 2]; 2] = [[0.8, 0.2], [0.3, 0.7]];
const VALUES: &str = "values = { mean = [1.5, 6], transition = [[0.8, 0.2], [0.3, 0.7]] }";

fn lab() -> Lab {
    Lab::new().with_family(PoissonFamily).with_family(VaryingFamily)
}

fn options(states: usize, algorithm: &str) -> FitOptions {
    FitOptions::new(&format!("family = 'poisson'\nstates = {states}"), algorithm)
}

fn fit(counts: &[f64], options: &FitOptions) -> Fitted {
    lab().fit(&column(counts.to_vec()), options).unwrap()
}

fn probability(count: f64, mean: f64) -> f64 {
    if count.is_nan() { 1.0 } else { exp(count * log(mean) - mean - lgamma(count + 1.0)) }
}

/// Every path through the counts.
fn paths() -> impl Iterator<Item = Vec<usize>> {
    (0..1 << COUNTS.len()).map(|code| (0..COUNTS.len()).map(|t| code >> t & 1).collect())
}

/// The joint probability of a path and the counts.
fn joint(path: &[usize]) -> f64 {
    let transitions: f64 = path.windows(2).map(|pair| TRANSITION[pair[0]][pair[1]]).product();
    let counts: f64 = COUNTS.iter().zip(path).map(|(&y, &k)| probability(y, MEANS[k])).product();
    [0.6, 0.4][path[0]] * transitions * counts
}

/// Counts whose mean is 2 and 7 in turn, for 20 observations each.
fn two_regimes(length: usize) -> Vec<f64> {
    let mut stream = Stream::from_seed(1);
    let binomial = |t: usize| {
        (0..1000).filter(|_| stream.uniform() < [0.002, 0.007][t / 20 % 2]).count() as f64
    };
    (0..length).map(binomial).collect()
}

#[test]
fn a_declared_family_gets_sequences_without_knowing_of_them() {
    let counts = two_regimes(150);
    let data = column(counts.clone()).with_sequences([70, 25, 55]);
    let fixed = options(2, "fixed").method(VALUES);
    let parts = [&counts[..70], &counts[70..95], &counts[95..]];
    let total: f64 = parts.iter().map(|part| fit(part, &fixed).log_likelihood.unwrap()).sum();
    assert_near(lab().fit(&data, &fixed).unwrap().log_likelihood.unwrap(), total, 1e-10);

    // The built-in family keeps the sequences apart by other means.
    let built_in = FitOptions::new("family = 'counts'\nstates = 2", "ml");
    let [ours, theirs] = [options(2, "ml"), built_in].map(|own| lab().fit(&data, &own).unwrap());
    assert_near(ours.log_likelihood.unwrap(), theirs.log_likelihood.unwrap(), 1e-6);
    let error = lab().fit(&data.with_sequences([70, 25]), &fixed).unwrap_err().to_string();
    assert!(error.contains("sum to 95, not to 150"), "{error}");
}

#[test]
fn the_example_has_at_most_150_lines() {
    assert!(include_str!("../../examples/poisson.rs").lines().count() <= 150);
}

#[test]
fn the_likelihood_the_viterbi_path_and_the_forecast_equal_enumeration() {
    let fitted = fit(
        &COUNTS,
        &options(2, "fixed").method(VALUES).analysis("forecast = { horizon = 2, paths = 100000 }"),
    );
    let total: f64 = paths().map(|path| joint(&path)).sum();
    assert_near(fitted.log_likelihood.unwrap(), log(total), 1e-12);
    let best = paths().max_by(|a, b| joint(a).total_cmp(&joint(b))).unwrap();
    assert_eq!(fitted.states.unwrap().most_likely().unwrap(), best);

    let low_next: f64 = paths().map(|path| joint(&path) * TRANSITION[path[9]][0] / total).sum();
    let of_count =
        |y: f64| low_next * probability(y, MEANS[0]) + (1.0 - low_next) * probability(y, MEANS[1]);
    let up_to = |y: f64| (0..=y as u32).map(|y| of_count(y.into())).sum::<f64>();
    let quantile = |level: f64| (0..).map(f64::from).find(|&y| up_to(y) >= level).unwrap();
    let next = &fitted.forecasts[0];
    assert_near(next.mean, 6.0 - 4.5 * low_next, 1e-12);
    assert_eq!(
        [next.quantiles[0], next.quantiles[6], next.quantiles[12]],
        [0.01, 0.5, 0.99].map(quantile)
    );
    // The highest 5% hold all counts above the quantile, and a part of the quantile's own probability.
    let high = quantile(0.95);
    let beyond: f64 = (high as u32 + 1..100).map(f64::from).map(|y| y * of_count(y)).sum();
    assert_near(next.expected_shortfall[1], (beyond + high * (up_to(high) - 0.95)) / 0.05, 1e-9);

    let low_later = 0.8 * low_next + 0.3 * (1.0 - low_next);
    let error = 4.5 * (low_later * (1.0 - low_later) / 1e5).sqrt();
    assert_within_monte_carlo_error(fitted.forecasts[1].mean, 6.0 - 4.5 * low_later, error);
}

#[test]
fn with_one_state_ml_and_the_evidence_have_their_closed_forms() {
    let counts = two_regimes(20);
    let sum: f64 = counts.iter().sum();
    let estimate = *fit(&counts, &options(1, "ml")).estimate("mean").unwrap();
    assert_near(estimate.estimate.unwrap(), sum / 20.0, 1e-5);
    assert_near(estimate.se.unwrap(), sum.sqrt() / 20.0, 1e-5);

    // The posterior is gamma with shape 2 + sum and rate 3 + 20.
    let sampled =
        fit(&counts, &options(1, "mcmc").prior("mean_rate = 3").analysis("evidence = true"));
    let posterior = sampled.estimate("mean").unwrap();
    assert!(posterior.mcse_mean.unwrap() < 0.01 && sampled.log_evidence_se.unwrap() < 0.01);
    assert_within_monte_carlo_error(
        posterior.estimate.unwrap(),
        (2.0 + sum) / 23.0,
        posterior.mcse_mean.unwrap(),
    );
    let log_factorials: f64 = counts.iter().map(|count| lgamma(count + 1.0)).sum();
    let evidence = 2.0 * log(3.0) + lgamma(2.0 + sum) - (2.0 + sum) * log(23.0) - log_factorials;
    assert_within_monte_carlo_error(
        sampled.log_evidence.unwrap(),
        evidence,
        sampled.log_evidence_se.unwrap(),
    );
}

#[test]
fn with_two_states_the_evidence_equals_the_sum_over_all_paths() {
    // Given a path, the means are gamma and the rows are Dirichlet with weights 4 and 1.
    let given_path = |path: Vec<usize>| {
        let of_state = |k: usize| {
            let own = || {
                COUNTS
                    .iter()
                    .zip(&path)
                    .filter(|&(y, &state)| state == k && !y.is_nan())
                    .map(|(y, _)| y)
            };
            let shape = 2.0 + own().sum::<f64>();
            let log_factorials: f64 = own().map(|y| lgamma(y + 1.0)).sum();
            let counts = 2.0 * log(0.5) + lgamma(shape)
                - shape * log(0.5 + own().count() as f64)
                - log_factorials;
            let [stays, leaves] =
                [k, 1 - k].map(|l| path.windows(2).filter(|&pair| pair == [k, l]).count() as f64);
            counts + lgamma(4.0 + stays) + lgamma(1.0 + leaves) - lgamma(5.0 + stays + leaves)
                + log(4.0)
        };
        0.5 * exp(of_state(0) + of_state(1))
    };
    let options = FitOptions::new("family = 'poisson'\nstates = 2\ninitial = 'uniform'", "mcmc");
    let fitted = fit(&COUNTS, &options.prior("mean_rate = 0.5").analysis("evidence = true"));
    let error = fitted.log_evidence_se.unwrap();
    assert!(error < 0.03);
    assert_within_monte_carlo_error(
        fitted.log_evidence.unwrap(),
        log(paths().map(given_path).sum()),
        error,
    );
}

#[test]
fn the_sampler_passes_calibration_and_fails_it_under_another_prior() {
    let study = "replications = 200
        model = { family = 'poisson', states = 2 }
        simulate = { observations = 30, truth = 'prior' }
        methods.mcmc = { chains = 1, warmup = 300, draws = 300 }
        methods.planted = { algorithm = 'mcmc', chains = 1, warmup = 300, draws = 300, prior.mean_rate = 2 }";
    let report = lab().run(study, Scratch::new().path("out")).unwrap().to_string();
    assert!(report.contains("mcmc passes calibration"), "{report}");
    assert!(report.contains("planted FAILS calibration"), "{report}");
}

#[test]
fn simulated_counts_give_the_truth_back_with_normal_scores() {
    let scratch = Scratch::new();
    let study = "replications = 100
        model = { family = 'poisson', states = 2 }
        simulate = { observations = 1000, truth = { mean = [1.5, 6], transition = [[0.8, 0.2], [0.3, 0.7]] } }
        analysis.checks = true
        methods.ml.starts = 2
        [methods.fixed]\n";
    lab().run(&format!("{study}{VALUES}"), scratch.path("out")).unwrap();
    let estimates = scratch.table("out/estimates").having("method", "ml");
    assert_mean_is(&estimates.having("parameter", "mean[2]").numbers("estimate"), 6.0, 0.03);
    assert_mean_is(
        &estimates.having("parameter", "transition[1,2]").numbers("estimate"),
        0.2,
        0.005,
    );
    // Scores that ignored the steps of the distribution function would have too high a mean.
    let statistics = scratch.table("out/statistics").having("method", "fixed");
    for index in ["index_B", "index_D", "index_S"] {
        assert_mean_is(&statistics.having("statistic", index).numbers("value"), 0.0, 0.15);
    }
}

#[test]
fn a_holdout_of_counts_is_scored_but_has_no_tests_of_coverage() {
    let fitted = fit(&two_regimes(200), &options(2, "ml").holdout(40));
    let [joint, one_step] =
        ["log_predictive", "log_score"].map(|name| fitted.statistic(name).unwrap().value.unwrap());
    assert_near(joint, one_step, 1e-9);
    assert!(fitted.statistic("christoffersen_uc[0.01]").is_none());
    assert!(fitted.message.unwrap().contains("no tests of value at risk"));
}

#[test]
fn varying_transitions_that_do_not_vary_give_the_same_fit_and_forecast() {
    let counts = two_regimes(200);
    let [constant, varying] = ["poisson", "varying"].map(|family| {
        let options = FitOptions::new(&format!("family = '{family}'\nstates = 2"), "ml");
        fit(
            &counts,
            &options
                .method("tolerance = 1e-11")
                .analysis("forecast = { horizon = 3, paths = 100000 }"),
        )
    });
    assert_near(varying.log_likelihood.unwrap(), constant.log_likelihood.unwrap(), 1e-8);
    let error = |fitted: &Fitted, name| fitted.estimate(name).unwrap().se.unwrap();
    assert_near(error(&varying, "staying[2]"), error(&constant, "transition[2,2]"), 1e-6);
    // Each path's mean is that of one of two states, which are less than 6 apart.
    let error = 3.0 * (2.0 / 1e5f64).sqrt();
    assert_within_monte_carlo_error(varying.forecasts[2].mean, constant.forecasts[2].mean, error);
}

/// The example's model with two states, whose transitions are parameters of its own.
struct VaryingFamily;

struct Varying {
    parameters: Parameters,
}

impl Family for VaryingFamily {
    fn name(&self) -> &str {
        "varying"
    }

    fn model(&self, model: &Section, design: &Design) -> switchlab::Result<Arc<dyn Model>> {
        let (states, initial) = read_states(model)?;
        let block = |name| Block::new(name, "").by_state(true);
        let declarations = vec![
            Declaration::free(block("mean"), |entry| Support::Positive(entry.location())),
            Declaration::free(block("staying"), |_| Support::Interval(0.0, 1.0)),
        ];
        let parameters = Parameters::new(states, initial, Transitions::Varying, declarations);
        Ok(derive_model(Varying { parameters }, design))
    }
}

fn transition(values: &[f64], from: usize, to: usize) -> f64 {
    if from == to { values[2 + from] } else { 1.0 - values[2 + from] }
}

impl Specification for Varying {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn emission<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Emission + 'a>, FitError> {
        Ok(Box::new(VaryingCounts(data)))
    }

    fn process<'a>(&'a self, values: &'a [f64]) -> Result<Box<dyn Process + 'a>, FitError> {
        Ok(Box::new(VaryingMeans(values)))
    }
}

struct VaryingCounts<'a>(&'a Dataset);

impl Emission for VaryingCounts<'_> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        densities.fill(|t, k| log(probability(self.0.values()[(t, 0)], values[k])));
        densities.fill_transitions(|_, from, to| transition(values, from, to));
        true
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        for (t, k, weight) in weights.iter() {
            gradient[k] += weight * (self.0.values()[(t, 0)] / values[k] - 1.0);
        }
        weights.for_each_transition(|_, in_logs| {
            for k in 0..2 {
                gradient[2 + k] +=
                    in_logs[3 * k] / values[2 + k] - in_logs[1 + k] / (1.0 - values[2 + k]);
            }
        });
    }
}

struct VaryingMeans<'a>(&'a [f64]);

impl Process for VaryingMeans<'_> {
    fn moments(&self, state: usize, _series: usize) -> Moments {
        Moments { mean: self.0[state], sd: self.0[state].sqrt() }
    }

    fn law(&self, _state: usize, _series: usize) -> Law {
        Law::normal()
    }

    fn transition_weights(&self, _: &Dataset, _t: usize, from: usize, weights: &mut [f64]) {
        (0..2).for_each(|to| weights[to] = transition(self.0, from, to));
    }
}
