//! An axis of a chart: its range, and ticks that leave room for their labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::report::numbers::significant;

/// The most characters of a category's name.
pub const LONGEST_CATEGORY: usize = 26;
/// The width of a character of a label, in pixels.
pub const CHARACTER: f64 = 6.4;

#[derive(Clone, Debug, Default)]
pub enum Scale {
    #[default]
    Linear,
    Logarithmic,
    /// Linear, with ticks at these places only.
    Labelled(Vec<(f64, String)>),
}

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    pub scale: Scale,
    /// By default, a little more than the marks cover.
    pub range: Option<(f64, f64)>,
}

/// An axis settled for some values and some length.
#[derive(Clone)]
pub struct Ruler {
    pub low: f64,
    pub high: f64,
    is_logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

/// Users' text, cut in the middle to at most this many characters.
pub fn shortened(text: &str, most: usize) -> String {
    let characters: Vec<char> = crate::report::table::printable(text).chars().collect();
    match characters.len().checked_sub(most) {
        None | Some(0) => characters.iter().collect(),
        Some(excess) => [&characters[..most / 2], &['…'], &characters[most / 2 + excess + 1..]]
            .concat()
            .iter()
            .collect(),
    }
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn logarithmic(label: &str) -> Self {
        Self { scale: Scale::Logarithmic, ..Self::linear(label) }
    }

    /// Names at 0, 1, 2 and so on.
    pub fn categories<S: AsRef<str>>(label: &str, names: impl Iterator<Item = S>) -> Self {
        let ticks = Vec::from_iter(
            names
                .zip(0..)
                .map(|(name, at)| (f64::from(at), shortened(name.as_ref(), LONGEST_CATEGORY))),
        );
        let last = ticks.len().max(1) as f64 - 0.5;
        Self { scale: Scale::Labelled(ticks), ..Self::linear(label) }.between(-0.5, last)
    }

    pub fn between(self, low: f64, high: f64) -> Self {
        Self { range: Some((low, high)), ..self }
    }

    /// `room` gives the pixels that a label takes along the axis, which is `length` long.
    pub fn ruler(
        &self,
        values: impl Iterator<Item = f64>,
        length: f64,
        room: fn(&str) -> f64,
    ) -> Ruler {
        let is_logarithmic = matches!(self.scale, Scale::Logarithmic);
        let mut ruler = Ruler { low: 0.0, high: 1.0, is_logarithmic, ticks: Vec::new() };
        let places = values.map(|value| ruler.place(value)).filter(|place| place.abs() < 1e300);
        let (low, high) =
            places.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let size = low.abs().max(high.abs());
        let margin = if high - low > 1e-9 * size {
            0.05 * (high - low)
        } else {
            0.1 * size + f64::from(size == 0.0)
        };
        (ruler.low, ruler.high) = self.range.unwrap_or(if low <= high {
            (low - margin, high + margin)
        } else {
            (0.0, 1.0)
        });

        let low = ruler.low;
        let high = ruler.high;
        let fits = |ticks: &Vec<(f64, String)>| {
            ticks.windows(2).all(|pair| {
                (pair[1].0 - pair[0].0) / (high - low) * length
                    >= (room(&pair[0].1) + room(&pair[1].1)) / 2.0
            })
        };
        let most = (length / 36.0).clamp(3.0, 9.0) as usize;
        let ticks = match &self.scale {
            Scale::Labelled(all) => {
                (1..=all.len()).map(|step| all.iter().step_by(step).cloned().collect()).find(fits)
            }
            Scale::Linear => (1..=most).rev().map(|count| round_ticks(low, high, count)).find(fits),
            Scale::Logarithmic => {
                (1..=most).rev().map(|count| power_ticks(low, high, count)).find(fits)
            }
        };
        Ruler { ticks: ticks.unwrap_or_default(), ..ruler }
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least this.
pub fn round_step(least: f64) -> f64 {
    let power = libm::pow(10.0, libm::log10(least).floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0)
}

fn round_ticks(low: f64, high: f64, count: usize) -> Vec<(f64, String)> {
    let step = round_step((high - low) / (count + 1) as f64);
    let values = (0..=count + 1).map(|at| ((low / step).ceil() + at as f64) * step);
    values.filter(|&value| value <= high).map(|value| (value, label(value, step))).collect()
}

fn power_ticks(low: f64, high: f64, count: usize) -> Vec<(f64, String)> {
    let values: Vec<f64> = if high - low < 1.0 {
        round_ticks(libm::pow(10.0, low), libm::pow(10.0, high), count)
            .into_iter()
            .map(|tick| tick.0)
            .collect()
    } else {
        let factors: &[f64] = if 3.0 * (high - low) <= count as f64 + 1.0 {
            &[1.0, 2.0, 5.0]
        } else if high - low < 2.0 {
            &[1.0, 3.0]
        } else {
            &[1.0]
        };
        let powers = (low.floor() as i32..=high as i32)
            .step_by(((high - low) / count as f64).ceil() as usize);
        powers
            .flat_map(|power| {
                factors.iter().map(move |factor| factor * libm::pow(10.0, power.into()))
            })
            .collect()
    };
    let ticks = values.into_iter().map(|value| (libm::log10(value), label(value, value / 1e3)));
    ticks.filter(|(place, _)| (low..=high).contains(place)).collect()
}

fn label(value: f64, step: f64) -> String {
    let digits = (libm::log10(value.abs().max(step) / step).ceil() as i32 + 1).clamp(1, 12);
    let text = match value.abs() {
        size if size == 0.0 || (1e-4..1e7).contains(&size) => significant(value, digits),
        _ => {
            let text = format!("{value:.*e}", digits as usize);
            let (mantissa, power) = text.split_once('e').unwrap_or_default();
            format!("{}e{power}", mantissa.trim_end_matches('0').trim_end_matches('.'))
        }
    };
    text.replace('-', "\u{2212}")
}

impl Ruler {
    /// Where a value lies; not finite if it has no place.
    pub fn place(&self, value: f64) -> f64 {
        if self.is_logarithmic { libm::log10(value) } else { value }
    }

    /// The pixels that the longest label takes.
    pub fn label_width(&self) -> f64 {
        CHARACTER
            * self.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0) as f64
    }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (from, to): (i32, i32)) -> i32 {
        let share = ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_main = !hint.weight().allow_light_points();
        self.ticks.iter().map(|tick| tick.0).filter(|_| is_main).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, place: &f64) -> String {
        self.ticks
            .iter()
            .find(|tick| tick.0 == *place)
            .map(|tick| tick.1.clone())
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> Vec<String> {
        let ruler = axis.ruler(values.iter().copied(), 150.0, |_| 20.0);
        assert!(ruler.low < ruler.high);
        ruler.ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_numbers_at_any_scale() {
        assert_eq!(labels(Axis::linear(""), &[0.0, 0.31]), ["0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis::linear(""), &[1e20, 4e20]), ["1e20", "2e20", "3e20", "4e20"]);
        assert_eq!(labels(Axis::logarithmic(""), &[0.01, 0.0, 10.0]), ["0.01", "0.1", "1", "10"]);
    }

    #[test]
    fn values_without_a_spread_still_get_an_axis() {
        for values in [&[][..], &[0.0], &[5.0, 5.0], &[f64::NAN, f64::INFINITY], &[-1e299, 1e299]] {
            assert!(!labels(Axis::linear(""), values).is_empty());
            assert!(!labels(Axis::logarithmic(""), values).is_empty());
        }
    }
}
