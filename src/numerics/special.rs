//! Gamma and beta functions. Crates for them call the system's `exp` and `ln`.

use libm::{exp, lgamma, log};

/// The derivative of ln Γ, for positive arguments.
pub fn digamma(mut x: f64) -> f64 {
    let mut shift = 0.0;
    while x < 10.0 {
        shift -= 1.0 / x;
        x += 1.0;
    }
    let r = 1.0 / (x * x);
    shift + log(x)
        - 0.5 / x
        - r * (1.0 / 12.0 - r * (1.0 / 120.0 - r * (1.0 / 252.0 - r * (1.0 / 240.0 - r / 132.0))))
}

/// 1 / (first + a1 / (b1 + a2 / (b2 + ...))) by Lentz's method, where `term(n)` is (an, bn).
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x.abs() < 1e-300 { 1e-300 } else { x };
    let mut value = nonzero(first);
    let mut upper = nonzero(first);
    let mut lower = 0.0;
    for n in 1..10_000 {
        let (a, b) = term(f64::from(n));
        upper = nonzero(b + a / upper);
        lower = 1.0 / nonzero(b + a * lower);
        value *= upper * lower;
        if (upper * lower - 1.0).abs() < 1e-15 {
            break;
        }
    }
    1.0 / value
}

/// The probability that a Gamma variable of this shape and scale 1 exceeds x.
pub fn gamma_tail(shape: f64, x: f64) -> f64 {
    if x <= 0.0 || x == f64::INFINITY {
        return f64::from(x <= 0.0);
    }
    let front = exp(shape * log(x) - x - lgamma(shape));
    if x > shape + 1.0 {
        return front
            * continued_fraction(x + 1.0 - shape, |n| {
                (n * (shape - n), x + 2.0 * n + 1.0 - shape)
            });
    }
    let mut term = 1.0 / shape;
    let mut sum = 0.0;
    let mut n = shape;
    while term > 1e-17 * sum {
        sum += term;
        n += 1.0;
        term *= x / n;
    }
    1.0 - front * sum
}

pub fn chi_squared_tail(freedom: usize, x: f64) -> f64 {
    gamma_tail(freedom as f64 / 2.0, x / 2.0)
}

/// The probability that a Beta(a, b) variable is below x.
pub fn beta_distribution(a: f64, b: f64, x: f64) -> f64 {
    if x <= 0.0 {
        return 0.0;
    }
    if x > (a + 1.0) / (a + b + 2.0) {
        return 1.0 - beta_distribution(b, a, 1.0 - x);
    }
    let front = exp(lgamma(a + b) - lgamma(a) - lgamma(b) + a * log(x) + b * libm::log1p(-x));
    let term = |n: f64| {
        let m = (n / 2.0).floor();
        let top = if n == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
        (top * x / ((a + n - 1.0) * (a + n)), 1.0)
    };
    front / a * continued_fraction(1.0, term)
}

/// ln of the sum of the exponentials.
pub fn log_sum_exp(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_infinite() {
        largest
    } else {
        largest + log(values.map(|x| exp(x - largest)).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_all_close;

    #[test]
    fn the_functions_have_their_closed_forms() {
        assert_all_close(
            &[digamma(1.0), digamma(0.5)],
            &[-0.577_215_664_901_532_9, -1.963_510_026_021_423_5],
            1e-13,
        );
        for x in [0.01, 1.0, 2.9, 3.1, 40.0] {
            assert_all_close(
                &[gamma_tail(2.0, x), gamma_tail(0.5, x)],
                &[exp(-x) * (1.0 + x), libm::erfc(x.sqrt())],
                1e-14,
            );
        }
        for x in [0.001f64, 0.3, 0.7, 0.999] {
            let expected =
                [libm::asin(x.sqrt()) * std::f64::consts::FRAC_2_PI, x * x * x * (4.0 - 3.0 * x)];
            assert_all_close(
                &[beta_distribution(0.5, 0.5, x), beta_distribution(3.0, 2.0, x)],
                &expected,
                1e-13,
            );
        }
    }
}
