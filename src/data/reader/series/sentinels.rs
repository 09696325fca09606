//! Numbers that stand for missing values, though the file does not say so.

use super::kinds::is_rate;
use crate::data::levels::looks_like_levels;
use crate::data::reader::table::Head;
use crate::numerics::{mean, variance};

/// With fewer other values than this, nothing is known of what is far from them.
const FEWEST: usize = 8;
/// A code lies so many standard deviations of the other values from their mean, or more.
const DEVIATIONS: f64 = 8.0;
/// How many values on each side of a zero show how the series moves there.
const NEIGHBOURS: usize = 10;

/// How unlikely it is that a measurement has this value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Oddity {
    /// Like 99 or -88, which a count may well be.
    Slight,
    Plain,
}

fn oddity(value: f64) -> Option<Oddity> {
    let size = value.abs();
    // Nearly all values are told from codes by their first two digits, without being printed.
    let leading =
        || std::iter::successors(Some(size), |size| Some(size / 10.0)).find(|size| *size < 100.0);
    if size >= 1e19
        || [32_767.0, 32_768.0, 65_535.0, 2_147_483_647.0, 2_147_483_648.0].contains(&size)
    {
        return Some(Oddity::Plain);
    }
    if !(size >= 9.0
        && leading().is_some_and(|digits| (digits as u32).is_multiple_of(11) || digits < 10.0))
    {
        return None;
    }
    let digits = size.to_string().replace('.', "").into_bytes();
    let is_repeated = digits.iter().all(|&digit| digit == digits[0]);
    // CRSP has -44 to -99, and surveys have 888 and 999.
    let is_used = if value < 0.0 {
        digits[0] >= b'4'
    } else {
        digits[0] == b'9' || (digits[0] >= b'7' && digits.len() > 2)
    };
    match digits.len() {
        _ if !is_repeated || !is_used || (size < 10.0 && value != -9.0) => None,
        ..=2 => Some(Oddity::Slight),
        _ if digits[0] == b'9' => Some(Oddity::Plain),
        _ => Some(Oddity::Slight).filter(|_| size.fract() == 0.0),
    }
}

/// The values of a series, in the order of time, that look like codes.
pub fn find(values: &[f64], head: &Head) -> Vec<f64> {
    let (mut odd, rest): (Vec<f64>, Vec<f64>) =
        values.iter().filter(|value| !value.is_nan()).partition(|&&value| oddity(value).is_some());
    if rest.len() < FEWEST {
        return Vec::new();
    }
    odd.sort_by(f64::total_cmp);
    odd.dedup();
    let (centre, spread) = (mean(&rest), variance(&rest).sqrt());
    let (low, high) =
        rest.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| {
            (low.min(value), high.max(value))
        });
    odd.retain(|&value| {
        let beyond = (low - value).max(value - high);
        let is_far = (value - centre).abs() > DEVIATIONS * spread;
        let is_negative_price = value < -9.0 && low > 0.0;
        is_negative_price
            || (is_far
                && beyond
                    > if oddity(value) == Some(Oddity::Plain) { 0.0 } else { 2.0 * (high - low) })
    });
    if low == 0.0 && !is_rate(head) {
        let known = Vec::from_iter(
            values.iter().copied().filter(|value| !value.is_nan() && !odd.contains(value)),
        );
        odd.extend(are_zeros_among_prices(&known).then_some(0.0));
    }
    odd
}

/// Whether a series moves like a price, and falls to zero from far above wherever it does.
fn are_zeros_among_prices(values: &[f64]) -> bool {
    let prices = Vec::from_iter(values.iter().copied().filter(|&value| value != 0.0));
    let moving = prices.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let mut before = 0;
    let is_abrupt = |run: &[f64]| {
        if run[0] != 0.0 {
            before += run.len();
            return true;
        }
        let near =
            &prices[before.saturating_sub(NEIGHBOURS)..prices.len().min(before + NEIGHBOURS)];
        let step = mean(&Vec::from_iter(near.windows(2).map(|pair| (pair[1] - pair[0]).abs())));
        near.iter().all(|&price| price > DEVIATIONS * step)
    };
    // A short or calm price need not wander, but it stays far from zero.
    let is_aloof = || mean(&prices) > DEVIATIONS * variance(&prices).sqrt();
    // Zeros that fill much of the sample are a regime.
    prices.len() >= FEWEST.max(values.len() * 4 / 5)
        && 2 * moving >= prices.len()
        && (looks_like_levels(&prices) || is_aloof())
        && values.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)).all(is_abrupt)
}
