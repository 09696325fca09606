//! Helpers that the unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::estimate::bfgs::Objective;
use crate::markov::Initial;
use crate::numerics::matrix::Matrix;
use crate::numerics::{dot, mean, variance};
use crate::settings::{Node, Section};

/// A statistical test fails beyond this many standard errors: once in 150,000 by chance.
pub const SIGMAS: f64 = 4.5;

/// A table of an experiment file, which may also have the keys of every `[model]`.
pub fn section(text: &str) -> Section {
    Section::root(Node::parse(text, "test").unwrap()).sharing(&["family", "states", "initial"])
}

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
    let actual = mean(&draws);
    let error = (variance(&draws) / draws.len() as f64).sqrt();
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

/// The log-likelihood as a sum over all paths. `log_density(t, path)` is that of observation t.
pub fn enumerate_paths(
    length: usize,
    transition: &Matrix,
    initial: Initial,
    log_density: impl Fn(usize, &[usize]) -> f64,
) -> f64 {
    let states = transition.size();
    // A high power of the matrix, so as not to lean on the code that finds stationary laws.
    let mut limit = transition.clone();
    for _ in 0..40 {
        limit.set_product(&limit.clone(), &limit.clone());
        limit = Matrix::from_fn(states, |k, l| limit[(k, l)] / limit.row(k).iter().sum::<f64>());
    }
    let first =
        |k: usize| if initial == Initial::Uniform { 1.0 / states as f64 } else { limit[(0, k)] };
    let log_joint = |path: Vec<usize>| {
        let moves: f64 =
            path.windows(2).map(|pair| libm::log(transition[(pair[0], pair[1])])).sum();
        libm::log(first(path[0])) + moves + (0..length).map(|t| log_density(t, &path)).sum::<f64>()
    };
    let terms: Vec<f64> = sequences(states, length).map(log_joint).collect();
    let largest = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    largest + libm::log(terms.iter().map(|term| libm::exp(term - largest)).sum())
}

/// The normal log density of the entries that are not NaN, by elimination rather than Cholesky.
pub fn normal_log_density(values: &[f64], mean: &[f64], covariance: &Matrix) -> f64 {
    let seen: Vec<usize> = (0..values.len()).filter(|&i| !values[i].is_nan()).collect();
    let count = seen.len();
    let mut inverse = Matrix::identity(seen.len());
    let determinant =
        Matrix::from_fn(count, |a, b| covariance[(seen[a], seen[b])]).solve(&mut inverse);
    let residual: Vec<f64> = seen.iter().map(|&i| values[i] - mean[i]).collect();
    let distance: f64 = (0..count).map(|a| residual[a] * dot(inverse.row(a), &residual)).sum();
    -0.5 * (count as f64 * libm::log(std::f64::consts::TAU) + libm::log(determinant) + distance)
}

/// Asserts that the analytic score equals central differences of the log-likelihood.
#[track_caller]
pub fn assert_score(objective: &mut impl Objective, point: &[f64]) {
    let mut score = point.to_vec();
    let mut unused = point.to_vec();
    objective.evaluate(point, &mut score).unwrap();
    let mut difference = |i: usize, step: f64| {
        let [up, down] = [step, -step].map(|shift| {
            let mut moved = point.to_vec();
            moved[i] += shift;
            objective.evaluate(&moved, &mut unused).unwrap()
        });
        (up - down) / (2.0 * step)
    };
    // Rounding leaves about 1e-12 of the log-likelihood, which the step magnifies to 1e-6.
    // A density may have a kink where a residual is zero, and a step across that is taken again shorter.
    let nearer = |i: usize| {
        let both = [1e-6, 1e-7].map(|step| difference(i, step));
        both[usize::from((both[1] - score[i]).abs() < (both[0] - score[i]).abs())]
    };
    assert_all_close(&score, &(0..point.len()).map(nearer).collect::<Vec<_>>(), 1e-5);
}
