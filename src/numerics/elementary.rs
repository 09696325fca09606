//! Elementary functions of vectors, accurate to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::simd::*;

/// What `LN_2` lost in rounding.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// Adding this rounds a small number to an integer and leaves it in the low mantissa bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const MANTISSA_BITS: u32 = 52;
const MANTISSA: u64 = (1 << MANTISSA_BITS) - 1;

/// Chebyshev interpolant of (e^r - 1 - r) / r^2 on |r| <= ln(2) / 2, highest power first.
const EXP_SERIES: [f64; 10] = [
    2.5100375832561234e-08,
    2.7620075879983367e-07,
    2.7557268480310024e-06,
    2.4801521322368692e-05,
    0.00019841269863040545,
    0.0013888888917196719,
    0.008333333333330065,
    0.041666666666624164,
    0.16666666666666669,
    0.5000000000000001,
];

/// The two polynomials in `squared` whose coefficients alternate in a series, highest power first.
/// Summing them side by side halves the chain of dependent steps.
#[inline(always)]
fn alternate_terms<S: Simd>(series: &[f64; 10], squared: Vector<S>) -> [Vector<S>; 2] {
    let mut first = splat(squared.simd, series[0]);
    let mut second = splat(squared.simd, series[1]);
    for pair in series[2..].as_chunks::<2>().0 {
        first = fma(first, squared, pair[0]);
        second = fma(second, squared, pair[1]);
    }
    [first, second]
}

/// e^x for x between -708 and 709.
#[inline(always)]
pub fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    let rounded = fma(x, LOG2_E, ROUNDER);
    let power = rounded - ROUNDER;
    let r = fma(power, -LN_2_REST, fma(power, -LN_2, x));
    let r_squared = r * r;
    let [odd, even] = alternate_terms(&EXP_SERIES, r_squared);
    let fraction = fma(fma(odd, r, even), r_squared, r) + 1.0;
    times_power_of_two(fraction, rounded)
}

/// Chebyshev interpolant of (2^r - 1) / r on |r| <= 1 / 2, highest power first.
const QUICK_SERIES: [f64; 10] = [
    7.070977866508139e-09,
    1.0205905413765595e-07,
    1.3215451633221434e-06,
    1.5252672924850737e-05,
    0.00015403530424776529,
    0.0013333558200794592,
    0.009618129107618665,
    0.05550410866465167,
    0.24022650695910075,
    0.6931471805599462,
];

/// Like [`exp`] with a fifth fewer multiplications, for an x that has been rounded itself. The relative
/// error is below (4 + |x|) 2^-52, about what that rounding causes.
#[inline(always)]
pub fn quick_exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    let power = x * LOG2_E;
    let rounded = power + ROUNDER;
    let r = power - (rounded - ROUNDER);
    let r_squared = r * r;
    let [even, odd] = alternate_terms(&QUICK_SERIES, r_squared);
    times_power_of_two(fma(odd, r, fma(even, r_squared, 1.0)), rounded)
}

/// `rounded` is the power plus [`ROUNDER`].
#[inline(always)]
fn times_power_of_two<S: Simd>(fraction: Vector<S>, rounded: Vector<S>) -> Vector<S> {
    (fraction.bitcast::<Bits<S>>() + (rounded.bitcast::<Bits<S>>() << MANTISSA_BITS)).bitcast()
}

/// Chebyshev interpolant of 2^r on |r| <= 1 / 2, highest power first.
const ROUGH_SERIES: [f64; 6] = [
    0.001339086336353527,
    0.009676031918255982,
    0.05550357114222094,
    0.2402210748530968,
    0.6931471880262273,
    1.0000000754548972,
];

/// Like [`exp`] in half the time, to a relative 1.1e-7. The error averages out to 3e-9.
#[inline(always)]
pub fn rough_exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    let rounded = fma(x, LOG2_E, ROUNDER);
    let r = fma(x, LOG2_E, splat(x.simd, ROUNDER) - rounded);
    let mut fraction = splat(x.simd, ROUGH_SERIES[0]);
    for &coefficient in &ROUGH_SERIES[1..] {
        fraction = fma(fraction, r, coefficient);
    }
    times_power_of_two(fraction, rounded)
}

/// Writes a positive, normal x as mantissa * 2^exponent, the mantissa within a factor √2 of 1.
#[inline(always)]
pub fn split_exponent<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let lowest = FRAC_1_SQRT_2.to_bits();
    let shifted = x.bitcast::<Bits<S>>() + (1f64.to_bits() - lowest);
    let mantissa = (shifted & MANTISSA) + lowest;
    let exponent = (shifted >> MANTISSA_BITS) | ROUNDER.to_bits();
    (mantissa.bitcast(), exponent.bitcast::<Vector<S>>() - (ROUNDER + 1023.0))
}

/// The power of two that takes a positive, normal x to between 1 and 2, in place of a slow division.
#[inline(always)]
pub fn rough_inverse<S: Simd>(x: Vector<S>) -> Vector<S> {
    let exponent = x.bitcast::<Bits<S>>() & !MANTISSA;
    (Bits::splat(x.simd, 2 * 1f64.to_bits()) - exponent).bitcast()
}

/// The natural logarithm of a positive, normal number.
#[inline(always)]
pub fn ln<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (mantissa, exponent) = split_exponent(x);
    // ln m = 2 artanh(s), and |s| < 0.172, so ten terms reach full precision.
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s_squared = s * s;
    let s_fourth = s_squared * s_squared;
    let mut high = splat(x.simd, 2.0 / 19.0);
    let mut low = splat(x.simd, 2.0 / 17.0);
    for odd in [13.0, 9.0, 5.0, 1.0] {
        high = fma(high, s_fourth, 2.0 / (odd + 2.0));
        low = fma(low, s_fourth, 2.0 / odd);
    }
    fma(exponent, LN_2, s * fma(high, s_squared, low))
}

/// The sine and the cosine of an angle between -π/2 and π/2, by their Taylor series.
#[inline(always)]
pub fn sine_and_cosine<S: Simd>(angle: Vector<S>) -> (Vector<S>, Vector<S>) {
    /// The signed inverse factorials: the cosine's at even places, and the sine's at odd ones.
    const SERIES: [f64; 22] = {
        let mut series = [1.0; 22];
        let mut power = 2;
        while power < series.len() {
            series[power] = -series[power - 2] / (power * (power - 1)) as f64;
            power += 1;
        }
        series
    };
    let squared = angle * angle;
    let mut cosine = splat(angle.simd, SERIES[20]);
    let mut sine = splat(angle.simd, SERIES[21]);
    for pair in SERIES[..20].as_chunks::<2>().0.iter().rev() {
        cosine = fma(cosine, squared, pair[0]);
        sine = fma(sine, squared, pair[1]);
    }
    (sine * angle, cosine)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn exp_is_within_two_ulps_of_libm(x in prop_oneof![-708.0..709.0, -1.0..1.0]) {
            let ours = vectorized!(simd => exp(splat(simd, x))[3]);
            prop_assert!((ours / libm::exp(x) - 1.0).abs() <= 2.0 * f64::EPSILON);
        }

        #[test]
        fn the_sine_and_the_cosine_are_those_of_libm(turns in -0.25..0.25) {
            let angle = std::f64::consts::TAU * turns;
            let (sine, cosine) = vectorized!(simd => {
                let (sine, cosine) = sine_and_cosine(splat(simd, angle));
                (sine[1], cosine[6])
            });
            prop_assert!((sine - libm::sin(angle)).abs() <= 2.0 * f64::EPSILON);
            prop_assert!((cosine - libm::cos(angle)).abs() <= 2.0 * f64::EPSILON);
        }

        #[test]
        fn the_quick_exp_loses_no_more_than_a_rounded_argument(x in prop_oneof![-708.0..709.0f64, -1.0..1.0f64]) {
            let ours = vectorized!(simd => quick_exp(splat(simd, x))[3]);
            prop_assert!((ours / libm::exp(x) - 1.0).abs() <= (4.0 + x.abs()) * f64::EPSILON);
        }

        #[test]
        fn the_rough_exp_has_seven_digits(x in prop_oneof![-708.0..709.0, -1.0..1.0]) {
            let ours = vectorized!(simd => rough_exp(splat(simd, x))[3]);
            prop_assert!((ours / libm::exp(x) - 1.0).abs() <= 1.1e-7);
        }

        #[test]
        fn the_rough_inverse_is_the_power_of_two_of_frexp(power in -700.0..700.0) {
            let x = libm::exp(power);
            let ours = vectorized!(simd => rough_inverse(splat(simd, x))[2]);
            prop_assert_eq!(ours, libm::ldexp(1.0, 1 - libm::frexp(x).1));
        }

        #[test]
        fn ln_is_within_three_ulps_of_libm(power in prop_oneof![-700.0..700.0, -1.0..1.0]) {
            let x = libm::exp(power);
            let ours = vectorized!(simd => ln(splat(simd, x))[5]);
            prop_assert!((ours - libm::log(x)).abs() <= 3.0 * f64::EPSILON * power.abs());
        }
    }
}
