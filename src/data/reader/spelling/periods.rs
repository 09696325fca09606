//! A month or a quarter without its year.

use super::languages::{fold, is_quarter, month};
use super::numbers::parse_either;

/// From 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    Month(i16),
    Quarter(i16),
    /// A bare number, whose column must tell what it counts.
    Unmarked(i16),
}

/// Reads cells like `3`, `Mar`, `M03`, `3月`, `Q3`, `3T` and `III`.
pub fn parse(cell: &str) -> Option<Period> {
    if let Some(number) = parse_either(cell) {
        return (number.fract() == 0.0 && (1.0..=53.0).contains(&number))
            .then_some(Period::Unmarked(number as i16));
    }
    let folded = fold(cell);
    let word = String::from_iter(folded.chars().filter(|c| c.is_alphabetic()));
    let digits = String::from_iter(folded.chars().filter(char::is_ascii_digit));
    let roman = ["i", "ii", "iii", "iv"].iter().position(|numeral| *numeral == word);
    match (digits.parse(), roman) {
        (Ok(number @ 1..=4), _) if is_quarter(&word) => Some(Period::Quarter(number)),
        (Ok(number @ 1..=12), _) if ["m", "月", "월"].contains(&word.as_str()) => {
            Some(Period::Month(number))
        }
        _ if !digits.is_empty() => None,
        (_, Some(at)) => Some(Period::Quarter(at as i16 + 1)),
        _ => month(&word).map(|month| Period::Month(month as i16)),
    }
}
