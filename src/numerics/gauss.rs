//! Gauss rules on the unit interval and on simplices.

use std::f64::consts::PI;

/// The orthonormal polynomial of degree `order` for the weight (1 - x)^power on [-1, 1], its
/// derivative, and the sum of the squares of those of lower degree. The first is scaled to 1.
fn polynomial(order: usize, power: f64, x: f64) -> (f64, f64, f64) {
    let mut values = [0.0, 1.0];
    let mut derivatives = [0.0, 0.0];
    let mut coupling = 0.0;
    let mut squares = 0.0;
    for degree in 0..order {
        let sum = 2.0 * degree as f64 + power;
        let centre = if power == 0.0 { 0.0 } else { -power * power / (sum * (sum + 2.0)) };
        let next = degree as f64 + 1.0;
        let next_coupling =
            2.0 * next * (next + power) / (sum + 2.0) / ((sum + 1.0) * (sum + 3.0)).sqrt();
        let advance = |pair: [f64; 2], more: f64| {
            [pair[1], ((x - centre) * pair[1] + more - coupling * pair[0]) / next_coupling]
        };
        squares += values[1] * values[1];
        derivatives = advance(derivatives, values[1]);
        values = advance(values, 0.0);
        coupling = next_coupling;
    }
    (values[1], derivatives[1], squares)
}

/// The nodes and weights of the Gauss-Jacobi rule for the weight (1 - x)^power on [0, 1].
fn jacobi(order: usize, power: f64) -> Vec<(f64, f64)> {
    let mut roots: Vec<f64> = Vec::with_capacity(order);
    for index in 0..order {
        let angle = (index as f64 + 0.75 + power / 2.0) / (order as f64 + (power + 1.0) / 2.0);
        let mut x = libm::cos(PI * angle);
        for _ in 0..100 {
            // Dividing out the roots already found keeps Newton's method from returning to them.
            let (value, derivative, _) = polynomial(order, power, x);
            let found: f64 = roots.iter().map(|root| 1.0 / (x - root)).sum();
            let step = value / (derivative - value * found);
            x -= step;
            if step.abs() < 1e-15 {
                break;
            }
        }
        roots.push(x);
    }
    let weight = |x: f64| 1.0 / ((power + 1.0) * polynomial(order, power, x).2);
    roots.into_iter().map(|x| (0.5 * (x + 1.0), weight(x))).collect()
}

/// A rule for the shares of `parts` parts of a whole, with `order` nodes in each dimension. It is
/// exact for polynomials of degree below twice the order, and its weights sum to 1 / (parts - 1)!.
pub fn simplex_rule(parts: usize, order: usize) -> Vec<(Vec<f64>, f64)> {
    if parts == 1 {
        return vec![(vec![1.0], 1.0)];
    }
    let rest = simplex_rule(parts - 1, order);
    let with_first = |(first, weight): (f64, f64)| {
        rest.iter().map(move |(shares, own)| {
            let others = shares.iter().map(|share| (1.0 - first) * share);
            (std::iter::once(first).chain(others).collect(), weight * own)
        })
    };
    jacobi(order, parts as f64 - 2.0).into_iter().flat_map(with_first).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn a_monomial_has_its_dirichlet_integral(powers in prop::collection::vec(0..3usize, 1..7)) {
            let degree: usize = powers.iter().sum();
            let monomial = |shares: &[f64]| {
                shares.iter().zip(&powers).map(|(&share, &power)| libm::pow(share, power as f64)).product::<f64>()
            };
            let rule = simplex_rule(powers.len(), degree / 2 + 1);
            let sum: f64 = rule.iter().map(|(shares, weight)| weight * monomial(shares)).sum();
            let factorials: f64 = powers.iter().map(|&power| libm::tgamma(power as f64 + 1.0)).product();
            assert_close(sum * libm::tgamma((degree + powers.len()) as f64) / factorials, 1.0, 1e-12);
        }
    }

    #[test]
    fn a_long_rule_integrates_a_narrow_peak() {
        let peak = |x: f64| libm::exp(-0.5 * (x - 0.3) * (x - 0.3) * 1e4);
        let sum: f64 =
            simplex_rule(2, 400).iter().map(|(shares, weight)| weight * peak(shares[0])).sum();
        assert_close(sum, 0.01 * (2.0 * PI).sqrt(), 1e-13);
    }
}
