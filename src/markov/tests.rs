use ndarray::Array2;
use proptest::prelude::*;

use super::oracle::{self, Posterior};
use super::stationary::NotUnique;
use super::*;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::{Seed, Stream};
use crate::testing::*;

#[derive(Debug)]
struct Case {
    log_densities: Array2<f64>,
    transition: TransitionMatrix,
    initial: Vec<f64>,
}

impl Case {
    /// Small `signal` and large `stickiness` make the filter forget slowly.
    fn random(
        length: usize,
        states: usize,
        signal: f64,
        stickiness: f64,
        rng: &mut Stream,
    ) -> Self {
        let first = TransitionMatrix::from_weights(states, |_, _| rng.uniform());
        Self {
            log_densities: Array2::from_shape_fn((length, states), |_| signal * rng.normal()),
            transition: TransitionMatrix::from_weights(states, |k, l| {
                rng.uniform() + if k == l { stickiness } else { 0.0 }
            }),
            initial: first.row(0).to_vec(),
        }
    }

    fn filter(&self) -> (Filter, f64) {
        let (length, states) = self.log_densities.dim();
        let mut filter = Filter::new(length, states);
        for ((t, k), &value) in self.log_densities.indexed_iter() {
            let slot = filter.slot(t);
            filter.log_densities()[(slot, k)] = value;
        }
        let log_likelihood = filter.run(&self.transition, &self.initial);
        (filter, log_likelihood)
    }

    fn kernel(&self) -> Posterior {
        let (mut filter, log_likelihood) = self.filter();
        filter.smooth();
        let filtered = filter.filtered_probabilities();
        let smoothed = filter.weights_by_time();
        Posterior { log_likelihood, filtered, smoothed, counts: filter.counts().clone() }
    }

    fn oracle(&self) -> Posterior {
        oracle::posterior(&self.log_densities, &self.transition, &self.initial)
    }

    /// Every path over the first `length` observations with its posterior probability, and the
    /// log-likelihood.
    fn paths(&self, length: usize) -> (Vec<(Vec<usize>, f64)>, f64) {
        let log_joint = |path: &[usize]| {
            let moves = path.windows(2).map(|pair| libm::log(self.transition[(pair[0], pair[1])]));
            let densities = path.iter().enumerate().map(|(t, &k)| self.log_densities[(t, k)]);
            libm::log(self.initial[path[0]]) + moves.sum::<f64>() + densities.sum::<f64>()
        };
        let all = || sequences(self.initial.len(), length);
        let largest = all().map(|path| log_joint(&path)).fold(f64::NEG_INFINITY, f64::max);
        let total = largest + libm::log(all().map(|p| libm::exp(log_joint(&p) - largest)).sum());
        (all().map(|path| (path.clone(), libm::exp(log_joint(&path) - total))).collect(), total)
    }

    fn enumeration(&self) -> Posterior {
        let (length, states) = self.log_densities.dim();
        let (paths, log_likelihood) = self.paths(length);
        let mut filtered = Array2::zeros((length, states));
        let mut smoothed = filtered.clone();
        let mut counts = Matrix::zeros(states);
        for (path, probability) in paths {
            path.iter().enumerate().for_each(|(t, &k)| smoothed[(t, k)] += probability);
            path.windows(2).for_each(|pair| counts[(pair[0], pair[1])] += probability);
        }
        for t in 0..length {
            self.paths(t + 1).0.iter().for_each(|(path, p)| filtered[(t, path[t])] += p);
        }
        Posterior { log_likelihood, filtered, smoothed, counts }
    }
}

#[track_caller]
fn assert_same(actual: &Posterior, expected: &Posterior, tolerance: f64) {
    let flat = |table: &Array2<f64>| table.iter().copied().collect::<Vec<f64>>();
    assert_close(actual.log_likelihood, expected.log_likelihood, tolerance);
    assert_all_close(&flat(&actual.filtered), &flat(&expected.filtered), tolerance);
    assert_all_close(&flat(&actual.smoothed), &flat(&expected.smoothed), tolerance);
    assert_all_close(actual.counts.entries(), expected.counts.entries(), tolerance);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_oracle_and_the_kernel_equal_path_enumeration(
        length in 1..10usize,
        states in 1..4usize,
        seed: u64,
    ) {
        let case = Case::random(length, states, 2.0, 1.0, &mut Seed::new(seed).stream());
        let expected = case.enumeration();
        assert_same(&case.oracle(), &expected, 1e-12);
        assert_same(&case.kernel(), &expected, 1e-12);
    }

    #[test]
    fn the_kernel_equals_the_oracle_however_slowly_the_chain_forgets(
        length in 1..700usize,
        states in 1..=16usize,
        signal in prop::sample::select(&[0.0, 0.02, 1.0, 300.0][..]),
        stickiness in prop::sample::select(&[0.0, 10.0, 1e4, 1e50][..]),
        seed: u64,
    ) {
        let case = Case::random(length, states, signal, stickiness, &mut Seed::new(seed).stream());
        assert_same(&case.kernel(), &case.oracle(), 1e-11);
    }

    #[test]
    fn transfer_matrices_equal_the_oracle_however_much_their_products_shrink(
        length in 1..1100usize,
        states in 2..=4usize,
        signal in prop::sample::select(&[0.02, 30.0, 1e4][..]),
        stickiness in prop::sample::select(&[10.0, 1e13, 1e20, 1e55][..]),
        seed: u64,
    ) {
        let case = Case::random(length, states, signal, stickiness, &mut Seed::new(seed).stream());
        assert_same(&case.kernel(), &case.oracle(), 1e-9);
    }

    #[test]
    fn impossible_moves_and_huge_outliers_equal_path_enumeration(length in 1..8usize, seed: u64) {
        let mut case = Case::random(length, 3, 5e5, 1.0, &mut Seed::new(seed).stream());
        case.transition = TransitionMatrix::from_weights(3, |k, l| f64::from(l == k || l == k + 1));
        assert_same(&case.kernel(), &case.enumeration(), 1e-8);
    }

    #[test]
    fn the_stationary_distribution_is_invariant(states in 1..=16usize, seed: u64) {
        let transition = Case::random(1, states, 0.0, 3.0, &mut Seed::new(seed).stream()).transition;
        let mut law = vec![0.0; states];
        Initial::Stationary.distribution(&transition, &mut law).unwrap();
        let next = |l| (0..states).map(|k| law[k] * transition[(k, l)]).sum();
        assert_all_close(&(0..states).map(next).collect::<Vec<f64>>(), &law, 1e-15);
        assert_close(law.iter().sum(), 1.0, 1e-15);
    }

    #[test]
    fn the_formula_for_the_stationary_distribution_keeps_every_digit(
        states in 2..=3usize,
        powers in prop::collection::vec(prop_oneof![-3.0..0.0, -400.0..0.0, Just(-800.0)], 9),
    ) {
        let chain = Matrix::from_fn(states, |k, l| libm::exp(powers[3 * k + l]));
        let mut laws = [vec![0.0; states], vec![0.0; states]];
        let expected = Initial::Stationary.distribution(&chain, &mut laws[0]);
        prop_assert_eq!(Initial::Stationary.distribution_quickly(&chain, &mut laws[1]), expected);
        for k in (0..states).filter(|_| expected.is_ok()) {
            prop_assert!((laws[1][k] - laws[0][k]).abs() <= 1e-14 * laws[0][k] + 1e-300);
        }
    }
}

#[test]
fn a_million_observations_keep_the_likelihood_accurate() {
    let case = Case::random(1_000_000, 2, 3.0, 20.0, &mut Seed::new(1).stream());
    assert_close(case.filter().1, case.oracle().log_likelihood, 1e-12);
}

#[test]
fn sampled_paths_have_their_enumerated_probabilities() {
    const DRAWS: usize = 200_000;
    let mut stream = Seed::new(1).stream();
    let scaled = Case::random(10, 2, 0.5, 1.0, &mut stream);
    let mut in_log_space = Case::random(5, 3, 0.5, 1.0, &mut stream);
    in_log_space.transition = TransitionMatrix::from_weights(3, |k, l| f64::from(l != (k + 1) % 3));
    for case in [scaled, in_log_space] {
        let (length, states) = case.log_densities.dim();
        let (paths, _) = case.paths(length);
        let mut filter = case.filter().0;
        let mut seen = vec![0.0; paths.len()];
        for _ in 0..DRAWS {
            filter.sample_path(&mut stream);
            let weights = filter.weights_by_time();
            let visits = weights.indexed_iter().filter(|(_, weight)| **weight == 1.0);
            seen[visits.map(|((t, k), _)| k * states.pow(t as u32)).sum::<usize>()] += 1.0;
        }
        // Pearson's statistic, with the rare paths pooled.
        let mut statistic = 0.0;
        let mut cells = 0.0f64;
        let mut rare = (0.0, 0.0);
        for ((_, probability), seen) in paths.iter().zip(seen) {
            let expected = probability * DRAWS as f64;
            assert!(expected > 0.0 || seen == 0.0);
            if expected < 10.0 {
                rare = (rare.0 + seen, rare.1 + expected);
            } else {
                statistic += (seen - expected) * (seen - expected) / expected;
                cells += 1.0;
            }
        }
        statistic += (rare.0 - rare.1) * (rare.0 - rare.1) / rare.1.max(1.0);
        assert!((statistic - cells).abs() < SIGMAS * (2.0 * cells).sqrt(), "{statistic}, {cells}");
    }
}

#[test]
fn sampled_moves_across_long_sticky_stretches_average_to_the_smoothed_counts() {
    let mut stream = Seed::new(1).stream();
    let case = Case::random(203, 3, 0.2, 100.0, &mut stream);
    let mut filter = case.filter().0;
    let expected = case.oracle().counts;
    let draws: Vec<Matrix> = (0..20_000)
        .map(|_| {
            filter.sample_path(&mut stream);
            filter.counts().clone()
        })
        .collect();
    for (entry, &mean) in expected.entries().iter().enumerate() {
        assert_mean(draws.iter().map(|counts| counts.entries()[entry]), mean, "count");
    }
}

#[test]
fn an_absorbing_state_takes_all_stationary_mass_and_two_are_ambiguous() {
    let mut law = [0.0; 3];
    let chain = |rows: [f64; 9]| Matrix::from_entries(3, &rows);
    let one = chain([0.5, 0.5, 0.0, 0.0, 0.5, 0.5, 0.0, 0.0, 1.0]);
    Initial::Stationary.distribution(&one, &mut law).unwrap();
    assert_eq!(law, [0.0, 0.0, 1.0]);
    let two = chain([1.0, 0.0, 0.0, 0.3, 0.4, 0.3, 0.0, 0.0, 1.0]);
    assert_eq!(Initial::Stationary.distribution(&two, &mut law), Err(NotUnique));
}

#[test]
fn equal_rates_embed_the_matrix_with_that_staying_probability() {
    let transition = RateMatrix::with_staying(4, 0.7).transition();
    assert_all_close(transition.row(0), &[0.7, 0.1, 0.1, 0.1], 1e-14);
}
