//! When each row of a sheet was observed.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};

use crate::data::reader::spelling::dates::{EPOCH, offset_text};

pub const DAY: f64 = 86_400.0;

#[derive(Debug)]
pub struct Times {
    /// Seconds since 1970 in UTC for dates, and otherwise the numbers themselves.
    pub instants: Vec<f64>,
    /// What the clock on the wall showed. Plain numbers have none.
    pub local: Vec<DateTime>,
    /// The seconds east of UTC; empty if the file does not say.
    offsets: Vec<i32>,
    style: Style,
    /// How the file spells them.
    pub spelling: &'static str,
    pub code: Option<KnownCode>,
    /// Whether the times are beyond doubt, so that they may overrule the order of the rows.
    pub are_certain: bool,
}

/// The codes for dates that the first release treated in a way of its own, which fingerprints keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KnownCode {
    /// Like 20240131 or 202401.
    Compact,
    SerialDays,
    Epochs,
}

/// What a label shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Style {
    Number,
    Clock,
    Day,
    Local,
    /// The clocks went back, so that only the offset tells the two hours apart.
    WithOffset,
}

pub fn seconds(date: DateTime) -> f64 {
    date.duration_since(EPOCH).as_secs_f64()
}

impl Times {
    pub fn of_numbers(instants: Vec<f64>, are_certain: bool) -> Self {
        Self {
            instants,
            local: Vec::new(),
            offsets: Vec::new(),
            style: Style::Number,
            spelling: "plain numbers",
            code: None,
            are_certain,
        }
    }

    /// Times of day without a date, which may have passed midnight.
    pub fn of_clocks(clocks: Vec<Time>) -> Self {
        let local = clocks.into_iter().map(|clock| EPOCH.date().to_datetime(clock)).collect();
        Self {
            style: Style::Clock,
            are_certain: false,
            ..Self::of_dates(local, Vec::new(), "times of day")
        }
    }

    pub fn of_dates(local: Vec<DateTime>, offsets: Vec<i32>, spelling: &'static str) -> Self {
        let mut instants = Vec::from_iter(local.iter().copied().map(seconds));
        let mut style = Style::Local;
        if local.iter().all(|date| date.time() == Time::midnight()) {
            // A day is a day, even when it has 23 hours.
            style = Style::Day;
        } else if offsets.iter().any(|&offset| offset != offsets[0]) {
            let on_the_wall = instants.clone();
            instants
                .iter_mut()
                .zip(&offsets)
                .for_each(|(instant, &offset)| *instant -= f64::from(offset));
            let mut order = Vec::from_iter(0..local.len());
            order.sort_by(|&a, &b| instants[a].total_cmp(&instants[b]));
            let goes_back = |pair: &[usize]| {
                instants[pair[0]] < instants[pair[1]]
                    && on_the_wall[pair[0]] >= on_the_wall[pair[1]]
            };
            if order.windows(2).any(goes_back) {
                style = Style::WithOffset;
            }
        }
        Self { instants, local, offsets, style, spelling, code: None, are_certain: true }
    }

    pub fn are_dates(&self) -> bool {
        self.style != Style::Number
    }

    pub fn are_clocks(&self) -> bool {
        self.style == Style::Clock
    }

    pub fn are_days(&self) -> bool {
        self.style == Style::Day
    }

    pub fn has_offsets(&self) -> bool {
        !self.offsets.is_empty()
    }

    pub fn in_utc(&self, row: usize) -> DateTime {
        let offset = self.offsets.get(row).copied().unwrap_or(0);
        self.local[row].saturating_sub(SignedDuration::from_secs(offset.into()))
    }

    /// Dates in ISO spelling, numbers in their shortest.
    pub fn label(&self, row: usize) -> String {
        match self.style {
            Style::Number => self.instants[row].to_string(),
            Style::Clock => self.local[row].time().to_string(),
            Style::Day => self.local[row].date().to_string(),
            Style::Local => self.local[row].to_string(),
            Style::WithOffset => format!("{}{}", self.local[row], offset_text(self.offsets[row])),
        }
    }

    /// Those of some rows.
    pub fn picked(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(all: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().filter_map(|&row| all.get(row).copied()).collect()
        }
        Self {
            instants: pick(&self.instants, rows),
            local: pick(&self.local, rows),
            offsets: pick(&self.offsets, rows),
            ..*self
        }
    }
}

/// The steps from row to row that are not zero.
fn steps(instants: &[f64]) -> Vec<f64> {
    instants.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step != 0.0).collect()
}

/// Whether nine steps in ten go the same way. The others may be where a new series begins.
pub fn run_one_way(instants: &[f64]) -> bool {
    let steps = steps(instants);
    let forward = steps.iter().filter(|&&step| step > 0.0).count();
    steps.len() >= 4 && 10 * forward.max(steps.len() - forward) >= 9 * steps.len()
}

/// The size of the usual step, if four steps in five are within a fifth of it.
pub fn steady_step(instants: &[f64]) -> Option<f64> {
    let mut steps = steps(instants);
    steps.sort_by(f64::total_cmp);
    let usual = *steps.get(steps.len() / 2)?;
    let near = steps.iter().filter(|&&step| (step - usual).abs() <= 0.2 * usual.abs()).count();
    (steps.len() >= 4 && 5 * near >= 4 * steps.len()).then_some(usual.abs())
}
