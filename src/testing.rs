//! Helpers that the unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::numerics::{mean, variance};

/// A statistical test fails beyond this many standard errors: once in 150,000 by chance.
pub const SIGMAS: f64 = 4.5;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The tolerance is relative for expected values above 1 and absolute below.
#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert_all_close(&[actual], &[expected], tolerance);
}

#[track_caller]
pub fn assert_all_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (index, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).abs() <= tolerance * e.abs().max(1.0), "[{index}] is {a}, not {e}");
    }
}

/// Asserts that independent draws have the given mean, within their Monte Carlo error.
#[track_caller]
pub fn assert_mean(draws: impl Iterator<Item = f64>, expected: f64, what: &str) {
    let draws: Vec<f64> = draws.collect();
    let (actual, error) = (mean(&draws), (variance(&draws) / draws.len() as f64).sqrt());
    assert!(
        (actual - expected).abs() <= SIGMAS * error,
        "{what}: {actual} ± {error}, not {expected}"
    );
}

/// Every sequence of `length` states.
pub fn sequences(states: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..states.pow(length as u32))
        .map(move |code| (0..length).map(|t| code / states.pow(t as u32) % states).collect())
}
