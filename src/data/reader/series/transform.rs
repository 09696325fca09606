//! From levels to changes.

use crate::error::Result;
use crate::settings::Section;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    None,
    Difference,
    LogDifference,
    PercentReturn,
    PercentLogReturn,
}

const KINDS: [(&str, Kind); 5] = [
    ("none", Kind::None),
    ("difference", Kind::Difference),
    ("log-difference", Kind::LogDifference),
    ("percent-return", Kind::PercentReturn),
    ("percent-log-return", Kind::PercentLogReturn),
];

/// What is done to one column.
#[derive(Clone, Copy, Debug)]
pub struct Transform {
    kind: Kind,
    lag: usize,
    /// Each order after the first is one more plain difference at the same lag.
    order: usize,
}

impl Transform {
    pub const NONE: Self = Self { kind: Kind::None, lag: 1, order: 1 };

    /// Reads `key = "name"` or `key = { kind = "name", lag = 4, order = 2 }`.
    pub fn read(section: &Section, key: &str) -> Result<Self> {
        if !section.node(key).is_some_and(|node| node.is_table()) {
            return Ok(Self { kind: section.choice(key, &KINDS)?, ..Self::NONE });
        }
        let table = section.section(key)?;
        table.allow(&["kind", "lag", "order"])?;
        let kind = table.pick("kind", &table.required::<String>("kind")?, &KINDS[1..])?;
        let lag = table.count("lag", Some(1), 1..=10_000)?;
        Ok(Self { kind, lag, order: table.count("order", Some(1), 1..=4)? })
    }

    /// How many rows at the start have no transformed value.
    pub fn lost_rows(&self) -> usize {
        if self.kind == Kind::None { 0 } else { self.lag * self.order }
    }

    pub fn needs_positive_values(&self) -> bool {
        !matches!(self.kind, Kind::None | Kind::Difference)
    }

    /// Transforms in place. The lost rows, and changes that touch a gap, become NaN.
    pub fn apply(&self, values: &mut [f64]) {
        let difference = |before: f64, now: f64| now - before;
        let change: fn(f64, f64) -> f64 = match self.kind {
            Kind::None => return,
            Kind::Difference => difference,
            Kind::LogDifference => |before, now| libm::log(now / before),
            Kind::PercentReturn => |before, now| 100.0 * (now / before - 1.0),
            Kind::PercentLogReturn => |before, now| 100.0 * libm::log(now / before),
        };
        for pass in 0..self.order {
            let change = if pass == 0 { change } else { difference };
            for t in (0..values.len()).rev() {
                let before = t.checked_sub(self.lag).map_or(f64::NAN, |before| values[before]);
                values[t] = change(before, values[t]);
            }
        }
    }
}
