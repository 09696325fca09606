use super::*;
use crate::numerics::random::Seed;
use crate::numerics::variance;
use crate::testing::{SIGMAS, assert_close};

const ALL_WINDOWS: Windows = Windows { bartlett: true, bartlett_lags: None, parzen: true };

fn summarise(draws: &[f64], chains: usize) -> Estimate {
    Estimate::from_draws(
        draws,
        &NormalScores::new(chains, draws.len() / chains),
        ALL_WINDOWS,
        Level::default(),
    )
}

fn autoregression(coefficient: f64, length: usize) -> Vec<f64> {
    let mut stream = Seed::new(1).stream();
    let mut value = 0.0;
    let next = |_| {
        value = coefficient * value + stream.normal();
        value
    };
    (0..length).map(next).collect()
}

#[test]
fn stored_draws_give_the_values_of_the_r_packages_posterior_and_sandwich() {
    let numbers = |line: &str| -> Vec<f64> {
        line.split(' ').skip(1).map(|word| word.parse().unwrap_or(f64::NAN)).collect()
    };
    let cases = include_str!("../../tests/fixtures/diagnostics/draws.txt").lines();
    let expected = include_str!("../../tests/fixtures/diagnostics/expected.txt").lines();
    assert_eq!(cases.clone().count(), 9);
    for (case, expected) in cases.zip(expected) {
        let draws = numbers(case);
        let e = summarise(&draws[1..], draws[0] as usize);
        #[rustfmt::skip]
        let ours = [
            e.estimate, e.se, e.median, e.ci_low, e.ci_high, e.hpd_low, e.hpd_high, e.mcse_mean,
            e.rhat, e.gelman_rubin, e.ess_bulk, e.ess_tail, e.inefficiency,
            e.inefficiency_bartlett, e.inefficiency_parzen,
        ];
        for (column, (ours, theirs)) in ours.into_iter().zip(numbers(expected)).enumerate() {
            let agree =
                ours.map_or(theirs.is_nan(), |x| (x - theirs).abs() <= 1e-10 * theirs.abs());
            assert!(agree, "column {column} is {ours:?} in {expected}");
        }
    }
}

#[test]
fn an_autoregression_at_nine_tenths_has_inefficiency_nineteen() {
    const DRAWS: usize = 400_000;
    let draws = autoregression(0.9, DRAWS);
    let windows = Windows { bartlett_lags: Some(400), ..ALL_WINDOWS };
    let summary =
        Estimate::from_draws(&draws, &NormalScores::new(4, DRAWS / 4), windows, Level::default());
    // The relative variance of a Bartlett estimate, the noisiest of the three, is 4 lags / 3 N.
    let tolerance = SIGMAS * (4.0 * 400.0 / 3.0 / DRAWS as f64).sqrt();
    for factor in [summary.inefficiency, summary.inefficiency_bartlett, summary.inefficiency_parzen]
    {
        assert_close(factor.unwrap(), 19.0, tolerance);
    }
}

#[test]
fn antithetic_draws_have_a_capped_effective_size() {
    assert_close(summarise(&autoregression(-0.9, 10_000), 2).ess_bulk.unwrap(), 40_000.0, 1e-12);
}

#[test]
fn constant_draws_have_no_diagnostics_but_tiny_ones_do() {
    let constant = summarise(&[0.1; 400], 2);
    assert_eq!((constant.estimate, constant.se), (Some(0.1), Some(0.0)));
    assert_eq!((constant.rhat, constant.ess_bulk, constant.inefficiency), (None, None, None));

    let draws = autoregression(0.5, 400);
    let tiny: Vec<f64> = draws.iter().map(|draw| draw * 1e-18).collect();
    let plain = summarise(&draws, 2);
    let tiny = summarise(&tiny, 2);
    assert_close(tiny.inefficiency.unwrap(), plain.inefficiency.unwrap(), 1e-12);
    assert_close(tiny.gelman_rubin.unwrap(), plain.gelman_rubin.unwrap(), 1e-12);
}

#[test]
fn very_short_chains_have_a_mean_and_no_effective_size() {
    for length in 1..12 {
        let draws = autoregression(0.5, 2 * length);
        let summary = summarise(&draws, 2);
        assert_close(summary.estimate.unwrap(), mean(&draws), 1e-15);
        assert_close(summary.se.unwrap(), variance(&draws).sqrt(), 1e-15);
        assert_eq!(summary.ess_bulk, None);
    }
}

/// The definition of Vehtari et al. (2021), one lag at a time.
fn plain_effective_size(draws: &[f64], length: usize) -> f64 {
    let chains = Vec::from_iter(halves(draws, length));
    let half = length / 2;
    let average = |of: &dyn Fn(&[f64]) -> f64| mean(&Vec::from_iter(chains.iter().map(|x| of(x))));
    let within = average(&variance);
    let between = variance(&Vec::from_iter(chains.iter().map(|chain| mean(chain))));
    let correlation = |lag: usize| {
        let autocovariance = average(&|x| {
            let centre = mean(x);
            (lag..half).map(|t| (x[t] - centre) * (x[t - lag] - centre)).sum::<f64>() / half as f64
        });
        let pooled = within * (half - 1) as f64 / half as f64 + between;
        if lag == 0 { 1.0 } else { 1.0 - (within - autocovariance) / pooled }
    };
    let pair = |lag: usize| correlation(lag) + correlation(lag + 1);
    let end = (0..).step_by(2).find(|&lag| lag + 5 >= half || pair(lag) <= 0.0).unwrap();
    let mut smallest = f64::INFINITY;
    let mut time =
        -1.0 + if pair(end) < 0.0 { correlation(end).max(0.0) } else { correlation(end) };
    for lag in (0..end).step_by(2) {
        smallest = smallest.min(pair(lag));
        time += 2.0 * smallest;
    }
    let count = (chains.len() * half) as f64;
    count / time.max(1.0 / libm::log10(count))
}

#[test]
fn effective_sizes_equal_the_definition_for_rare_and_common_events_and_at_long_lags() {
    for (coefficient, length) in [(0.3, 13), (0.6, 101), (0.97, 700), (0.9999, 3001)] {
        let draws = autoregression(coefficient, 3 * length);
        let ours = effective_size(&Chains::split(&draws, length));
        assert_close(ours.unwrap(), plain_effective_size(&draws, length), 1e-11);
        for probability in [0.1, 0.6] {
            let limit = quantile(&Sorted::new(&draws).values, probability);
            let indicators = Vec::from_iter(draws.iter().map(|&draw| f64::from(draw < limit)));
            let ours = effective_size_of_event(&draws, length, |draw| draw < limit);
            assert_close(ours.unwrap(), plain_effective_size(&indicators, length), 1e-11);
        }
    }
}
