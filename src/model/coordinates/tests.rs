use super::*;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::testing::{assert_all_close, assert_close};

const VALUES: usize = 20;
const STEP: f64 = 1e-6;

/// Every kind of piece. Only the last value has no coordinate of its own.
fn example() -> Coordinates {
    let supports = [
        Support::Real { centre: 1.0, scale: 3.0 },
        Support::Positive(2.0),
        Support::NonNegative(0.1),
        Support::Interval(-2.0, 0.0),
        Support::DegreesOfFreedom,
        Support::Real { centre: 0.0, scale: 0.5 },
    ];
    let mut coordinates = Coordinates::new(VALUES);
    (0..6).for_each(|at| coordinates.add(at, supports[at]));
    coordinates.centre(Shift { constant: 0, terms: vec![(5, 7.0)] });
    coordinates.add_correlations(6..12, 4);
    coordinates.add_rate(12, 0.5, 100.0);
    coordinates.add(13, Support::Positive(4.0));
    let terms = [(14, 1.0), (15, 0.5), (16, 1.0)];
    terms.iter().for_each(|&(at, _)| coordinates.add(at, Support::NonNegative(1.0)));
    coordinates.bound_persistence(&terms, 2);
    coordinates.couple_variance(13, &terms);
    coordinates.add_transition(17..20, 3, 50.0);
    coordinates
}

/// The log Jacobian and the values, with one coordinate moved.
fn at(coordinates: &Coordinates, point: &[f64], moved: usize, shift: f64) -> (f64, Vec<f64>) {
    let mut point = point.to_vec();
    let mut values = vec![0.0; VALUES];
    point[moved] += shift;
    (coordinates.values(&point, &mut values), values)
}

/// Points for optimising stay where the map is one to one, and those for sampling cross zero.
fn cases() -> impl Iterator<Item = (Coordinates, Vec<f64>)> {
    let mut stream = Stream::from_seed(1);
    let kinds = [(example(), 0.05), (example().for_sampling(), -0.2)];
    kinds.into_iter().cycle().take(20).map(move |(coordinates, lowest)| {
        (coordinates, Vec::from_iter((1..VALUES).map(|_| lowest + stream.uniform())))
    })
}

#[test]
fn the_point_of_the_values_is_the_point_that_gave_them() {
    for (coordinates, point) in cases() {
        assert_all_close(&coordinates.point(&at(&coordinates, &point, 0, 0.0).1), &point, 1e-9);
    }
}

#[test]
fn the_jacobian_is_the_determinant_of_differences() {
    for (coordinates, point) in cases().filter(|(own, _)| own.purpose == Purpose::Sampling) {
        let value = |i: usize, j, shift| at(&coordinates, &point, j, shift).1[i];
        let mut jacobian = Matrix::from_fn(point.len(), |i, j| {
            (value(i, j, STEP) - value(i, j, -STEP)) / (2.0 * STEP)
        });
        let determinant = jacobian.solve(&mut Matrix::identity(point.len()));
        assert_close(at(&coordinates, &point, 0, 0.0).0, libm::log(determinant.abs()), 1e-6);
    }
}

#[test]
fn the_chain_rule_equals_differences_of_a_linear_function_and_the_log_jacobian() {
    let slopes = Vec::from_iter((0..VALUES).map(|at| libm::sin(at as f64 + 1.0)));
    for (coordinates, point) in cases() {
        let function = |moved, shift| {
            let (log_jacobian, values) = at(&coordinates, &point, moved, shift);
            log_jacobian + dot(&values, &slopes)
        };
        let differences =
            (0..point.len()).map(|i| (function(i, STEP) - function(i, -STEP)) / (2.0 * STEP));
        let mut ours = point.clone();
        let (mut values, mut kept) = ([0.0; VALUES], coordinates.slopes());
        coordinates.values_and_slopes(&point, &mut values, &mut kept);
        coordinates.chain_rule(&point, &kept, &values, &mut slopes.clone(), &mut ours);
        assert_all_close(&ours, &Vec::from_iter(differences), 1e-6);
    }
}

#[test]
fn a_variance_that_ignores_the_residuals_is_settled_as_a_constant() {
    let coordinates = example();
    let mut values = at(&coordinates, &[0.5; VALUES - 1], 0, 0.0).1;
    values[13..17].copy_from_slice(&[0.3, 0.0, 0.0, 0.9]);
    let mut point = coordinates.point(&values);
    assert_eq!(coordinates.settle(&mut point).len(), 3);
    coordinates.values(&point, &mut values);
    assert_all_close(&values[13..17], &[3.0, 0.0, 0.0, 0.0], 1e-12);

    values[15] = 0.01;
    assert!(coordinates.settle(&mut coordinates.point(&values)).is_empty());
}
