//! Numbers with as many digits as they deserve.

use std::fmt::Display;

pub use crate::model::text::{counted, in_a_sentence};
use crate::summary::Interval;

/// A list in a sentence names at most this many items.
const LISTED: usize = 12;

/// The power of ten of the leading digit.
fn magnitude(number: f64) -> i32 {
    if number == 0.0 { 0 } else { libm::log10(number.abs()).floor() as i32 }
}

/// Rounds at the power of ten `last`, in scientific notation if that is far from 1.
fn rounded_at(number: f64, last: i32) -> String {
    if (-9..=0).contains(&last) || (last > 0 && magnitude(number) < 7) {
        let text = format!("{number:.*}", -last.min(0) as usize);
        let is_zero = !text.contains(|c: char| c.is_ascii_digit() && c != '0');
        if is_zero { text.trim_start_matches('-').to_owned() } else { text }
    } else {
        format!("{number:.*e}", (magnitude(number) - last).clamp(0, 8) as usize)
    }
}

/// To some significant digits, without trailing zeros.
pub fn significant(number: f64, digits: i32) -> String {
    let text = rounded_at(number, magnitude(number) - digits + 1);
    match text.contains('.') && !text.contains('e') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text,
    }
}

/// As far as the second digit of `spread`, or to four digits without one.
pub fn to_precision_of(number: f64, spread: Option<f64>) -> String {
    match spread.filter(|&spread| spread > 1e-8 * number.abs()) {
        Some(spread) => rounded_at(number, magnitude(spread) - 1),
        None => significant(number, 4),
    }
}

/// Like `0.300 (0.012)`.
pub fn with_error(number: f64, error: Option<f64>) -> String {
    let bracket = error.map(|error| format!(" ({})", to_precision_of(error, Some(error))));
    to_precision_of(number, error) + &bracket.unwrap_or_default()
}

/// Like `0.95 (0.89 to 0.98)`, with each number written by `write`.
pub fn with_interval(interval: Interval, write: impl Fn(f64) -> String) -> Option<String> {
    let ends = interval.ends().filter(|(low, high)| low < high);
    let bracket = ends.map(|(low, high)| format!(" ({} to {})", write(low), write(high)));
    Some(write(interval.value?) + &bracket.unwrap_or_default())
}

/// A share, or a difference of shares, like `5.3 (4.1 to 6.9)`.
pub fn in_percent(interval: Interval) -> Option<String> {
    with_interval(interval, |share| rounded_at(100.0 * share, -1))
}

/// Like `0.034` or `<0.001`.
pub fn p_value(probability: f64) -> String {
    if probability < 0.001 { "<0.001".into() } else { format!("{probability:.3}") }
}

/// An observed share in whole percent, like `7%`.
pub fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// Like `a, b and c`. Of more than six names, only the first are listed.
pub fn named<T: AsRef<str> + std::fmt::Display>(names: &[T]) -> String {
    if names.len() <= 6 { in_a_sentence(names) } else { listed(names, ", ") }
}

/// A nominal level, like `95%` or `97.5%`.
pub fn level(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 6))
}

/// The first items of a list, and how many more there are.
pub fn listed(items: &[impl Display], separator: &str) -> String {
    let shown = Vec::from_iter(items.iter().take(LISTED).map(ToString::to_string)).join(separator);
    match items.len().saturating_sub(LISTED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

fn with_unit(amount: f64, units: &[(f64, &str)]) -> String {
    let (size, unit) = units.iter().rfind(|(size, _)| amount >= *size).unwrap_or(&units[0]);
    format!("{} {unit}", significant(amount / size, 2))
}

pub fn duration(seconds: f64) -> String {
    with_unit(
        seconds,
        &[(1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h"), (86_400.0, "days")],
    )
}

pub fn bytes(count: f64) -> String {
    with_unit(count, &[(1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_sets_the_digits_of_its_number() {
        assert_eq!(with_error(0.300_41, Some(0.012_3)), "0.300 (0.012)");
        assert_eq!(with_error(-1e-7, Some(0.004)), "0.0000 (0.0040)");
        assert_eq!(with_error(4.567e-12, Some(2.1e-13)), "4.57e-12 (2.1e-13)");
        assert_eq!(with_error(12_345.6, None), "12346");
    }
}
