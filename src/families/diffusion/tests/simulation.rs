//! The simulator and the discretisation bias, against each other and against a closed form.

use super::*;
use crate::families::diffusion::bias::discretised;
use crate::markov::RateMatrix;
use crate::numerics::random::Seed;
use crate::testing::{assert_close, assert_mean};

#[test]
fn the_discretised_drift_of_two_states_has_its_closed_form() {
    let shape = shape(2, 1, [true, true], Initial::Stationary);
    let mut truth = StandardValues::neutral(&shape, 1.0);
    truth.drift = vec![vec![1.0], vec![0.0]];
    truth.set_rate(RateMatrix::from_fn(2, |k, _| [0.3, 0.5][k]));
    // The integral over one step of P(still or again in state 1) = (5 + 3 e^(-0.8 t)) / 8.
    let expected = (5.0 + 3.0 * (1.0 - libm::exp(-0.8)) / 0.8) / 8.0;
    assert_close(discretised(&shape, &truth).unwrap().drift[0][0], expected, 1e-14);
}

#[test]
fn simulated_observations_have_the_discretised_moments() {
    let shape = shape(3, 2, [true, true], Initial::Uniform);
    let mut stream = Seed::new(1).stream();
    let (truth, _) =
        prior(&shape, "staying = 0.4\nstrength = 10").draw(&shape, false, &mut stream).unwrap();
    let seen = discretised(&shape, &truth).unwrap();
    let draws: Vec<(usize, Vec<f64>)> = (0..150_000)
        .map(|_| {
            let path = draw_path(&shape, &truth, false, 1.0, &mut stream).unwrap();
            (path.first, draw_observations(&truth, &path, &[1.0], &mut stream).row(0).to_vec())
        })
        .collect();
    for (k, drift) in seen.drift.iter().enumerate() {
        let rows = || draws.iter().filter(|(first, _)| *first == k).map(|(_, row)| row);
        for (i, j) in shape.triangle() {
            assert_mean(rows().map(|row| row[i]), drift[i], "mean");
            let products = rows().map(|row| (row[i] - drift[i]) * (row[j] - drift[j]));
            assert_mean(products, seen.covariance[k][(i, j)], "covariance");
        }
    }
}

#[test]
fn simulated_paths_move_by_the_exponential_of_the_rates() {
    let shape = shape(3, 1, [true, true], Initial::Stationary);
    let mut stream = Seed::new(1).stream();
    let (truth, _) =
        prior(&shape, "staying = 0.5\nstrength = 10").draw(&shape, false, &mut stream).unwrap();
    for discrete in [false, true] {
        let ends = |_| {
            let path = draw_path(&shape, &truth, discrete, 2.0, &mut stream).unwrap();
            (path.first, path.stays(2.0).find(|stay| stay.end > 1.0).unwrap().state)
        };
        let moves: Vec<(usize, usize)> = (0..60_000).map(ends).collect();
        for (k, l) in (0..3).flat_map(|k| (0..3).map(move |l| (k, l))) {
            let arrivals =
                moves.iter().filter(|(from, _)| *from == k).map(|&(_, to)| f64::from(to == l));
            assert_mean(arrivals, truth.transition[(k, l)], "transition");
        }
    }
}
