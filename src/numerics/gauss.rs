//! Quadrature rules on the unit interval and on simplices.

use std::f64::consts::PI;

use super::pairs;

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

/// The shares of a whole at each node of a rule, with its weight. The weights sum to 1 / (parts - 1)!.
pub type SimplexRule = Vec<(Vec<f64>, f64)>;

/// A product of Gauss rules, exact for polynomials of degree below twice the order.
fn product_rule(parts: usize, order: usize) -> SimplexRule {
    if parts == 1 {
        return vec![(vec![1.0], 1.0)];
    }
    let rest = product_rule(parts - 1, order);
    let with_first = |(first, weight): (f64, f64)| {
        rest.iter().map(move |(shares, own)| {
            let others = shares.iter().map(|share| (1.0 - first) * share);
            (std::iter::once(first).chain(others).collect(), weight * own)
        })
    };
    jacobi(order, parts as f64 - 2.0).into_iter().flat_map(with_first).collect()
}

/// The nodes at which all shares but one are `share`.
fn around_centre(parts: usize, share: f64, weight: f64) -> impl Iterator<Item = (Vec<f64>, f64)> {
    let rest = 1.0 - (parts - 1) as f64 * share;
    (0..parts)
        .map(move |odd| ((0..parts).map(|k| if k == odd { rest } else { share }).collect(), weight))
}

/// The rule of some level, from 1, on the shares of `parts` parts. Its degree rises with the level.
///
/// The low levels are rules that treat all parts alike, and need fewer nodes than a product: those
/// of degree 2 and, on a triangle and a tetrahedron, of degree 5 (Stroud 1971; Walkington 2000).
pub fn simplex_rule(parts: usize, level: usize) -> SimplexRule {
    let count = parts as f64;
    match (parts, level) {
        (3.., 2) => {
            let share = (1.0 - 1.0 / (count + 1.0).sqrt()) / count;
            around_centre(parts, share, 1.0 / libm::tgamma(count + 1.0)).collect()
        }
        (3, 3) => {
            let root = 15f64.sqrt();
            let ring = |sign: f64| {
                around_centre(3, (6.0 + sign * root) / 21.0, (155.0 + sign * root) / 2400.0)
            };
            ring(-1.0).chain(ring(1.0)).chain([(vec![1.0 / 3.0; 3], 9.0 / 80.0)]).collect()
        }
        (4, 3) => {
            let near_edge = |(i, j): (usize, usize)| {
                let low = 0.045_503_704_125_649_65;
                (
                    (0..4).map(|k| if k == i || k == j { 0.5 - low } else { low }).collect(),
                    0.007_091_003_462_846_911,
                )
            };
            (around_centre(4, 0.092_735_250_310_891_23, 0.012_248_840_519_393_658))
                .chain(around_centre(4, 0.310_885_919_263_300_6, 0.018_781_320_953_002_642))
                .chain(pairs(4).map(near_edge))
                .collect()
        }
        (5.., 3..) => product_rule(parts, level - 1),
        _ => product_rule(parts, level),
    }
}

/// The number of nodes of [`simplex_rule`].
pub fn simplex_nodes(parts: usize, level: usize) -> usize {
    match (parts, level) {
        (3.., 2) => parts,
        (3, 3) => 7,
        (4, 3) => 14,
        (5.., 3..) => (level - 1).pow(parts as u32 - 1),
        _ => level.pow(parts as u32 - 1),
    }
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
            let parts = powers.len();
            let level = match (parts, degree) {
                (3.., 2) => 2,
                (3 | 4, 3..=5) => 3,
                (5.., 3..) => degree / 2 + 2,
                _ => degree / 2 + 1,
            };
            let rule = simplex_rule(parts, level);
            prop_assert_eq!(rule.len(), simplex_nodes(parts, level));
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
